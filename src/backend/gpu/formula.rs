//! Running a [`Stencil`] or a [`Formula`] on the GPU: one dispatch, and a second to finish its sums.
//! A single sum is left open, and the next formula finishes it on its way.

use super::shader::{Source, wgsl};
use super::trace::{Symbol, function};
use super::{Binding, Gpu, Vector};
use crate::backend::formula::{Around, Formula, HERE, Lattice, Stencil, Step, Value};
use std::any::TypeId;
use std::array::from_fn;
use std::marker::PhantomData;

pub(super) const THREADS: usize = 256;
const ELEMENTS_PER_THREAD: usize = 8;
const MAX_GROUPS: usize = 1024;
/// A `vec4f` from each workgroup, after one that holds their count.
pub(super) const PARTIAL_SUM_BYTES: usize = 16 * (1 + MAX_GROUPS);

/// A formula as a stencil that looks at no neighbour.
pub(super) struct Pointwise<F>(PhantomData<F>);

impl<F, const S: usize, const I: usize, const O: usize, const R: usize> Stencil<S, I, O, R>
    for Pointwise<F>
where
    F: Formula<S, I, O, R>,
{
    fn eval<V: Value>(
        scalars: [V; S],
        around: &impl Around<V>,
        outputs: [V; O],
    ) -> ([V; O], [V; R]) {
        F::eval(scalars, from_fn(|input| around.at(input, HERE)), outputs)
    }
}

/// The neighbourhood of element `i`, as expressions.
struct Operands {
    first_input: usize,
    lattice: Lattice,
}

impl Operands {
    /// Unsigned wrap-around takes a step off the front, the top or the left out of range too.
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
    fn at(&self, input: usize, step @ [deep, down, right]: Step) -> Symbol {
        let operand = format!("operand{}", self.first_input + input);
        if step == HERE {
            return Symbol::of(format!("{operand}[i]"));
        }
        let (inside, layout) = (self.condition(step), self.lattice.layout);
        let shift = ((deep * layout.height as i32 + down) * layout.width as i32 + right) as u32;
        Symbol::of(format!("select(0.0, {operand}[select(i, i + {shift}u, {inside})], {inside})"))
    }

    fn inside(&self, step: Step) -> Symbol {
        Symbol::of(format!("f32({})", self.condition(step)))
    }

    fn slices_per_pixel(&self) -> Symbol {
        Symbol::constant(self.lattice.slices_per_pixel)
    }
}

/// Sums whose workgroups' shares are not yet added up.
pub(super) struct OpenSums {
    finish: wgpu::ComputePipeline,
    sums: Vec<wgpu::Buffer>,
    shares: wgpu::Buffer,
}

impl OpenSums {
    pub fn has(&self, buffer: &wgpu::Buffer) -> bool {
        self.sums.contains(buffer)
    }

    pub fn finish(self, gpu: &Gpu) {
        gpu.dispatch(&self.finish, self.bindings().collect(), 1, MAX_GROUPS);
    }

    /// A bit for each of these scalars that is one of the sums.
    pub fn among(&self, scalars: &[&Vector]) -> u16 {
        (0..).zip(scalars).map(|(bit, scalar)| u16::from(self.has(&scalar.buffer)) << bit).sum()
    }

    pub fn bindings(&self) -> impl Iterator<Item = Binding> {
        self.sums.iter().chain([&self.shares]).map(Binding::from)
    }
}

