//! Solving the frames of a hyperstack one after another, with what they have in common.

use super::image::Blurred;
use super::ratios::Peaks;
use super::shared_weight::{SharedWeight, contrast, pilot_frame};
use crate::base::{Array, Finding, Result, say};
use crate::deblur::{Deblur, Psf, Tiles};
use crate::pipeline::job::{Session, require_finished};
use crate::solver::{Settings, Solution, Stop};

/// How the frames of one channel are solved.
enum ChannelPlan {
    AtOnce(Box<Deblur>),
    InTiles(Box<Tiles>),
}

impl ChannelPlan {
    fn new(image: &Blurred, psf: &Psf, settings: &Settings, bytes: u64) -> Result<Self> {
        Ok(match image.tiles(psf, settings, bytes, 1)? {
            Some(tiles) => Self::InTiles(Box::new(tiles)),
            None => Self::AtOnce(Box::new(image.plan(psf, settings)?)),
        })
    }

    fn run(&mut self, session: &mut Session, data: &Array) -> Result<Solution> {
        match self {
            Self::AtOnce(plan) => plan.run_with(data, session.observer()),
            Self::InTiles(tiles) => tiles.run_whole(data, session.observer()),
        }
    }
}

pub(super) struct InTurn<'a> {
    image: &'a Blurred<'a>,
    /// One for each PSF, and the bytes that each may use.
    plans: Vec<ChannelPlan>,
    bytes: u64,
    shared: Option<SharedWeight>,
    /// The peaks of each channel's first frame, and of the frames of this time point. `None` once
    /// a ratio has been found distorted, since to say so once is enough.
    peaks: Option<Vec<(usize, Peaks)>>,
}

impl<'a> InTurn<'a> {
    pub fn new(image: &'a Blurred, bytes: u64) -> Result<Self> {
        let plan = |psf| ChannelPlan::new(image, psf, &image.settings, bytes);
        let plans = image.blur.psfs.iter().map(plan).collect::<Result<_>>()?;
        Ok(Self { image, plans, bytes, shared: None, peaks: Some(Vec::new()) })
    }

    /// Solves a frame, given its data as light.
    pub fn solve(&mut self, session: &mut Session, frame: usize, data: &Array) -> Result<Solution> {
        let (image, channel) = (self.image, frame % self.plans.len());
        if image.options.shared_weight && image.frames.count() > 1 {
            if self.shared.is_none() {
                self.shared = Some(self.choose_weight(session)?);
            }
            let mut counted = data.clone();
            image.settings.hide_left_out(&mut counted);
            if let Some(shared) = &self.shared {
                let settings = shared.settings(&image.settings, contrast(&counted));
                self.plans[channel] =
                    ChannelPlan::new(image, &image.blur.psfs[channel], &settings, self.bytes)?;
            }
        }
        let mut solution = self.plans[channel].run(session, data)?;
        if let Some(SharedWeight { pilot, .. }) = &self.shared {
            solution.summary.alpha_rule = pilot.alpha_rule;
            if solution.summary.stop == Stop::Iterations {
                solution.summary.stop = pilot.stop;
            }
        }
        let distorted = self.compare(frame, data, &solution);
        solution.summary.prepend(distorted);
        Ok(solution)
    }

    fn choose_weight(&mut self, session: &mut Session) -> Result<SharedWeight> {
        let (image, frame) = (self.image, pilot_frame(self.image)?);
        let (name, data) = (image.frames.name(frame), image.read(frame, 0..image.blur.shape[0])?);
        session.note(format_args!("choosing the shared weight on {name}"));
        let pilot = self.plans[frame % image.blur.psfs.len()].run(session, &data)?.summary;
        require_finished(session, &pilot)?;
        pilot.findings.iter().for_each(|finding| session.find(&finding.about(&name)));
        Ok(SharedWeight { pilot, contrast: contrast(&data) })
    }

    /// Warns if this frame was sharpened more or less than an earlier one with the same peaks.
    fn compare(&mut self, frame: usize, data: &Array, solution: &Solution) -> Option<Finding> {
        let Blurred { frames, blur, options, .. } = self.image;
        let (channels, earlier) = (frames.channels(), self.peaks.as_mut()?);
        let own = Peaks::new(frames.size(), data, &solution.x, solution.summary.noise);
        let first = earlier.first().map_or(frame, |(first, _)| *first) / channels;
        earlier.retain(|(other, _)| [first, frame / channels].contains(&(other / channels)));
        // Under another PSF, the ratio in the data is not the true one.
        let psf = |frame: usize| &blur.psfs[frame % blur.psfs.len()];
        let mut alike = earlier.iter().filter(|(other, _)| psf(*other) == psf(frame));
        let Some((other, factor)) =
            alike.find_map(|(other, peaks)| Some((frames.name(*other), own.distortion(peaks)?)))
        else {
            earlier.push((frame, own));
            return None;
        };
        self.peaks = None;
        let cause = format!(
            "its peaks grew {factor:.2} times as much as those of {other}, so their ratio has changed"
        );
        let remedy = match options.shared_weight {
            true => say!("to measure ratios, use a linear method, such as `method=wiener`"),
            false => say!("to keep ratios, add `shared_weight`"),
        };
        Some(Finding::warning("ratios-distorted", cause, remedy))
    }
}
