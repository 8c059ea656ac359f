//! Running a [`Stencil`] or a [`Formula`] on the GPU: one dispatch, and a second to finish its sums.

use super::shader::{Source, wgsl};
use super::trace::{Symbol, function};
use super::{Binding, Gpu, Vector};
use crate::backend::formula::{Around, Formula, HERE, Lattice, Stencil, Step, Value};
use std::any::TypeId;
use std::array::from_fn;
use std::marker::PhantomData;

const THREADS: usize = 256;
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
    let Lattice { layout, depth, slices_per_pixel } = lattice;
    let id = (TypeId::of::<F>(), [depth, layout.height, layout.width], slices_per_pixel.to_bits());
    let context = &gpu.context;
    let [map, finish] = context.formula(id, || {
        let map = map_source::<F, S, I, O, R>(lattice).compile(context);
        let finish = if R > 0 { finish_source(R).compile(context) } else { map.clone() };
        [map, finish]
    });
    let len = inputs.first().map_or_else(|| outputs[0].len, |input| input.len);
    // The shader takes the length from the size of the binding.
    let exact = |vector: &Vector| Binding {
        size: wgpu::BufferSize::new(4 * len as u64),
        ..Binding::from(vector)
    };
    let partial_sums = (R > 0).then(|| Binding::from(&gpu.partial_sums));
    let bindings = (scalars.into_iter().map(Binding::from))
        .chain(inputs.into_iter().map(exact))
        .chain(outputs.iter().map(|output| exact(output)))
        .chain(partial_sums.clone());
    let most = MAX_GROUPS.min(context.limits.groups_per_dimension);
    let groups = len.div_ceil(THREADS * ELEMENTS_PER_THREAD).min(most);
    gpu.dispatch(&map, bindings.collect(), groups, len);
    if let Some(partial_sums) = partial_sums {
        let bindings = sums.iter().map(|sum| Binding::from(&**sum)).chain([partial_sums]);
        gpu.dispatch(&finish, bindings.collect(), 1, groups);
    }
}

fn declaration(binding: usize, space: &str, name: &str, ty: &str) -> String {
    format!("@group(0) @binding({binding}) var<{space}> {name}: {ty};")
}

fn map_source<F, const S: usize, const I: usize, const O: usize, const R: usize>(
    lattice: Lattice,
) -> Source
where
    F: Stencil<S, I, O, R>,
{
    let mut source = Source::new(THREADS);
    for binding in 0..S + I + O {
        let (space, ty) = match binding {
            _ if binding < S => ("uniform", "f32"),
            _ if binding < S + I => ("storage, read", "array<f32>"),
            _ => ("storage, read_write", "array<f32>"),
        };
        source = source.with(&declaration(binding, space, &format!("operand{binding}"), ty));
    }
    let element = function("element(i: u32) -> vec4f", || {
        let at = |binding| Symbol::of(format!("operand{binding}[i]"));
        let scalars = from_fn(|s| Symbol::of(format!("operand{s}")));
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
    if R == 0 {
        return source.with(wgsl!("map"));
    }
    source
        .with(&declaration(S + I + O, "storage, read_write", "partial_sums", "array<vec4f>"))
        .with(wgsl!("shared/reduce"))
        .with(wgsl!("map_and_sum"))
}

fn finish_source(sums: usize) -> Source {
    let mut source = Source::new(THREADS);
    for r in 0..sums {
        source = source.with(&declaration(r, "storage, read_write", &format!("sum{r}"), "f32"));
    }
    let stores: String = (0..sums).map(|r| format!("sum{r} = totals[{r}]; ")).collect();
    source
        .with(&declaration(sums, "storage, read", "partial_sums", "array<vec4f>"))
        .with(&format!("fn store_sums(totals: vec4f) {{ {stores}}}"))
        .with(wgsl!("shared/reduce"))
        .with(wgsl!("finish_sums"))
}
