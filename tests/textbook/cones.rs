//! Stacks and cones on each back end, against their dense matrices.

use super::dense::{Matrix, dot};
use super::operators::random_geometry;
use super::{Random, cpus, gpus, relative_error, seeded, widened};
use rand::RngExt;
use resolvent::testing::{self, optics};
use resolvent::{Array, Geometry, Method, Projector, Reconstruction, Settings};

fn random_volume(random: &mut Random, shape: &[usize]) -> Array {
    let values = (0..shape.iter().product()).map(|_| random.random_range(-1.0..1.0));
    Array::new(shape, values.collect()).unwrap()
}

fn random_cone(random: &mut Random, longest: usize, tallest: usize) -> Geometry {
    let fan = random_geometry(random, true, longest, 4);
    let [source_origin, source_detector] = optics(&fan).distances.unwrap();
    let rows = random.random_range(1..=tallest);
    Geometry::cone(
        fan.angles().clone(),
        [rows, fan.sinogram_shape()[1]],
        source_origin,
        source_detector,
    )
    .with_pixel(2.5)
    .with_grid(fan.grid())
    .with_voxel(fan.voxel())
    .with_center(fan.center())
    .with_center_row(random.random_range(-0.4..rows as f64 - 0.6))
    .with_slices(random.random_range(1..=tallest))
}

/// The fan's weights, shared between the slices that each ray passes between. Rows of the matrix
/// are `[view, row, column]`.
fn cone_matrix(geometry: &Geometry) -> Matrix {
    let (fan, cone, [height, width]) =
        (Matrix::projector(geometry), optics(geometry), geometry.grid());
    let ([source_origin, _], [slices, ..]) = (cone.distances.unwrap(), geometry.volume().unwrap());
    let (voxel, pixel, columns) =
        (geometry.voxel(), optics(geometry).pixel_at_axis, geometry.sinogram_shape()[1]);
    let row = |ray: usize| {
        let (view, column) = (ray / columns / cone.rows, ray % columns);
        let (sin, cos) = geometry.angles().as_radians()[view].sin_cos();
        let up = ((ray / columns % cone.rows) as f64 - cone.center_row) * pixel;
        let flat = source_origin.hypot((column as f64 - geometry.center()) * pixel);
        let weight = |index: usize| {
            let middle = |at: usize, len: usize| (at as f64 - (len as f64 - 1.0) / 2.0) * voxel;
            let (x, y) = (middle(index % width, width), -middle(index / width % height, height));
            let met = up * (source_origin - x * sin + y * cos) / source_origin;
            let share = 1.0 - (met - middle(index / width / height, slices)).abs() / voxel;
            fan.0[view * columns + column][index % (height * width)]
                * share.max(0.0)
                * flat.hypot(up)
                / flat
        };
        (0..slices * height * width).map(weight).collect()
    };
    Matrix((0..fan.0.len() * cone.rows).map(row).collect())
}

#[test]
fn cones_match_their_dense_matrices_and_pass_the_dot_test() {
    let random = &mut seeded(1);
    for case in 0..30 {
        let geometry =
            if case % 2 == 0 { random_cone(random, 18, 9) } else { random_cone(random, 7, 50) };
        let (matrix, [views, columns]) = (cone_matrix(&geometry), geometry.sinogram_shape());
        // A thin volume can lie between two rows' rays.
        if matrix.0.iter().flatten().all(|&weight| weight == 0.0) {
            continue;
        }
        let x = random_volume(random, &geometry.volume().unwrap());
        let y = random_volume(random, &[views, optics(&geometry).rows, columns]);
        for device in [cpus(), if case < 8 { gpus() } else { Vec::new() }].concat() {
            let projector = Projector::new(&geometry, &device).unwrap();
            let (ax, aty) = (projector.forward(&x).unwrap(), projector.adjoint(&y).unwrap());
            let forward = relative_error(ax.values(), matrix.times(&widened(&x)));
            let adjoint = relative_error(aty.values(), matrix.transpose_times(&widened(&y)));
            let [x, y, ax, aty] = [&x, &y, &ax, &aty].map(widened);
            let gap = (dot(&ax, &y) - dot(&x, &aty)).abs() / (dot(&ax, &ax) * dot(&y, &y)).sqrt();
            println!("dot test {gap:.1e}, against the matrix {:.1e}", forward.max(adjoint));
            assert!(
                forward < 1e-5 && adjoint < 1e-5 && gap < 1e-5,
                "{forward} {adjoint} {gap}: {geometry} {device:?}"
            );
        }
    }
}

