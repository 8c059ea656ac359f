//! Running a [`Stencil`] or a [`Formula`] on the GPU: one dispatch, and a second to finish its sums.
//! A single sum is left open, and the next formula finishes it on its way.

use super::queue::{Binding, Gpu, MAX_GROUPS, OpenSums, Vector};
use super::shader::{Source, wgsl};
use super::trace::{Symbol, function};
use crate::backend::formula::{Around, Formula, HERE, Lattice, Stencil, Step, Value};
use std::any::TypeId;
use std::array::from_fn;

pub(super) const THREADS: usize = 256;
const ELEMENTS_PER_THREAD: usize = 8;
/// WebGPU promises a shader twelve uniform buffers, and the pause flag takes one.
const MOST_SCALARS: usize = 11;

/// Takes the scalars, the inputs and the old outputs to the new outputs and the terms of the sums.
type Eval = fn(&[Symbol], &Operands, &[Symbol]) -> [Vec<Symbol>; 2];

/// A formula or a stencil with its type erased, so that the rest of this file is compiled once.
pub(super) struct Traced {
    id: TypeId,
    eval: Eval,
}

impl Traced {
    pub fn formula<F, const S: usize, const I: usize, const O: usize, const R: usize>() -> Self
    where
        F: Formula<S, I, O, R>,
    {
        const { assert!(S <= MOST_SCALARS) };
        let eval = |scalars: &[Symbol], around: &Operands, outputs: &[Symbol]| {
            to_lists(F::eval(to_array(scalars), around.here(), to_array(outputs)))
        };
        Self { id: TypeId::of::<F>(), eval }
    }

    pub fn stencil<F, const S: usize, const I: usize, const O: usize, const R: usize>() -> Self
    where
        F: Stencil<S, I, O, R>,
    {
        const { assert!(S <= MOST_SCALARS) };
        let eval = |scalars: &[Symbol], around: &Operands, outputs: &[Symbol]| {
            to_lists(F::eval(to_array(scalars), around, to_array(outputs)))
        };
        Self { id: TypeId::of::<F>(), eval }
    }
}

fn to_array<const N: usize>(symbols: &[Symbol]) -> [Symbol; N] {
    *symbols.first_chunk().expect("there is a symbol for each operand")
}

fn to_lists<const O: usize, const R: usize>(
    (outputs, terms): ([Symbol; O], [Symbol; R]),
) -> [Vec<Symbol>; 2] {
    // A `vec4f` holds the sums.
    const { assert!(R <= 4) };
    [outputs.to_vec(), terms.to_vec()]
}

/// The neighbourhood of element `i`, as expressions.
struct Operands {
    first_input: usize,
    lattice: Lattice,
}

impl Operands {
    fn here<const I: usize>(&self) -> [Symbol; I] {
        from_fn(|input| self.at(input, HERE))
    }

    /// Whether a neighbour is inside. Unsigned wrap-around takes a step before index 0 out of range too.
    fn condition(&self, step: Step) -> String {
        let Lattice { layout, depth, .. } = self.lattice;
        let axes = [(layout.pixels(), depth), (layout.width, layout.height), (1, layout.width)];
        let crossed = axes.into_iter().zip(step).filter(|&(_, step)| step != 0);
        crossed.fold("true".to_owned(), |others, ((stride, len), step)| {
            format!("{others} & (i / {stride}u % {len}u + {}u < {len}u)", step as u32)
        })
    }
}

impl Around<Symbol> for Operands {
    #[inline(never)]
    fn at(&self, input: usize, step @ [deep, down, right]: Step) -> Symbol {
        let operand = format!("operand{}", self.first_input + input);
        if step == HERE {
            return Symbol::of(format!("{operand}[i]"));
        }
        let (inside, layout) = (self.condition(step), self.lattice.layout);
        let shift = ((deep * layout.height as i32 + down) * layout.width as i32 + right) as u32;
        Symbol::of(format!("select(0.0, {operand}[select(i, i + {shift}u, {inside})], {inside})"))
    }

    #[inline(never)]
    fn inside(&self, step: Step) -> Symbol {
        Symbol::of(format!("f32({})", self.condition(step)))
    }

    fn slices_per_pixel(&self) -> Symbol {
        Symbol::constant(self.lattice.slices_per_pixel)
    }
}

