//! Deblurring images.

mod blur;
mod psf;

pub use blur::Blur;
pub use psf::Psf;

use crate::array::{Array, Layout, value_range};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::operator::convolution::Boundary;
use crate::operator::user::dot;
use crate::solver::{Method, Progress, Run, Settings, Solution, noise};
use blur::Planned;
use std::ops::ControlFlow;

/// A plan for deblurring images of one shape. Build it once, and run it on many frames, from
/// several threads if you like. The channels of a colour image are solved as one problem.
pub struct Deblur {
    plan: Planned,
    shape: Vec<usize>,
    boundary: Boundary,
    settings: Settings,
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
        settings.validate(shape)?;
        let method = settings.chosen_method();
        let clip = method.is_multiplicative() && psf.weights().range().0 < 0.0;
        let psf = if clip { &psf.without_negatives()? } else { psf };
        let mut plan = Planned::new(psf, layout, boundary, device)?;
        if clip {
            let warning =
                format!("{method} needs a positive PSF, so its negative values were set to zero");
            plan.placed.warnings.push(warning);
        }
        Ok(Self { plan, shape: shape.to_vec(), boundary, settings: settings.clone() })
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
        let Planned { model, placed } = &self.plan;
        if image.layout()? != model.data {
            return Err(Error::data(format!(
                "the image has shape {:?} and the plan is for {:?}; make a plan for each shape",
                image.shape(),
                self.shape
            )));
        }
        image.require_finite()?;
        let data = image.planar();
        // From zero, the margin that the data barely see would stay dark and ring into the image.
        let from_image = self.boundary == Boundary::Unknown
            && !self.settings.chosen_method().is_multiplicative();
        let start = match &self.settings.start {
            Some(start) => Some(self.extend(&start.planar_as(model.data))),
            None => from_image.then(|| self.extend(&data)),
        };
        let (x, summary) = placed.execute(Run {
            settings: &self.settings,
            data: data.to_vec(),
            start,
            gain: 1.0,
            row_relax: row_relax(&model.psf, self.settings.chosen_method()),
            estimate_noise: &|| noise::white(&data, model.data),
            device: placed.device.clone(),
            warnings: placed.warnings.clone(),
            observer: &mut observer,
        })?;
        Ok(Solution { x: Array::from_planar(model.data, self.crop(x), image)?, summary })
    }

    /// Mirrors an image out to the size of the scene.
    fn extend(&self, image: &[f32]) -> Vec<f32> {
        let model = &self.plan.model;
        let (data, scene, [top, left]) = (model.data, model.scene, model.data_corner());
        let source = |index: usize, margin: usize, len: usize| {
            Boundary::Reflect.source(index as isize - margin as isize, len).unwrap_or(0)
        };
        let columns: Vec<_> = (0..scene.width).map(|x| source(x, left, data.width)).collect();
        let mut extended = Vec::with_capacity(scene.len());
        for plane in image.chunks(data.pixels()) {
            for y in 0..scene.height {
                let row = &plane[source(y, top, data.height) * data.width..];
                extended.extend(columns.iter().map(|&x| row[x]));
            }
        }
        extended
    }

    /// The part of the scene that lies under the data.
    fn crop(&self, mut scene: Vec<f32>) -> Vec<f32> {
        let model = &self.plan.model;
        let (data, [top, left]) = (model.data, model.data_corner());
        for row in 0..data.planes * data.height {
            let scene_row = row / data.height * model.scene.height + top + row % data.height;
            let from = scene_row * model.scene.width + left;
            scene.copy_within(from..from + data.width, row * data.width);
        }
        scene.truncate(data.len());
        scene
    }
}

/// A sweep with relaxation `λ` does about as much as `λ / ‖psf‖²` Landweber steps in ART, and
/// `λ / max psf` in MART. This makes it a dozen, so that a run can stop close to the noise level.
fn row_relax(psf: &[f32], method: Method) -> f64 {
    let spread = if method.is_multiplicative() { value_range(psf).1.into() } else { dot(psf, psf) };
    (12.0 * spread).min(0.25)
}
