//! How a scan's views cover the circle.

use std::f64::consts::{PI, TAU};

/// Views closer than this are repeats of one another.
const SAME: f64 = 1e-6;

pub(super) struct Coverage {
    /// The angle that each view stands for.
    pub shares: Vec<f64>,
    /// The start and length of each stretch between holes. None means the whole circle.
    pub arcs: Vec<[f64; 2]>,
    /// The views with their angles, rising from the end of the widest gap.
    pub sorted: Vec<(usize, f64)>,
    /// The mean angle between neighbouring views that differ, apart from holes.
    pub step: f64,
}

impl Coverage {
    /// There must be at least one angle.
    pub fn new(angles: &[f64]) -> Self {
        let mut sorted: Vec<_> =
            angles.iter().map(|angle| angle.rem_euclid(TAU)).enumerate().collect();
        sorted.sort_by(|a, b| a.1.total_cmp(&b.1));
        let before = |i: usize| {
            sorted[i].1 - if i == 0 { sorted[sorted.len() - 1].1 - TAU } else { sorted[i - 1].1 }
        };
        let first =
            (0..sorted.len()).rev().max_by(|&a, &b| before(a).total_cmp(&before(b))).unwrap_or(0);
        sorted[..first].iter_mut().for_each(|view| view.1 += TAU);
        sorted.rotate_left(first);

        let groups: Vec<_> = sorted.chunk_by(|a, b| b.1 - a.1 < SAME).collect();
        let count = groups.len();
        let angle = |i: usize| groups[i % count][0].1 + TAU * (i / count) as f64;
        let gaps: Vec<_> = (0..count).map(|i| angle(i + 1) - angle(i)).collect();
        let around = |i: usize| [gaps[(i + count - 1) % count], gaps[(i + 1) % count]];
        // Random angles leave gaps of up to about ln(count) steps, and those are no holes.
        let widest_step =
            (3.0 + (count as f64).ln()) * (TAU - gaps[count - 1]) / (count - 1) as f64;
        let is_hole = |i: usize| {
            let stands_out = around(i).iter().all(|&gap| gaps[i] > 2.5 * gap);
            count > 1 && (gaps[i] > PI + SAME || stands_out && gaps[i] > widest_step)
        };

        let (mut shares, mut arcs, mut start) = (vec![0.0; angles.len()], Vec::new(), 0.0);
        for (i, group) in groups.iter().enumerate() {
            let (previous, [behind, _]) = ((i + count - 1) % count, around(i));
            // At the end of a stretch, a view reaches as far outwards as inwards.
            let behind = if is_hole(previous) { gaps[i] } else { behind };
            let ahead = if is_hole(i) { behind } else { gaps[i] };
            if is_hole(previous) || i == 0 {
                start = angle(i) - behind / 2.0;
            }
            if is_hole(i) {
                arcs.push([start, angle(i) + ahead / 2.0 - start]);
            }
            for &(view, _) in *group {
                shares[view] = (behind + ahead) / 2.0 / group.len() as f64;
            }
        }
        Self { step: shares.iter().sum::<f64>() / count as f64, shares, arcs, sorted }
    }

    /// The angle covered in all.
    pub fn total(&self) -> f64 {
        self.shares.iter().sum()
    }

    /// One well within the covered angles, falling smoothly to zero at their ends.
    pub fn window(&self, angle: f64) -> f64 {
        const TAPER: f64 = PI / 6.0;
        let within = |&[start, length]: &[f64; 2]| {
            let along = (angle - start).rem_euclid(TAU);
            ease(along.min(length - along) / TAPER.min(length / 2.0))
        };
        self.arcs.iter().map(within).reduce(f64::max).unwrap_or(1.0)
    }
}

/// The views in order of angle, unless they already turn one way.
pub(super) fn turning_order(angles: &[f64]) -> Option<Vec<usize>> {
    let turns_one_way = angles.is_sorted() || angles.iter().rev().is_sorted();
    (!turns_one_way).then(|| Coverage::new(angles).sorted.iter().map(|view| view.0).collect())
}

/// Rises smoothly from zero at 0 to one at 1.
pub(super) fn ease(x: f64) -> f64 {
    let x = x.clamp(0.0, 1.0);
    x * x * (3.0 - 2.0 * x)
}
