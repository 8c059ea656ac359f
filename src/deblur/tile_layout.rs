//! Cutting an image into equal tiles that overlap.

use crate::base::{Array, Result};
use crate::operator::Boundary;
use std::ops::Range;

pub(super) struct TileLayout {
    pub shape: Vec<usize>,
    /// The shape of a tile, with its overlap.
    pub tile: Vec<usize>,
    /// The part of a tile that is kept, along each axis that is cut.
    pub core: Vec<usize>,
    /// The overlap on each side of a core.
    halo: Vec<usize>,
    /// Whether there was room only for the smallest overlap, with which seams may show.
    pub is_narrow: bool,
}

/// A tile's place in the image, and that of the part which is kept.
pub(super) struct Window {
    pub tile: Vec<Range<usize>>,
    core: Vec<Range<usize>>,
}

impl TileLayout {
    /// The largest tiles that `fit`, in at least `bands` bands if the overlap leaves room for that.
    /// `taps` has the PSF's size along each axis that may be cut. If nothing fits, the error is the
    /// shape of the smallest tile.
    pub fn new(
        shape: &[usize],
        taps: &[usize],
        boundary: Boundary,
        bands: usize,
        fits: &dyn Fn(&[usize]) -> bool,
    ) -> Result<Self, Vec<usize>> {
        // The error at a cut spreads several PSF widths inwards, and further if the boundary
        // assumes values there. A volume's PSF is mostly faint haze, so it needs a third as much.
        let widths = if boundary == Boundary::Unknown { 3 } else { 5 };
        let least: Vec<_> = match taps {
            &[1, down, across] => vec![0, widths * down + 24, widths * across + 24],
            [_, _, _] => taps.iter().map(|taps| widths * taps / 3 + 8).collect(),
            _ => taps.iter().map(|taps| widths * taps + 24).collect(),
        };
        let with = |times: usize| {
            let halo = least.iter().map(|halo| times * halo).collect();
            Self::with_halo(shape, halo, boundary, bands, fits)
        };
        let narrow = with(1)?;
        // A wider overlap is taken where it costs no more than this many times the work.
        let wider = [(4, 1.25), (2, 3.0)].into_iter().find_map(|(times, cost)| {
            with(times).ok().filter(|wide| {
                wide.work() <= cost * narrow.work()
                    && wide.cores(0).count() >= bands.min(narrow.cores(0).count())
            })
        });
        Ok(wider.unwrap_or(Self { is_narrow: true, ..narrow }))
    }

    fn work(&self) -> f64 {
        (0..self.core.len())
            .map(|axis| (self.cores(axis).count() * self.tile[axis]) as f64)
            .product()
    }

    fn with_halo(
        shape: &[usize],
        halo: Vec<usize>,
        boundary: Boundary,
        bands: usize,
        fits: &dyn Fn(&[usize]) -> bool,
    ) -> Result<Self, Vec<usize>> {
        let axes = halo.len();
        let (tile, core) = (shape.to_vec(), shape[..axes].to_vec());
        let mut layout = Self { shape: shape.to_vec(), tile, core, halo, is_narrow: false };
        let can_cut = |layout: &Self, axis: usize| {
            let is_apart = layout.halo[axis] == 0;
            layout.core[axis] > layout.halo[axis].max(1)
                && (boundary != Boundary::Periodic || is_apart)
        };
        while layout.cores(0).count() < bands && can_cut(&layout, 0) {
            layout.cut(0);
        }
        while !fits(&layout.tile) {
            // Cutting the axis whose core is longest relative to its halo adds the least overlap.
            let halos = |&axis: &usize| {
                (1024 * layout.core[axis]).checked_div(layout.halo[axis]).unwrap_or(usize::MAX)
            };
            let axis = (0..axes).filter(|&axis| can_cut(&layout, axis)).rev().max_by_key(halos);
            layout.cut(axis.ok_or_else(|| layout.tile.clone())?);
        }
        // Where the overlap would make a tile span the axis, one tile does.
        for axis in (0..axes).filter(|&axis| layout.tile[axis] == shape[axis]).collect::<Vec<_>>() {
            layout.core[axis] = shape[axis];
        }
        Ok(layout)
    }

    /// Makes the tiles along an axis a step smaller.
    fn cut(&mut self, axis: usize) {
        let len = self.shape[axis];
        self.core[axis] = len.div_ceil(len.div_ceil(self.core[axis] - 1));
        self.tile[axis] = len.min(self.core[axis] + 2 * self.halo[axis]);
    }

    pub fn cores(&self, axis: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let (len, step) = (self.shape[axis], self.core[axis]);
        (0..len).step_by(step).map(move |start| start..len.min(start + step))
    }

    /// The tile for a core. At the edges it moves inwards, so that all tiles have one size.
    pub fn around(&self, axis: usize, core: Range<usize>) -> Range<usize> {
        let start =
            core.start.saturating_sub(self.halo[axis]).min(self.shape[axis] - self.tile[axis]);
        start..start + self.tile[axis]
    }

    pub fn windows(&self, band: Range<usize>) -> Vec<Window> {
        let mut cores = vec![vec![band]];
        for axis in 1..self.core.len() {
            let extend = |outer: Vec<Range<usize>>| {
                self.cores(axis).map(move |core| [&outer[..], &[core]].concat())
            };
            cores = cores.into_iter().flat_map(extend).collect();
        }
        let window = |core: Vec<Range<usize>>| {
            let tile = (0..core.len()).map(|axis| self.around(axis, core[axis].clone())).collect();
            Window { tile, core }
        };
        cores.into_iter().map(window).collect()
    }
}

/// The same ranges in an array whose first axis begins at `first`.
fn counted_from(ranges: &[Range<usize>], first: usize) -> Vec<Range<usize>> {
    let mut ranges = ranges.to_vec();
    ranges[0] = ranges[0].start - first..ranges[0].end - first;
    ranges
}

impl Window {
    /// `band` is the part of the image from `first` on.
    pub fn tile_in(&self, band: &Array, first: usize) -> Result<Array> {
        band.region(&counted_from(&self.tile, first))
    }

    pub fn core_in(&self, band: &Array, first: usize) -> Result<Array> {
        band.region(&counted_from(&self.core, first))
    }

    pub fn place_core(&self, tile: &Array, band: &mut Array, first: usize) -> Result<()> {
        let within = (self.core.iter().zip(&self.tile))
            .map(|(core, tile)| core.start - tile.start..core.end - tile.start);
        band.paste(&counted_from(&self.core, first), &tile.region(&within.collect::<Vec<_>>())?);
        Ok(())
    }
}
