//! Each operator on each back end, against its dense matrix and against its own transpose.

use super::dense::{Matrix, dot};
use super::{Random, cpus, gpus, random_array, relative_error, seeded, widened};
use rand::RngExt;
use resolvent::testing;
use resolvent::{Angles, Array, Blur, Boundary, Device, Geometry, Projector, Psf, Result};

/// Applies an operator, or with `false` its transpose.
type Apply = dyn Fn(&Array, bool) -> Result<Array>;

/// An operator's two directions, with the shapes that they take.
struct Pair {
    apply: Box<Apply>,
    domain: Vec<usize>,
    range: Vec<usize>,
    label: String,
}

impl Pair {
    fn blur(psf: &Psf, data: &[usize], boundary: Boundary, device: &Device) -> Self {
        let blur = Blur::new(psf, boundary, device);
        let mut domain = data.to_vec();
        if boundary == Boundary::Unknown {
            domain
                .iter_mut()
                .zip(&testing::taps(psf)[1..])
                .for_each(|(side, taps)| *side += taps - 1);
        }
        Self {
            apply: Box::new(
                move |v, forward| if forward { blur.forward(v) } else { blur.adjoint(v) },
            ),
            domain,
            range: data.to_vec(),
            label: format!("{data:?} * {:?}, {boundary}, {device:?}", testing::taps(psf)),
        }
    }

    fn projector(geometry: &Geometry, device: &Device) -> Self {
        let rays = Projector::new(geometry, device).unwrap();
        Self {
            apply: Box::new(
                move |v, forward| if forward { rays.forward(v) } else { rays.adjoint(v) },
            ),
            domain: geometry.grid().to_vec(),
            range: geometry.sinogram_shape().to_vec(),
            label: format!("{:.300} {device:?}", format!("{:?} {geometry:?}", geometry.grid())),
        }
    }

    /// `x`, `y`, `Ax` and `Aᵀy` for zero-mean random vectors.
    fn products(&self, seed: u64) -> [Array; 4] {
        let random = &mut seeded(seed);
        let [x, y] =
            [&self.domain, &self.range].map(|shape| random_array(random, shape, -1.0..1.0));
        let (ax, aty) = ((self.apply)(&x, true).unwrap(), (self.apply)(&y, false).unwrap());
        [x, y, ax, aty]
    }

    /// Checks the dot test, and agreement with another back end.
    fn check_against(&self, expected: &[Array; 4], seed: u64) {
        let found = self.products(seed);
        let [x, y, ax, aty] = found.each_ref().map(widened);
        let gap = (dot(&ax, &y) - dot(&x, &aty)).abs() / (dot(&ax, &ax) * dot(&y, &y)).sqrt();
        let [forward, adjoint] =
            [2, 3].map(|i| relative_error(found[i].values(), widened(&expected[i])));
        println!("dot test {gap:.1e}, agreement {:.1e}: {}", forward.max(adjoint), self.label);
        assert!(gap < 1e-5 && forward < 1e-4 && adjoint < 1e-4, "{gap} {forward} {adjoint}");
    }

    /// Checks every entry of both directions.
    fn check_entries(&self, matrix: &Matrix) {
        let largest = matrix.0.iter().flatten().fold(0.0, |most: f64, entry| most.max(entry.abs()));
        for (forward, shape) in [(true, &self.domain), (false, &self.range)] {
            let len = shape.iter().product();
            for unit in 0..len {
                let input =
                    Array::new(shape, (0..len).map(|i| f32::from(i == unit)).collect()).unwrap();
                for (other, &found) in
                    (self.apply)(&input, forward).unwrap().values().iter().enumerate()
                {
                    let (i, j) = if forward { (other, unit) } else { (unit, other) };
                    let error = (f64::from(found) - matrix.0[i][j]).abs();
                    assert!(
                        error < 1e-5 * largest,
                        "({i}, {j}) is off by {error}, {forward}: {}",
                        self.label
                    );
                }
            }
        }
    }
}

fn random_psf(random: &mut Random, taps: [usize; 2]) -> Psf {
    let mut weights = random_array(random, &taps, -0.2..1.0);
    weights.values_mut()[0] += 1.0;
    Psf::new(&weights).unwrap()
}

