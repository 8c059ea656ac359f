//! What a report shows of a restoration.

use super::image::Blurred;
use crate::base::{Array, Result};
use crate::pipeline::job::report::{self, Blur};
use crate::pipeline::job::{Session, figure};
use crate::solver::Solution;

/// Shows an image or a stack, or else adds this frame of a hyperstack. The data and the result are
/// encoded like the input.
pub(super) fn show(
    session: &mut Session,
    image: &Blurred,
    frame: Option<usize>,
    data: &Array,
    solution: &Solution,
) -> Result<()> {
    let Blurred { input, options, blur, frames, .. } = image;
    let names = match &session.outcome.estimate {
        Some((estimate, _)) => vec![format!("{} (estimated)", estimate.spec)],
        None => options.psf.iter().map(|psf| psf.name().display().to_string()).collect(),
    };
    let described = [
        ("PSF", names.join(", ")),
        ("boundary", options.boundary().to_string()),
        ("gamma", blur.gamma.map_or("none".to_owned(), |gamma| gamma.to_string())),
        ("slice spacing", blur.spacing.map_or("none".to_owned(), figure)),
    ];
    let blur = Blur {
        psf: blur.psfs[frame.unwrap_or(0) % blur.psfs.len()].weights(),
        spacing: blur.spacing.unwrap_or(1.0),
        frame: frame.map(|frame| (frames.name(frame), frames.count())),
    };
    report::of_image(session, &options.solver, (input, data), solution, Some(blur), &described)
}

/// Shows a frame of a hyperstack, which is in linear light, if it is of the first time point that
/// this run solves.
pub(super) fn show_frame(
    session: &mut Session,
    image: &Blurred,
    frame: usize,
    data: &Array,
    solution: &Solution,
) -> Result<()> {
    /// More would make the page too large to open.
    const MOST_CHANNELS: usize = 8;
    let wanted = image.frames.channels().min(MOST_CHANNELS);
    if image.options.solver.report.is_none() || report::frames(session) >= wanted {
        return Ok(());
    }
    let (mut data, mut solution) = (data.clone(), solution.clone());
    if let Some(gamma) = image.blur.gamma {
        gamma.encode(&mut data);
        gamma.encode(&mut solution.x);
    }
    show(session, image, Some(frame), &data, &solution)
}
