//! Deblurring images.

mod blur;
mod gamma;
mod job;
mod pieces;
mod psf;
mod wiener;

pub use blur::Blur;
pub use gamma::Gamma;
pub use psf::Psf;

use crate::array::{Array, Layout};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::operator::convolution::Boundary;
use crate::solver::{Observer, Part, Penalty, Progress, Recipe, Run, Settings, Shape, Solution};
use blur::Planned;
use job::BlurJob;
use pieces::Pieces;
use std::ops::ControlFlow;

/// A plan for deblurring images of one shape. Build it once, and run it on many frames, from
/// several threads if you like. The channels of a colour image are solved as one problem.
pub struct Deblur {
    plan: Planned,
    shape: Vec<usize>,
    job: BlurJob,
    recipe: Recipe,
    pieces: Option<Pieces>,
}

impl Deblur {
    /// Plans for images of shape `[y, x]` or `[y, x, channel]`. [`Boundary::Unknown`] suits
    /// photographs, whose edges are blurred with light from outside the frame.
    pub fn new(
        shape: &[usize],
        psf: &Psf,
        boundary: Boundary,
        settings: &Settings,
        device: &Device,
    ) -> Result<Self> {
        let layout = match *shape {
            [height @ (1..), width @ (1..)] => Layout::single(height, width),
            [height @ (1..), width @ (1..), planes @ (1..)] => Layout { planes, height, width },
            _ => {
                return Err(Error::data(format!(
                    "shape {shape:?} is not an image; give [y, x] or [y, x, channel]"
                )));
            }
        };
        let recipe =
            Recipe::new(settings, Some(Penalty::Tv2), Shape::Image(shape), Shape::Image(shape))?;
        let method = recipe.method;
        let clip = method.needs_positive_operator() && psf.weights().range().0 < 0.0;
        let psf = if clip { &psf.without_negatives()? } else { psf };
        let mut plan = Planned::new(psf, layout, boundary, device)?;
        if clip {
            let warning =
                format!("{method} needs a positive PSF, so its negative values were set to zero");
            plan.placed.warnings.push(warning);
        }
        let pieces = Pieces::plan(psf, layout, &recipe, device)?;
        Ok(Self {
            pieces,
            job: BlurJob::new(plan.model.clone(), boundary),
            plan,
            shape: shape.to_vec(),
            recipe,
        })
    }

    /// Deblurs an image. The result has the same shape and units.
    pub fn run(&self, image: &Array) -> Result<Solution> {
        self.run_with(image, |_| ControlFlow::Continue(()))
    }

    /// Like [`Deblur::run`], calling `observer` after each iteration. If it breaks, the current
    /// iterate is the result.
    pub fn run_with(
        &self,
        image: &Array,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        self.solve(image, &mut observer)
    }

    /// Not generic, so that the solvers are compiled here and not again in every caller.
    fn solve(&self, image: &Array, observer: Observer) -> Result<Solution> {
        let Planned { model, placed } = &self.plan;
        if image.layout()? != model.data {
            return Err(Error::data(format!(
                "the image has shape {:?} and the plan is for {:?}; make a plan for each shape",
                image.shape(),
                self.shape
            )));
        }
        let part = match &self.pieces {
            Some(pieces) => Part::After(Box::new(pieces.search(image, observer)?)),
            None => Part::Whole,
        };
        placed.execute(Run {
            part,
            job: &self.job,
            recipe: &self.recipe,
            data: image,
            assemble: &|x| image.with_planes(model.data, x),
            device: placed.device.clone(),
            warnings: placed.warnings.clone(),
            observer,
        })
    }
}
