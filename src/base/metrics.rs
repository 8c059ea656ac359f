//! How close an image is to a reference.

use super::array::{Array, Layout};
use super::error::{Error, Result, require_positive};
use rayon::prelude::*;

/// The side of SSIM's window.
const WINDOW: usize = 7;

/// Measures of how close an image is to a reference.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The peak signal-to-noise ratio in decibels; infinite for equal images.
    pub psnr: f64,
    /// The mean structural similarity over even 7×7 windows, as scikit-image has it by default.
    /// Smaller images get a smaller window.
    pub ssim: f64,
    /// `‖image − reference‖ / ‖reference‖`
    pub relative_error: f64,
    /// The root of the mean squared difference.
    pub rmse: f64,
    /// Pearson's correlation, which ignores scale and offset; NaN if either image is constant.
    pub correlation: f64,
}

/// Compares two arrays of one shape. `peak` is the span of possible values, such as 1 or 255.
///
/// ```
/// use resolvent::{compare, problems};
///
/// let reference = problems::scene([64, 64])?;
/// let mut noisy = reference.clone();
/// problems::add_noise(&mut noisy, 0.01, 0)?;
/// assert!((compare(&noisy, &reference, 1.0)?.psnr - 40.0).abs() < 0.5);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn compare(image: &Array, reference: &Array, peak: f64) -> Result<Comparison> {
    if image.shape() != reference.shape() {
        let cause = format!("the shapes {:?} and {:?} differ", image.shape(), reference.shape());
        return Err(Error::data(format!("{cause}; crop one to match the other")));
    }
    require_positive("the peak", peak)?;
    image.require_finite()?;
    reference.require_finite()?;
    let pairs = image.values().iter().zip(reference.values());
    let pairs = pairs.map(|(&a, &b)| (f64::from(a), f64::from(b)));
    let count = image.values().len() as f64;
    let error: f64 = pairs.clone().map(|(a, b)| (a - b).powi(2)).sum();
    let size: f64 = pairs.clone().map(|(_, b)| b * b).sum();
    let moments = Moments::of(pairs);
    Ok(Comparison {
        psnr: 10.0 * (peak * peak * count / error).log10(),
        ssim: ssim(image, reference, peak),
        relative_error: if error == 0.0 { 0.0 } else { (error / size).sqrt() },
        rmse: (error / count).sqrt(),
        correlation: moments.covariance / (moments.variance[0].sqrt() * moments.variance[1].sqrt()),
    })
}

struct Moments {
    mean: [f64; 2],
    variance: [f64; 2],
    covariance: f64,
}

impl Moments {
    fn of(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        let (count, a, b) =
            pairs.clone().fold((0.0, 0.0, 0.0), |s, (a, b)| (s.0 + 1.0, s.1 + a, s.2 + b));
        let mean = [a / count, b / count];
        let centred = pairs.map(|(a, b)| (a - mean[0], b - mean[1]));
        let (aa, bb, ab) =
            centred.fold((0.0, 0.0, 0.0), |s, (a, b)| (s.0 + a * a, s.1 + b * b, s.2 + a * b));
        let freedom = f64::max(count - 1.0, 1.0);
        Self { mean, variance: [aa / freedom, bb / freedom], covariance: ab / freedom }
    }
}

/// Averaged over colour channels, or over the slices of a volume.
fn ssim(image: &Array, reference: &Array, peak: f64) -> f64 {
    let colour = image.layout().or(reference.layout()).ok();
    let (a, b) = match colour {
        Some(layout) => (image.planar_as(layout), reference.planar_as(layout)),
        None => (image.values().into(), reference.values().into()),
    };
    let Layout { planes, height, width } = colour.unwrap_or_else(|| {
        let mut sides = image.shape().iter().rev().copied();
        let (width, height) = (sides.next().unwrap_or(1), sides.next().unwrap_or(1));
        Layout { planes: sides.product(), height, width }
    });
    let (tall, wide) = (WINDOW.min(height), WINDOW.min(width));
    let (rows, columns) = (height - tall + 1, width - wide + 1);
    let (c1, c2) = ((0.01 * peak).powi(2), (0.03 * peak).powi(2));
    let similarity = |corner: usize| {
        let window = (0..tall).flat_map(|y| corner + y * width..corner + y * width + wide);
        let Moments { mean, variance, covariance } =
            Moments::of(window.map(|i| (a[i].into(), b[i].into())));
        (2.0 * mean[0] * mean[1] + c1) / (mean[0].powi(2) + mean[1].powi(2) + c1)
            * ((2.0 * covariance + c2) / (variance[0] + variance[1] + c2))
    };
    let row_sum = |row: usize| {
        let start = (row / rows * height + row % rows) * width;
        (start..start + columns).map(similarity).sum()
    };
    let sums: Vec<f64> = (0..planes * rows).into_par_iter().map(row_sum).collect();
    sums.iter().sum::<f64>() / (planes * rows * columns) as f64
}