#[test]
fn a_stack_gives_what_its_slices_give_alone() {
    let random = &mut seeded(2);
    for (case, slices) in [2, 6, 16, 17, 35, 40, 9, 33, 12, 70, 7, 20].into_iter().enumerate() {
        let geometry = random_geometry(random, case % 6 == 5, 40, 15);
        let geometry = if case % 2 == 0 { geometry.with_voxel(1.0) } else { geometry };
        let (matrix, [views, columns], [height, width]) =
            (Matrix::projector(&geometry), geometry.sinogram_shape(), geometry.grid());
        let x = random_volume(random, &[slices, height, width]);
        let y = random_volume(random, &[slices, views, columns]);
        let ax: Vec<_> = widened(&x).chunks(height * width).flat_map(|x| matrix.times(x)).collect();
        let aty: Vec<_> =
            widened(&y).chunks(views * columns).flat_map(|y| matrix.transpose_times(y)).collect();
        for device in [cpus(), if case < 4 { gpus() } else { Vec::new() }].concat() {
            let projector = Projector::new(&geometry, &device).unwrap();
            let forward = relative_error(
                projector.forward(&x).unwrap().transposed().unwrap().values(),
                ax.clone(),
            );
            let adjoint = relative_error(
                projector.adjoint(&y.transposed().unwrap()).unwrap().values(),
                aty.clone(),
            );
            assert!(
                forward < 1e-5 && adjoint < 1e-5,
                "{forward} {adjoint}: {slices} of {geometry} {device:?}"
            );
        }
    }
}

#[test]
fn every_instruction_set_back_projects_alike() {
    let (random, settings) = (&mut seeded(3), Settings::new().method(Method::Fbp));
    for case in 0..18 {
        let geometry = if case % 3 == 2 {
            random_cone(random, 30, 30)
        } else {
            random_geometry(random, case % 3 == 1, 70, 8)
        };
        let ([views, columns], rows) = (
            geometry.sinogram_shape(),
            geometry.volume().map_or([1, 19][case % 2], |_| optics(&geometry).rows),
        );
        let data = random_volume(random, &[views, rows, columns]);
        let devices = [cpus(), if case < 6 { gpus() } else { Vec::new() }].concat();
        let results: Vec<_> = devices
            .iter()
            .map(|device| {
                Reconstruction::new(&geometry, &settings, device).unwrap().run(&data).unwrap().x
            })
            .collect();
        for (x, device) in results.iter().zip(&devices) {
            let error = relative_error(x.values(), widened(&results[0]));
            assert!(error < 1e-4, "{error}: {geometry} {device:?}");
        }
    }
}

#[test]
fn a_sweep_over_a_cone_is_kaczmarz_one_ray_at_a_time() {
    let random = &mut seeded(4);
    for _ in 0..3 {
        let geometry = random_cone(random, 9, 22);
        let matrix = cone_matrix(&geometry);
        let ([views, columns], rows, spacing) = (
            geometry.sinogram_shape(),
            optics(&geometry).rows,
            testing::row_spacing(&geometry).unwrap(),
        );
        let data = random_volume(random, &[views, rows, columns]);
        let faint =
            1e-3 * geometry.grid()[0].min(geometry.grid()[1]) as f64 * geometry.voxel().powi(2);
        let mut x = vec![0.0; matrix.columns()];
        for ray_set in testing::ray_sets(&geometry).unwrap() {
            for row in (0..spacing).flat_map(|first| (first..rows).step_by(spacing)) {
                for column in (ray_set.first_column..columns).step_by(ray_set.spacing) {
                    let ray = (ray_set.view * rows + row) * columns + column;
                    let (a, datum) = (&matrix.0[ray], f64::from(data.values()[ray]));
                    let gain = if dot(a, a) > faint {
                        0.5 * (datum - dot(a, &x)) / dot(a, a)
                    } else {
                        0.0
                    };
                    x.iter_mut().zip(a).for_each(|(x, a)| *x += gain * a);
                }
            }
        }
        let settings = Settings::new().method(Method::Art).relax(0.5).iterations(1);
        for device in cpus().iter().take(1).chain(&gpus()) {
            let found =
                Reconstruction::new(&geometry, &settings, device).unwrap().run(&data).unwrap().x;
            let error = relative_error(found.values(), x.clone());
            assert!(error < 1e-4, "{error}: {geometry} {device:?}");
        }
    }
}

#[cfg(feature = "gpu")]
#[test]
fn a_volume_beyond_the_buffer_limit_passes_through_in_slabs() {
    use resolvent::{Alpha, Angles, Device, DeviceKind, Penalty};
    if gpus().is_empty() {
        return;
    }
    let cpu = Device::cpu().unwrap();
    let gpu = testing::gpu_with(|limits| limits.buffer_bytes = 1 << 16).unwrap();
    let data = random_volume(&mut seeded(5), &[10, 40, 30]);
    let cone = Geometry::cone(Angles::arc(10, 360.0), [40, 30], 90.0, 120.0).with_slices(45);
    let cases = [
        Settings::new().method(Method::Fdk),
        Settings::new().method(Method::Sart).subsets(3).iterations(1),
        Settings::new()
            .method(Method::Cgls)
            .penalty(Penalty::Gradient)
            .alpha(Alpha::Fixed(1.0))
            .iterations(3),
    ];
    for (geometry, settings) in cases
        .iter()
        .map(|case| (&cone, case))
        .chain([(&Geometry::parallel(Angles::arc(10, 180.0), 30), &cases[0])])
    {
        let [expected, found] = [&cpu, &gpu].map(|device| {
            Reconstruction::new(geometry, settings, device).unwrap().run(&data).unwrap()
        });
        assert!(
            found.summary.device.kind != DeviceKind::Cpu
                && found.summary.gpu.unwrap().readbacks > 1
        );
        let error = relative_error(found.x.values(), widened(&expected.x));
        assert!(error < 1e-4, "{error}: {settings:?}");
    }
}
