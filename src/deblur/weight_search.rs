//! Choosing the penalty's weight for a large image on a few patches of it, which is much quicker.

use super::blur::layout_of;
use super::job::BlurJob;
use super::psf::Psf;
use crate::base::{Array, Flaw, Layout, Result, parallel};
use crate::device::Device;
use crate::operator::Boundary;
use crate::solver::{Observer, Part, Recipe, Run, Summary, by_spread};
use std::array::from_fn;

/// How many patches an image gives, and their least side.
const IN_IMAGE: (usize, usize) = (8, 120);
/// A patch of an image is at least this many PSFs wide, so that most of it is seen whole.
const PSFS_ACROSS: usize = 4;
/// How many patches a volume gives, and their sides. They need not grow with the PSF: a
/// microscope's is mostly faint haze, and the unknown margin accounts for that.
const IN_VOLUME: (usize, [usize; 3]) = (4, [32, 64, 64]);

pub(super) struct WeightSearch {
    /// The patches lie end to end in one problem.
    job: BlurJob,
}

impl WeightSearch {
    /// `None` if the whole image should be used.
    pub fn plan(
        psf: &Psf,
        image: Layout,
        slice_spacing: Option<f64>,
        recipe: &Recipe,
        device: &Device,
    ) -> Result<Option<Self>> {
        let (whole, taps) = ([image.planes, image.height, image.width], psf.size());
        let side = |axis: usize| IN_IMAGE.1.max(PSFS_ACROSS * taps[axis]);
        let (count, wanted) =
            if taps[0] > 1 { IN_VOLUME } else { (IN_IMAGE.0, [1, side(1), side(2)]) };
        let size @ [planes, height, width] = from_fn(|axis| wanted[axis].min(whole[axis]));
        // In a volume, the margin can be most of the work.
        let margin = |axis: usize| if taps[0] > 1 { taps[axis] - 1 } else { 0 };
        let work = |size: [usize; 3]| {
            (0..3).map(|axis| (size[axis] + margin(axis)) as f64).product::<f64>()
        };
        let saves_time = work(whole) >= 2.0 * count as f64 * work(size);
        if !saves_time || recipe.for_patches().is_none() {
            return Ok(None);
        }
        let patch = Layout { planes, height, width };
        let mut job = BlurJob::new(psf, patch, count, Boundary::Unknown, device)?;
        job.slice_spacing = slice_spacing;
        Ok(Some(Self { job }))
    }

    pub fn search(&self, recipe: &Recipe, image: &Array, observer: Observer) -> Result<Summary> {
        if !recipe.settings.allows_for(Flaw::NonFinite) {
            image.require_finite()?;
        }
        let run = Run {
            job: &self.job,
            recipe,
            data: &self.cut(&image.planar(), layout_of(image)?)?,
            assemble: &|x| Array::new(&[x.len()], x),
            device: self.job.operator.device.clone(),
            findings: Vec::new(),
            observer,
            part: Part::Search,
        };
        Ok(self.job.operator.execute(run)?.summary)
    }

    /// Ranks all patches of the image by how much they vary, and takes some at even steps through
    /// the ranks, so that both busy and quiet parts are sampled.
    fn cut(&self, values: &[f32], image: Layout) -> Result<Array> {
        let ([depth, height, width], count) = (self.job.model.data_size(), self.job.model.count());
        let starts = |len: usize, side: usize| {
            (0..len.div_ceil(side)).map(move |patch| (patch * side).min(len - side))
        };
        let corners: Vec<_> = starts(image.planes, depth)
            .flat_map(|plane| starts(image.height, height).map(move |y| plane * image.height + y))
            .flat_map(|row| starts(image.width, width).map(move |x| row * image.width + x))
            .collect();
        let patch = |corner: usize| {
            let slices = values[corner..].chunks(image.pixels()).take(depth);
            let rows = slices.flat_map(move |slice| slice.chunks(image.width).take(height));
            rows.flat_map(move |row| &row[..width])
        };
        let spread = |corner: usize| {
            let finite =
                || patch(corner).filter(|value| value.is_finite()).map(|&it| f64::from(it));
            let mean = finite().sum::<f64>() / finite().count() as f64;
            finite().map(|value| (value - mean).powi(2)).sum::<f64>()
        };
        let ranked = by_spread(parallel::map(corners, |at| (spread(at), at)));
        let chosen = (0..count).map(|patch| ranked[(2 * patch + 1) * ranked.len() / (2 * count)]);
        let planar = chosen.flat_map(patch).copied().collect();
        Array::new(&[count * depth, height, width], planar)
    }
}
