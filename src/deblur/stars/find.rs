//! Finding the stars that stand alone, whole and unsaturated.

use crate::base::{
    Array, Result,
    robust::{self, DEVIATIONS_PER_MAD},
};
use crate::deblur::plane::Plane;
use std::fmt;

/// The sky is the median over this many pixels each way.
const SKY_REACH: usize = 48;
/// In deviations of the smoothed noise: what counts as a neighbour, and what is worth a fit.
const DETECTED: f64 = 5.0;
const BRIGHT: f64 = 12.0;
/// A neighbour below this share of a star's height does not disturb it.
const HARMLESS: f64 = 0.01;
/// Only this many of the brightest stars are fitted.
const MOST_STARS: usize = 100;
/// If fewer stars than this stand alone, closer neighbours are allowed.
const FEWEST_STARS: usize = 3;
/// The least noise, as a share of the brightest star. No model of a star is more exact.
const QUIETEST: f64 = 1e-4;

/// The counts of what [`fit_stars`](crate::deblur::fit_stars) left out, by reason.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rejections {
    /// Stars with clipped or missing pixels.
    pub saturated: usize,
    /// Stars too near the image's edge.
    pub at_edge: usize,
    /// Stars too near another.
    pub crowded: usize,
    /// Peaks unlike most others, such as galaxies and close pairs.
    pub misshapen: usize,
    /// Single bright pixels.
    pub hot_pixels: usize,
}

impl fmt::Display for Rejections {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { saturated, at_edge, crowded, misshapen, hot_pixels } = self;
        write!(
            f,
            "{saturated} saturated, {at_edge} at the edge, {crowded} crowded, {misshapen} misshapen, \
             {hot_pixels} hot pixels"
        )
    }
}

/// The pixels around a star, in units of the sky's noise.
pub(super) struct Stamp {
    /// `[x, y]` from its brightest pixel, with y up.
    pub places: Vec<[f64; 2]>,
    pub values: Vec<f64>,
    pub height: f64,
}

pub(super) struct Field {
    /// The brightest come first.
    pub stamps: Vec<Stamp>,
    /// A rough full width at half height.
    pub width: f64,
    pub rejected: Rejections,
    /// Whether so few stars stand alone that some with neighbours were taken.
    pub is_crowded: bool,
}

struct Peak {
    place: [usize; 2],
    height: f64,
}

impl Peak {
    fn distance(&self, other: &Self) -> f64 {
        let [y, x] = [0, 1].map(|axis| self.place[axis].abs_diff(other.place[axis]) as f64);
        y.hypot(x)
    }

    /// The pixels within a radius, less those that are nearer to a neighbour and within its reach.
    fn own_pixels(
        &self,
        plane: &Plane,
        radius: f64,
        neighbours: &[&Self],
        reach: f64,
    ) -> Vec<([f64; 2], f64)> {
        let mut pixels = plane.around(self.place, radius);
        for other in neighbours {
            let [down, right] =
                [0, 1].map(|axis| other.place[axis] as f64 - self.place[axis] as f64);
            pixels.retain(|([x, y], _)| (x - right).hypot(y + down) > reach.min(x.hypot(*y)));
        }
        pixels
    }
}

pub(super) fn stars(image: &Array) -> Result<Field> {
    let mut plane = Plane::grey(image)?;
    let sky = plane.filtered(&|line| robust::running_median(line, SKY_REACH.min(line.len())));
    let mut above = plane.clone();
    above.values.iter_mut().zip(&sky.values).for_each(|(value, sky)| *value -= sky);
    let measured = deviation(&above);
    let hot_pixels = mend_hot_pixels(&mut above, &mut plane, measured);
    let least = QUIETEST * f64::from(above.values.iter().copied().fold(0.0, f32::max));
    let smooth = above.filtered(&|line| robust::smoothed(line, 1.0));
    let (noise, smooth_noise) = (measured.max(least), deviation(&smooth).max(least));

    let mut peaks = peaks(&smooth, DETECTED * smooth_noise);
    let is_spoilt = spoilt(image, measured > least);
    let is_saturated = |peak: &Peak, radius: f64| {
        let [row, column] = peak.place.map(|at| at as f64);
        let mut pixels = plane.around(peak.place, radius).into_iter();
        pixels
            .any(|([x, y], _)| is_spoilt((row - y) as usize * plane.width + (column + x) as usize))
    };
    let is_bright = |peak: &&Peak| peak.height > BRIGHT * smooth_noise;
    let sound = peaks.iter().filter(is_bright).filter(|peak| !is_saturated(peak, 2.0));
    let mut widths: Vec<_> = sound.take(30).map(|peak| full_width(&smooth, peak)).collect();
    let width = f64::from(robust::median(&mut widths)).max(2.0);
    merge(&mut peaks, 0.6 * width);

    let radius = 2.0 * width + 1.0;
    let gather = |clearance: f64, harmless: f64| {
        let (mut stamps, mut rejected) =
            (Vec::new(), Rejections { hot_pixels, ..Rejections::default() });
        for peak in peaks.iter().filter(is_bright) {
            let [row, column] = peak.place;
            let to_edge = row.min(column).min(plane.height - 1 - row).min(plane.width - 1 - column);
            let is_near =
                |other: &&Peak| other.place != peak.place && peak.distance(other) < radius + width;
            let near: Vec<_> = peaks.iter().filter(is_near).collect();
            let disturbs = |other: &&Peak| {
                other.height > harmless * peak.height && peak.distance(other) < clearance
            };
            if stamps.len() == MOST_STARS {
                break;
            } else if is_saturated(peak, radius) {
                rejected.saturated += 1;
            } else if (to_edge as f64) < 1.2 * width {
                rejected.at_edge += 1;
            } else if near.iter().any(disturbs) {
                rejected.crowded += 1;
            } else {
                let pixels = peak.own_pixels(&plane, radius, &near, 1.3 * width);
                let scaled = |(place, value)| (place, (value - sky.at(row, column)) / noise);
                let (places, values) = pixels.into_iter().map(scaled).unzip();
                stamps.push(Stamp { places, values, height: above.at(row, column) / noise });
            }
        }
        Field { stamps, width, rejected, is_crowded: clearance < radius + width }
    };
    let isolated = gather(radius + width, HARMLESS);
    let is_few = isolated.stamps.len() < FEWEST_STARS && isolated.rejected.crowded > FEWEST_STARS;
    Ok(if is_few { gather(radius, 10.0 * HARMLESS) } else { isolated })
}

