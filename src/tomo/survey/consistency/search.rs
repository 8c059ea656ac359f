//! Judging an orbit, and looking for one that the data fit better.

use super::coarse::{Coarse, Orbit};
use super::conditions::{Conditions, Fit};
use crate::base::parallel;
use std::f64::consts::{PI, TAU};

/// The share of the signal that opposite rays, and that the moments, may miss on the right orbit.
const SLIGHT: [f64; 2] = [0.01, 0.002];

/// Beam hardening and a drifting flat do not contradict this share of the signal.
const GROSS: f64 = 0.06;

/// A misfit with this rms, as a share of the data's range, cannot be seen in a slice.
const UNSEEN: f64 = 0.001;

/// A misfit that needs no explanation has this rms. A drifting flat upsets the moments more.
const SEEN: [f64; 2] = [0.007, 0.014];

/// The arcs that are tried differ by this factor. Over a shorter one, any smooth data would fit.
const ARC_STEP: f64 = 1.03;
const ARCS: std::ops::Range<f64> = 0.55 * PI..4.2 * PI;

/// How an orbit fares with opposite rays, and with the moments.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trial {
    fits: [Option<Fit>; 2],
    /// Whether only the ends of the scan have opposite rays.
    is_seam: bool,
}

impl Trial {
    fn miss(self, which: usize, share: f64, rms: f64) -> Option<f64> {
        let is_missed = |fit: &Fit| fit.share() > share && fit.excess() > rms * rms;
        self.fits[which].filter(is_missed).map(Fit::share)
    }

    /// The share of the signal that contradicts each condition, if that is more than is usual.
    fn misses(self) -> [Option<f64>; 2] {
        let of_rays = self.miss(0, SLIGHT[0], UNSEEN);
        // Beam hardening upsets the moments a little, and opposite rays not at all.
        let is_confirmed = of_rays.is_none() && self.fits[0].is_some_and(Fit::is_telling);
        match (is_confirmed, self.is_seam) {
            (true, false) => [None; 2],
            (true, true) => [None, self.miss(1, GROSS, SEEN[0])],
            (false, _) => [of_rays, self.miss(1, SLIGHT[1], UNSEEN)],
        }
    }

    /// The greatest of those shares.
    pub fn worst(self) -> Option<f64> {
        self.misses().into_iter().flatten().reduce(f64::max)
    }

    /// Whether the orbit is wrong even if no other is right. A seam has too few rays to prove that.
    fn is_refuted(self) -> bool {
        let is_telling = |which: usize| self.fits[which].is_some_and(Fit::is_telling);
        let mut conditions = (usize::from(self.is_seam)..2).filter(|&which| is_telling(which));
        self.worst().is_some() && conditions.any(|at| self.miss(at, GROSS, SEEN[at]).is_some())
    }

    /// Whether the orbit is refuted, or both conditions speak against it and one does so grossly.
    pub fn is_plain(self) -> bool {
        let is_gross = self.worst() > Some(GROSS) && !self.misses().contains(&None);
        self.is_refuted() || is_gross && self.is_clear()
    }

    /// Whether opposite rays would have shown a wrong orbit, above the noise and any stripes.
    fn is_clear(self) -> bool {
        self.fits[0].is_some_and(|fit| fit.is_telling() && fit.signal > SEEN[0] * SEEN[0])
    }

    /// Whether this takes away most of each misfit of an earlier trial, and adds none.
    fn mends(self, before: Self) -> bool {
        let misses = before.misses();
        let holds = |which: usize| match (self.fits[which], misses[which]) {
            (Some(fit), Some(missed)) => {
                let earlier = before.fits[which].map_or(0.0, Fit::relative);
                fit.share() <= (missed / 4.0).min(GROSS) && 2.0 * fit.relative() < earlier
            }
            (Some(_), None) => self.misses()[which].is_none(),
            // With one condition gone, the other must hold in full.
            (None, missed) => missed.is_none() || before.is_refuted() && self.worst().is_none(),
        };
        // Short of that, stripes can upset a seam, and a symmetric object can fit several arcs.
        let is_proof = before.is_refuted()
            || match misses {
                [Some(_), None] => !self.is_seam && self.is_clear(),
                [None, _] => before.fits[0].is_none(),
                _ => true,
            };
        holds(0) && holds(1) && is_proof
    }
}

pub(super) struct Search {
    pub conditions: Conditions,
    /// The angle that the views cover, with half a step at each end.
    arc: f64,
    columns: usize,
    /// The middle of the object's shadow over all views, which in a full turn is the centre.
    centroid: f64,
}

impl Search {
    pub fn new(coarse: Coarse, arc: f64) -> Self {
        let columns = coarse.columns();
        let sums = (0..columns).map(|at| coarse.lines.iter().map(|line| line[at]).sum::<f32>());
        let sums = Vec::from_iter(sums.map(f64::from));
        let air = sums.iter().copied().fold(f64::INFINITY, f64::min);
        let moment =
            |order| (0..).zip(&sums).map(move |(at, v)| f64::from(at).powi(order) * (v - air));
        let centroid = moment(1).sum::<f64>() / moment(0).sum::<f64>().max(f64::MIN_POSITIVE);
        Self { conditions: Conditions::new(coarse), arc, columns, centroid }
    }

