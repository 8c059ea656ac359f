//! Signs that the blur's model cannot hold for an image, found before it is restored.

use super::edges::Profiles;
use super::image::Blurred;
use crate::base::{Finding, Severity, dot, say};
use crate::deblur::Psf;
use crate::operator::Boundary;
use crate::pipeline::job::Session;

/// Each may read the image, this many values at a time.
const CHECKS: &[fn(&Blurred, usize) -> Option<Finding>] =
    &[psf_too_wide, wrong_boundary, nothing_to_share];

pub(super) fn run(session: &mut Session, image: &Blurred) {
    let room = (session.budget().less(0) / 32) as usize;
    let findings = Vec::from_iter(CHECKS.iter().filter_map(|check| check(image, room)));
    session.find_in(image.input.name(), &findings);
}

/// The share of a PSF's squared weights that a frame of this size holds about its middle. Squares
/// count its core, and not a faint haze, which does no harm however far it reaches.
fn share_within(psf: &Psf, frame: [usize; 3]) -> f64 {
    let (taps @ [_, height, width], weights) = (psf.size(), psf.weights().values());
    let is_within = |&(index, _): &(usize, &f32)| {
        let place = [index / (height * width), index / width % height, index % width];
        // An axis of one pixel has nothing to resolve.
        (0..3)
            .all(|axis| frame[axis] == 1 || 2 * place[axis].abs_diff(taps[axis] / 2) <= frame[axis])
    };
    let within = weights.iter().enumerate().filter(is_within);
    within.map(|(_, &weight)| f64::from(weight).powi(2)).sum::<f64>() / dot(weights, weights)
}

fn psf_too_wide(image: &Blurred, _: usize) -> Option<Finding> {
    let shares = image.blur.psfs.iter().map(|psf| share_within(psf, image.frames.size()));
    let share = shares.reduce(f64::min).filter(|&share| share < 0.5)?;
    let cause = "the blur is wider than the image, so the data cannot determine the result";
    let remedy = "check that the PSF has the image's pixel size, or give more of the image";
    let finding = Finding::warning("psf-too-wide", cause, remedy);
    Some(if share < 0.25 { finding.with_severity(Severity::Alarm) } else { finding })
}

fn nothing_to_share(image: &Blurred, _: usize) -> Option<Finding> {
    (image.options.shared_weight && image.frames.count() == 1).then(|| {
        let cause =
            say!("`shared_weight` acts within a hyperstack, and this is one image or stack");
        Finding::note(
            "shared-weight-unused",
            cause,
            say!("name its channels or time points with `axes`"),
        )
    })
}

fn wrong_boundary(image: &Blurred, room: usize) -> Option<Finding> {
    let boundary = Some(image.options.boundary()).filter(|&kind| kind != Boundary::Unknown)?;
    let (shape, psfs) = (&image.blur.shape, &image.blur.psfs);
    let step = (room / shape[1..].iter().product::<usize>()).max(1);
    let axis = (0..image.frames.channels()).find_map(|channel| {
        let mut profiles = Profiles::new(image.frames.size(), &psfs[channel % psfs.len()]);
        for start in (0..shape[0]).step_by(step) {
            // The solve reports a file that cannot be read.
            profiles.add(start, &image.read(channel, start..shape[0].min(start + step)).ok()?);
        }
        profiles.contradicted(boundary, image.settings.background.unwrap_or(0.0))
    })?;
    let ends = ["first and last slices", "top and bottom edges", "left and right edges"][axis];
    let fault = match boundary {
        Boundary::Zero => "do not fade as they would with darkness beyond",
        Boundary::Periodic => "do not join as they would if the scene repeated",
        _ => "show a scene that goes on beyond them",
    };
    let cause = format!("the boundary {boundary} does not hold: the {ends} {fault}");
    Some(Finding::warning("boundary-contradicted", cause, say!("use `boundary=unknown`")))
}
