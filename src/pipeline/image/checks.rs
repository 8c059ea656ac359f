//! Signs that an image or its PSF is not what the options take it for.

use super::frames::Frames;
use super::options::ImageOptions;
use super::shaping::description;
use crate::base::{Finding, say};
use crate::deblur::Psf;
use crate::io::{Format, Source};
use crate::pipeline::job::{Input, Session};

const CHECKS: &[fn(&Sample) -> Option<Finding>] =
    &[colours_as_stack, width_as_angle, encoded_light];

/// What a check can look at.
pub(super) struct Sample<'a> {
    pub options: &'a ImageOptions,
    pub source: &'a Source,
    pub frames: &'a Frames,
    /// The PSFs as they were given, and as they were made.
    pub psfs: (&'a [Input], &'a [Psf]),
}

pub(super) fn run(session: &mut Session, input: &Input, sample: &Sample) {
    session.find_in(input.name(), &Vec::from_iter(CHECKS.iter().filter_map(|check| check(sample))));
}

fn colours_as_stack(Sample { options, source, frames, psfs }: &Sample) -> Option<Finding> {
    let is_stated =
        options.axes.is_some() || source.metadata().axes().is_some_and(|axes| axes.contains('Z'));
    let has_depth = psfs.1.iter().any(|psf| psf.size()[0] > 1);
    let [(5..), (5..), width @ (3 | 4)] = frames.size() else { return None };
    (!is_stated && !has_depth).then(|| {
        let cause =
            format!("it is taken as a stack {width} pixels wide, but looks like a colour image");
        let remedy = say!("add `channels_last`, or `axes=ZYX` if it is a stack");
        Finding::alarm("colours-as-stack", cause, remedy)
    })
}

fn width_as_angle(Sample { frames, psfs, .. }: &Sample) -> Option<Finding> {
    /// A microscope's blur is up to about this many times as deep as it is wide.
    const DEEPEST: f64 = 5.0;
    let is_meant_as_width = |spec: &&str| {
        let numbers = spec.split(':').skip(1).flat_map(|numbers| numbers.split(','));
        match Vec::from_iter(numbers.filter_map(|number| number.trim().parse::<f64>().ok()))[..] {
            // Turning a round PSF does nothing.
            [x, y, third] => third > 0.0 && (x == y || third <= DEEPEST * x.max(y)),
            _ => false,
        }
    };
    let specs = psfs.0.iter().filter_map(description).filter(|_| frames.size()[0] > 1);
    let spec = specs
        .filter(|spec| spec.to_lowercase().starts_with("gaussian:"))
        .find(is_meant_as_width)?;
    let cause = format!("the third number of {spec} is an angle, so there is no blur along z");
    let remedy = say!("for that, give `psf` a file with three axes, or a widefield microscope");
    Some(Finding::warning("psf-width-as-angle", cause, remedy))
}

fn encoded_light(Sample { options, source, .. }: &Sample) -> Option<Finding> {
    (source.format() == Format::Jpeg && options.gamma.is_none()).then(|| {
        let cause = "its values are taken as light, though a JPEG usually stores a curve of that";
        Finding::note("gamma-not-given", cause, say!("for a photograph, add `gamma=srgb`"))
    })
}
