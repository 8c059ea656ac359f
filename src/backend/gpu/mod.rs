//! The GPU back end: WGSL compute shaders through wgpu.

mod clock;
pub(crate) mod context;
pub(crate) mod fft;
mod filter;
mod formula;
mod journal;
pub(crate) mod shader;
pub(crate) mod trace;

use super::formula::{Formula, Lattice, Stencil};
use super::fourier::{Filter, Grid, Placement};
use super::journal::{Journal, Pause, Trial};
use super::{Backend, GpuTraffic, MAX_READ};
use crate::base::{Error, Layout, Result, use_the_cpu};
use context::Context;
use formula::OpenSums;
use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

/// Queued dispatches that start a submission, so that the device works while the host queues more.
const DISPATCHES_PER_SUBMISSION: usize = 256;

/// As `shared/dispatch.wgsl` declares it.
const PAUSE_BINDING: u32 = 31;

pub(crate) struct Vector {
    pub buffer: wgpu::Buffer,
    pub len: usize,
}

/// A buffer, or a part of one, as a shader sees it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Binding {
    buffer: wgpu::Buffer,
    offset: u64,
    size: Option<wgpu::BufferSize>,
}

impl From<&wgpu::Buffer> for Binding {
    fn from(buffer: &wgpu::Buffer) -> Self {
        Self { buffer: buffer.clone(), offset: 0, size: None }
    }
}

impl From<&Vector> for Binding {
    fn from(vector: &Vector) -> Self {
        Self::from(&vector.buffer)
    }
}

impl Binding {
    /// One uniform binding for each of `values`, all in one buffer.
    pub fn uniforms<T: bytemuck::Pod>(context: &Context, values: &[T]) -> Result<Vec<Self>> {
        const ALIGNMENT: usize = 256;
        let mut bytes = vec![0u8; values.len() * ALIGNMENT];
        for (slot, value) in bytes.chunks_mut(ALIGNMENT).zip(values) {
            slot[..size_of::<T>()].copy_from_slice(bytemuck::bytes_of(value));
        }
        let buffer = context.buffer_with(&bytes)?;
        let size = wgpu::BufferSize::new(ALIGNMENT as u64);
        let offsets = (0..bytes.len() as u64).step_by(ALIGNMENT);
        Ok(offsets.map(|offset| Self { buffer: buffer.clone(), offset, size }).collect())
    }
}

/// One run's queue of work on a device.
#[derive(Clone)]
pub(crate) struct Gpu {
    pub context: Arc<Context>,
    stream: Rc<RefCell<Stream>>,
    /// A formula reads the shares of an open sum from one, and writes its own to the other.
    shares: [wgpu::Buffer; 2],
    scalar_staging: wgpu::Buffer,
    journal: journal::Buffers,
}

#[derive(Default)]
struct Stream {
    queued: Vec<(wgpu::ComputePipeline, wgpu::BindGroup, [u32; 2])>,
    queued_work: usize,
    all_work: usize,
    open: Option<OpenSums>,
    clock: Option<clock::Clock>,
    /// Iterations repeat the same bindings, so none is built after the first.
    bind_groups: HashMap<(wgpu::ComputePipeline, Vec<Binding>), wgpu::BindGroup>,
    traffic: GpuTraffic,
}

impl Gpu {
    pub fn new(context: &Arc<Context>) -> Result<Self> {
        let shares = || context.buffer(formula::PARTIAL_SUM_BYTES);
        Ok(Self {
            context: context.clone(),
            stream: Rc::default(),
            shares: [shares()?, shares()?],
            scalar_staging: context.staging(4 * MAX_READ.max(journal::JOURNAL_LEN))?,
            journal: journal::Buffers::new(context)?,
        })
    }

    /// Queues at least `groups` workgroups, which together take about `work` inner-loop steps.
    pub fn dispatch(
        &self,
        pipeline: &wgpu::ComputePipeline,
        bindings: Vec<Binding>,
        groups: usize,
        work: usize,
    ) {
        self.finish_sums_if(|open| bindings.iter().any(|binding| open.has(&binding.buffer)));
        let limits = self.context.limits;
        let full = {
            let stream = self.stream.borrow();
            stream.queued.len() >= DISPATCHES_PER_SUBMISSION
                || stream.queued_work + work > limits.work_per_submission
        };
        if full {
            self.submit(|_| {});
        }
        let stream = &mut *self.stream.borrow_mut();
        let entry = stream.bind_groups.entry((pipeline.clone(), bindings));
        let bind_group = entry.or_insert_with_key(|(_, bindings)| self.bind(pipeline, bindings));
        let rows = groups.div_ceil(limits.groups_per_dimension).max(1);
        let size = [groups.div_ceil(rows) as u32, rows as u32];
        stream.queued.push((pipeline.clone(), bind_group.clone(), size));
        stream.queued_work += work;
        stream.all_work = stream.all_work.wrapping_add(work);
        stream.traffic.dispatches += 1;
    }

    fn finish_sums_if(&self, are_needed: impl FnOnce(&OpenSums) -> bool) {
        let open = self.stream.borrow_mut().open.take_if(|open| are_needed(open));
        open.into_iter().for_each(|open| open.finish(self));
    }

    /// Drops the bind groups that keep a buffer alive.
    fn forget(&self, buffer: &wgpu::Buffer) {
        self.stream
            .borrow_mut()
            .bind_groups
            .retain(|(_, bindings), _| bindings.iter().all(|binding| binding.buffer != *buffer));
    }

