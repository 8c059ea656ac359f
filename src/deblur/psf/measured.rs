//! Finding and mending the usual faults of a measured PSF: a background, and a misplaced centre.

use super::weights::Psf;
use crate::base::{Error, Finding, Result, robust, say, sentences};
use std::array::from_fn;

/// A background that holds less than this share of the light does little harm.
const HARMLESS_BACKGROUND: f64 = 0.1;
/// Weights below this share of the peak are left out of the centre, since noise would move it.
const FAINT: f64 = 0.05;
/// An offset of fewer pixels than this is not worth a warning.
const HARMLESS_OFFSET: f64 = 1.5;

impl Psf {
    /// The same less its background, which is the median of its rim. In a stack, that is the rim
    /// of the brightest slice. Noise is left to go below zero, so that it adds no light.
    pub fn without_background(&self) -> Result<Self> {
        let level = self.level_of_ring(0);
        Self::normalised(self.size(), self.points().map(|(_, weight)| weight - level).collect())
            .map_err(|_| {
                Error::data("the PSF is as bright at its rim as inside; leave its background in")
            })
    }

    /// The same, padded with zeros so that the centre of its light is within half a pixel of the
    /// middle. A PSF that is wrapped around the corners, as an FFT has it, is first put together.
    pub fn recentered(&self) -> Result<Self> {
        let size = self.size();
        let whole = &if self.is_wrapped() {
            self.moved(size, |axis, index| (index + size[axis] / 2) % size[axis])?
        } else {
            self.clone()
        };
        let centre = whole.centre_and_width().0.map(|centre| centre.round() as usize);
        let reach: [_; 3] = from_fn(|axis| centre[axis].max(size[axis] - 1 - centre[axis]));
        whole.moved(reach.map(|reach| 2 * reach + 1), |axis, i| i + reach[axis] - centre[axis])
    }

    /// The [findings](Psf::findings), as sentences for a user.
    pub fn warnings(&self) -> Vec<String> {
        sentences(&self.findings())
    }

    /// Reasons to doubt a measured PSF.
    pub fn findings(&self) -> Vec<Finding> {
        let background = self.background_share().map(|share| {
            Finding::warning(
                "psf-background",
                format!("{:.0}% of the PSF's light is an even background", 100.0 * share.min(1.0)),
                say!("remove it (`psf_background`)"),
            )
        });
        let (size, (centre, width)) = (self.size(), self.centre_and_width());
        let offset: [_; 3] = from_fn(|axis| centre[axis] - (size[axis] / 2) as f64);
        let remedy = say!("recentre it (`psf_recenter`)");
        let centre = if self.is_wrapped() {
            let cause = "the PSF is wrapped around its corners, as an FFT has it";
            Some(Finding::alarm("psf-off-center", cause, remedy))
        } else {
            (0..3).any(|axis| offset[axis].abs() > width[axis].max(HARMLESS_OFFSET)).then(|| {
                let offset = &offset[3 - self.0.shape().len()..];
                let cause =
                    format!("the PSF is {offset:.1?} pixels off centre, which shifts the result");
                Finding::warning("psf-off-center", cause, remedy)
            })
        };
        background.into_iter().chain(centre).collect()
    }

    /// Each weight, after its `[z, y, x]`.
    fn points(&self) -> impl Iterator<Item = ([usize; 3], f64)> + Clone {
        let [_, height, width] = self.size();
        let place = move |i: usize| [i / (height * width), i / width % height, i % width];
        self.0.values().iter().enumerate().map(move |(i, &weight)| (place(i), weight.into()))
    }

    fn peak(&self) -> ([usize; 3], f64) {
        self.points()
            .reduce(|best, next| if next.1 > best.1 { next } else { best })
            .unwrap_or_default()
    }

    /// The median weight this many pixels in from the edge of the brightest slice.
    fn level_of_ring(&self, inset: usize) -> f64 {
        let (size, ([slice, ..], _)) = (self.size(), self.peak());
        let from_edge = |place: [usize; 3]| {
            let axes = (1..3).filter(|&axis| size[axis] > 1);
            axes.map(|axis| place[axis].min(size[axis] - 1 - place[axis])).min().unwrap_or(0)
        };
        let ring =
            self.points().filter(|&(place, _)| place[0] == slice && from_edge(place) == inset);
        robust::median(&mut ring.map(|(_, weight)| weight as f32).collect::<Vec<_>>()).into()
    }

    /// A background is level, unlike wings that the edge cuts off, and has a peak above it, unlike
    /// a box.
    fn background_share(&self) -> Option<f64> {
        let [_, height, width] = self.size();
        let inset = Some(height.min(width) / 8).filter(|&inset| inset > 0)?;
        let level = self.level_of_ring(0);
        let share = level * self.0.values().len() as f64;
        let is_level = (self.level_of_ring(inset) / level - 1.0).abs() < 0.2;
        (share > HARMLESS_BACKGROUND && is_level && self.peak().1 > 1.5 * level).then_some(share)
    }

    /// Whether the peak is the first weight and its light goes on at the far end of the row, with
    /// darkness between.
    fn is_wrapped(&self) -> bool {
        let ((place, peak), width) = (self.peak(), self.size()[2]);
        let [middle, last] = [width / 2, width - 1].map(|x| f64::from(self.0.values()[x]));
        place == [0; 3] && width >= 8 && last > FAINT * peak && middle < FAINT * peak
    }

    /// The mean and the standard deviation of the bright light's place along each axis.
    fn centre_and_width(&self) -> ([f64; 3], [f64; 3]) {
        let peak = self.peak().1;
        let level =
            self.background_share().map_or(0.0, |share| share / self.0.values().len() as f64);
        let floor = level + FAINT * (peak - level);
        let bright = self.points().filter(|&(_, weight)| weight > floor);
        let moment = |axis: usize, about: f64, power: i32| {
            let term = |(place, weight): ([usize; 3], f64)| {
                (weight - level) * (place[axis] as f64 - about).powi(power)
            };
            bright.clone().map(term).sum::<f64>()
        };
        let total = moment(0, 0.0, 0);
        let centre = from_fn(|axis| moment(axis, 0.0, 1) / total);
        (centre, from_fn(|axis| (moment(axis, centre[axis], 2) / total).sqrt()))
    }

    /// Puts each weight at the indices that `to(axis, index)` gives, among zeros of this size.
    fn moved(&self, size: [usize; 3], to: impl Fn(usize, usize) -> usize) -> Result<Self> {
        let mut weights = vec![0.0; size.iter().product()];
        for ([z, y, x], weight) in self.points() {
            weights[(to(0, z) * size[1] + to(1, y)) * size[2] + to(2, x)] = weight;
        }
        Self::normalised(size, weights)
    }
}
