//! Fits an image to the photon counts of a low-dose scan through Beer-Lambert's law, with no matrix:
//! `cargo run --release --example low_dose_ct`

use rand::{RngExt, SeedableRng};
use rand_distr::Poisson;
use resolvent::nonlinear::{self, Model, Stop, fit};
use resolvent::{
    Angles, Array, Device, Geometry, Matrix, Method, Operator, Projector, Reconstruction, Result,
    Settings, compare, problems,
};

const SIDE: usize = 64;
const VIEWS: usize = 90;
/// The photons that a ray starts with.
const PHOTONS: f64 = 300.0;
/// The attenuation in a pixel whose value is 1.
const ATTENUATION: f64 = 0.12;

struct Scanner(Projector);

/// Runs one of the projector's directions on `f64`. A failure becomes NaN, which a fit steps back from.
fn through(direction: impl Fn(&Array) -> Result<Array>, rows: usize, from: &[f64], to: &mut [f64]) {
    match Array::new(&[rows, SIDE], from.to_vec()).and_then(|array| direction(&array.cast())) {
        Ok(array) => to.copy_from_slice(array.cast().values()),
        Err(_) => to.fill(f64::NAN),
    }
}

impl Model for Scanner {
    fn shape(&self) -> [usize; 2] {
        [VIEWS * SIDE, SIDE * SIDE]
    }

    fn forward(&self, image: &[f64], counts: &mut [f64]) {
        through(|image| self.0.forward(image), SIDE, image, counts);
        counts.iter_mut().for_each(|sum| *sum = PHOTONS * (-ATTENUATION * *sum).exp());
    }

    fn products(&self, image: &[f64]) -> Option<Box<dyn Operator<f64> + Sync + '_>> {
        let mut slopes = vec![0.0; VIEWS * SIDE];
        self.forward(image, &mut slopes);
        slopes.iter_mut().for_each(|count| *count *= -ATTENUATION);
        Some(Box::new(Tangent { scanner: self, slopes }))
    }

    /// The projector works in `f32`.
    fn precision(&self) -> f64 {
        f32::EPSILON.into()
    }
}

/// The projection, and then each count's slope against its ray's sum.
struct Tangent<'a> {
    scanner: &'a Scanner,
    slopes: Vec<f64>,
}

impl Operator<f64> for Tangent<'_> {
    fn shape(&self) -> [usize; 2] {
        self.scanner.shape()
    }

    fn forward(&self, x: &[f64], y: &mut [f64]) {
        through(|image| self.scanner.0.forward(image), SIDE, x, y);
        y.iter_mut().zip(&self.slopes).for_each(|(y, slope)| *y *= slope);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        let scaled: Vec<_> = y.iter().zip(&self.slopes).map(|(y, slope)| y * slope).collect();
        through(|sinogram| self.scanner.0.adjoint(sinogram), VIEWS, &scaled, x);
    }
}

/// The difference of each pixel from the one to its right, and from the one below.
fn gradient() -> Result<Matrix> {
    let pixels = SIDE * SIDE;
    let across = (0..pixels).filter(|at| (at + 1) % SIDE != 0).map(|at| (at, at + 1));
    let pairs = across.chain((SIDE..pixels).map(|at| (at - SIDE, at))).enumerate();
    Matrix::sparse(
        [2 * (pixels - SIDE), pixels],
        pairs.flat_map(|(row, (a, b))| [(row, a, -1.0), (row, b, 1.0)]),
    )
}

fn main() -> Result<()> {
    let (geometry, device) = (Geometry::parallel(Angles::arc(VIEWS, 180.0), SIDE), Device::cpu()?);
    let mut random = rand_pcg::Pcg64::seed_from_u64(0);
    let mut count = |&sum: &f32| {
        random.sample(
            Poisson::new(PHOTONS * (-ATTENUATION * f64::from(sum)).exp()).expect("a positive mean"),
        )
    };
    let counts: Vec<f64> =
        problems::shepp_logan_sinogram(&geometry)?.values().iter().map(&mut count).collect();

    // A count's variance is its mean, for which the count itself must stand in.
    let deviations: Vec<_> = counts.iter().map(|count| (count + 1.0).sqrt()).collect();
    let options =
        nonlinear::Settings::new().deviations(deviations).penalty_matrix(&gradient()?).min([0.0]);
    let scanner = Scanner(Projector::new(&geometry, &device)?);
    let found = fit(&scanner, &counts, &[0.1; SIDE * SIDE], &options)?;

    let sums = counts.iter().map(|count| ((PHOTONS / count.max(0.5)).ln() / ATTENUATION) as f32);
    let filtered = Reconstruction::new(&geometry, &Settings::new().method(Method::Fbp), &device)?
        .run(&Array::new(&[VIEWS, SIDE], sums.collect())?)?;
    let truth = problems::shepp_logan([SIDE, SIDE])?;
    let fitted = compare(&Array::new(&[SIDE, SIDE], found.x)?.cast(), &truth, 1.0)?.psnr;
    let plain = compare(&filtered.x, &truth, 1.0)?.psnr;
    println!(
        "χ² is {:.0} for {} counts after {} steps ({})",
        found.rss,
        counts.len(),
        found.iterations,
        found.stop
    );
    println!("{fitted:.1} dB from the counts, and {plain:.1} dB by filtered back projection");
    assert!(found.stop == Stop::Target && found.warnings.is_empty() && fitted > plain + 1.0);
    Ok(())
}
