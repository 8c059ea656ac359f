//! Work that is skipped or queued ahead changes no result.

use super::{gpus, random_array, relative_error, seeded, widened};
use resolvent::testing::cpus;
use resolvent::{
    Alpha, Angles, Array, Geometry, Method, Noise, Penalty, Projector, Reconstruction, Settings,
    Stop, StopRule, problems,
};

#[test]
fn skipping_the_outside_of_a_support_changes_no_step() {
    const SIDE: usize = 100;
    let scans = [
        (Geometry::parallel(Angles::arc(16, 180.0), SIDE), 1),
        (Geometry::parallel(Angles::arc(9, 170.0), SIDE), 1),
        (Geometry::fan(Angles::arc(16, 360.0), SIDE, 300.0, 400.0), 1),
        (Geometry::cone(Angles::arc(7, 360.0), [3, SIDE], 300.0, 400.0), 3),
    ];
    let is_inside = |at: usize| {
        let (y, x) = ((at / SIDE % SIDE) as f32, (at % SIDE) as f32);
        (x - 60.0).hypot(2.0 * (y - 41.0)) < 19.0 || at % (SIDE * SIDE) == 64 * SIDE + 31
    };
    let support = (0..SIDE * SIDE).map(|at| f32::from(is_inside(at))).collect();
    let support = Array::new(&[SIDE, SIDE], support).unwrap();
    for ((geometry, rows), device) in
        scans.iter().flat_map(|scan| cpus().into_iter().map(move |cpu| (scan, cpu)))
    {
        let [views, columns] = geometry.sinogram_shape();
        let shape = if *rows == 1 { vec![views, columns] } else { vec![views, *rows, columns] };
        let values = random_array(&mut seeded(1), &[views * rows, columns], 0.0..1.0).into_values();
        let (data, whole) =
            (Array::new(&shape, values).unwrap(), Projector::new(geometry, &device).unwrap());

        // One step of steepest descent, by the projector that knows of no support.
        let mut gradient = whole.adjoint(&data).unwrap();
        (0..).zip(gradient.values_mut()).for_each(|(at, value)| *value *= f32::from(is_inside(at)));
        let squares = |array: &Array| widened(array).iter().map(|value| value * value).sum::<f64>();
        let step = squares(&gradient) / squares(&whole.forward(&gradient).unwrap());

        let settings =
            Settings::new().method(Method::SteepestDescent).iterations(1).support(support.clone());
        let found = Reconstruction::new(geometry, &settings, &device).unwrap().run(&data).unwrap();
        let error = relative_error(found.x.values(), widened(&gradient).iter().map(|g| step * g));
        assert!(error < 1e-6, "{geometry}: {error}");
    }
}

#[test]
fn a_gpu_that_runs_ahead_stops_at_the_first_iterate_to_meet_the_rule() {
    let Some(gpu) = gpus().into_iter().next() else { return };
    let geometry = Geometry::parallel(Angles::arc(30, 180.0), 32);
    let mut data = problems::shepp_logan_sinogram(&geometry).unwrap();
    problems::add_noise(&mut data, 0.3, 2).unwrap();
    let (cgls, sirt) = (Settings::new().method(Method::Cgls), Settings::new().method(Method::Sirt));
    let smooth = cgls.clone().penalty(Penalty::L2).alpha(Alpha::Fixed(30.0)).tolerance(1e-3);
    let cases = [
        (cgls.clone().noise(Noise::Sigma(0.3)), Stop::Discrepancy),
        (sirt.clone().noise(Noise::Sigma(0.3)), Stop::Discrepancy),
        (cgls.clone().noise(Noise::Sigma(0.001)), Stop::Stalled),
        (smooth, Stop::Change),
        (cgls.clone().stop(StopRule::Whiteness), Stop::Whiteness),
        (cgls.clone().stop(StopRule::Gcv), Stop::Gcv),
        (cgls.stop(StopRule::Lcurve), Stop::Lcurve),
    ];
    for (settings, stop) in cases {
        let run = |settings: &Settings, device| {
            Reconstruction::new(&geometry, settings, device).unwrap().run(&data).unwrap()
        };
        let (cpu, found) = (cpus().remove(0), run(&settings, &gpu));
        let one_by_one =
            Reconstruction::new(&geometry, &settings, &cpu).unwrap().run(&data).unwrap().summary;
        let summary = &found.summary;
        assert_eq!((summary.stop, summary.iterations), (stop, one_by_one.iterations));
        let plain = Settings::new()
            .method(summary.method)
            .penalty(summary.penalty)
            .iterations(summary.iterations);
        let plain = summary.alpha.into_iter().map(Alpha::Fixed).fold(plain, Settings::alpha);
        assert_eq!(found.x, run(&plain, &gpu).x, "{stop:?}");
        // The start and the result take one each, and a turn of the score ends a batch.
        let readbacks = summary.gpu.unwrap().readbacks as usize;
        assert!(
            readbacks <= 4 + (summary.iterations + summary.extra_iterations) / 4,
            "{stop:?}: {readbacks}"
        );
    }
}