    fn fit(&self, which: usize, orbit: Orbit) -> Option<Fit> {
        [Conditions::opposite_rays, Conditions::moments][which](&self.conditions, orbit)
    }

    pub fn trial(&self, orbit: Orbit) -> Trial {
        let rays = self.conditions.opposite_rays(orbit);
        let seam = (!rays.is_some_and(Fit::is_telling)).then(|| self.conditions.seam(orbit));
        let seam = seam.flatten().filter(|seam| rays.is_none() || seam.is_telling());
        Trial { fits: [seam.or(rays), self.conditions.moments(orbit)], is_seam: seam.is_some() }
    }

    /// The orbit with the centre that suits it best.
    pub fn centered(&self, orbit: Orbit) -> Orbit {
        let centers = self.with_any_center(orbit);
        (0..2).find_map(|which| self.best(which, &centers, false)).unwrap_or(orbit)
    }

    fn with_any_center(&self, orbit: Orbit) -> Vec<Orbit> {
        let centers = (3..self.columns - 3).map(|at| at as f64).chain([orbit.center]);
        centers.map(|center| Orbit { center, ..orbit }).collect()
    }

    /// The likeliest orbit that mends the misfit of the stated one.
    pub fn explanation(&self, stated: Orbit, before: Trial) -> Option<Orbit> {
        // Parallel rays that turn the other way give a mirror image, which fits as well.
        let senses = [stated, Orbit { focus: -stated.focus, ..stated }];
        let senses = &senses[..1 + usize::from(stated.focus.is_finite())];
        let is_gross = before.worst() > Some(GROSS);
        let over = |orbit: Orbit, arc: f64| {
            [orbit.center, self.centroid].map(|center| Orbit {
                stretch: arc / self.arc,
                center,
                ..orbit
            })
        };
        // Each kind of mistake has the orbits to start from, whether the arc is free, and the
        // conditions that guide the search. The moments alone tell an arc only roughly.
        let mut kinds = Vec::from_iter(senses.iter().map(|&orbit| {
            (if is_gross { self.with_any_center(orbit) } else { vec![orbit] }, false, 0..2)
        }));
        for &orbit in senses {
            let arcs = std::iter::successors(Some(ARCS.start), |arc| Some(arc * ARC_STEP));
            let arcs = arcs.take_while(|arc| ARCS.contains(arc)).flat_map(|arc| over(orbit, arc));
            let any = if is_gross { arcs.collect() } else { vec![orbit] };
            kinds.push((any.clone(), true, 0..1));
            kinds.extend([PI, TAU].map(|arc| (over(orbit, arc).to_vec(), false, 0..2)));
            kinds.push((any, true, 1..2));
        }
        let mut likeliest: Option<(f64, Orbit)> = None;
        for (starts, is_arc_free, guides) in kinds {
            // Two mistakes at once are the last resort.
            if likeliest.is_some() && is_arc_free && starts[0].focus < 0.0 {
                break;
            }
            for which in guides {
                let Some(orbit) = self.best(which, &starts, is_arc_free) else { continue };
                let (trial, arc) = (self.trial(orbit), orbit.stretch * self.arc);
                let is_near = is_gross || (0.8..1.25).contains(&orbit.stretch);
                // At the shortest arc that can be tested, the misfit may have further to fall.
                let shorter = Orbit { stretch: orbit.stretch / ARC_STEP, ..orbit };
                let is_least = arc > ARC_STEP * ARCS.start && self.fit(which, shorter).is_some();
                let is_settled = !is_arc_free || is_near && is_least;
                if is_settled && trial.mends(before) {
                    let Some(left) = trial.worst() else { return Some(orbit) };
                    likeliest =
                        likeliest.filter(|known| known.0 < 2.0 * left).or(Some((left, orbit)));
                }
            }
        }
        likeliest.map(|(_, orbit)| orbit)
    }

    /// Descends from the best of some orbits to the least misfit in one condition.
    fn best(&self, which: usize, starts: &[Orbit], is_arc_free: bool) -> Option<Orbit> {
        let score = |orbit: Orbit| {
            let is_allowed = !is_arc_free || ARCS.contains(&(orbit.stretch * self.arc));
            let fit = is_allowed.then(|| self.fit(which, orbit)).flatten();
            fit.filter(|fit| fit.is_telling()).map(|fit| (fit.relative(), orbit))
        };
        let least = |orbits: &[Orbit]| {
            let scored = parallel::map(orbits, |&orbit| score(orbit)).into_iter().flatten();
            scored.min_by(|a, b| a.0.total_cmp(&b.0))
        };
        let ((mut known, mut orbit), mut size) = (least(starts)?, 1.0);
        for _ in 0..20 {
            let moved = |[along, across]: [f64; 2]| Orbit {
                stretch: orbit.stretch * ARC_STEP.powf(along * size),
                center: orbit.center + across * size,
                ..orbit
            };
            let moves = [[0.0, -1.0], [0.0, 1.0], [-1.0, 0.0], [1.0, 0.0]].map(moved);
            match least(&moves[..if is_arc_free { 4 } else { 2 }]).filter(|next| next.0 < known) {
                Some(next) => (known, orbit) = next,
                None if size > 0.05 => size /= 2.0,
                None => break,
            }
        }
        Some(orbit)
    }
}
