//! The parameters of a spectrum's model: their meaning, their priors, and Newton's step.

use super::transfer::{LARGEST, Outline, Transfer};
use crate::direct::dense::{self, Dense};

/// The first parameters are the scene's log level in this many directions.
pub(super) const DIRECTIONS: usize = 16;
pub(super) const SLOPE: usize = DIRECTIONS;
/// The Gaussian's variance, then how it changes with the cosine and sine of twice the direction.
pub(super) const SOFTNESS: usize = SLOPE + 1;
/// The log of the noise's power, then its slope against frequency.
pub(super) const NOISE: usize = SOFTNESS + 3;
pub(super) const LOG_SIZE: usize = NOISE + 2;
pub(super) const ANGLE: usize = LOG_SIZE + 1;
pub(super) const FILL: usize = ANGLE + 1;
pub(super) const COUNT: usize = FILL + 1;

#[derive(Clone)]
pub(super) struct Fit {
    pub outline: Option<Outline>,
    pub parameters: [f64; COUNT],
    /// Twice the negative log likelihood, relative to a perfect fit.
    pub deviance: f64,
}

/// The deviance at some parameters, with half its gradient and half its expected curvature.
pub(super) struct Expansion {
    pub deviance: f64,
    descent: [f64; COUNT],
    curvature: [[f64; COUNT]; COUNT],
}

impl Fit {
    /// The variance of the Gaussian part, in square pixels.
    pub fn softness(&self) -> f64 {
        self.parameters[SOFTNESS]
    }

    /// How much that is larger along its long axis, and the axis in radians.
    pub fn stretch(&self) -> (f64, f64) {
        let (cos, sin) = (self.parameters[SOFTNESS + 1], self.parameters[SOFTNESS + 2]);
        (cos.hypot(sin), 0.5 * sin.atan2(cos))
    }

    /// A streak's length or a disk's diameter.
    pub fn size(&self) -> f64 {
        self.parameters[LOG_SIZE].exp()
    }

    pub fn radians(&self) -> f64 {
        self.parameters[ANGLE]
    }

    /// How far the zeros are filled in, from 0 to 1.
    pub fn fill(&self) -> f64 {
        self.parameters[FILL]
    }

    /// The power of frequency that the scene's spectrum follows.
    pub fn slope(&self) -> f64 {
        self.parameters[SLOPE]
    }

    pub fn transfer(&self) -> Option<Transfer> {
        Some(Transfer::new(self.outline?, self.size(), self.radians(), self.fill()))
    }

    /// The terms that the priors add to the deviance.
    pub fn priors(&self, is_noise_white: bool) -> Expansion {
        let mut sums =
            Expansion { deviance: 0.0, descent: [0.0; COUNT], curvature: [[0.0; COUNT]; COUNT] };
        let mut expect = |terms: &[(usize, f64)], usual: f64, spread: f64| {
            let value: f64 = terms.iter().map(|&(index, term)| self.parameters[index] * term).sum();
            sums.deviance += ((usual - value) / spread).powi(2);
            sums.add(terms, spread.powi(-2), usual - value);
        };
        for index in 0..DIRECTIONS {
            expect(&[(index, 1.0), ((index + 1) % DIRECTIONS, -1.0)], 0.0, 0.5);
        }
        let softness = if self.outline.is_some() { 0.1 } else { 100.0 };
        expect(&[(SLOPE, 1.0)], -2.3, 0.5);
        expect(&[(SOFTNESS, 1.0)], 0.25, softness);
        expect(&[(SOFTNESS + 1, 1.0)], 0.0, 0.5 * softness);
        expect(&[(SOFTNESS + 2, 1.0)], 0.0, 0.5 * softness);
        expect(&[(NOISE + 1, 1.0)], 0.0, if is_noise_white { 0.3 } else { 5.0 });
        sums
    }

    fn limits(index: usize) -> (f64, f64) {
        match index {
            LOG_SIZE => (0.0, LARGEST.ln()),
            FILL => (0.0, 1.0),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    pub fn moved(&self, step: &[f64; COUNT], length: f64) -> Self {
        let parameters = std::array::from_fn(|index| {
            let (low, high) = Self::limits(index);
            (self.parameters[index] + length * step[index]).clamp(low, high)
        });
        Self { parameters, ..*self }
    }
}

impl Expansion {
    #[inline(always)]
    pub fn add(&mut self, slopes: &[(usize, f64)], weight: f64, residual: f64) {
        for (count, &(row, slope)) in (1..).zip(slopes) {
            self.descent[row] += weight * slope * residual;
            for &(column, other) in &slopes[..count] {
                self.curvature[row][column] += weight * slope * other;
            }
        }
    }

    /// Newton's step, among the parameters that are not pressed against a limit.
    pub fn step(&self, fit: &Fit) -> [f64; COUNT] {
        let is_pressed = |index: usize| {
            let (low, high) = Fit::limits(index);
            fit.parameters[index] == if self.descent[index] < 0.0 { low } else { high }
        };
        self.solve(&self.descent, is_pressed).unwrap_or([0.0; COUNT])
    }

    pub fn solve(
        &self,
        right: &[f64; COUNT],
        is_held: impl Fn(usize) -> bool,
    ) -> Option<[f64; COUNT]> {
        // Each product was added on one side of the diagonal only.
        let matrix = Dense::from_fn(COUNT, COUNT, |i, j| match i == j {
            true if is_held(i) => 1e30,
            true => self.curvature[i][i] + 1e-2,
            false => self.curvature[i][j] + self.curvature[j][i],
        });
        let solution = dense::solve_positive(matrix.as_ref(), dense::column(right))?;
        Some(std::array::from_fn(|index| solution[(index, 0)]))
    }
}
