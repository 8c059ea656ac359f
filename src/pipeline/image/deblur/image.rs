//! Getting to know a blurred image before it is restored: its axes, its light and its PSF.

use super::options::DeblurOptions;
use crate::base::{Array, Error, Finding, Method, Result, say};
use crate::deblur::estimate::hide_in_image;
use crate::deblur::{BlurFamily, Deblur, Gamma, Psf, TileOptions, Tiles, estimate_blur_in_parts};
use crate::device::Device;
use crate::io::Source;
use crate::pipeline::image::checks::{self, Sample};
use crate::pipeline::image::frames::Frames;
use crate::pipeline::image::shaping::automatic_family;
use crate::pipeline::job::{Input, Session, with};
use crate::solver::Settings;
use std::ops::Range;
use std::time::Instant;

/// What a plan is made from, besides the options. Inputs of a batch that agree in it share a plan.
#[derive(Clone, PartialEq)]
pub(super) struct BlurModel {
    /// The shape of one frame.
    pub shape: Vec<usize>,
    /// The distance between slices, which only a stack has.
    pub spacing: Option<f64>,
    /// One for all channels, or one for each.
    pub psfs: Vec<Psf>,
    pub gamma: Option<Gamma>,
}

/// One input, of which only the header has been read.
pub(super) struct Blurred<'a> {
    pub input: &'a Input,
    pub options: &'a DeblurOptions,
    pub source: Source,
    pub frames: Frames,
    pub blur: BlurModel,
    /// In linear light, if there is a gamma.
    pub settings: Settings,
    device: &'a Device,
}

impl<'a> Blurred<'a> {
    pub fn open(
        session: &mut Session,
        input: &'a Input,
        options: &'a DeblurOptions,
        settings: &Settings,
        device: &'a Device,
    ) -> Result<Self> {
        let (source, frames) = options.image.open(session, input)?;
        let gamma = options.image.gamma(&source)?;
        session.output.check(source.shape(), frames.has_channels())?;
        let blur = BlurModel { shape: frames.shape(), spacing: None, psfs: Vec::new(), gamma };
        let settings = settings.clone();
        let mut image = Self { input, options, source, frames, blur, settings, device };
        let family = if let [psf] = &options.psf[..] { automatic_family(psf)? } else { None };
        let metadata = image.source.metadata().clone();
        image.blur.psfs = match family {
            Some(family) => vec![image.estimate(session, family)?],
            None => {
                options.shaping.for_channels(session, &options.psf, (&metadata, &image.frames))?
            }
        };
        let Self { source, frames, blur, .. } = &image;
        let psfs = (&options.psf[..], &blur.psfs[..]);
        checks::run(session, input, &Sample { options: &options.image, source, frames, psfs });
        if image.frames.is_stack() {
            let has_depth = image.blur.psfs.iter().any(|psf| psf.weights().shape().len() == 3);
            let spacing = has_depth.then(|| options.shaping.slice_spacing(session, &metadata));
            session.outcome.slice_spacing = spacing.transpose()?;
            image.blur.spacing = session.outcome.slice_spacing.or(Some(1.0));
        }
        (session.outcome.gamma, session.outcome.boundary) = (gamma, Some(options.boundary()));
        image.settings = with(image.settings, gamma, |own, gamma| gamma.decode_settings(own));
        Ok(image)
    }

    /// Estimates the blur from the image. If there is none to remove, the settings become a copy.
    fn estimate(&mut self, session: &mut Session, family: BlurFamily) -> Result<Psf> {
        let Self { input, options, .. } = *self;
        options.shaping.require_unused(&format!("{family}:auto"))?;
        if !self.frames.is_plain() || self.frames.is_stack() {
            let message = say!(
                "{family}:auto takes one grey or colour image, not a stack; estimate on one slice \
                 and give the PSF that it reports, or mark the colours (`channels_last`)"
            );
            return Err(Error::settings(message).in_file(input.name()));
        }
        let ([_, height, width], began) = (self.frames.size(), Instant::now());
        let mut source = self.source.clone();
        let blur = estimate_blur_in_parts([height, width], family, |region| {
            let part = source.read_region(region)?;
            let mut part = if self.frames.has_channels() { part.channels_last()? } else { part };
            hide_in_image(&mut part, region, &self.settings);
            self.blur.gamma.inspect(|gamma| gamma.decode(&mut part));
            Ok(part)
        })
        .map_err(input.blame())?;

        let (seconds, mut findings) = (began.elapsed().as_secs_f64(), blur.findings.clone());
        if blur.verdict.has_blur() {
            session.note(say!("estimated `psf` {} in {seconds:.2} s", blur.spec));
        } else {
            let left = |finding: &Finding| finding.with_effect("it was not deblurred");
            findings = findings.iter().map(left).collect();
            // With a PSF of one pixel this step copies the image, where a penalty would smooth it.
            // Gaps are another matter, since only the user's penalty can fill them.
            if !options.solver.leaves_data_out() {
                let copy = Settings::new().method(Method::Sirt).iterations(1);
                self.settings = copy.keep_residual(options.solver.report.is_some());
            }
        }
        session.find_in(input.name(), &findings);
        Ok(session.outcome.estimate.insert((blur, seconds)).0.psf.clone())
    }

    /// A range of the first axis of one frame, as light. The data that are left out are NaN.
    pub fn read(&self, frame: usize, band: Range<usize>) -> Result<Array> {
        let mut part = self.frames.read(&mut self.source.clone(), frame, band.clone())?;
        self.blur.gamma.inspect(|gamma| gamma.decode(&mut part));
        // One plane serves every slice of a stack.
        let cut = |array: &Array| match array.shape() {
            [_, _] if self.frames.is_stack() => Ok(array.clone()),
            _ => array.region(std::slice::from_ref(&band)),
        };
        // An array that does not fit is refused by the plan.
        if let Some(Ok(own)) =
            self.settings.only_mask_and_weights().map(|all| all.with_arrays(&cut, &cut))
        {
            own.hide_left_out(&mut part);
        }
        Ok(part)
    }

    pub fn plan(&self, psf: &Psf, settings: &Settings) -> Result<Deblur> {
        let (boundary, device) = (self.options.boundary(), self.device);
        let plan = match self.blur.spacing {
            Some(gap) => Deblur::stack(self.frames.size(), gap, psf, boundary, settings, device),
            None => Deblur::new(&self.blur.shape, psf, boundary, settings, device),
        };
        plan.map_err(self.input.blame())
    }

    /// The fewest bytes in which a frame can be solved, whichever its PSF.
    pub fn least_memory(&self) -> Result<u64> {
        let (BlurModel { shape, spacing, psfs, .. }, boundary) =
            (&self.blur, self.options.boundary());
        let least = psfs.iter().try_fold(0, |most: u64, psf| {
            let own =
                Tiles::least_memory(shape, psf, boundary, &self.settings, self.device, *spacing);
            own.map(|own| own.max(most))
        });
        least.map_err(self.input.blame())
    }

    /// `None` if a frame can be solved at once within these bytes.
    pub fn tiles(
        &self,
        psf: &Psf,
        settings: &Settings,
        bytes: u64,
        bands: usize,
    ) -> Result<Option<Tiles>> {
        let room = with(TileOptions::within(bytes), self.blur.spacing, TileOptions::stack);
        let (shape, boundary) = (&self.blur.shape, self.options.boundary());
        Tiles::new(shape, psf, boundary, settings, self.device, room.bands(bands))
            .map_err(self.input.blame())
    }
}
