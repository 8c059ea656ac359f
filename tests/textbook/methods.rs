//! Each method's iterates against a textbook version on a dense matrix.

use super::dense::{Matrix, dot};
use super::{cpus, gpus, random_array, relative_error, seeded, widened};
use resolvent::testing;
use resolvent::{
    Angles, Array, Boundary, Deblur, Device, Geometry, Method, Psf, Reconstruction, Settings,
    Solution,
};

const ITERATIONS: usize = 8;
const RELAX: f64 = 0.7;
const SUBSETS: usize = 3;

pub struct Case {
    pub matrix: Matrix,
    pub data: Vec<f64>,
    /// The rows in the order of a sweep.
    pub order: Vec<usize>,
    pub faint_row: f64,
    /// The data in one view of a scan.
    pub view_len: Option<usize>,
    pub start: Option<Vec<f64>>,
    /// The unknowns that the result shows.
    pub shown: Vec<usize>,
}

fn add(x: &mut [f64], factor: f64, direction: &[f64]) {
    x.iter_mut().zip(direction).for_each(|(x, d)| *x += factor * d);
}

fn multiply(numerators: Vec<f64>, denominators: Vec<f64>, x: &mut [f64]) {
    let ratios = numerators.into_iter().zip(denominators);
    x.iter_mut()
        .zip(ratios)
        .filter(|(_, (_, below))| *below > 0.0)
        .for_each(|(x, (above, below))| *x *= above / below);
}

impl Case {
    fn sirt_step(&self, x: &mut [f64], takes: impl Fn(usize) -> bool) {
        let (a, over) =
            (&self.matrix, |value: f64, sum: f64| if sum > 1e-9 { value / sum } else { 0.0 });
        let taken: Vec<_> = (0..self.data.len()).map(|row| f64::from(takes(row))).collect();
        let (residual, row_sums) = (a.residual(x, &self.data), a.times(&vec![1.0; x.len()]));
        let scaled: Vec<_> =
            (0..taken.len()).map(|i| taken[i] * over(residual[i], row_sums[i])).collect();
        let steps = a.transpose_times(&scaled).into_iter().zip(a.transpose_times(&taken));
        add(x, RELAX, &steps.map(|(step, sum)| over(step, sum)).collect::<Vec<_>>());
    }

    /// Iterates 1 to `ITERATIONS`.
    fn iterates(&self, method: Method, step: Option<f64>) -> Vec<Vec<f64>> {
        let (a, b) = (&self.matrix, &self.data);
        let mut x = self.start.clone().unwrap_or(vec![0.0; a.columns()]);
        if matches!(method, Method::Mart | Method::Isra | Method::Mlem) {
            x.fill(b.iter().sum::<f64>() / a.0.iter().flatten().sum::<f64>());
        }
        let (mut direction, mut last_gamma) = (vec![0.0; a.columns()], 1.0);
        let rows = self.order.iter().map(|&i| (&a.0[i], b[i]));
        let rows = rows.filter(|(row, _)| dot(row, row) > self.faint_row);
        let mut iterates = Vec::new();
        for _ in 0..ITERATIONS {
            let mut gradient = a.transpose_times(&a.residual(&x, b));
            match method {
                Method::Cgls | Method::Lsqr => {
                    let gamma = dot(&gradient, &gradient);
                    add(&mut gradient, gamma / last_gamma, &direction);
                    (direction, last_gamma) = (gradient, gamma);
                    let image = a.times(&direction);
                    add(&mut x, gamma / dot(&image, &image), &direction);
                }
                Method::Landweber => add(&mut x, step.unwrap(), &gradient),
                Method::SteepestDescent => {
                    let image = a.times(&gradient);
                    add(&mut x, dot(&gradient, &gradient) / dot(&image, &image), &gradient);
                }
                Method::Sirt => self.sirt_step(&mut x, |_| true),
                Method::Sart => {
                    for subset in testing::subset_order(SUBSETS) {
                        self.sirt_step(&mut x, |row| {
                            row / self.view_len.unwrap() % SUBSETS == subset
                        });
                    }
                }
                Method::Isra => {
                    multiply(a.transpose_times(b), a.transpose_times(&a.times(&x)), &mut x)
                }
                Method::Mlem => {
                    let ratios: Vec<_> =
                        b.iter().zip(a.times(&x)).map(|(b, ax)| b / ax.max(1e-300)).collect();
                    multiply(
                        a.transpose_times(&ratios),
                        a.transpose_times(&vec![1.0; b.len()]),
                        &mut x,
                    );
                }
                Method::Art => rows.clone().for_each(|(row, datum)| {
                    let gain = RELAX * (datum - dot(row, &x)) / dot(row, row);
                    add(&mut x, gain, row);
                }),
                Method::Mart => rows.clone().for_each(|(row, datum)| {
                    let (ratio, peak) =
                        (datum / dot(row, &x), row.iter().copied().fold(0.0, f64::max));
                    x.iter_mut()
                        .zip(row)
                        .for_each(|(x, weight)| *x *= ratio.powf(RELAX * weight / peak));
                }),
                _ => unreachable!("it is tested by its minimiser"),
            }
            iterates.push(x.clone());
        }
        iterates
    }