/// A formula ignores the lattice.
pub(super) fn dispatch(
    gpu: &Gpu,
    traced: Traced,
    lattice: Lattice,
    [scalars, inputs]: [&[&Vector]; 2],
    [outputs, sums]: [&[&mut Vector]; 2],
) {
    let vectors: Vec<_> =
        inputs.iter().copied().chain(outputs.iter().map(|output| &**output)).collect();
    let counts = [scalars.len(), inputs.len(), outputs.len(), sums.len()];
    let has_sums = !sums.is_empty();
    let open = gpu.take_open_sum(scalars, &vectors, has_sums);
    let is_open = |scalar: &Vector| open.as_ref().is_some_and(|open| open.has(&scalar.buffer));
    let closes = open.as_ref().map(|open| open.among(scalars));

    let Lattice { layout, depth, slices_per_pixel } = lattice;
    let sides = [depth, layout.height, layout.width];
    let context = &gpu.context;
    let map = context.formula((traced.id, sides, slices_per_pixel.to_bits(), closes), || {
        map_source(&traced, counts, lattice, closes).compile(context)
    });
    let len = vectors[0].len;
    // The shader takes the length from the size of the binding.
    let exact = |vector: &Vector| Binding {
        size: wgpu::BufferSize::new(4 * len as u64),
        ..Binding::from(vector)
    };
    let [first, second] = &gpu.shares;
    let shares =
        if open.as_ref().is_some_and(|open| open.shares == *first) { second } else { first };
    let bindings = (scalars.iter().copied().filter(|scalar| !is_open(scalar)).map(Binding::from))
        .chain(vectors.into_iter().map(exact))
        .chain(has_sums.then(|| shares.into()))
        .chain(open.iter().flat_map(OpenSums::bindings));
    let most = MAX_GROUPS.min(context.limits.groups_per_dimension);
    let groups = len.div_ceil(THREADS * ELEMENTS_PER_THREAD).min(most);
    gpu.dispatch(&map, bindings.collect(), groups, len);
    if has_sums {
        let id = (TypeId::of::<OpenSums>(), [sums.len(); 3], 0, None);
        let finish = context.formula(id, || finish_source(sums.len()).compile(context));
        let sums = sums.iter().map(|sum| sum.buffer.clone()).collect();
        gpu.stream.borrow_mut().open = Some(OpenSums { finish, sums, shares: shares.clone() });
    }
}

pub(super) fn declaration(binding: usize, space: &str, name: &str, ty: &str) -> String {
    format!("@group(0) @binding({binding}) var<{space}> {name}: {ty};")
}

/// If the shader finishes an open sum, `closes` has a bit for each scalar that is that sum.
fn map_source(
    traced: &Traced,
    [scalars, inputs, outputs, sums]: [usize; 4],
    lattice: Lattice,
    closes: Option<u16>,
) -> Source {
    let (first_output, count) = (scalars + inputs, scalars + inputs + outputs);
    let is_open =
        |scalar: usize| scalar < scalars && closes.is_some_and(|bits| bits >> scalar & 1 == 1);
    let operand = |index: usize| {
        let (space, ty) = match index {
            _ if index < scalars => ("uniform", "f32"),
            _ if index < first_output => ("storage, read", "array<f32>"),
            _ => ("storage, read_write", "array<f32>"),
        };
        (space, format!("operand{index}"), ty)
    };
    let mut bound: Vec<_> = (0..count).filter(|&index| !is_open(index)).map(operand).collect();
    bound
        .extend((sums > 0).then(|| ("storage, read_write", "partial_sums".into(), "array<vec4f>")));
    if closes.is_some() {
        bound.push(("storage, read_write", "open_sum".into(), "f32"));
        bound.push(("storage, read", "shares".into(), "array<vec4f>"));
    }
    let mut source = Source::new(THREADS);
    for (binding, (space, name, ty)) in bound.iter().enumerate() {
        source = source.with(&declaration(binding, space, name, ty));
    }
    let element = function("element(i: u32) -> vec4f", || {
        let scalar = |s| if is_open(s) { "closed_sum".into() } else { format!("operand{s}") };
        let given: Vec<_> = (0..scalars).map(scalar).map(Symbol::of).collect();
        let old: Vec<_> =
            (first_output..count).map(|index| Symbol::of(format!("operand{index}[i]"))).collect();
        let [new, terms] = (traced.eval)(&given, &Operands { first_input: scalars, lattice }, &old);
        let stores: String = (first_output..)
            .zip(new)
            .map(|(b, value)| format!("operand{b}[i] = {value}; "))
            .collect();
        let terms: [_; 4] = from_fn(|r| terms.get(r).map_or("0.0".into(), Symbol::to_string));
        format!("{stores}return vec4f({});", terms.join(", "))
    });
    let source = source
        .with(&element)
        .with(&format!("fn element_count() -> u32 {{ return arrayLength(&operand{scalars}); }}"));
    let source = source.with(wgsl!("shared/reduce"));
    let source = match closes {
        Some(_) => source.with(wgsl!("shared/shares")).with(wgsl!("shared/open_sum")),
        None => source.with("fn begin(launch: Launch, thread: u32) {}"),
    };
    source.with(if sums == 0 { wgsl!("map") } else { wgsl!("map_and_sum") })
}

fn finish_source(sums: usize) -> Source {
    let mut source = Source::new(THREADS);
    for r in 0..sums {
        source = source.with(&declaration(r, "storage, read_write", &format!("sum{r}"), "f32"));
    }
    let stores: String = (0..sums).map(|r| format!("sum{r} = totals[{r}]; ")).collect();
    source
        .with(&declaration(sums, "storage, read", "shares", "array<vec4f>"))
        .with(&format!("fn store_sums(totals: vec4f) {{ {stores}}}"))
        .with(wgsl!("shared/reduce"))
        .with(wgsl!("shared/shares"))
        .with(wgsl!("finish_sums"))
}
