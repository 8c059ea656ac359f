//! The journal of a batch of iterations, and the flag by which the device ends one early.

use super::formula::{THREADS, declaration};
use super::queue::{Binding, Gpu, Vector};
use super::shader::{Source, wgsl};
use super::trace::{Symbol, function};
use crate::backend::interface::Journal;
use crate::backend::journal::{NOTED, Pause, Recall, TERMS, Trial};
use crate::base::Result;
use std::any::TypeId;
use std::array::from_fn;
use std::marker::PhantomData;

/// A batch ends once it has this many inner-loop steps and iterations, so that progress is shown
/// and an interruption is heard.
const ENOUGH: (usize, usize) = (1 << 34, 4);

pub(super) struct Batch<P> {
    gpu: Gpu,
    planned: usize,
    queued: usize,
    work_before: usize,
    test: PhantomData<P>,
}

impl<P: Pause> Batch<P> {
    pub fn new(gpu: &Gpu, trials: &[Trial]) -> Self {
        let numbers = trials.iter().flat_map(|trial| {
            let [first, second] = trial.recalled.map(|recall| match recall {
                Recall::Known(measure) => [-1.0, measure],
                Recall::Queued(step) => [step as f64, 0.0],
            });
            [first[0], second[0], first[1], second[1]].into_iter().chain(trial.terms)
        });
        // Shaders may assume that nothing is infinite.
        let numbers: Vec<_> = numbers.map(|number| number.clamp(-1e37, 1e37) as f32).collect();
        gpu.context.queue.write_buffer(&gpu.trials, 0, bytemuck::cast_slice(&numbers));
        gpu.context.queue.write_buffer(&gpu.notes, 0, &[0; 4]);
        let work_before = gpu.stream.borrow().all_work;
        Self { gpu: gpu.clone(), planned: trials.len(), queued: 0, work_before, test: PhantomData }
    }
}

impl<P: Pause> Journal<Gpu> for Batch<P> {
    fn note(&mut self, scalars: [&Vector; NOTED]) -> bool {
        let Gpu { context, pause, notes, trials, .. } = &self.gpu;
        let open = self.gpu.take_open_sum(&scalars, &[], true);
        let closes = open.as_ref().map(|open| open.among(&scalars));
        let pipeline = context.formula((TypeId::of::<P>(), [0; 3], 0, closes), || {
            source::<P>(closes).compile(context)
        });
        let closed = scalars.into_iter().filter(|s| !open.iter().any(|open| open.has(&s.buffer)));
        let bindings = [pause, notes, trials].map(Binding::from);
        let bindings = (bindings.into_iter().chain(closed.map(Binding::from)))
            .chain(open.iter().flat_map(|open| open.bindings()));
        self.gpu.dispatch(&pipeline, bindings.collect(), 1, THREADS);
        self.queued += 1;
        let work = self.gpu.stream.borrow().all_work.wrapping_sub(self.work_before);
        self.queued < self.planned && (work < ENOUGH.0 || self.queued < ENOUGH.1)
    }

    fn close(self: Box<Self>) -> Result<Vec<[f64; NOTED]>> {
        let Gpu { context, pause, notes, scalar_staging, .. } = &self.gpu;
        let notes = Vector { buffer: notes.clone(), len: 1 + self.queued * (NOTED + 1) };
        let values = self.gpu.read_back(&[&notes], scalar_staging)?;
        context.queue.write_buffer(pause, 0, &[0; 4]);
        let notes = values[1..].chunks(NOTED + 1).take(values[0] as usize);
        Ok(notes.map(|note| from_fn(|scalar| f64::from(note[scalar]))).collect())
    }
}

/// If the shader finishes an open sum, `closes` has a bit for each scalar that is that sum.
fn source<P: Pause>(closes: Option<u16>) -> Source {
    let mut source = Source::new(THREADS).constant("NOTED", NOTED).constant("TERMS", TERMS);
    let (mut binding, mut values) = (3, Vec::new());
    for scalar in 0..NOTED {
        if closes.is_some_and(|bits| bits >> scalar & 1 == 1) {
            values.push("sum".to_owned());
        } else {
            values.push(format!("scalar{scalar}"));
            source = source.with(&declaration(binding, "uniform", &values[scalar], "f32"));
            binding += 1;
        }
    }
    let mut store = "";
    if closes.is_some() {
        store = "open_sum = sum;";
        source = (source.with(&declaration(binding, "storage, read_write", "open_sum", "f32")))
            .with(&declaration(binding + 1, "storage, read", "shares", "array<vec4f>"))
            .with(wgsl!("shared/reduce"))
            .with(wgsl!("shared/shares"));
    }
    let total = if closes.is_some() { "add_shares(thread).x" } else { "0.0" };
    let signature =
        "judge(now: array<f32, NOTED>, recalled: vec2f, terms: array<f32, TERMS>) -> vec2f";
    let judge = function(signature, || {
        let element = |name: &'static str| move |index| Symbol::of(format!("{name}[{index}]"));
        let (measure, is_due) = P::judge(
            from_fn(element("now")),
            from_fn(element("recalled")),
            from_fn(element("terms")),
        );
        format!("return vec2f({measure}, {is_due});")
    });
    let values = values.join(", ");
    source
        .with(&format!("fn open_total(thread: u32) -> f32 {{ return {total}; }}"))
        .with(&format!(
            "fn noted(sum: f32) -> array<f32, NOTED> {{ {store} return array({values}); }}"
        ))
        .with(&judge)
        .with(wgsl!("note"))
}
