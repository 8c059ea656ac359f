//! Small ill-posed problems with known answers.

use super::fredholm::{Quadrature, fredholm};
use crate::base::{Array, Error, Matrix, Result, named};
use std::f64::consts::{FRAC_PI_2, PI};

named! {
    /// A test problem from the literature.
    pub enum Classic ("problem") {
        /// Two sources of light seen through a slit (Shaw, 1972).
        Shaw = "shaw",
        /// The density along a line at the depth `d = 0.25`, from its field at the surface. The
        /// kernel is `d / (d² + (s − t)²)^(3/2)`.
        Geomagnetic = "geomagnetic" | "gravity",
        /// The wedge of heat that a rod of length π with cold ends had, from its heat 0.1 later.
        Heat = "heat",
        /// The slowness of a kilometre of rock in s/m, from the times that sound takes down a borehole.
        Vsp = "vsp",
        /// When a contaminant entered a stream, from where it lies later (Skaggs and Kabala, 1994).
        Source = "source",
    }
}

/// A matrix, a solution, and the data that it gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TestProblem {
    /// `A`
    pub matrix: Matrix,
    /// The true `x`.
    pub truth: Array<f64>,
    /// `A x`, with no noise. So an error in a solution comes from noise and regularisation alone,
    /// and none from the quadrature.
    pub data: Array<f64>,
    /// Where each unknown lies.
    pub places: Vec<f64>,
}

fn bell(t: f64, middle: f64, sharpness: f64) -> f64 {
    (-sharpness * (t - middle).powi(2)).exp()
}

impl Classic {
    /// The problem with this many unknowns, and as many data.
    pub fn build(self, size: usize) -> Result<TestProblem> {
        if !(2..=20_000).contains(&size) {
            return Err(Error::settings(format!("the size is {size}; give one from 2 to 20000")));
        }
        let cell = PI / (size + 1) as f64;
        let range = match self {
            Self::Shaw => -FRAC_PI_2..FRAC_PI_2,
            Self::Geomagnetic => 0.0..1.0,
            Self::Heat => 0.5 * cell..PI - 0.5 * cell,
            Self::Vsp => 0.0..1000.0,
            Self::Source => 0.0..250.0,
        };
        let nodes = Quadrature::Midpoint.nodes(range, size)?;
        let places: Vec<_> = nodes.iter().map(|node| node.0).collect();
        let matrix = fredholm(|s, t| self.kernel(s, t), &places, &nodes)?;
        let truth: Vec<_> = places.iter().map(|&t| self.truth(t)).collect();
        let data = Array::new(&[size], matrix.times(&truth)?)?;
        Ok(TestProblem { matrix, truth: Array::new(&[size], truth)?, data, places })
    }

    fn kernel(self, s: f64, t: f64) -> f64 {
        match self {
            Self::Shaw => {
                let u = PI * (s.sin() + t.sin());
                ((s.cos() + t.cos()) * if u == 0.0 { 1.0 } else { u.sin() / u }).powi(2)
            }
            Self::Geomagnetic => 0.25 / 0.25f64.hypot(s - t).powi(3),
            // Mirror images beyond the ends keep them cold. Farther ones are below rounding.
            Self::Heat => {
                const TIME: f64 = 0.1;
                let spread = |from: f64| bell(s, from, 0.25 / TIME) / (4.0 * PI * TIME).sqrt();
                [-2.0 * PI, 0.0, 2.0 * PI]
                    .iter()
                    .map(|shift| spread(shift + t) - spread(shift - t))
                    .sum()
            }
            // Each receiver lies at the bottom of its layer.
            Self::Vsp => f64::from(t <= s),
            // The speed and the diffusivity are 1, and the samples are taken at the time 300.
            Self::Source => {
                let (distance, age) = (1.2 * s, 300.0 - t);
                distance * bell(distance, age, 0.25 / age) / (2.0 * (PI * age.powi(3)).sqrt())
            }
        }
    }

    fn truth(self, t: f64) -> f64 {
        match self {
            Self::Shaw => 2.0 * bell(t, 0.8, 6.0) + bell(t, -0.5, 2.0),
            Self::Geomagnetic => (PI * t).sin() + 0.5 * (2.0 * PI * t).sin(),
            Self::Heat => 1.0 - (t / FRAC_PI_2 - 1.0).abs(),
            Self::Vsp => 1.0 / (3000.0 + t - 600.0 * bell(t, 550.0, 1e-4)),
            Self::Source => {
                bell(t, 130.0, 1.0 / 50.0)
                    + 0.3 * bell(t, 150.0, 1.0 / 200.0)
                    + 0.5 * bell(t, 190.0, 1.0 / 98.0)
            }
        }
    }
}
