//! Three-dimensional blurs, methods and penalties against dense matrices and their definitions.

use super::dense::{Matrix, dot, place};
use super::methods::Case;
use super::newton::{Term, minimise, power};
use super::{gpus, random_array, relative_error, seeded, widened};
use resolvent::testing;
use resolvent::{Alpha, Array, Blur, Boundary, Deblur, Device, Method, Penalty, Psf, Settings};
use std::ops::Range;

fn random_stack(seed: u64, shape: [usize; 3], range: Range<f32>) -> Array {
    Array::new(&shape, random_array(&mut seeded(seed), &shape, range).into_values()).unwrap()
}

/// Its peak keeps the singular values close together, so that solves converge quickly.
fn random_psf(taps: [usize; 3]) -> Psf {
    let mut weights = random_stack(1, taps, 0.0..1.0);
    weights.values_mut()[1] += 0.6 * taps.iter().product::<usize>() as f32;
    Psf::new(&weights).unwrap()
}

/// The CPU, and the GPU with ordinary and with shrunken limits.
fn cpu_and_gpus() -> Vec<Device> {
    [vec![Device::cpu().unwrap()], gpus()].concat()
}

#[test]
fn blur_and_its_adjoint_match_the_dense_matrix() {
    // Several tiles along each axis; a PSF beyond the stack; one slice; and a flat PSF.
    let sizes = [
        ([9, 17, 18], [4, 3, 2]),
        ([3, 2, 4], [8, 5, 3]),
        ([1, 3, 5], [3, 2, 2]),
        ([3, 4, 5], [1, 2, 3]),
    ];
    for (size, taps) in sizes {
        for &boundary in Boundary::ALL {
            let psf = random_psf(taps);
            let (matrix, scene) = Matrix::blur_volume(&psf, size, boundary);
            let (x, y) = (random_stack(2, scene, -1.0..1.0), random_stack(3, size, -1.0..1.0));
            for device in cpu_and_gpus() {
                let blur = Blur::new(&psf, boundary, &device);
                let (ax, aty) = (blur.forward(&x).unwrap(), blur.adjoint(&y).unwrap());
                assert_eq!((ax.shape(), aty.shape()), (&size[..], &scene[..]));
                let forward = relative_error(ax.values(), matrix.times(&widened(&x)));
                let adjoint = relative_error(aty.values(), matrix.transpose_times(&widened(&y)));
                let [x, y, ax, aty] = [&x, &y, &ax, &aty].map(widened);
                let gap =
                    (dot(&ax, &y) - dot(&x, &aty)).abs() / (dot(&ax, &ax) * dot(&y, &y)).sqrt();
                let worst = forward.max(adjoint).max(gap);
                assert!(worst < 1e-5, "{worst}: {size:?} * {taps:?}, {boundary}, {device:?}");
            }
        }
    }
}

#[test]
fn methods_follow_the_textbook() {
    let (size, taps) = ([5, 4, 7], [4, 3, 2]);
    // A short streak spreads the singular values evenly. `f32` then follows CGLS closely, and the
    // residual stays far above rounding.
    let mut streak = random_stack(1, taps, 0.0..1.0);
    streak.values_mut()[14..16].copy_from_slice(&[37.0, 40.0]);
    let (psf, stack) = (Psf::new(&streak).unwrap(), random_stack(4, size, 3.0..9.0));
    let (data, weights) = (widened(&stack), widened(psf.weights()));
    for &boundary in Boundary::ALL {
        let (matrix, scene) = Matrix::blur_volume(&psf, size, boundary);
        let colours = testing::colours(&psf, size, boundary);
        let colour = |i: usize| {
            [0, 1, 2].map(|axis| {
                colours[axis].iter().position(|set| set.contains(&place(i, size)[axis]))
            })
        };
        let mut order: Vec<_> = (0..data.len()).collect();
        order.sort_by_key(|&i| colour(i));
        let unknown = boundary == Boundary::Unknown;
        let margin = taps.map(|taps| if unknown { (taps - 1) / 2 } else { 0 });
        let mirrored = |j: usize| {
            (0..3).fold(0, |index, axis| {
                let (at, margin, len) = (place(j, scene)[axis], margin[axis], size[axis]);
                index * len
                    + if at < margin {
                        margin - 1 - at
                    } else {
                        (at - margin).min(2 * len - 1 + margin - at)
                    }
            })
        };
        let in_scene = |i| {
            (0..3).fold(0, |index, axis| index * scene[axis] + place(i, size)[axis] + margin[axis])
        };
        let case = Case {
            order,
            faint_row: 1e-3 * dot(&weights, &weights),
            view_len: None,
            start: unknown.then(|| (0..matrix.columns()).map(|j| data[mirrored(j)]).collect()),
            shown: (0..data.len()).map(in_scene).collect(),
            matrix,
            data: data.clone(),
        };
        case.check_on(cpu_and_gpus(), boundary.name(), &|settings, device| {
            Deblur::stack(size, 1.0, &psf, boundary, settings, device).unwrap().run(&stack).unwrap()
        });
    }
}