pub(super) fn random_geometry(
    random: &mut Random,
    fan: bool,
    longest: usize,
    views: usize,
) -> Geometry {
    let grid = [(); 2].map(|()| random.random_range(1..=longest));
    let columns = random.random_range(2..=longest + 3);
    let special = [0.0, 45.0, 90.0, 135.0, 180.0, -90.0];
    let mut angle = |_| match random.random_range(0..18) {
        exact @ 0..6 => special[exact],
        _ => random.random_range(-400.0..400.0),
    };
    let angles = Angles::degrees((0..views).map(&mut angle).collect::<Vec<_>>());
    let voxel = [1.0, 1.0, 0.23, 0.7, 1.4, 2.0, 3.3, 7.5][random.random_range(0..8)];
    let geometry = if fan {
        let radius = voxel * ((grid[0] as f64).hypot(grid[1] as f64) / 2.0 + 1.5);
        let origin = radius * [1.001, 1.3, 3.0, 20.0][random.random_range(0..4)];
        Geometry::fan(angles, columns, origin, 2.5 * origin).with_pixel(2.5)
    } else {
        Geometry::parallel(angles, columns)
    };
    let center = random.random_range(0..columns) as f64 + random.random_range(-0.1..0.1);
    geometry.with_grid(grid).with_voxel(voxel).with_center(center)
}

#[test]
fn blur_matches_its_dense_matrix_entry_by_entry() {
    let random = &mut seeded(1);
    let sizes = [
        ([6, 9], [3, 3]),
        ([7, 5], [4, 2]),
        ([4, 5], [4, 5]),
        ([3, 2], [8, 7]),
        ([1, 1], [1, 1]),
        ([5, 6], [9, 8]),
        ([3, 3], [6, 12]),
    ];
    let devices = [vec![Device::cpu().unwrap()], gpus()].concat();
    for (data, taps) in sizes {
        let psf = random_psf(random, taps);
        for &boundary in Boundary::ALL {
            let (matrix, _) = Matrix::blur(&psf, data, boundary);
            for device in &devices {
                Pair::blur(&psf, &data, boundary, device).check_entries(&matrix);
            }
        }
    }
}

#[test]
fn projectors_match_their_dense_matrices_entry_by_entry() {
    let (random, devices) = (&mut seeded(2), [cpus(), gpus()].concat());
    for case in 0..16 {
        let geometry = random_geometry(random, case % 2 == 1, 10, 5);
        let matrix = Matrix::projector(&geometry);
        for device in &devices {
            Pair::projector(&geometry, device).check_entries(&matrix);
        }
    }
}

#[test]
fn projectors_match_their_dense_matrices_across_tiles() {
    let (random, devices) = (&mut seeded(3), cpus());
    for case in 0..150 {
        let geometry = random_geometry(random, case % 2 == 1, 90, 6);
        let matrix = Matrix::projector(&geometry);
        for device in &devices {
            let pair = Pair::projector(&geometry, device);
            let [x, y, ax, aty] = pair.products(case);
            let forward = relative_error(ax.values(), matrix.times(&widened(&x)));
            let adjoint = relative_error(aty.values(), matrix.transpose_times(&widened(&y)));
            assert!(forward < 1e-5 && adjoint < 1e-5, "{forward} {adjoint}: {}", pair.label);
        }
    }
}

#[test]
fn regular_scans_are_folded_and_match_their_dense_matrices() {
    let (random, devices, mut folded) = (&mut seeded(6), cpus(), 0);
    for case in 0..36 {
        let (views, side, columns) =
            (4 * random.random_range(4..7), random.random_range(1..70), random.random_range(2..50));
        let (first, arc) = [(0.0, 180.0), (-90.0, 180.0), (33.0, 360.0), (0.0, -360.0)][case % 4];
        let angles = Angles::degrees(
            (0..views).map(|view| first + arc * f64::from(view) / f64::from(views)),
        );
        let geometry = match case % 8 {
            2 | 7 => Geometry::fan(angles, columns, 200.0, 300.0).with_pixel(1.5),
            _ => Geometry::parallel(angles, columns),
        };
        // Half a turn and mirrors suit any grid.
        let grid = [side, if case % 8 == 3 { 40 } else { side }];
        let center = random.random_range(0..columns) as f64 + 0.05;
        let geometry =
            geometry.with_grid(grid).with_voxel([1.0, 0.6, 1.7][case % 3]).with_center(center);
        let matrix = Matrix::projector(&geometry);
        folded += usize::from(testing::is_folded(&geometry).unwrap());
        for device in &devices {
            let pair = Pair::projector(&geometry, device);
            let [x, y, ax, aty] = pair.products(1);
            let forward = relative_error(ax.values(), matrix.times(&widened(&x)));
            let adjoint = relative_error(aty.values(), matrix.transpose_times(&widened(&y)));
            assert!(forward < 1e-5 && adjoint < 1e-5, "{forward} {adjoint}: {}", pair.label);
        }
    }
    assert!(folded > 30, "{folded}");
}