    fn bind(&self, pipeline: &wgpu::ComputePipeline, bindings: &[Binding]) -> wgpu::BindGroup {
        // Every kernel reads the flag, apart from the one that binds it to write.
        let pause = Binding::from(&self.journal.pause);
        let entries: Vec<_> = (0..)
            .zip(bindings)
            .chain((!bindings.contains(&pause)).then_some((PAUSE_BINDING, &pause)))
            .map(|(binding, Binding { buffer, offset, size })| wgpu::BindGroupEntry {
                binding,
                resource: wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                    buffer,
                    offset: *offset,
                    size: *size,
                }),
            })
            .collect();
        self.context.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &entries,
        })
    }

    /// Sends what is queued, followed by the commands that `then` adds.
    fn submit(&self, then: impl FnOnce(&mut wgpu::CommandEncoder)) {
        let stream = &mut *self.stream.borrow_mut();
        stream.queued_work = 0;
        self.context.guarded(|| {
            let mut encoder = self.context.device.create_command_encoder(&Default::default());
            let timestamp_writes = stream.clock.as_mut().map(|clock| clock.stamps_of_next_pass());
            let mut pass = encoder
                .begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            for (pipeline, bind_group, [x, y]) in stream.queued.drain(..) {
                pass.set_pipeline(&pipeline);
                pass.set_bind_group(0, &bind_group, &[]);
                pass.dispatch_workgroups(x, y, 1);
            }
            drop(pass);
            then(&mut encoder);
            self.context.queue.submit([encoder.finish()]);
            Ok(())
        });
    }

    /// Finishes all queued work, and returns the vectors end to end.
    fn read_back(&self, vectors: &[&Vector], staging: &wgpu::Buffer) -> Result<Vec<f32>> {
        self.finish_sums_if(|_| true);
        let mut bytes = 0;
        self.submit(|encoder| {
            for vector in vectors {
                let size = 4 * vector.len as u64;
                encoder.copy_buffer_to_buffer(&vector.buffer, 0, staging, bytes, size);
                bytes += size;
            }
        });
        self.context.health()?;
        let (sender, receiver) = std::sync::mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |outcome| drop(sender.send(outcome)));
        self.context.guarded(|| {
            let waited = self.context.device.poll(wgpu::PollType::wait_indefinitely());
            waited.map(drop).map_err(|error| error.to_string())
        });
        self.context.health()?;
        receiver.recv().map_err(context::failed)?.map_err(context::failed)?;
        let view = staging.get_mapped_range(..).map_err(context::failed)?;
        let values = bytemuck::pod_collect_to_vec(&view[..bytes as usize]);
        drop(view);
        staging.unmap();
        let traffic = &mut self.stream.borrow_mut().traffic;
        traffic.readbacks += 1;
        traffic.bytes_read_back += bytes;
        Ok(values)
    }
}

impl Backend for Gpu {
    type Real = f32;
    type Vector = Vector;

    fn len(vector: &Vector) -> usize {
        vector.len
    }

    fn zeros(&self, len: usize) -> Result<Vector> {
        Ok(Vector { buffer: self.context.buffer(4 * len)?, len })
    }

    fn upload(&self, values: Vec<f32>) -> Result<Vector> {
        Ok(Vector { buffer: self.context.buffer_with(&values)?, len: values.len() })
    }

    fn download(&self, vector: &Vector) -> Result<Vec<f32>> {
        self.read_back(&[vector], &self.context.staging(4 * vector.len)?)
    }

    fn read<const N: usize>(&self, scalars: [&Vector; N]) -> Result<[f64; N]> {
        const { assert!(N <= MAX_READ) };
        let values = self.read_back(&scalars, &self.scalar_staging)?;
        Ok(std::array::from_fn(|i| f64::from(values[i])))
    }

    fn journal<P: Pause>(
        &self,
        trials: impl Iterator<Item = Trial>,
    ) -> Option<Box<dyn Journal<Self>>> {
        Some(Box::new(journal::Batch::<P>::new(self, &trials.collect::<Vec<_>>())))
    }

    fn map<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        scalars: [&Vector; S],
        inputs: [&Vector; I],
        outputs: [&mut Vector; O],
        sums: [&mut Vector; R],
    ) where
        F: Formula<S, I, O, R>,
    {
        // What WebGPU promises a shader.
        const { assert!(I + O + (R > 0) as usize <= 8) };
        formula::dispatch::<formula::Pointwise<F>, S, I, O, R>(
            self,
            Lattice::flat(Layout::single(1, 1)),
            scalars,
            inputs,
            outputs,
            sums,
        );
    }

    fn stencil<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        lattice: Lattice,
        scalars: [&Vector; S],
        inputs: [&Vector; I],
        outputs: [&mut Vector; O],
        sums: [&mut Vector; R],
    ) where
        F: Stencil<S, I, O, R>,
    {
        formula::dispatch::<F, S, I, O, R>(self, lattice, scalars, inputs, outputs, sums);
    }

    fn filter(
        &self,
        grid: Grid,
        count: usize,
        from: Placement,
        to: Placement,
    ) -> Result<Box<dyn Filter<Self>>> {
        Ok(Box::new(filter::OwnFilter::new(self, grid, count, &from, &to)?))
    }

    fn require_operands(&self, count: usize) -> Result<()> {
        // One more buffer takes the sums.
        if count < self.context.limits.buffers_per_shader {
            return Ok(());
        }
        Err(Error::too_large(format!(
            "this GPU binds too few buffers for this penalty on a volume; take the penalty tv, or {}",
            use_the_cpu()
        )))
    }

    fn finish(&self, work: impl FnOnce()) -> Result<Option<f64>> {
        self.clocked(work)
    }

    fn traffic(&self) -> Option<GpuTraffic> {
        Some(self.stream.borrow().traffic)
    }
}