/// The standard deviation of the values that lie around zero.
fn deviation(plane: &Plane) -> f64 {
    let mut sizes: Vec<_> = plane.values.iter().map(|value| value.abs()).collect();
    (DEVIATIONS_PER_MAD * robust::median(&mut sizes)).into()
}

/// Lowers each bright pixel whose neighbours have almost none of its light. Returns their count.
fn mend_hot_pixels(above: &mut Plane, plane: &mut Plane, noise: f64) -> usize {
    let mut count = 0;
    for (y, x) in inner_pixels(above) {
        let own = above.at(y, x);
        let beside =
            (above.at(y - 1, x) + above.at(y + 1, x) + above.at(y, x - 1) + above.at(y, x + 1))
                / 4.0;
        if own - beside > 7.0 * noise && own > 0.0 && beside < 0.15 * own {
            for plane in [&mut *above, &mut *plane] {
                plane.values[y * plane.width + x] -= (own - beside) as f32;
            }
            count += 1;
        }
    }
    count
}

fn inner_pixels(plane: &Plane) -> impl Iterator<Item = (usize, usize)> + use<> {
    let width = plane.width;
    (1..plane.height - 1).flat_map(move |y| (1..width - 1).map(move |x| (y, x)))
}

/// The local maxima above a level, highest first.
fn peaks(smooth: &Plane, level: f64) -> Vec<Peak> {
    /// Bounds the search for neighbours, whose time grows as the square of this.
    const MOST_PEAKS: usize = 20_000;
    let is_highest = |&(y, x): &(usize, usize)| {
        let own = smooth.at(y, x);
        own > level && (0..9).all(|near| smooth.at(y + near / 3 - 1, x + near % 3 - 1) <= own)
    };
    let peak = |(y, x)| Peak { place: [y, x], height: smooth.at(y, x) };
    let mut peaks: Vec<_> = inner_pixels(smooth).filter(is_highest).map(peak).collect();
    peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
    peaks.truncate(MOST_PEAKS);
    peaks
}

/// Drops the peaks near a higher one: noise puts several on the top of a wide star.
fn merge(peaks: &mut Vec<Peak>, radius: f64) {
    for peak in std::mem::take(peaks) {
        let is_near = |other: &Peak| {
            other.place[0].abs_diff(peak.place[0]) as f64 <= radius && peak.distance(other) < radius
        };
        if !peaks.iter().any(is_near) {
            peaks.push(peak);
        }
    }
}

/// The diameter of a disk as large as the part above half the peak's height, less the smoothing.
fn full_width(smooth: &Plane, peak: &Peak) -> f32 {
    const SMOOTHING: f32 = 2.355;
    let area = |radius: usize| {
        let pixels = smooth.around(peak.place, radius as f64);
        pixels.iter().filter(|pixel| pixel.1 > 0.5 * peak.height).count()
    };
    let radius =
        (1..SKY_REACH).find(|&radius| area(radius + 1) == area(radius)).unwrap_or(SKY_REACH);
    (4.0 / std::f32::consts::PI * area(radius) as f32 - SMOOTHING.powi(2)).max(0.0).sqrt()
}

/// Whether a pixel is missing, or clipped at the image's largest value in any channel.
fn spoilt(image: &Array, is_noisy: bool) -> impl Fn(usize) -> bool {
    let (values, channels) = (image.values(), image.shape().get(2).map_or(1, |&count| count));
    let top = values.iter().copied().filter(|value| value.is_finite()).fold(f32::MIN, f32::max);
    // Without noise, a star between two pixels gives both the same value.
    let run = if is_noisy { 2 } else { 3 };
    let is_plateau = |from: &[f32]| from.iter().step_by(channels).all(|&value| value == top);
    let is_clipped = values.windows((run - 1) * channels + 1).any(is_plateau);
    move |pixel| {
        let is_bad = |&value: &f32| !value.is_finite() || is_clipped && value == top;
        values[pixel * channels..][..channels].iter().any(is_bad)
    }
}