#[test]
fn separable_and_sparse_blurs_match_their_dense_matrices_on_every_cpu() {
    let psfs = [
        Psf::gaussian(1.7),
        Psf::motion(15.0, 30.0),
        Psf::motion(9.0, 90.0),
        Psf::motion(8.0, 0.0),
        Psf::disk(5.5),
    ];
    for (case, psf) in psfs.into_iter().map(Result::unwrap).enumerate() {
        for (turn, &boundary) in Boundary::ALL.iter().enumerate() {
            let data = [[19, 11], [3, 141], [4, 3]][(case + turn) % 3];
            let (matrix, _) = Matrix::blur(&psf, data, boundary);
            for device in &cpus() {
                let pair = Pair::blur(&psf, &data, boundary, device);
                let [x, y, ax, aty] = pair.products(2);
                let forward = relative_error(ax.values(), matrix.times(&widened(&x)));
                let adjoint = relative_error(aty.values(), matrix.transpose_times(&widened(&y)));
                assert!(forward < 1e-5 && adjoint < 1e-5, "{forward} {adjoint}: {}", pair.label);
            }
        }
    }
}

#[test]
fn random_blurs_pass_the_dot_test_and_agree() {
    let (random, devices) = (&mut seeded(4), [vec![Device::cpu().unwrap()], gpus()].concat());
    for case in 0..20 {
        let mut data = [(); 2].map(|()| random.random_range(1..150)).to_vec();
        let taps = [0, 1].map(|i| if case % 4 == 3 { data[i] } else { random.random_range(1..30) });
        data.extend((case % 3 == 0).then_some(3));
        let (psf, boundary) = (random_psf(random, taps), Boundary::ALL[case as usize % 5]);
        let expected = Pair::blur(&psf, &data, boundary, &devices[0]).products(case);
        for device in &devices {
            Pair::blur(&psf, &data, boundary, device).check_against(&expected, case);
        }
    }
}

#[test]
fn random_projectors_pass_the_dot_test_and_agree() {
    let (random, devices) = (&mut seeded(5), [cpus(), gpus()].concat());
    for case in 0..24 {
        let views = random.random_range(1..40);
        let geometry = random_geometry(random, case % 2 == 1, 140, views);
        let expected = Pair::projector(&geometry, &devices[0]).products(case);
        for device in &devices {
            Pair::projector(&geometry, device).check_against(&expected, case);
        }
    }
}

fn check_at_scale(pair: impl Fn(&Device) -> Pair) {
    let cpu = pair(&Device::cpu().unwrap());
    let expected = cpu.products(0);
    cpu.check_against(&expected, 0);
    if let Some(gpu) = gpus().first() {
        pair(gpu).check_against(&expected, 0);
    }
}

#[test]
fn back_ends_agree_with_3000_views() {
    let parallel = Geometry::parallel(Angles::arc(3000, 180.0), 96);
    let fan = Geometry::fan(Angles::arc(3000, 360.0), 96, 150.0, 300.0);
    // So many taps that one batch of views would overrun a shader's loops.
    let coarse =
        Geometry::parallel(Angles::arc(3000, 180.0), 200).with_grid([12, 12]).with_voxel(16.0);
    for geometry in [parallel, fan, coarse] {
        check_at_scale(|device| Pair::projector(&geometry, device));
    }
}

#[test]
fn back_ends_agree_on_a_4096_square() {
    let psf = random_psf(&mut seeded(6), [25, 24]);
    check_at_scale(|device| Pair::blur(&psf, &[4096, 4096], Boundary::Reflect, device));
    let angles = || Angles::degrees([3.0, 47.3, 101.0, 224.0]);
    for geometry in [Geometry::parallel(angles(), 4096), Geometry::fan(angles(), 4096, 6e3, 9e3)] {
        check_at_scale(|device| Pair::projector(&geometry, device));
    }
}

#[cfg(feature = "gpu")]
#[test]
fn a_problem_beyond_the_buffer_limit_is_refused() {
    if gpus().is_empty() {
        return;
    }
    let device = testing::gpu_with(|limits| limits.buffer_bytes = 1 << 16).unwrap();
    let error =
        Projector::new(&Geometry::parallel(Angles::arc(4, 180.0), 200), &device).err().unwrap();
    assert_eq!(error.kind(), resolvent::ErrorKind::TooLarge);
    assert!(error.to_string().contains("`device: cpu`"), "{error}");
}
