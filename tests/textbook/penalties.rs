//! Each penalty, data term and constraint against an independent minimiser.

use super::dense::Matrix;
use super::newton::{Profile, Term, barrier, minimise, power};
use super::{gpus, random_array, relative_error, seeded, widened};
use resolvent::{
    Alpha, Angles, Array, Boundary, Deblur, Device, Geometry, Method, NoiseModel, Penalty, Psf,
    Reconstruction, Settings,
};

const SHAPE: [usize; 2] = [6, 11];
const PIXELS: usize = SHAPE[0] * SHAPE[1];
const CROSSOVER: f64 = 3.0;

/// The rows of `L` at one pixel, without those that would cross the edge.
fn differences(penalty: Penalty, pixel: usize) -> Matrix {
    let place = |dy: isize, dx: isize| {
        let y = (pixel / SHAPE[1]).checked_add_signed(dy).filter(|&y| y < SHAPE[0])?;
        Some(y * SHAPE[1] + (pixel % SHAPE[1]).checked_add_signed(dx).filter(|&x| x < SHAPE[1])?)
    };
    let row = |factor: f64, taps: &[(isize, isize, f64)]| {
        let mut row = vec![0.0; PIXELS];
        if taps.iter().all(|&(dy, dx, _)| place(dy, dx).is_some()) {
            taps.iter().for_each(|&(dy, dx, weight)| row[place(dy, dx).unwrap()] = factor * weight);
        }
        row
    };
    let step = |dy, dx| row(1.0, &[(dy, dx, 1.0), (0, 0, -1.0)]);
    let bend = |dy: isize, dx: isize| row(0.7, &[(dy, dx, 1.0), (0, 0, -2.0), (-dy, -dx, 1.0)]);
    let twist = row(0.7, &[(0, 0, 1.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 1.0)]);
    Matrix(match penalty {
        Penalty::Gradient | Penalty::Tv => vec![step(0, 1), step(1, 0)],
        Penalty::Tv2 => vec![step(0, 1), step(1, 0), bend(0, 1), bend(1, 0), twist.clone(), twist],
        Penalty::Laplacian => vec![
            Matrix(vec![step(0, 1), step(0, -1), step(1, 0), step(-1, 0)])
                .transpose_times(&[1.0; 4]),
        ],
        _ => vec![row(1.0, &[(0, 0, 1.0)])],
    })
}

#[derive(Clone)]
struct Case {
    penalty: Penalty,
    alpha: f64,
    model: NoiseModel,
    background: f64,
    bounds: [Option<f64>; 2],
    prior: Option<Array>,
    weights: Option<Array>,
    support: Option<Array>,
    is_scan: bool,
}

impl Case {
    fn new(penalty: Penalty, alpha: f64) -> Self {
        Self {
            penalty,
            alpha,
            model: NoiseModel::Gaussian,
            background: 0.0,
            bounds: [None; 2],
            prior: None,
            weights: None,
            support: None,
            is_scan: false,
        }
    }

    fn psf() -> Psf {
        Psf::new(&Array::new(&[2, 3], vec![1.0, 2.0, 0.5, 0.7, 6.0, 1.5]).unwrap()).unwrap()
    }

    fn geometry() -> Geometry {
        Geometry::parallel(Angles::arc(9, 180.0), 8).with_grid(SHAPE).with_pixel(0.4)
    }

    fn matrix_and_data(&self) -> (Matrix, Array) {
        let (matrix, shape) = match self.is_scan {
            true => (Matrix::projector(&Self::geometry()), Self::geometry().sinogram_shape()),
            false => (Matrix::blur(&Self::psf(), SHAPE, Boundary::Reflect).0, SHAPE),
        };
        let truth: Vec<_> =
            (0..PIXELS).map(|i| if i % SHAPE[1] + i / SHAPE[1] > 7 { 9.0 } else { 2.0 }).collect();
        let mut data = random_array(&mut seeded(11), &shape, -1.0..1.0);
        data.values_mut()
            .iter_mut()
            .zip(matrix.times(&truth))
            .for_each(|(b, ax)| *b += (ax + self.background) as f32);
        (matrix, data)
    }

