//! An image or a stack that goes from file to file in bands of tiles.

use super::{Deblur, Job};
use crate::Session;
use crate::checkpoint::Checkpoint;
use crate::failure::{Failure, Outcome, blame};
use crate::progress::Watch;
use crate::slabs::Slabs;
use crate::solving::require_finished;
use crate::tally::Tally;
use resolvent::Array;
use resolvent::deblur::Tiles;
use resolvent::io::{Encoding, Source};
use serde_json::json;
use std::ops::Range;

impl Deblur {
    /// The bytes to plan tiles for, and the fewest bands. A resumed run keeps those of the first.
    pub(super) fn room_for_tiles(&self, session: &Session, job: &Job) -> (u64, usize) {
        let bytes = session.budget().less(job.output.held(job.source.shape()));
        let earlier = Checkpoint::tiling(job.output.path());
        match earlier["memory"].as_u64().zip(earlier["bands"].as_u64()) {
            // The default budget follows the free memory, and leaves a fifth of that unused.
            Some((planned, bands)) if self.batch.resume && planned <= bytes + bytes / 8 => {
                (planned, bands as usize)
            }
            _ => (bytes, session.team.size()),
        }
    }

    pub(super) fn tile_by_tile(
        &self,
        session: &mut Session,
        mut job: Job,
        mut tiles: Tiles,
        (bytes, bands): (u64, usize),
    ) -> Outcome {
        if self.solving.wants_report() {
            return Err(Failure::usage(
                "a report needs the image in one piece, and this one needs tiles; leave out --report, or allow more --memory",
            ));
        }
        let (shape, encoding) = (job.source.shape().to_vec(), Encoding::like_source(&job.source));
        let Job { input, output, .. } = job;
        let (gamma, has_channels) = (job.problem.gamma, job.frames.has_channels());
        self.light.require_white(&job.source, input)?;
        let count: usize =
            shape.iter().zip(tiles.tile()).map(|(&len, &tile)| len.div_ceil(tile)).product();
        session.console.note(format_args!("working in tiles of {:?}", tiles.tile()));
        session.console.record("tile", tiles.tile());

        let read = |source: &mut Source, rows: Range<usize>| -> resolvent::Result<Array> {
            let band = source.read_region(&[rows])?;
            let mut band = if has_channels { band.channels_last()? } else { band };
            gamma.inspect(|gamma| gamma.decode(&mut band));
            Ok(band)
        };
        let iterations = self.solving.likely_iterations().min(60.0)
            * (1 + count.div_ceil(session.team.size())) as f64;
        let watch = Watch::new(&session.console).expecting(iterations, "");
        let pilot = tiles.calibrate(|rows| read(&mut job.source, rows), watch.observer());
        require_finished(pilot.map_err(blame(input))?)?;
        Slabs {
            output,
            shape: &shape,
            has_channels,
            encoding,
            step: tiles.step(),
            resume: self.batch.resume,
            tiling: json!({ "memory": bytes, "bands": bands, "tile": tiles.tile() }),
        }
        .run(
            session,
            &mut |band| {
                Ok((
                    read(&mut job.source, tiles.reads(band))?,
                    Tally::of_reading(input, [&job.source]),
                ))
            },
            &mut |band, data, watch| {
                let mut solution = tiles
                    .run_with(band, &data, |progress| watch.see(progress))
                    .map_err(blame(input))?;
                gamma.inspect(|gamma| gamma.encode(&mut solution.x));
                Ok(solution)
            },
        )
    }
}
