//! The share of each wave's power that a disk or a streak lets through.

use super::spectrum::Cell;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// The longest streak and the widest disk, in pixels.
pub(super) const LARGEST: f64 = 80.0;
/// Entries of a table from one zero to the next.
const STEPS: f64 = 64.0;

/// A blur with a hard rim, which erases evenly spaced waves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Outline {
    Disk,
    Streak,
}

/// A share of power, and its derivatives.
#[derive(Default)]
pub(super) struct Gain {
    pub value: f64,
    pub by_log_size: f64,
    pub by_angle: f64,
    pub by_fill: f64,
}

/// An outline of one size and direction.
pub(super) struct Transfer {
    outline: Outline,
    table: &'static [[f64; 2]],
    size: f64,
    direction: (f64, f64),
    fill: f64,
}

impl Transfer {
    /// `size` is a length or a diameter. `fill` makes the zeros shallower, and at 1 removes them.
    pub fn new(outline: Outline, size: f64, radians: f64, fill: f64) -> Self {
        static TABLES: LazyLock<[Vec<[f64; 2]>; 2]> =
            LazyLock::new(|| [Outline::Disk, Outline::Streak].map(table));
        Self { outline, table: &TABLES[outline as usize], size, direction: radians.sin_cos(), fill }
    }

    pub fn gain(&self, cell: &Cell) -> Gain {
        let ((sin, cos), [x, y]) = (self.direction, cell.frequency);
        let (along, across) = match self.outline {
            Outline::Disk => (cell.radius, 0.0),
            Outline::Streak => (x * cos + y * sin, y * cos - x * sin),
        };
        let place = self.size * along.abs() * STEPS;
        let index = (place as usize).min(self.table.len() - 2);
        let (low, high) = (self.table[index], self.table[index + 1]);
        let rise = [high[0] - low[0], high[1] - low[1]];
        let [exact, smooth] = [0, 1].map(|kind| low[kind] + (place - index as f64) * rise[kind]);
        // A cell that spans several zeros sees only their average.
        let smear = 2.0 * (PI * self.size).powi(2) * cell.spread;
        let resolved = 1.0 / (1.0 + smear + 0.5 * smear * smear);
        let depth = resolved * (1.0 - self.fill);
        let slope = (depth * rise[0] + (1.0 - depth) * rise[1]) * STEPS * self.size;
        Gain {
            value: depth * exact + (1.0 - depth) * smooth,
            by_log_size: slope * along.abs(),
            by_angle: slope * along.signum() * across,
            by_fill: resolved * (smooth - exact),
        }
    }
}

/// The gain, and its trend without the zeros, indexed by frequency times the blur's size.
fn table(outline: Outline) -> Vec<[f64; 2]> {
    let entry = |step: usize| {
        let phase = (PI * step as f64 / STEPS).max(1e-9);
        let (amplitude, fall) = match outline {
            Outline::Disk => (2.0 * libm::j1(phase) / phase, PI / 4.0 * phase.powi(3)),
            Outline::Streak => (phase.sin() / phase, 2.0 * phase * phase),
        };
        [amplitude * amplitude, 1.0 / (1.0 + fall)]
    };
    (0..(0.75 * LARGEST * STEPS) as usize).map(entry).collect()
}
