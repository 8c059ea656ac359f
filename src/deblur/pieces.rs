//! Choosing the penalty's weight for a large image on a few pieces of it, which is much quicker.

use super::Psf;
use super::blur::Planned;
use super::job::BlurJob;
use crate::array::{Array, Layout};
use crate::device::Device;
use crate::error::Result;
use crate::operator::convolution::Boundary;
use crate::solver::{Observer, Part, Recipe, Run, Summary};
use rayon::prelude::*;

const COUNT: usize = 8;
const LEAST_SIDE: usize = 120;
/// A piece is at least this many PSFs wide, so that most of it is seen whole.
const PSFS_ACROSS: usize = 4;

pub(super) struct Pieces {
    /// The pieces are the planes of one problem.
    plan: Planned,
    job: BlurJob,
    recipe: Recipe,
}

impl Pieces {
    /// `None` if the whole image should be used.
    pub fn plan(
        psf: &Psf,
        image: Layout,
        recipe: &Recipe,
        device: &Device,
    ) -> Result<Option<Self>> {
        let side = |len: usize, taps: usize| len.min(LEAST_SIDE.max(PSFS_ACROSS * taps));
        let [height, width] = psf.taps();
        let pieces = Layout {
            planes: COUNT,
            height: side(image.height, height),
            width: side(image.width, width),
        };
        let Some(recipe) = recipe.for_pieces().filter(|_| image.len() >= 2 * pieces.len()) else {
            return Ok(None);
        };
        let plan = Planned::new(psf, pieces, Boundary::Unknown, device)?;
        Ok(Some(Self { job: BlurJob::new(plan.model.clone(), Boundary::Unknown), plan, recipe }))
    }

    pub fn search(&self, image: &Array, observer: Observer) -> Result<Summary> {
        image.require_finite()?;
        let pieces = self.cut(&image.planar(), image.layout()?);
        let run = Run {
            job: &self.job,
            recipe: &self.recipe,
            data: &pieces?,
            assemble: &|x| Array::new(&[x.len()], x),
            device: self.plan.placed.device.clone(),
            warnings: Vec::new(),
            observer,
            part: Part::Search,
        };
        Ok(self.plan.placed.execute(run)?.summary)
    }

    /// Ranks the image's tiles by how much they vary, and takes them at even steps through the
    /// ranks, so that busy and empty parts have their share.
    fn cut(&self, values: &[f32], image: Layout) -> Result<Array> {
        let Layout { height, width, .. } = self.plan.model.data;
        let starts = |len: usize, side: usize| {
            (0..len.div_ceil(side)).map(move |tile| (tile * side).min(len - side))
        };
        let corners: Vec<_> = (0..image.planes)
            .flat_map(|plane| starts(image.height, height).map(move |y| plane * image.height + y))
            .flat_map(|row| starts(image.width, width).map(move |x| row * image.width + x))
            .collect();
        let tile = |corner: usize| {
            values[corner..].chunks(image.width).take(height).flat_map(move |row| &row[..width])
        };
        let spread = |corner: usize| {
            let mean =
                tile(corner).map(|&value| f64::from(value)).sum::<f64>() / (height * width) as f64;
            tile(corner).map(|&value| (f64::from(value) - mean).powi(2)).sum::<f64>()
        };
        let mut ranked: Vec<_> =
            corners.into_par_iter().map(|corner| (spread(corner), corner)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        // A tile with no variation, such as a border of zeros, says nothing.
        let ranked = &ranked[ranked.partition_point(|tile| tile.0 == 0.0).min(ranked.len() - 1)..];
        let chosen = (0..COUNT).map(|piece| ranked[(2 * piece + 1) * ranked.len() / (2 * COUNT)].1);
        let planar = chosen.flat_map(tile).copied().collect();
        Array::from_colour_planes(self.plan.model.data, planar)
    }
}