const SPACING: f64 = 1.6;
const ALPHA: f64 = 0.2;

/// The rows of `L` at one voxel. Those that would cross the edge wrap around, or are left out.
fn differences(penalty: Penalty, size: [usize; 3], voxel: usize, wraps: bool) -> Matrix {
    // A weighted sum of the voxels that lie some steps, `(axis, way)`, away.
    let row = |factor: f64, taps: &[(f64, &[(usize, isize)])]| {
        let mut row = vec![0.0; size.iter().product()];
        for (weight, steps) in taps {
            let mut at = place(voxel, size).map(|at| at as isize);
            steps.iter().for_each(|&(axis, way)| at[axis] += way);
            let [z, y, x] = [0, 1, 2].map(|axis| at[axis].rem_euclid(size[axis] as isize));
            if !wraps && [z, y, x] != at {
                return vec![0.0; row.len()];
            }
            row[(z as usize * size[1] + y as usize) * size[2] + x as usize] += factor * weight;
        }
        row
    };
    let per = [1.0 / SPACING, 1.0, 1.0];
    let step = |factor: f64, a: usize, way| row(factor, &[(1.0, &[(a, way)]), (-1.0, &[])]);
    let second = |a: usize, b: usize| match 0.7 * per[a] * per[b] {
        factor if a == b => row(factor, &[(1.0, &[(a, 1)]), (-2.0, &[]), (1.0, &[(a, -1)])]),
        factor => row(
            factor,
            &[(1.0, &[(a, 1), (b, 1)]), (-1.0, &[(a, 1)]), (-1.0, &[(b, 1)]), (1.0, &[])],
        ),
    };
    let gradient = (0..3).map(|a| step(per[a], a, 1));
    Matrix(match penalty {
        Penalty::Tv2 => gradient.chain((0..9).map(|entry| second(entry / 3, entry % 3))).collect(),
        Penalty::Laplacian => {
            let steps = (0..6).map(|i| step(per[i / 2].powi(2), i / 2, [1, -1][i % 2]));
            vec![Matrix(steps.collect()).transpose_times(&[1.0; 6])]
        }
        _ => gradient.collect(),
    })
}

fn minimiser(matrix: Matrix, stack: &Array, penalty: Penalty, wraps: bool) -> Vec<f64> {
    let (size, len) = (stack.shape().try_into().unwrap(), matrix.columns());
    let misfit =
        |(row, b)| Term { rows: Matrix(vec![row]), offset: vec![b], profile: power(1.0, 2.0) };
    let roughness = |voxel| {
        let rows = differences(penalty, size, voxel, wraps);
        let degree = if matches!(penalty, Penalty::Tv | Penalty::Tv2) { 1.0 } else { 2.0 };
        Term { offset: vec![0.0; rows.0.len()], rows, profile: power(ALPHA, degree) }
    };
    let terms = matrix.0.into_iter().zip(widened(stack)).map(misfit).chain((0..len).map(roughness));
    minimise(&terms.collect::<Vec<_>>(), vec![5.0; len])
}

fn exactly(method: Method, penalty: Penalty) -> Settings {
    let settings = Settings::new().method(method).penalty(penalty).alpha(Alpha::Fixed(ALPHA));
    settings.tolerance(1e-6).max_iterations(5000)
}

