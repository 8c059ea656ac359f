//! The plan that deblurs images or stacks of one shape.

use super::blur::{layout_of, shape_layout};
use super::job::BlurJob;
use super::psf::Psf;
use super::weight_search::WeightSearch;
use crate::backend::Direction;
use crate::base::{Array, Error, Finding, Peers, Penalty, Result, debug_by, memory};
use crate::device::Device;
use crate::operator::Boundary;
use crate::solver::{
    Job, Observer, Pilot, Progress, Recipe, Run, Sensitivity, Settings, Shape, Solution,
};
use std::ops::ControlFlow;

/// The iterations of the default method where every parameter comes from a pilot.
pub(crate) const QUICK_ITERATIONS: usize = 45;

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
    shape: Vec<usize>,
    pub(super) is_stack: bool,
    job: BlurJob,
    recipe: Recipe,
    weight_search: Option<WeightSearch>,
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
        if !(2..=3).contains(&shape.len()) || shape.contains(&0) {
            return Err(Error::data(format!(
                "shape {shape:?} is not an image; give [y, x] or [y, x, channel]"
            )));
        }
        psf.require_flat()?;
        Self::plan(Shape::Image(shape), None, psf, boundary, settings, device)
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
        if shape.contains(&0) {
            return Err(Error::data(format!("shape {shape:?} is empty; give a stack [z, y, x]")));
        }
        if !(1e-3..=1e3).contains(&spacing) {
            return Err(Error::settings(format!(
                "the slices are {spacing} pixels apart; give all sides of the voxel in one unit"
            )));
        }
        let spacing = (psf.size()[0] > 1).then_some(spacing);
        Self::plan(Shape::Stack(&shape), spacing, psf, boundary, settings, device)
    }

    fn plan(
        shape: Shape,
        slice_spacing: Option<f64>,
        psf: &Psf,
        boundary: Boundary,
        settings: &Settings,
        device: &Device,
    ) -> Result<Self> {
        let (Shape::Image(sides) | Shape::Stack(sides)) = shape;
        let is_stack = matches!(shape, Shape::Stack(_));
        let layout = shape_layout(sides, is_stack);
        memory::require_array(&[layout.planes, layout.height, layout.width], "data of this shape")?;
        let recipe = Recipe::new(settings, Some(Penalty::Tv2), shape, shape)?;
        let method = recipe.method;
        let clip = method.needs_positive_operator() && psf.weights().range().0 < 0.0;
        let psf = if clip { &psf.without_negatives()? } else { psf };
        let mut job = BlurJob::new(psf, layout, 1, boundary, device)?;
        job.slice_spacing = slice_spacing;
        if clip {
            job.operator.findings.push(Finding::note(
                "psf-clipped",
                format!("{method} needs a positive PSF, so its negative values were set to zero"),
                "use the default method to keep them",
            ));
        }
        let weight_search = WeightSearch::plan(psf, layout, slice_spacing, &recipe, device)?;
        Ok(Self { shape: sides.to_vec(), is_stack, job, recipe, weight_search })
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
        self.solve(&self.recipe, image, Pilot::None, &mut observer)
    }

    /// For asking how sharp and how noisy this plan's solution for this image is.
    pub fn sensitivity<'a>(&'a self, image: &'a Array, solution: &'a Solution) -> Sensitivity<'a> {
        let (BlurJob { model, operator, .. }, summary) = (&self.job, &solution.summary);
        Sensitivity {
            data: image,
            peak: Box::new(|| {
                let mut counted = image.clone();
                self.recipe.settings.hide_left_out(&mut counted);
                crate::base::peak(counted.values())
            }),
            solution,
            settings: &self.recipe.settings,
            forward: Box::new(move |x| {
                if x.values().len() != model.data.len() || image.shape() != x.shape() {
                    return Err(Error::data(
                        "the solution is of another problem; give this plan's",
                    ));
                }
                let planes = if x.has_channels() { x.planar() } else { x.values().into() };
                let scene = self.job.window().extend(planes.into_owned());
                let blurred = operator.apply(scene, Direction::Forward, 1.0)?;
                x.with_planes(model.data, blurred)
            }),
            solve: Box::new(move |image| {
                let pilot = Pilot::All(summary, QUICK_ITERATIONS);
                self.solve(&self.recipe, image, pilot, &mut |_| ControlFlow::Continue(()))
            }),
        }
    }

    /// Not generic, so that the solvers are compiled here and not again in every caller.
    pub(super) fn solve(
        &self,
        recipe: &Recipe,
        image: &Array,
        pilot: Pilot,
        observer: Observer,
    ) -> Result<Solution> {
        let job @ BlurJob { model, operator, .. } = &self.job;
        let layout = if self.is_stack { layout_of(image)? } else { image.layout()? };
        if layout != model.data || (self.is_stack && image.has_channels()) {
            return Err(Error::data(format!(
                "the image has shape {:?} and the plan is for {:?}; make a plan for each shape",
                image.shape(),
                self.shape
            )));
        }
        let for_patches = recipe.as_begun(&Peers::default()).for_patches();
        let search = match (pilot, &self.weight_search, for_patches) {
            (Pilot::None, Some(weight_search), Some(recipe)) => {
                Some(weight_search.search(&recipe, image, observer)?)
            }
            _ => None,
        };
        search.as_ref().map_or(pilot, Pilot::Weight).apply(recipe, |recipe, part| {
            let (data, assemble) = (image, &|x| image.with_planes(model.data, x));
            let (device, findings) = (operator.device.clone(), operator.findings.clone());
            operator.execute(Run { job, recipe, data, assemble, device, findings, observer, part })
        })
    }
}
