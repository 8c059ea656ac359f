//! The parameters of a spectrum's model: their meaning, their priors, and Newton's step.

use super::transfer::{LARGEST, Outline, Transfer};
use crate::direct::scoring;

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

pub(super) type Expansion = scoring::Expansion<COUNT>;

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
        let mut sums = Expansion::ZERO;
        let mut expect = |terms: &[(usize, f64)], usual: f64, spread: f64| {
            sums.expect(&self.parameters, terms, usual, spread);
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

    /// Newton's step, among the parameters that are not pressed against a limit.
    pub fn step(&self, here: &Expansion) -> [f64; COUNT] {
        let is_pressed = |index: usize| {
            let (low, high) = Self::limits(index);
            self.parameters[index] == if here.descent[index] < 0.0 { low } else { high }
        };
        here.solve(&here.descent, is_pressed).unwrap_or([0.0; COUNT])
    }
}