    fn norm_squared(&self) -> f64 {
        let mut v = vec![1.0; self.matrix.columns()];
        for _ in 0..300 {
            let size = dot(&v, &v).sqrt();
            v = self
                .matrix
                .transpose_times(&self.matrix.times(&v))
                .iter()
                .map(|v| v / size)
                .collect();
        }
        dot(&v, &v).sqrt()
    }

    fn check(&self, label: &str, solve: impl Fn(&Settings, &Device) -> Solution) {
        self.check_on([cpus(), gpus()].concat(), label, &solve);
    }

    pub fn check_on(
        &self,
        devices: Vec<Device>,
        label: &str,
        solve: &dyn Fn(&Settings, &Device) -> Solution,
    ) {
        let mut sorted = self.order.clone();
        sorted.sort_unstable();
        assert!(sorted.into_iter().eq(0..self.data.len()), "a sweep takes each row once");
        for device in devices {
            use Method::*;
            let methods = [Cgls, Lsqr, Landweber, SteepestDescent, Sirt, Art, Mart, Isra, Mlem];
            for method in methods.into_iter().chain(self.view_len.map(|_| Sart)) {
                let settings = Settings::new().method(method).iterations(ITERATIONS);
                let settings = match method {
                    Sart => settings.relax(RELAX).subsets(SUBSETS),
                    Landweber | Sirt | Art | Mart => settings.relax(RELAX),
                    _ => settings,
                };
                let Solution { x, summary, .. } = solve(&settings, &device);
                if let Some(step) = summary.step {
                    assert!(
                        (step * self.norm_squared() / RELAX - 1.0).abs() < 0.02,
                        "{label}: {step}"
                    );
                }
                let iterates = self.iterates(method, summary.step);
                let error = relative_error(
                    x.values(),
                    self.shown.iter().map(|&j| iterates[ITERATIONS - 1][j]),
                );
                println!("iterate error {error:.1e}: {method}, {label}, {device:?}");
                assert!(error < 1e-4);
                for (iterate, reported) in iterates.iter().zip(&summary.residual_history[1..]) {
                    let residual = self.matrix.residual(iterate, &self.data);
                    let rms = (dot(&residual, &residual) / residual.len() as f64).sqrt();
                    assert!((reported / rms - 1.0).abs() < 1e-4, "{reported} for {rms}");
                }
            }
        }
    }
}