#[test]
fn penalties_match_their_definitions() {
    use Method::*;
    // Wide enough for the CPU to take the middle of a row in one vector.
    let (size, cpu) = ([3, 3, 10], Device::cpu().unwrap());
    let (psf, stack) = (random_psf([2, 2, 2]), random_stack(5, size, 1.0..9.0));
    for (penalty, methods) in [
        (Penalty::Gradient, &[Cgls, Lsqr, Landweber, Admm][..]),
        (Penalty::Laplacian, &[Cgls, Landweber, Admm]),
        (Penalty::Tv, &[Irls, Admm, PrimalDual]),
        (Penalty::Tv2, &[Admm, PrimalDual, Irls]),
    ] {
        let matrix = Matrix::blur_volume(&psf, size, Boundary::Reflect).0;
        let expected = minimiser(matrix, &stack, penalty, false);
        let solve = |settings: &Settings, device: &Device| {
            let plan = Deblur::stack(size, SPACING, &psf, Boundary::Reflect, settings, device);
            plan.unwrap().run(&stack).unwrap().x
        };
        for &method in methods {
            let found = solve(&exactly(method, penalty), &cpu);
            let error = relative_error(found.values(), expected.clone());
            assert!(error < 1e-3, "{error:.1e}: {penalty} by {method}");
        }
        // A software GPU is too slow to converge, so it follows the CPU for a few steps.
        let few = exactly(methods[0], penalty).max_iterations(4);
        for gpu in gpus().iter().take(1) {
            let error = relative_error(solve(&few, gpu).values(), widened(&solve(&few, &cpu)));
            assert!(error < 1e-4, "{error:.1e}: {penalty} on the GPU");
        }
    }
}

#[test]
fn wiener_is_the_periodic_tikhonov_solution() {
    // The second size has no fast transform.
    for (size, penalty) in [([3, 5, 4], Penalty::Gradient), ([7, 3, 3], Penalty::Laplacian)] {
        let (psf, stack) = (random_psf([4, 3, 2]), random_stack(6, size, 1.0..9.0));
        let matrix = Matrix::blur_volume(&psf, size, Boundary::Periodic).0;
        let (expected, settings) =
            (minimiser(matrix, &stack, penalty, true), exactly(Method::Wiener, penalty));
        for device in cpu_and_gpus() {
            let plan = Deblur::stack(size, SPACING, &psf, Boundary::Periodic, &settings, &device);
            let error =
                relative_error(plan.unwrap().run(&stack).unwrap().x.values(), expected.clone());
            assert!(error < 1e-5, "{error:.1e}: {size:?} on {device:?}");
        }
    }
}

#[test]
fn a_filter_of_single_slices_serves_a_coupled_penalty() {
    let size = [6, 2, 3];
    let (stack, point) = (random_stack(7, size, 1.0..9.0), Psf::gaussian(0.1).unwrap());
    let identity = Matrix::blur_volume(&point, size, Boundary::Zero).0;
    let expected = minimiser(identity, &stack, Penalty::Tv, false);
    let found = testing::denoise(&stack, SPACING, &exactly(Method::Admm, Penalty::Tv)).unwrap();
    assert!(relative_error(found.values(), expected) < 1e-3);
}

#[cfg(feature = "gpu")]
#[test]
fn a_gpu_with_few_buffers_refuses_only_tv2() {
    if gpus().is_empty() {
        return;
    }
    let device = testing::gpu_with(|limits| limits.buffers_per_shader = 8).unwrap();
    let (psf, stack) = (random_psf([2, 1, 2]), random_stack(8, [3, 2, 4], 1.0..2.0));
    let run = |penalty| {
        let settings = exactly(Method::Admm, penalty).max_iterations(1);
        Deblur::stack([3, 2, 4], 1.0, &psf, Boundary::Zero, &settings, &device)?.run(&stack)
    };
    assert!(run(Penalty::Tv).is_ok());
    assert!(run(Penalty::Tv2).unwrap_err().to_string().contains("`device: cpu`"));
}
