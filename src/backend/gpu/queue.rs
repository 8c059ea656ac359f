//! One run's work on a device: binding buffers, queuing dispatches, and reading results back.

use super::context::{self, Context};
use crate::backend::interface::{GpuTraffic, MAX_READ};
use crate::backend::journal::{BATCH, NOTED, TERMS};
use crate::base::Result;
use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

/// A submission is sent once it has this many dispatches, so that the device works while the host queues more.
const DISPATCHES_PER_SUBMISSION: usize = 256;

/// The binding of the pause flag, as `shared/dispatch.wgsl` declares it.
const PAUSE_BINDING: u32 = 31;

/// The most workgroups in a formula's dispatch.
pub(super) const MAX_GROUPS: usize = 1024;

pub(crate) struct Vector {
    pub buffer: wgpu::Buffer,
    pub len: usize,
}

/// A buffer, or a part of one, as a shader sees it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Binding {
    pub(super) buffer: wgpu::Buffer,
    pub(super) offset: u64,
    pub(super) size: Option<wgpu::BufferSize>,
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
    pub(super) stream: Rc<RefCell<Stream>>,
    /// A formula reads the shares of an open sum from one, and writes its own to the other.
    pub(super) shares: [wgpu::Buffer; 2],
    pub(super) scalar_staging: wgpu::Buffer,
    /// The flag that ends a batch. Every kernel but the journal's returns at once while it is set.
    pub(super) pause: wgpu::Buffer,
    /// What the journal has noted in this batch, and what its tests are given.
    pub(super) notes: wgpu::Buffer,
    pub(super) trials: wgpu::Buffer,
}

#[derive(Default)]
pub(super) struct Stream {
    queued: Vec<(wgpu::ComputePipeline, wgpu::BindGroup, [u32; 2])>,
    queued_work: usize,
    pub all_work: usize,
    pub open: Option<OpenSums>,
    pub clock: Option<Clock>,
    /// Iterations repeat the same bindings, so none is built after the first.
    bind_groups: HashMap<(wgpu::ComputePipeline, Vec<Binding>), wgpu::BindGroup>,
    pub traffic: GpuTraffic,
}

impl Gpu {
    pub fn new(context: &Arc<Context>) -> Result<Self> {
        // A `vec4f` from each workgroup, after one that holds their count.
        let shares = || context.buffer(16 * (1 + MAX_GROUPS));
        // The count of the notes, and then each with its measure.
        let notes_len = 1 + BATCH * (NOTED + 1);
        Ok(Self {
            context: context.clone(),
            stream: Rc::default(),
            shares: [shares()?, shares()?],
            scalar_staging: context.staging(4 * MAX_READ.max(notes_len))?,
            pause: context.buffer(4)?,
            notes: context.buffer(4 * notes_len)?,
            trials: context.buffer(4 * BATCH * (4 + TERMS))?,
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

    pub(super) fn finish_sums_if(&self, are_needed: impl FnOnce(&OpenSums) -> bool) {
        let open = self.stream.borrow_mut().open.take_if(|open| are_needed(open));
        open.into_iter().for_each(|open| open.finish(self));
    }

    /// Drops the bind groups that keep a buffer alive.
    pub(super) fn forget(&self, buffer: &wgpu::Buffer) {
        self.stream
            .borrow_mut()
            .bind_groups
            .retain(|(_, bindings), _| bindings.iter().all(|binding| binding.buffer != *buffer));
    }

    fn bind(&self, pipeline: &wgpu::ComputePipeline, bindings: &[Binding]) -> wgpu::BindGroup {
        // Every kernel reads the flag, apart from the one that binds it to write.
        let pause = Binding::from(&self.pause);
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
    pub(super) fn submit(&self, then: impl FnOnce(&mut wgpu::CommandEncoder)) {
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
    pub(super) fn read_back(
        &self,
        vectors: &[&Vector],
        staging: &wgpu::Buffer,
    ) -> Result<Vec<f32>> {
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

/// Sums whose workgroups' shares are not yet added up.
pub(super) struct OpenSums {
    pub finish: wgpu::ComputePipeline,
    pub sums: Vec<wgpu::Buffer>,
    pub shares: wgpu::Buffer,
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

/// The timestamps at the start of the first pass and at the end of the latest.
pub(super) struct Clock {
    pub stamps: wgpu::QuerySet,
    pub is_running: bool,
}

impl Clock {
    pub fn stamps_of_next_pass(&mut self) -> wgpu::ComputePassTimestampWrites<'_> {
        let was_running = std::mem::replace(&mut self.is_running, true);
        wgpu::ComputePassTimestampWrites {
            query_set: &self.stamps,
            beginning_of_pass_write_index: (!was_running).then_some(0),
            end_of_pass_write_index: Some(1),
        }
    }
}