    fn expected(&self) -> Vec<f64> {
        let ((matrix, data), alpha) = (self.matrix_and_data(), self.alpha);
        let mut terms = Vec::new();
        let mut add = |rows: Matrix, offset: Vec<f64>, profile: Profile| {
            terms.push(Term { rows, offset, profile })
        };
        for (i, (row, b)) in matrix.0.into_iter().zip(widened(&data)).enumerate() {
            let w = self.weights.as_ref().map_or(1.0, |weights| f64::from(weights.values()[i]));
            let (offset, profile): (_, Profile) = match self.model {
                NoiseModel::Gaussian => (b, power(w, 2.0)),
                NoiseModel::Laplace => (b, power(w, 1.0)),
                _ => (
                    0.0,
                    Box::new(move |m, _| {
                        [w * (m - b * m.ln()), w * (1.0 - b / m), w * b / (m * m)]
                    }),
                ),
            };
            add(Matrix(vec![row]), vec![offset - self.background], profile);
        }
        let prior = self.prior.as_ref().map_or(vec![0.0; PIXELS], widened);
        for pixel in 0..PIXELS {
            let (rows, own, m) = (
                || differences(self.penalty, pixel),
                || differences(Penalty::L2, pixel),
                prior[pixel],
            );
            let offset = rows().times(&prior);
            match self.penalty {
                Penalty::Entropy => add(
                    own(),
                    vec![0.0],
                    Box::new(move |x, _| {
                        [x * (x / m).ln() - x, (x / m).ln(), 1.0 / x].map(|v| alpha * v)
                    }),
                ),
                Penalty::Elastic(_) => {
                    add(rows(), offset.clone(), power(alpha, 1.0));
                    add(rows(), offset, power(alpha / CROSSOVER, 2.0));
                }
                Penalty::Lp(p) => add(rows(), offset, power(alpha, p)),
                Penalty::Tv | Penalty::Tv2 | Penalty::L1 => add(rows(), offset, power(alpha, 1.0)),
                _ => add(rows(), offset, power(alpha, 2.0)),
            }
            if self.support.as_ref().is_some_and(|support| support.values()[pixel] == 0.0) {
                add(own(), vec![0.0], power(1e8, 2.0));
            }
            for (bound, sign) in self.bounds.into_iter().zip([1.0, -1.0]) {
                bound.into_iter().for_each(|bound| add(own(), vec![bound], barrier(sign)));
            }
        }
        minimise(&terms, vec![5.0; PIXELS])
    }

    fn settings(&self, method: Method) -> Settings {
        let mut settings =
            Settings::new().method(method).penalty(self.penalty).alpha(Alpha::Fixed(self.alpha));
        settings = settings
            .noise_model(self.model)
            .background(self.background)
            .tolerance(1e-7)
            .max_iterations(5000);
        settings = settings
            .min(self.bounds[0].unwrap_or(f64::NEG_INFINITY))
            .max(self.bounds[1].unwrap_or(f64::INFINITY));
        let arrays = [
            (&self.prior, Settings::prior as fn(_, _) -> _),
            (&self.weights, Settings::weights),
            (&self.support, Settings::support),
        ];
        arrays
            .into_iter()
            .fold(settings, |settings, (array, set)| array.iter().cloned().fold(settings, set))
    }

    /// The first method also runs on the GPU.
    fn check(&self, methods: &[Method]) {
        let (expected, (_, data)) = (self.expected(), self.matrix_and_data());
        let on_cpu = methods.iter().map(|&method| (method, Device::cpu().unwrap()));
        for (method, device) in
            on_cpu.chain(gpus().into_iter().take(1).map(|gpu| (methods[0], gpu)))
        {
            let mut settings = self.settings(method);
            if device.info().kind != resolvent::DeviceKind::Cpu {
                settings = settings.tolerance(1e-6);
            }
            let solution = match self.is_scan {
                true => {
                    Reconstruction::new(&Self::geometry(), &settings, &device).unwrap().run(&data)
                }
                false => Deblur::new(&SHAPE, &Self::psf(), Boundary::Reflect, &settings, &device)
                    .unwrap()
                    .run(&data),
            }
            .unwrap();
            let error = relative_error(solution.x.values(), expected.clone());
            let label = format!(
                "{} by {method} in {} on {device:?}",
                self.penalty, solution.summary.iterations
            );
            println!("minimiser error {error:.1e}: {label}");
            assert!(error < 1e-3, "{error:.1e}: {label}");
        }
    }
}

