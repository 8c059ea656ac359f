//! Deblurring images and stacks. [`Deblur`] solves, given a [`Psf`], which [`estimate_blur`] or
//! [`fit_stars`] can measure. [`Tiles`] takes a large image in parts.

mod blur;
pub(crate) mod estimate;
mod gamma;
mod job;
mod pieces;
mod plane;
mod psf;
mod stars;
mod tiles;
mod tiling;
mod wiener;

pub use blur::Blur;
pub use estimate::{BlurEstimate, BlurFamily, BlurVerdict, estimate_blur, estimate_blur_in_parts};
pub use gamma::Gamma;
pub use psf::{Psf, Widefield};
pub use stars::{Rejections, StarFit, StarModel, StarParameter, fit_stars};
pub use tiles::{TileOptions, Tiles};

use crate::backend::fourier::Direction;
use crate::base::{Array, Error, Finding, Layout, Result, debug_by};
use crate::device::Device;
use crate::operator::convolution::Boundary;
use crate::solver::Sensitivity;
use crate::solver::{
    Job, Observer, Part, Penalty, Progress, Recipe, Run, Settings, Shape, Solution,
};
use blur::{Planned, layout_of};
use job::BlurJob;
use pieces::Pieces;
use std::ops::ControlFlow;

/// The iterations of a tile where the pilot had a quick solve.
const QUICK_ITERATIONS: usize = 45;

/// A plan for deblurring images or stacks of one shape. Build it once, and run it on many frames,
/// from several threads if you like. The channels of a colour image are solved as one problem.
///
/// ```
/// use resolvent::{Blur, Boundary, Deblur, Device, Method, Psf, Settings, problems};
///
/// let (device, psf) = (Device::cpu()?, Psf::disk(2.0)?);
/// let photo = Blur::new(&psf, Boundary::Zero, &device).forward(&problems::scene([48, 64])?)?;
/// let settings = Settings::new().method(Method::Mlem).iterations(20);
/// let found = Deblur::new(photo.shape(), &psf, Boundary::Zero, &settings, &device)?.run(&photo)?;
/// assert!(found.summary.residual_rms < 0.1 * found.summary.residual_history[0]);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub struct Deblur {
    plan: Planned,
    shape: Vec<usize>,
    is_stack: bool,
    job: BlurJob,
    recipe: Recipe,
    pieces: Option<Pieces>,
}

debug_by!(Deblur: shape);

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
        psf.require_flat()?;
        Self::plan(Shape::Image(shape), layout, None, psf, boundary, settings, device)
    }

    /// Plans for stacks of shape `[z, y, x]`, whose slices are `spacing` pixels apart.
    ///
    /// With a PSF that has three axes, the blur and the penalties are three-dimensional. With one
    /// that has two, each slice is deblurred alone, but all with the same parameters.
    pub fn stack(
        shape: [usize; 3],
        spacing: f64,
        psf: &Psf,
        boundary: Boundary,
        settings: &Settings,
        device: &Device,
    ) -> Result<Self> {
        let [planes @ (1..), height @ (1..), width @ (1..)] = shape else {
            return Err(Error::data(format!("shape {shape:?} is empty; give a stack [z, y, x]")));
        };
        if !(1e-3..=1e3).contains(&spacing) {
            return Err(Error::settings(format!(
                "the slices are {spacing} pixels apart; give all sides of the voxel in one unit"
            )));
        }
        let (layout, spacing) =
            (Layout { planes, height, width }, (psf.size()[0] > 1).then_some(spacing));
        Self::plan(Shape::Stack(&shape), layout, spacing, psf, boundary, settings, device)
    }

    fn plan(
        shape: Shape,
        layout: Layout,
        slice_spacing: Option<f64>,
        psf: &Psf,
        boundary: Boundary,
        settings: &Settings,
        device: &Device,
    ) -> Result<Self> {
        crate::base::memory::require_array(
            &[layout.planes, layout.height, layout.width],
            "data of this shape",
        )?;
        let recipe = Recipe::new(settings, Some(Penalty::Tv2), shape, shape)?;
        let method = recipe.method;
        let clip = method.needs_positive_operator() && psf.weights().range().0 < 0.0;
        let psf = if clip { &psf.without_negatives()? } else { psf };
        let mut plan = Planned::new(psf, layout, 1, boundary, device)?;
        if clip {
            plan.placed.findings.push(Finding::warning(
                "psf-clipped",
                format!("{method} needs a positive PSF, so its negative values were set to zero"),
                "use the default method to keep them",
            ));
        }
        let pieces = Pieces::plan(psf, layout, slice_spacing, &recipe, device)?;
        let (Shape::Image(sides) | Shape::Stack(sides)) = shape;
        Ok(Self {
            pieces,
            job: BlurJob::new(plan.model.clone(), boundary, slice_spacing),
            plan,
            shape: sides.to_vec(),
            is_stack: matches!(shape, Shape::Stack(_)),
            recipe,
        })
    }

    /// Deblurs an image or a stack. The result has the same shape and units.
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
        self.solve_as(&self.recipe, image, &mut observer)
    }

    /// For asking how sharp and how noisy this plan's solution for this image is.
    pub fn sensitivity<'a>(&'a self, image: &'a Array, solution: &'a Solution) -> Sensitivity<'a> {
        let (Planned { model, placed }, summary) = (&self.plan, &solution.summary);
        Sensitivity {
            data: image,
            peak: Box::new(|| {
                let mut counted = image.clone();
                self.recipe.settings().hide_left_out(&mut counted);
                crate::base::peak(counted.values())
            }),
            solution,
            settings: self.recipe.settings(),
            forward: Box::new(move |x| {
                if x.values().len() != model.data.len() || image.shape() != x.shape() {
                    return Err(Error::data(
                        "the solution is of another problem; give this plan's",
                    ));
                }
                let planes = if x.has_channels() { x.planar() } else { x.values().into() };
                let blurred = placed.apply(
                    self.job.extend(planes.into_owned()),
                    Direction::Forward,
                    self.job.gain(),
                )?;
                x.with_planes(model.data, blurred)
            }),
            solve: Box::new(move |image| {
                let recipe = self.recipe.clone().pinned(summary, QUICK_ITERATIONS);
                self.solve_as(&recipe, image, &mut |_| ControlFlow::Continue(()))
            }),
        }
    }

    /// Not generic, so that the solvers are compiled here and not again in every caller.
    fn solve_as(&self, recipe: &Recipe, image: &Array, observer: Observer) -> Result<Solution> {
        let model = &self.plan.model;
        let layout = if self.is_stack { layout_of(image)?.0 } else { image.layout()? };
        if layout != model.data || (self.is_stack && image.has_channels()) {
            return Err(Error::data(format!(
                "the image has shape {:?} and the plan is for {:?}; make a plan for each shape",
                image.shape(),
                self.shape
            )));
        }
        let part = match self.pieces.as_ref().filter(|_| recipe.for_pieces().is_some()) {
            Some(pieces) => Part::After(Box::new(pieces.search(image, observer)?)),
            None => Part::Whole,
        };
        self.run_part(recipe, image, part, observer)
    }

    fn run_part(
        &self,
        recipe: &Recipe,
        image: &Array,
        part: Part,
        observer: Observer,
    ) -> Result<Solution> {
        let Planned { model, placed } = &self.plan;
        placed.execute(Run {
            part,
            job: &self.job,
            recipe,
            data: image,
            assemble: &|x| image.with_planes(model.data, x),
            device: placed.device.clone(),
            findings: placed.findings.clone(),
            observer,
        })
    }
}
