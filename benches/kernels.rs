//! Each kernel and each iteration, on the CPU and on the first GPU: `cargo bench [FILTER]`
//!
//! A kernel's time includes moving its input and output. An iteration's time is taken between
//! progress reports, so it holds no set-up.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use resolvent::*;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

type Observer<'a> = &'a mut (dyn FnMut(&Progress) -> ControlFlow<()> + Send);

/// Named by kind, so that a software adapter's times are never taken for a GPU's.
fn devices() -> Vec<(&'static str, Device)> {
    let found = [Device::cpu(), Device::gpu(0)].into_iter().flatten();
    found.map(|device| (device.info().kind.name(), device)).collect()
}

fn geometries() -> [(&'static str, Geometry); 2] {
    [
        ("parallel", Geometry::parallel(Angles::arc(360, 180.0), 512)),
        ("fan", Geometry::fan(Angles::arc(360, 360.0), 512, 1000.0, 2000.0)),
    ]
}

/// Times `count` iterations, after a first one that may compile shaders.
fn time_iterations(count: u64, run: impl Fn(Observer) -> Result<Solution>) -> Duration {
    let (mut start, mut elapsed) = (Instant::now(), Duration::ZERO);
    run(&mut |progress| {
        if progress.iteration == 1 {
            start = Instant::now();
        }
        elapsed = start.elapsed();
        if progress.iteration as u64 > count {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    })
    .unwrap();
    elapsed
}

fn endless(method: Method) -> Settings {
    let settings = Settings::new().method(method).iterations(usize::MAX);
    match method {
        Method::Admm | Method::PrimalDual | Method::Irls => {
            settings.penalty(Penalty::Tv2).alpha(Alpha::APriori(None))
        }
        Method::Wiener => settings.alpha(Alpha::APriori(None)),
        _ => settings,
    }
}

/// All but one that does not suit the job, and the hybrid, whose iteration is LSQR's.
fn methods_but(unsuited: Method) -> impl Iterator<Item = Method> {
    Method::ALL.iter().copied().filter(|method| !method.needs_matrix()).filter(move |&method| {
        method != unsuited && method != Method::Hybrid && !method.is_analytic()
    })
}

fn blur(criterion: &mut Criterion) {
    let (image, psf) = (problems::scene([768, 1024]).unwrap(), Psf::disk(12.0).unwrap());
    for (name, device) in devices() {
        let mut group = criterion.benchmark_group(format!("{name}/blur 1024x768"));
        let blur = Blur::new(&psf, Boundary::Reflect, &device);
        group.bench_function("forward", |b| b.iter(|| blur.forward(&image).unwrap()));
        group.bench_function("adjoint", |b| b.iter(|| blur.adjoint(&image).unwrap()));
        let data = blur.forward(&image).unwrap();
        for method in methods_but(Method::Sart) {
            let plan =
                Deblur::new(image.shape(), &psf, Boundary::Unknown, &endless(method), &device)
                    .unwrap();
            group.bench_function(method.name(), |b| {
                b.iter_custom(|count| {
                    time_iterations(count, |observer| plan.run_with(&data, observer))
                });
            });
        }
    }
}

fn projector(criterion: &mut Criterion) {
    let image = problems::shepp_logan([512, 512]).unwrap();
    for (name, device) in devices() {
        for (beam, geometry) in geometries() {
            let mut group = criterion.benchmark_group(format!("{name}/{beam} 512x360"));
            group.throughput(Throughput::Elements(512 * 512 * 360));
            let projector = Projector::new(&geometry, &device).unwrap();
            let data = problems::shepp_logan_sinogram(&geometry).unwrap();
            group.bench_function("forward", |b| b.iter(|| projector.forward(&image).unwrap()));
            group.bench_function("adjoint", |b| b.iter(|| projector.adjoint(&data).unwrap()));
            for method in methods_but(Method::Wiener) {
                let plan = Reconstruction::new(&geometry, &endless(method), &device).unwrap();
                group.bench_function(method.name(), |b| {
                    b.iter_custom(|count| {
                        time_iterations(count, |observer| plan.run_with(&data, observer))
                    });
                });
            }
        }
    }
}

/// Elements are voxels times views.
fn volumes(criterion: &mut Criterion) {
    let stack = Geometry::parallel(Angles::arc(360, 180.0), 512);
    let cone = Geometry::cone(Angles::arc(180, 360.0), [128, 128], 500.0, 1000.0).with_pixel(2.0);
    let slice = Geometry::parallel(Angles::arc(720, 180.0), 1024);
    let cases = [
        ("stack", stack, [32, 512, 512]),
        ("cone", cone, [128; 3]),
        ("slice", slice, [1, 1024, 1024]),
    ];
    for (beam, geometry, shape @ [slices, side, _]) in cases {
        let (volume, views) =
            (problems::shepp_logan_volume(shape).unwrap(), geometry.sinogram_shape()[0]);
        let data =
            Projector::new(&geometry, &Device::cpu().unwrap()).unwrap().forward(&volume).unwrap();
        for (name, device) in devices() {
            let mut group =
                criterion.benchmark_group(format!("{name}/{beam} {side}x{slices}x{views}"));
            group.throughput(Throughput::Elements((volume.values().len() * views) as u64));
            let projector = Projector::new(&geometry, &device).unwrap();
            group.bench_function("forward", |b| b.iter(|| projector.forward(&volume).unwrap()));
            group.bench_function("adjoint", |b| b.iter(|| projector.adjoint(&data).unwrap()));
            let plan =
                Reconstruction::new(&geometry, &Settings::new().method(Method::Fbp), &device)
                    .unwrap();
            group.bench_function("fbp", |b| b.iter(|| plan.run(&data).unwrap()));
        }
    }
}

/// CGLS on the identity leaves only the vector passes and their sums.
fn vectors(criterion: &mut Criterion) {
    struct Identity(usize);
    impl Operator for Identity {
        fn shape(&self) -> (usize, usize) {
            (self.0, self.0)
        }
        fn forward(&self, x: &[f32], y: &mut [f32]) {
            y.copy_from_slice(x);
        }
        fn adjoint(&self, y: &[f32], x: &mut [f32]) {
            x.copy_from_slice(y);
        }
    }
    let data = problems::scene([768, 1024]).unwrap();
    let (identity, settings) = (Identity(data.values().len()), endless(Method::Cgls));
    criterion.bench_function("cpu/vector passes of cgls 1024x768", |b| {
        b.iter_custom(|count| {
            time_iterations(count, |observer| solve_with(&identity, &data, &settings, observer))
        });
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    targets = blur, projector, volumes, vectors
}
criterion_main!(benches);