#[test]
fn deblurring_follows_the_textbook() {
    let random = &mut seeded(7);
    let size @ [height, width] = [11, 14];
    for (&boundary, taps) in Boundary::ALL.iter().zip([[3, 4], [4, 5], [5, 6], [3, 4], [2, 9]]) {
        let psf = Psf::new(&random_array(random, &taps, 0.0..1.0)).unwrap();
        let image = random_array(random, &size, 3.0..9.0);
        let (matrix, scene) = Matrix::blur(&psf, size, boundary);
        let weights = widened(psf.weights());
        let [_, along_y, along_x] = testing::colours(&psf, [1, height, width], boundary);
        let pairs = along_y.iter().flat_map(|ys| along_x.iter().map(move |xs| (ys, xs)));
        let unknown = boundary == Boundary::Unknown;
        let [top, left] = taps.map(|taps| if unknown { (taps - 1) / 2 } else { 0 });
        let mirror = |at: usize, margin: usize, len: usize| {
            if at < margin { margin - 1 - at } else { (at - margin).min(2 * len - 1 + margin - at) }
        };
        let extended = |j: usize| {
            mirror(j / scene[1], top, height) * width + mirror(j % scene[1], left, width)
        };
        let data = widened(&image);
        let case = Case {
            order: pairs
                .flat_map(|(ys, xs)| {
                    ys.iter().flat_map(move |y| xs.iter().map(move |x| y * width + x))
                })
                .collect(),
            faint_row: 1e-3 * dot(&weights, &weights),
            view_len: None,
            start: unknown.then(|| (0..matrix.columns()).map(|j| data[extended(j)]).collect()),
            shown: (0..height * width)
                .map(|i| (i / width + top) * scene[1] + i % width + left)
                .collect(),
            matrix,
            data,
        };
        case.check(boundary.name(), |settings, device| {
            Deblur::new(&size, &psf, boundary, settings, device).unwrap().run(&image).unwrap()
        });
    }
}

#[test]
fn reconstruction_follows_the_textbook() {
    let angles = || Angles::degrees([0.0, 45.0, 90.0, 17.0, 200.0, 133.0, -61.0]);
    let geometries = [
        ("parallel", Geometry::parallel(angles(), 21).with_grid([13, 18]).with_center(9.3)),
        ("coarse", Geometry::parallel(angles(), 30).with_grid([9, 8]).with_voxel(2.6)),
        ("fine", Geometry::parallel(angles(), 9).with_grid([16, 16]).with_voxel(0.45)),
        ("fan", Geometry::fan(angles(), 26, 9.0, 20.0).with_grid([15, 12]).with_center(13.1)),
    ];
    for (label, geometry) in geometries {
        let matrix = Matrix::projector(&geometry);
        let [height, width] = geometry.grid();
        let truth = widened(&random_array(&mut seeded(8), &[height, width], 0.1..2.0));
        let values = matrix
            .times(&truth)
            .into_iter()
            .zip(0..)
            .map(|(b, i)| (b * (1.0 + 0.02 * f64::from(i % 5))) as f32);
        let sinogram = Array::new(&geometry.sinogram_shape(), values.collect()).unwrap();
        let ray_sets = testing::ray_sets(&geometry).unwrap();
        let rows = |ray_set: testing::RaySet| {
            let first = ray_set.view * geometry.sinogram_shape()[1] + ray_set.first_column;
            (first..).step_by(ray_set.spacing).take(ray_set.count)
        };
        let case = Case {
            data: widened(&sinogram),
            order: ray_sets.into_iter().flat_map(rows).collect(),
            faint_row: 1e-3 * height.min(width) as f64 * geometry.voxel().powi(2),
            start: None,
            view_len: Some(geometry.sinogram_shape()[1]),
            shown: (0..height * width).collect(),
            matrix,
        };
        case.check(label, |settings, device| {
            Reconstruction::new(&geometry, settings, device).unwrap().run(&sinogram).unwrap()
        });
    }
}

#[test]
fn a_unit_parallel_beam_takes_every_second_ray() {
    let ray_sets = testing::ray_sets(&Geometry::parallel(Angles::arc(360, 180.0), 64)).unwrap();
    assert!(ray_sets.iter().all(|ray_set| ray_set.spacing == 2));
}

#[test]
fn colour_channels_are_swept_like_grey_images() {
    let image = random_array(&mut seeded(9), &[10, 12, 3], 1.0..2.0);
    let (psf, settings) =
        (Psf::motion(4.0, 20.0).unwrap(), Settings::new().method(Method::Art).iterations(2));
    for device in [vec![Device::cpu().unwrap()], gpus()].concat() {
        let run = |image: &Array| {
            let plan =
                Deblur::new(image.shape(), &psf, Boundary::Unknown, &settings, &device).unwrap();
            plan.run(image).unwrap().x
        };
        let together = run(&image);
        for channel in 0..3 {
            let plane = |image: &Array| image.select(2, &[channel]).unwrap().into_values();
            let grey = run(&Array::new(&[10, 12], plane(&image)).unwrap());
            assert!(relative_error(&plane(&together), widened(&grey)) < 1e-6);
        }
    }
}
