//! The weights of a tile of pillars in one view. They are computed ahead, in loops over whole
//! arrays that the compiler vectorises, so that the inner loops never wait for a division.

use crate::operator::projector::ray_sums::{Footprint, RaySums};
use crate::operator::projector::view::View;
use std::ops::Range;

/// The side of a tile of pillars, whose columns stay in cache.
pub(super) const TILE: usize = 8;
pub(super) const PILLARS: usize = TILE * TILE;

/// The places of a tile's pillars, row by row. Those past the grid repeat its edge.
pub(super) struct Tile {
    x: [f64; PILLARS],
    y: [f64; PILLARS],
    /// The height and width of the part within the grid.
    pub size: [usize; 2],
}

impl Tile {
    #[inline(always)]
    pub fn new([top, left]: [usize; 2], [height, width]: [usize; 2]) -> Self {
        Self {
            x: std::array::from_fn(|pillar| (left + pillar % TILE).min(width - 1) as f64),
            y: std::array::from_fn(|pillar| (top + pillar / TILE).min(height - 1) as f64),
            size: [TILE.min(height - top), TILE.min(width - left)],
        }
    }
}

pub(super) struct TileWeights {
    pub depth: [f64; PILLARS],
    /// The reciprocal of the depth.
    pub nearness: [f64; PILLARS],
    /// The first column of each pillar.
    pub first: [i32; PILLARS],
    /// The weights on that column and on each later one that any pillar needs.
    pub weights: Vec<[f32; PILLARS]>,
}

#[inline(always)]
pub(super) fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub(super) fn within(value: f64, low: f64, high: f64) -> f64 {
    let value = greater(value, low);
    if value < high { value } else { high }
}

/// `value × 2^bits`, rounded. Unlike a cast it does not saturate, and so it is vectorised.
#[inline(always)]
pub(super) fn fixed(value: f64, bits: u32) -> i64 {
    let rounder = (3u64 << (51 - bits)) as f64;
    (value + rounder).to_bits().wrapping_sub(rounder.to_bits()) as i64
}

/// The least index above `place`, from 0 to `count`.
#[inline(always)]
pub(super) fn past(place: f64, count: usize) -> i32 {
    (fixed(within(place + 1.0, 0.0, count as f64), 32) >> 32) as i32
}

impl TileWeights {
    pub fn new(model: &RaySums) -> Self {
        let weights = Vec::with_capacity(model.columns);
        Self { depth: [0.0; PILLARS], nearness: [0.0; PILLARS], first: [0; PILLARS], weights }
    }

    /// The columns that the tile touches.
    #[inline(always)]
    pub fn columns(&self) -> Range<usize> {
        let (low, high) = self
            .first
            .iter()
            .fold((i32::MAX, 0), |(low, high), &first| (low.min(first), high.max(first)));
        low as usize..high as usize + self.weights.len()
    }

    /// Returns whether the view sees any of the tile. The weights leave out [`View::gain`].
    #[inline(always)]
    pub fn compute(
        &mut self,
        view: &View,
        tile: &Tile,
        footprint: Footprint,
        columns: usize,
    ) -> bool {
        let (view, mut offsets, mut taps) = (*view, [0.0; PILLARS], 0);
        let (tilt, is_linear) = (view.depth.steepness(), footprint == Footprint::Linear);
        for (pillar, (&x, &y)) in tile.x.iter().zip(&tile.y).enumerate() {
            let (offset, depth) = (view.offset.value(x, y), view.depth.value(x, y));
            // One division gives both reciprocals.
            let both = 1.0 / (depth * (depth - tilt));
            let nearness = both * (depth - tilt);
            let column = offset * nearness;
            let reach = if is_linear { 1.0 } else { view.plane(column).steepness() * both * depth };
            let first = past(column - reach, columns);
            taps = taps.max(past(column + reach, columns).wrapping_sub(first));
            (self.depth[pillar], self.nearness[pillar]) = (depth, nearness);
            (offsets[pillar], self.first[pillar]) = (offset, first);
        }
        for first in &mut self.first {
            *first = (*first).min((columns as i32).wrapping_sub(taps));
        }
        self.weights.resize(taps as usize, [0.0; PILLARS]);
        for (tap, weights) in self.weights.iter_mut().enumerate() {
            for pillar in 0..PILLARS {
                let (depth, nearness) = (self.depth[pillar], self.nearness[pillar]);
                let column = f64::from(self.first[pillar]) + tap as f64;
                let distance = (offsets[pillar] - column * depth).abs();
                let weight = if is_linear {
                    (1.0 - distance * nearness) * nearness * nearness
                } else {
                    view.plane(column).steepness() - distance
                };
                weights[pillar] = greater(weight, 0.0) as f32;
            }
        }
        taps > 0
    }
}
