//! The width of an image's clean edges: those that a blurred step fits to within the noise.
//!
//! Unlike the spectrum, this is not misled by bars and lines of one thickness. It is too large
//! where the scene's own edges are soft, and textures have no such edges at all.

use crate::base::{Layout, parallel, robust};
use crate::deblur::plane::Plane;
use crate::nonlinear::{self, Model, Settings};
use crate::solver::noise;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

const MOST_TRIED: usize = 300;
const FEWEST_CLEAN: usize = 8;
/// The largest residual of a clean edge beyond the noise, as a share of its height.
const MOST_MISFIT: f64 = 0.012;
/// The largest standard error of one edge's width, as a share of the width.
const MOST_ERROR: f64 = 0.06;
/// A wide edge is sampled at about this many pixels.
const SAMPLES: usize = 300;

/// The median standard deviation of the clean edges, which is expected to be near `guess`.
pub(super) fn width(plane: &Plane, guess: f64) -> Option<f64> {
    let noise = noise::white(&plane.values, Layout::single(plane.height, plane.width));
    let radius = (1.8 * guess + 1.0).ceil() + 0.2;
    let measure = |(place, slope): ([usize; 2], [f64; 2])| {
        let pixels = plane.around(place, radius);
        let pixels: Vec<_> = pixels.iter().step_by(pixels.len().div_ceil(SAMPLES)).collect();
        Step::width(&pixels, slope, guess, noise)
    };
    let mut widths: Vec<_> = parallel::map(steepest(plane, guess, radius as usize), measure)
        .into_iter()
        .flatten()
        .collect();
    (widths.len() >= FEWEST_CLEAN).then(|| robust::median(&mut widths).into())
}

/// Places on the crests of the strongest edges, no two in one block, and the slope at each.
fn steepest(plane: &Plane, sigma: f64, margin: usize) -> Vec<([usize; 2], [f64; 2])> {
    let smooth = plane.filtered(&|line| robust::smoothed(line, (0.7 * sigma).max(1.0) as f32));
    let slope = |[y, x]: [usize; 2]| {
        [smooth.at(y, x + 1) - smooth.at(y, x - 1), smooth.at(y - 1, x) - smooth.at(y + 1, x)]
    };
    let strength = |place| slope(place).iter().map(|part| part * part).sum::<f64>();
    let is_crest = |&[y, x]: &[usize; 2]| {
        let [along_x, along_y] = slope([y, x]).map(f64::abs);
        let sides =
            if along_x > along_y { [[y, x - 1], [y, x + 1]] } else { [[y - 1, x], [y + 1, x]] };
        strength([y, x]) >= strength(sides[0]) && strength([y, x]) > strength(sides[1])
    };
    let block = ((2.0 * sigma) as usize).max(3);
    let starts = |len: usize| (margin..len.saturating_sub(margin + block)).step_by(block);
    let best_in = |top: usize, left: usize| {
        let places = (0..block * block).map(|index| [top + index / block, left + index % block]);
        places
            .filter(is_crest)
            .map(|place| (strength(place), place))
            .max_by(|a, b| a.0.total_cmp(&b.0))
    };
    let mut crests: Vec<_> = starts(plane.height)
        .flat_map(|top| starts(plane.width).filter_map(move |left| best_in(top, left)))
        .collect();
    crests.sort_by(|a, b| b.0.total_cmp(&a.0));
    crests.iter().take(MOST_TRIED).map(|&(_, place)| (place, slope(place))).collect()
}

/// A blurred step along a parabola, at places `[across, along]` in units of the guessed width.
/// Its parameters are the level, the height, the width, and the parabola's three coefficients.
struct Step(Vec<[f64; 2]>);

impl Step {
    fn width(pixels: &[&([f64; 2], f64)], slope: [f64; 2], guess: f64, noise: f64) -> Option<f32> {
        let [cos, sin] = slope.map(|part| part / slope[0].hypot(slope[1]) / guess);
        let step =
            Self(pixels.iter().map(|([x, y], _)| [x * cos + y * sin, y * cos - x * sin]).collect());
        let values = || pixels.iter().map(|pixel| pixel.1);
        let low = values().fold(f64::INFINITY, f64::min);
        let range = values().fold(low, f64::max) - low;
        let data: Vec<_> = values().map(|value| (value - low) / range).collect();
        let options = Settings::new().tolerance(1e-2).max_iterations(12);
        let fit = nonlinear::fit(&step, &data, &[0.5, 1.0, 1.0, 0.0, 0.0, 0.0], &options).ok()?;
        let (errors, &[_, height, width, offset, tilt, _]) = (fit.uncertainty?, &fit.x[..]) else {
            return None;
        };
        let excess = fit.rss / errors.degrees_of_freedom - (noise / range).powi(2);
        let is_clean = excess < (MOST_MISFIT * height).powi(2) && offset.abs() < 1.0;
        (is_clean && errors.std_errors[2] < MOST_ERROR * width)
            .then(|| (guess * width / tilt.hypot(1.0)) as f32)
    }

    /// How far a place is from the middle of the step, in units of the step's width.
    fn distance(x: &[f64], [across, along]: [f64; 2]) -> f64 {
        (across + x[3] + (x[4] + x[5] * along) * along) / x[2]
    }

    fn rise(distance: f64) -> f64 {
        0.5 * libm::erf(FRAC_1_SQRT_2 * distance)
    }
}

impl Model for Step {
    fn shape(&self) -> [usize; 2] {
        [self.0.len(), 6]
    }

    fn forward(&self, x: &[f64], y: &mut [f64]) {
        for (y, &place) in y.iter_mut().zip(&self.0) {
            *y = x[0] + x[1] * Self::rise(Self::distance(x, place));
        }
    }

    fn jacobian(&self, x: &[f64]) -> Option<Vec<f64>> {
        let row = |&place @ [_, along]: &[f64; 2]| {
            let distance = Self::distance(x, place);
            let slope = x[1] / x[2] * (-0.5 * distance * distance).exp() / TAU.sqrt();
            [
                1.0,
                Self::rise(distance),
                -slope * distance,
                slope,
                slope * along,
                slope * along * along,
            ]
        };
        Some(self.0.iter().flat_map(row).collect())
    }
}
