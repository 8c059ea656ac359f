//! Timing queued work by the device's own clock.

use super::queue::{Clock, Gpu, Vector};
use crate::base::Result;

impl Gpu {
    /// Runs `work` to its end. Returns its seconds if the device has a clock that measured any.
    pub(super) fn clocked(&self, work: impl FnOnce()) -> Result<Option<f64>> {
        const BYTES: usize = 2 * size_of::<u64>();
        let context = &self.context;
        let ticks = Vector { buffer: context.query_results(BYTES)?, len: BYTES / 4 };
        let stamps =
            context.device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| {
                let ty = wgpu::QueryType::Timestamp;
                context.device.create_query_set(&wgpu::QuerySetDescriptor {
                    label: None,
                    ty,
                    count: 2,
                })
            });
        self.stream.borrow_mut().clock =
            stamps.clone().map(|stamps| Clock { stamps, is_running: false });
        work();
        self.finish_sums_if(|_| true);
        self.submit(|encoder| {
            stamps
                .iter()
                .for_each(|stamps| encoder.resolve_query_set(stamps, 0..2, &ticks.buffer, 0));
        });
        self.stream.borrow_mut().clock = None;
        let words = self.read_back(&[&ticks], &self.scalar_staging)?;
        let [start, end]: [u64; 2] = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&words));
        let tick = 1e-9 * f64::from(context.queue.get_timestamp_period());
        Ok((end > start).then(|| (end - start) as f64 * tick))
    }
}