/// Only a true stencil looks at the lattice.
pub(super) fn dispatch<F, const S: usize, const I: usize, const O: usize, const R: usize>(
    gpu: &Gpu,
    lattice: Lattice,
    scalars: [&Vector; S],
    inputs: [&Vector; I],
    outputs: [&mut Vector; O],
    sums: [&mut Vector; R],
) where
    F: Stencil<S, I, O, R>,
{
    // What WebGPU promises a shader, and what fits in a `vec4f`.
    const { assert!(S < 12 && R <= 4) };
    let vectors: Vec<_> =
        inputs.into_iter().chain(outputs.iter().map(|output| &**output)).collect();
    let open = gpu.take_open_sum(&scalars, &vectors, R > 0);
    let is_open = |scalar: &Vector| open.as_ref().is_some_and(|open| open.has(&scalar.buffer));
    let closes = open.as_ref().map(|open| open.among(&scalars));

    let Lattice { layout, depth, slices_per_pixel } = lattice;
    let sides = [depth, layout.height, layout.width];
    let context = &gpu.context;
    let map = context
        .formula((TypeId::of::<F>(), sides, slices_per_pixel.to_bits(), closes), || {
            map_source::<F, S, I, O, R>(lattice, closes).compile(context)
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
    let bindings = (scalars.into_iter().filter(|scalar| !is_open(scalar)).map(Binding::from))
        .chain(vectors.into_iter().map(exact))
        .chain((R > 0).then(|| shares.into()))
        .chain(open.iter().flat_map(OpenSums::bindings));
    let most = MAX_GROUPS.min(context.limits.groups_per_dimension);
    let groups = len.div_ceil(THREADS * ELEMENTS_PER_THREAD).min(most);
    gpu.dispatch(&map, bindings.collect(), groups, len);
    if R > 0 {
        let id = (TypeId::of::<OpenSums>(), [R; 3], 0, None);
        let finish = context.formula(id, || finish_source(R).compile(context));
        let sums = sums.iter().map(|sum| sum.buffer.clone()).collect();
        gpu.stream.borrow_mut().open = Some(OpenSums { finish, sums, shares: shares.clone() });
    }
}

impl Gpu {
    /// The open sum, if a formula with these operands should finish it and can.
    pub(super) fn take_open_sum(
        &self,
        scalars: &[&Vector],
        vectors: &[&Vector],
        has_sums: bool,
    ) -> Option<OpenSums> {
        let is_among = |open: &OpenSums, operands: &[&Vector]| {
            operands.iter().any(|operand| open.has(&operand.buffer))
        };
        let open =
            self.stream.borrow_mut().open.take_if(|open| has_sums || is_among(open, scalars))?;
        let buffers = vectors.len() + usize::from(has_sums) + 2;
        let has_room = buffers <= self.context.limits.buffers_per_shader;
        if open.sums.len() == 1 && has_room && !is_among(&open, vectors) {
            return Some(open);
        }
        open.finish(self);
        None
    }
}

pub(super) fn declaration(binding: usize, space: &str, name: &str, ty: &str) -> String {
    format!("@group(0) @binding({binding}) var<{space}> {name}: {ty};")
}

/// If it `closes` an open sum, the bits say which of its scalars that is.
fn map_source<F, const S: usize, const I: usize, const O: usize, const R: usize>(
    lattice: Lattice,
    closes: Option<u16>,
) -> Source
where
    F: Stencil<S, I, O, R>,
{
    let is_open = |scalar: usize| scalar < S && closes.is_some_and(|bits| bits >> scalar & 1 == 1);
    let operand = |index: usize| {
        let (space, ty) = match index {
            _ if index < S => ("uniform", "f32"),
            _ if index < S + I => ("storage, read", "array<f32>"),
            _ => ("storage, read_write", "array<f32>"),
        };
        (space, format!("operand{index}"), ty)
    };
    let mut bound: Vec<_> = (0..S + I + O).filter(|&index| !is_open(index)).map(operand).collect();
    bound.extend((R > 0).then(|| ("storage, read_write", "partial_sums".into(), "array<vec4f>")));
    if closes.is_some() {
        bound.push(("storage, read_write", "open_sum".into(), "f32"));
        bound.push(("storage, read", "shares".into(), "array<vec4f>"));
    }
    let mut source = Source::new(THREADS);
    for (binding, (space, name, ty)) in bound.iter().enumerate() {
        source = source.with(&declaration(binding, space, name, ty));
    }
    let element = function("element(i: u32) -> vec4f", || {
        let at = |binding| Symbol::of(format!("operand{binding}[i]"));
        let scalars = from_fn(|s| {
            Symbol::of(if is_open(s) { "closed_sum".into() } else { format!("operand{s}") })
        });
        let around = Operands { first_input: S, lattice };
        let (outputs, terms) = F::eval(scalars, &around, from_fn(|o| at(S + I + o)));
        let stores: String =
            (S + I..).zip(outputs).map(|(b, value)| format!("operand{b}[i] = {value}; ")).collect();
        let terms: [_; 4] = from_fn(|r| terms.get(r).map_or("0.0".into(), Symbol::to_string));
        format!("{stores}return vec4f({});", terms.join(", "))
    });
    let source = source
        .with(&element)
        .with(&format!("fn element_count() -> u32 {{ return arrayLength(&operand{S}); }}"));
    let source = source.with(wgsl!("shared/reduce"));
    let source = match closes {
        Some(_) => source.with(wgsl!("shared/shares")).with(wgsl!("shared/open_sum")),
        None => source.with("fn begin(launch: Launch, thread: u32) {}"),
    };
    source.with(if R == 0 { wgsl!("map") } else { wgsl!("map_and_sum") })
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
