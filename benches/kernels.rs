//! The cases of `resolvent bench` under Criterion, which keeps baselines: `cargo bench [FILTER]`

use criterion::{Criterion, criterion_group, criterion_main};
use resolvent::Device;
use resolvent::bench::{Scale, cases};
use std::time::Duration;

fn all(criterion: &mut Criterion) {
    for device in [Device::cpu(), Device::gpu(0)].into_iter().flatten() {
        // Named by kind, so that a software adapter's times are never taken for a GPU's.
        let mut group = criterion.benchmark_group(device.info().kind.name());
        for case in cases(Scale::Full) {
            group.bench_function(case.name(), |bencher| {
                bencher.iter_custom(|count| {
                    let measured = case.measure(&device, count as usize).unwrap();
                    Duration::from_secs_f64(measured.seconds * count as f64)
                });
            });
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    targets = all
}
criterion_main!(benches);