fn prior() -> Option<Array> {
    Some(random_array(&mut seeded(12), &SHAPE, 3.0..6.0))
}

use Method::{Admm, Cgls, Irls, Landweber, Lsqr, PrimalDual, SteepestDescent};

#[test]
fn tikhonov_of_each_order() {
    let methods = [Cgls, Lsqr, Landweber, SteepestDescent, Irls, Admm, PrimalDual];
    for (turn, penalty) in
        [Penalty::L2, Penalty::Gradient, Penalty::Laplacian].into_iter().enumerate()
    {
        let mut methods = methods;
        Case::new(penalty, 0.2).check(&methods);
        methods.rotate_left(turn + 1);
        Case { prior: prior(), is_scan: true, ..Case::new(penalty, 0.3) }.check(&methods);
    }
}

#[test]
fn total_variation() {
    for penalty in [Penalty::Tv, Penalty::Tv2] {
        Case::new(penalty, 0.4).check(&[Admm, PrimalDual, Irls]);
        Case { prior: prior(), is_scan: true, ..Case::new(penalty, 0.3) }
            .check(&[Irls, PrimalDual, Admm]);
    }
}

#[test]
fn penalties_on_the_values() {
    for penalty in
        [Penalty::L1, Penalty::Lp(1.05), Penalty::Lp(1.5), Penalty::Elastic(Some(CROSSOVER))]
    {
        Case::new(penalty, 1.5).check(&[Admm, PrimalDual, Irls]);
        Case { prior: prior(), is_scan: true, ..Case::new(penalty, 0.5) }
            .check(&[PrimalDual, Admm, Irls]);
    }
    for alpha in [0.02, 2.0] {
        Case { prior: prior(), ..Case::new(Penalty::Entropy, alpha) }.check(&[Admm, PrimalDual]);
    }
}

#[test]
fn bounds_support_and_weights() {
    let bounds = [Some(2.5), Some(8.0)];
    Case { bounds, ..Case::new(Penalty::Tv, 0.1) }.check(&[Admm, PrimalDual]);
    Case { bounds, is_scan: true, ..Case::new(Penalty::Gradient, 0.1) }.check(&[
        SteepestDescent,
        Landweber,
        Admm,
    ]);
    let support = Array::new(&SHAPE, (0..PIXELS).map(|i| f32::from(i % 7 != 0)).collect()).ok();
    let mut weights = random_array(&mut seeded(13), &SHAPE, 2.0..30.0);
    weights.values_mut()[20..24].fill(0.0);
    let weighted = Case { support, weights: Some(weights), ..Case::new(Penalty::Gradient, 1.0) };
    weighted.check(&[Lsqr, Cgls, Landweber, Admm]);
    Case { penalty: Penalty::Tv2, alpha: 3.0, ..weighted }.check(&[Admm, PrimalDual, Irls]);
}

#[test]
fn poisson_and_laplace_data() {
    let weights = Some(random_array(&mut seeded(14), &SHAPE, 0.5..3.0));
    let counts = Case {
        model: NoiseModel::Poisson,
        background: 1.5,
        bounds: [Some(0.0), None],
        ..Case::new(Penalty::Tv, 0.05)
    };
    Case { weights: weights.clone(), ..counts.clone() }.check(&[Admm, PrimalDual]);
    Case { is_scan: true, penalty: Penalty::Gradient, ..counts }.check(&[PrimalDual, Admm]);
    let robust = Case { model: NoiseModel::Laplace, ..Case::new(Penalty::Gradient, 0.3) };
    Case { weights, ..robust.clone() }.check(&[Irls, Admm, PrimalDual]);
    Case { is_scan: true, ..robust }.check(&[Admm, PrimalDual, Irls]);
}
