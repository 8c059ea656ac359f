//! Finding the views that a turn or a mirroring of the grid makes into one another.

use crate::operator::projector::geometry::Geometry;
use std::f64::consts::{FRAC_PI_2, TAU};

/// How many views share their weights.
pub(super) const FOLDS: usize = 4;
/// How far apart in pixels the rays of two views that count as the same may lie.
const TOLERANCE: f64 = 2e-6;

/// A mirroring from top to bottom, or none, and then some quarter turns anticlockwise.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Symmetry {
    mirrors: bool,
    turns: usize,
}

impl Symmetry {
    fn angle(self, angle: f64) -> f64 {
        (if self.mirrors { -angle } else { angle } + self.turns as f64 * FRAC_PI_2).rem_euclid(TAU)
    }

    /// The `[row, column]` that it takes a pixel to, which may be one just past the grid.
    pub fn place(self, [row, column]: [isize; 2], grid: [usize; 2]) -> [isize; 2] {
        let [bottom, right] = grid.map(|side| side as isize - 1);
        let row = if self.mirrors { bottom - row } else { row };
        match self.turns {
            0 => [row, column],
            1 => [right - column, row],
            2 => [bottom - row, right - column],
            _ => [column, bottom - row],
        }
    }

    pub fn inverse(self) -> Self {
        if self.mirrors { self } else { Self { turns: (4 - self.turns) % 4, ..self } }
    }
}

pub(super) struct Orbits {
    /// The first is the identity.
    pub symmetries: [Symmetry; FOLDS],
    /// For each orbit, the view that each symmetry makes of its first, if the scan has that.
    pub views: Vec<[Option<usize>; FOLDS]>,
}

impl Orbits {
    /// The fewest orbits that hold every view once.
    pub fn new(geometry: &Geometry) -> Option<Self> {
        let ([height, width], angles) = (geometry.grid(), geometry.angles.as_radians());
        // A mirror would reverse a fan's detector.
        let all = (1..8).map(|index| Symmetry { mirrors: index >= 4, turns: index % 4 }).filter(
            |symmetry| {
                (symmetry.turns % 2 == 0 || height == width)
                    && (!symmetry.mirrors || geometry.is_parallel())
            },
        );
        let all: Vec<_> = all.collect();
        let tolerance = TOLERANCE / height.max(width) as f64;
        // Adding the tolerance keeps an angle just short of a full turn beside zero.
        let key = |angle: f64| (angle + 2.0 * tolerance).rem_euclid(TAU);
        let mut sorted: Vec<_> = angles.iter().map(|&angle| key(angle)).zip(0..).collect();
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        let find = |angle: f64| {
            let found =
                sorted.get(sorted.partition_point(|view| view.0 < key(angle) - tolerance))?;
            (found.0 <= key(angle) + tolerance).then_some(found.1)
        };
        let partners: Vec<Vec<_>> = (angles.iter())
            .map(|&angle| all.iter().map(|symmetry| find(symmetry.angle(angle))).collect())
            .collect();
        let gather = |chosen: [usize; 3]| {
            let (mut is_taken, mut views) = (vec![false; angles.len()], Vec::new());
            let mut take = |view: Option<usize>| {
                view.filter(|&view| !std::mem::replace(&mut is_taken[view], true))
            };
            for (first, partners) in partners.iter().enumerate() {
                if take(Some(first)).is_some() {
                    let [a, b, c] = chosen.map(|index| take(partners[index]));
                    views.push([Some(first), a, b, c]);
                }
            }
            let [a, b, c] = chosen.map(|index| all[index]);
            Self { symmetries: [Symmetry { mirrors: false, turns: 0 }, a, b, c], views }
        };
        let choices =
            (0..all.len()).flat_map(|c| (0..c).flat_map(move |b| (0..b).map(move |a| [a, b, c])));
        choices.map(gather).min_by_key(|orbits| orbits.views.len())
    }

    pub fn first(&self, orbit: usize) -> usize {
        self.views[orbit][0].unwrap_or_default()
    }
}
