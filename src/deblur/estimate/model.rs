//! A model of a blurred image's spectrum, and its fit by Whittle's likelihood.
//!
//! The power at a frequency is `scene × softness × outline + noise`. The scene is a power law with
//! a level for each direction, and the softness is a Gaussian blur.

use super::fit::{
    ANGLE, COUNT, DIRECTIONS, Expansion, FILL, Fit, LOG_SIZE, NOISE, SLOPE, SOFTNESS,
};
use super::spectrum::Cell;
use super::transfer::{Gain, Outline, Transfer};
use std::f64::consts::PI;

/// Above this a cell's deviance grows only slowly, so that a regular pattern cannot steer the fit.
const OUTLIER: f64 = 10.0;
/// The fit stops once a step lowers the deviance by less than this.
const SETTLED: f64 = 0.05;

/// What the noise is taken to be.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Noise {
    White,
    /// Weaker in fine waves, as after demosaicing or JPEG. The finest are then left out.
    Coloured,
}

impl Noise {
    /// In cycles a pixel: the finest waves that are fitted.
    fn highest(self) -> f64 {
        if self == Self::White { 0.71 } else { 0.32 }
    }
}

/// A cell, with the coefficient of each parameter in it.
struct Row<'a> {
    cell: &'a Cell,
    weight: f64,
    scene: [(usize, f64); 6],
}

pub(super) struct Model<'a> {
    rows: Vec<Row<'a>>,
    /// A first guess at the noise's power.
    noise: f64,
    kind: Noise,
}

