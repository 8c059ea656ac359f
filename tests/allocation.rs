//! A method allocates nothing once it has started. The counter is global, so this stands alone.

use resolvent::*;
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};
use std::alloc::System;
use std::ops::ControlFlow;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

#[test]
fn cpu_iterations_allocate_nothing() {
    let (device, data) = (Device::cpu().unwrap(), problems::scene([100, 120]).unwrap());
    let geometry = Geometry::fan(Angles::arc(100, 360.0), 120, 300.0, 500.0);
    for &method in Method::ALL.iter().filter(|&&method| {
        method != Method::HybridLsqr && !method.is_analytic() && !method.needs_matrix()
    }) {
        let mut settings = Settings::new().method(method).iterations(4);
        if matches!(method, Method::Admm | Method::PrimalDual | Method::Irls | Method::Wiener) {
            let penalty = if method == Method::Wiener { Penalty::L2 } else { Penalty::Tv2 };
            settings = settings.penalty(penalty).alpha(Alpha::Fixed(0.01));
        }
        let deblur = Deblur::new(
            data.shape(),
            &Psf::disk(2.0).unwrap(),
            Boundary::Reflect,
            &settings,
            &device,
        );
        let (deblur, recon) =
            (deblur.unwrap(), Reconstruction::new(&geometry, &settings, &device).unwrap());
        let suits = |&is_scan: &bool| method != if is_scan { Method::Wiener } else { Method::Sart };
        for is_scan in [false, true].into_iter().filter(suits) {
            let mut counts = [0; 5];
            let observer = |progress: &Progress| {
                counts[progress.iteration] =
                    ALLOCATOR.stats().allocations + ALLOCATOR.stats().reallocations;
                ControlFlow::Continue(())
            };
            if is_scan {
                recon.run_with(&data, observer)
            } else {
                deblur.run_with(&data, observer)
            }
            .unwrap();
            assert!(counts[1] > 0 && counts[1] == counts[4], "{method}: {counts:?}");
        }
    }
}
