//! The job that restores an image, a stack or a hyperstack.

mod checks;
mod edges;
mod hyperstack;
mod image;
mod in_turn;
mod options;
mod ratios;
mod report;
mod shared_weight;
mod tiled;
mod whole;

pub use options::DeblurOptions;

use crate::base::{Flaw, Result};
use crate::pipeline::job::{
    Checkpoint, Event, Input, Outcome, Output, Session, batch, report::check as check_report,
};
use image::Blurred;
use std::ops::ControlFlow;

/// Restores a blurred image, stack or hyperstack, or a batch of them. One that does not fit in
/// memory goes in tiles.
///
/// ```
/// use resolvent::pipeline::{self, DeblurOptions, Output};
/// use std::ops::ControlFlow::Continue;
///
/// let mut options = DeblurOptions::default();
/// options.psf = vec!["gaussian:1".into()];
/// let photo = resolvent::problems::scene([48, 64])?;
/// let outcome = pipeline::deblur(photo, Output::Memory, &options, |_| Continue(()))?;
/// assert_eq!(outcome.result.unwrap().shape(), [48, 64]);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn deblur<'a>(
    input: impl Into<Input>,
    output: impl Into<Output<'a>>,
    options: &DeblurOptions,
    mut listener: impl FnMut(Event) -> ControlFlow<()> + Send,
) -> Result<Outcome> {
    let (input, identity) = (input.into(), || options.identity());
    Session::run(output.into(), &options.run, &mut listener, &mut |session| {
        session.identity = &identity;
        run(session, &input, options)
    })
}

fn run(session: &mut Session, inputs: &Input, options: &DeblurOptions) -> Result<()> {
    check_report(&options.solver, inputs.paths().len())?;
    let settings = options.solver.load(&mut |path, _| Ok(session.read(&path.into())?.array))?;
    let (device, mut last_plan) = (session.device()?, None);
    batch::run(session, inputs, None, &mut |session, input| {
        let as_is = if Checkpoint::is_before_flaws(session) { Flaw::ALL } else { &[] };
        let image =
            Blurred::open(session, input, options, &settings.clone().as_is(as_is), &device)?;
        options.sensitivity.check(session, inputs.paths().len() < 2 && image.frames.is_plain())?;
        checks::run(session, &image);
        if !image.frames.is_plain() {
            return hyperstack::frame_by_frame(session, &image);
        }
        let room @ (bytes, bands) = tiled::room(session, &image)?;
        match image.tiles(&image.blur.psfs[0], &image.settings, bytes, bands)? {
            Some(tiles) => tiled::band_by_band(session, &image, tiles, room),
            None => session.alone(|session| whole::at_once(session, &image, &mut last_plan)),
        }
    })
}