impl<'a> Model<'a> {
    /// Waves coarser than about `lowest` cycles a pixel are left out.
    pub fn new(cells: &'a [Cell], lowest: f64, kind: Noise) -> Self {
        let cells = cells.iter().filter(|cell| cell.radius < kind.highest());
        let row = |cell: &'a Cell| {
            let [x, y] = cell.frequency;
            let turn = (y.atan2(x) / PI + 1.0) * DIRECTIONS as f64;
            // A sampled scene follows a power law in a pixel difference's gain, not in frequency.
            let difference = (PI * x).sin().hypot((PI * y).sin());
            let fall = -4.0 * PI * PI;
            Row {
                cell,
                weight: cell.weight / (1.0 + (lowest / cell.radius).powi(8)),
                scene: [
                    (turn as usize % DIRECTIONS, 1.0 - turn.fract()),
                    ((turn as usize + 1) % DIRECTIONS, turn.fract()),
                    (SLOPE, (4.0 * difference).ln()),
                    (SOFTNESS, fall * (x * x + y * y)),
                    (SOFTNESS + 1, fall * (x * x - y * y)),
                    (SOFTNESS + 2, fall * 2.0 * x * y),
                ],
            }
        };
        let finest = cells.clone().filter(|cell| cell.radius > 0.57 * kind.highest());
        let mut finest: Vec<_> = finest.map(|cell| cell.power as f32).collect();
        Self {
            kind,
            rows: cells.map(row).collect(),
            noise: crate::base::robust::median(&mut finest).into(),
        }
    }

    /// A fit that is yet to be refined, with the scene that a straight fit to log power gives.
    pub fn start(&self, outline: Option<Outline>, size: f64, radians: f64) -> Fit {
        let mut fit = Fit { outline, parameters: [0.0; COUNT], deviance: f64::INFINITY };
        fit.parameters[NOISE] = self.noise.ln();
        fit.parameters[LOG_SIZE] = size.ln();
        fit.parameters[ANGLE] = radians;
        fit.parameters[FILL] = 0.2;
        let (mut sums, transfer) = (fit.priors(self.kind == Noise::White), fit.transfer());
        for row in self.rows.iter().filter(|row| row.cell.power > 6.0 * self.noise) {
            let gain = transfer.as_ref().map_or(1.0, |transfer| transfer.gain(row.cell).value);
            sums.add(&row.scene, row.weight, (row.cell.power / gain).ln());
        }
        fit.moved(&fit.step(&sums), 1.0)
    }

    /// Takes at most this many steps of Fisher scoring.
    pub fn refine(&self, mut fit: Fit, steps: usize) -> Fit {
        let mut here = self.expand(&fit);
        let (mut step, mut length) = (fit.step(&here), 1.0);
        for _ in 0..steps {
            let next = fit.moved(&step, length);
            let there = self.expand(&next);
            let fall = here.deviance - there.deviance;
            if fall > 0.0 {
                (step, length) = (next.step(&there), (2.0 * length).min(1.0));
                (fit, here) = (next, there);
            } else {
                length /= 3.0;
            }
            if fall.abs() < SETTLED {
                break;
            }
        }
        Fit { deviance: here.deviance, ..fit }
    }

    /// Each cell, with the signal and the noise that a fit expects in it.
    pub fn expected(&self, fit: &Fit) -> impl Iterator<Item = (&'a Cell, f64, f64)> {
        let transfer = fit.transfer();
        self.rows.iter().map(move |row| {
            let (scene, gain, noise) = row.factors(fit, transfer.as_ref());
            (row.cell, scene * gain.value, noise)
        })
    }

    /// The count of independent waves that stand well above the noise.
    pub fn waves_above_noise(&self) -> f64 {
        let is_above = |row: &&Row| row.cell.power > (3.0 + 6.0 / row.cell.weight) * self.noise;
        self.rows.iter().filter(is_above).map(|row| row.weight).sum()
    }

    /// The mean deviance of the cells that a fit expects above the noise. Chance makes it about 1.
    pub fn misfit(&self, fit: &Fit) -> f64 {
        let (mut sum, mut count) = (0.0, 0.0);
        for (cell, signal, noise) in self.expected(fit) {
            let share = (signal / (signal + noise)).powi(2);
            sum += share * OUTLIER * excess(cell.power / (signal + noise), cell.weight).ln();
            count += share;
        }
        sum / count
    }

    /// The standard errors of the softness, the log size and the angle.
    pub fn errors(&self, fit: &Fit) -> [f64; 3] {
        let sums = self.expand(fit);
        [SOFTNESS, LOG_SIZE, ANGLE].map(|index| {
            let unit = std::array::from_fn(|other| f64::from(other == index));
            sums.solve(&unit, |_| false).map_or(f64::INFINITY, |column| column[index].sqrt())
        })
    }

    fn expand(&self, fit: &Fit) -> Expansion {
        let (mut sums, transfer) = (fit.priors(self.kind == Noise::White), fit.transfer());
        for row in &self.rows {
            let (scene, gain, noise) = row.factors(fit, transfer.as_ref());
            let inverse = 1.0 / (scene * gain.value + noise);
            let (ratio, scene, noise) =
                (row.cell.power * inverse, scene * inverse, noise * inverse);
            let excess = excess(ratio, row.weight);
            sums.deviance += OUTLIER * excess.ln();
            let [a, b, c, d, e, f] =
                row.scene.map(|(index, term)| (index, term * scene * gain.value));
            let slopes = [
                a,
                b,
                c,
                d,
                e,
                f,
                (NOISE, noise),
                (NOISE + 1, noise * row.cell.radius),
                (LOG_SIZE, scene * gain.by_log_size),
                (ANGLE, scene * gain.by_angle),
                (FILL, scene * gain.by_fill),
            ];
            sums.add(&slopes, row.weight / excess, ratio - 1.0);
        }
        sums
    }
}

/// A cell's deviance is `OUTLIER` times the log of this, given its power over the expected one.
fn excess(ratio: f64, weight: f64) -> f64 {
    1.0 + 2.0 * weight * (ratio - 1.0 - ratio.ln()) / OUTLIER
}

impl Row<'_> {
    /// The scene's power, the outline's gain, and the noise's power.
    fn factors(&self, fit: &Fit, transfer: Option<&Transfer>) -> (f64, Gain, f64) {
        let at = &fit.parameters;
        let scene: f64 = self.scene.iter().map(|&(index, term)| at[index] * term).sum();
        let gain = transfer.map_or(Gain { value: 1.0, ..Gain::default() }, |t| t.gain(self.cell));
        (scene.min(50.0).exp(), gain, (at[NOISE] + at[NOISE + 1] * self.cell.radius).exp())
    }
}
