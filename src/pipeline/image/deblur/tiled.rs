//! An image or a stack that goes from input to output in bands of tiles.

use super::image::Blurred;
use crate::base::{Array, Error, Result, say};
use crate::deblur::Tiles;
use crate::io::{Encoding, Source};
use crate::pipeline::job::{Checkpoint, Reading, Session, Slabs, require_finished};
use serde_json::json;
use std::ops::Range;

/// The bytes to plan tiles for, and the fewest bands. A resumed run keeps those of the first.
pub(super) fn room(session: &Session, image: &Blurred) -> Result<(u64, usize)> {
    let (budget, held) = (session.budget(), session.output.held(image.source.shape()));
    let (most, earlier) = (budget.at_most().saturating_sub(held), Checkpoint::tiling(session));
    match earlier["memory"].as_u64().zip(earlier["bands"].as_u64()) {
        // The default budget varies with the free memory, but leaves a fifth of that to spare.
        Some((planned, bands)) if session.options.resume && planned <= most + most / 8 => {
            Ok((planned, bands as usize))
        }
        _ => {
            let remedy = Tiles::smaller(image.options.boundary());
            budget.require(image.least_memory()?.saturating_add(held), image.input, remedy)?;
            Ok((budget.less(held), session.team.size()))
        }
    }
}

pub(super) fn band_by_band(
    session: &mut Session,
    image: &Blurred,
    mut tiles: Tiles,
    (bytes, bands): (u64, usize),
) -> Result<()> {
    let Blurred { input, options, .. } = *image;
    options.sensitivity.check(session, false)?;
    if options.solver.report.is_some() {
        return Err(Error::settings(say!(
            "a report needs the image in one piece, and this one needs tiles; leave out `report`, or \
             allow more `memory`"
        )));
    }
    options.image.require_white(&image.source, input)?;
    session.note(format_args!("working in tiles of {:?}", tiles.tile()));
    session.outcome.tile = Some(tiles.tile().to_vec());

    let (mut source, shape) = (image.source.clone(), image.source.shape());
    let (gamma, has_channels) = (image.blur.gamma, image.frames.has_channels());
    let read = |source: &mut Source, rows: Range<usize>| -> Result<Array> {
        let band = source.read_region(&[rows])?;
        let mut band = if has_channels { band.channels_last()? } else { band };
        gamma.inspect(|gamma| gamma.decode(&mut band));
        Ok(band)
    };
    let count: usize =
        shape.iter().zip(tiles.tile()).map(|(len, &tile)| len.div_ceil(tile)).product();
    let solves = 1 + count.div_ceil(session.team.size());
    session.begin_solve(Some(options.solver.likely_iterations().min(60.0) * solves as f64))?;
    let pilot = tiles.calibrate(|rows| read(&mut source, rows), session.observer());
    require_finished(session, pilot.map_err(input.blame())?)?;

    let tiling = json!({ "memory": bytes, "bands": bands, "tile": tiles.tile() });
    let encoding = Encoding::like_source(&source);
    Slabs { shape, has_channels, encoding, step: tiles.step(), tiling }.run(
        session,
        &mut |band| Ok(Reading::of(read(&mut source, tiles.reads(band))?, input, [&source])),
        &mut |session, band, data| {
            let solution = tiles.run_with(band, &data, session.observer());
            let mut solution = solution.map_err(input.blame())?;
            gamma.inspect(|gamma| gamma.encode(&mut solution.x));
            Ok(solution)
        },
    )
}
