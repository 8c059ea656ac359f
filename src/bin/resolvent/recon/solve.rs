//! The ways through a scan: in one piece, in shares, row by row, or a slab of a cone at a time.

use super::survey::{Surveyed, result_shape};
use super::{Recon, SMALLER_CONE, Shared};
use crate::Session;
use crate::failure::{Failure, Outcome, blame};
use crate::progress::Watch;
use crate::projections::Projections;
use crate::slabs::Slabs;
use crate::solving::{conclude, require_finished};
use crate::trust::Picture;
use resolvent::tomo::{Cluster, Share};
use resolvent::{Array, Reconstruction, Solution};
use serde_json::Value;
use std::ops::Range;
use std::sync::Arc;

const QUICK_LOOK: &str = "; --method fbp gives a quick look";

impl Recon {
    fn report(
        &self,
        session: &mut Session,
        scan: &Surveyed,
        data: &Array,
        solution: &Solution,
        pictures: &[Picture],
    ) -> Outcome {
        let job =
            [("geometry", scan.geometry.to_string()), ("seed", session.global.seed.to_string())];
        if session.team.is_first() {
            self.solving.report(&mut session.console, (scan.input, data), solution, &job, pictures)
        } else {
            Ok(())
        }
    }

    /// A sinogram, or a cone whose volume is solved for as a whole.
    pub(super) fn one_problem(
        &self,
        session: &mut Session,
        shared: &mut Shared,
        mut scan: Surveyed,
    ) -> Outcome {
        let Projections { views, rows, columns, .. } = scan.projections;
        if scan.geometry.volume().is_some_and(|volume| volume[0] != scan.slices.len()) {
            return Err(Failure::usage(
                "an iterative method needs a cone's whole volume; leave out --rows, or use --method fdk",
            ));
        } else if let Some((volume, cluster)) = scan.geometry.volume().zip(session.team.cluster()) {
            self.trust.require_one_solve(false)?;
            return self.cone_in_shares(session, shared, scan, volume, cluster);
        }
        let needed = shared.memory(&scan.geometry, rows.unwrap_or(1))
            + 8 * (views * rows.unwrap_or(1) * columns) as u64;
        session.budget().require(
            needed,
            scan.input,
            if rows.is_some() { SMALLER_CONE } else { "use a smaller --size" },
        )?;
        let (data, tally) = match rows {
            Some(rows) => scan.projections.read(0..rows)?,
            None => (scan.typical.1.clone(), scan.typical.2.clone()),
        };
        let unknowns = if self.solving.is_analytic() {
            0
        } else {
            scan.slices.len() * scan.geometry.grid().iter().product::<usize>()
        };
        self.batch.saving(session, (scan.output, unknowns), &mut |session, saving| {
            let own = saving.map(|saving| {
                Reconstruction::new(
                    &scan.geometry,
                    &saving.settings(&shared.settings),
                    &shared.device,
                )
            });
            let own = own.transpose().map_err(blame(scan.input))?;
            let plan = own.as_ref().map_or_else(|| shared.plan(&scan.geometry, scan.input), Ok)?;
            let watch = Watch::new(&session.console)
                .expecting(self.solving.likely_iterations(), QUICK_LOOK);
            let solution = plan.run_with(&data, watch.observer()).map_err(blame(scan.input))?;
            let pictures =
                self.trust.assess(session, &solution, plan.sensitivity(&data, &solution))?;
            self.report(session, &scan, &data, &solution, &pictures)?;
            conclude(
                &mut session.console,
                tally.clone(),
                &solution,
                scan.output,
                scan.encoding.clone(),
            )
        })
    }

    /// A cone whose volume is split among the processes.
    fn cone_in_shares(
        &self,
        session: &mut Session,
        shared: &Shared,
        mut scan: Surveyed,
        volume: [usize; 3],
        cluster: Arc<dyn Cluster>,
    ) -> Outcome {
        if self.solving.wants_report() {
            return Err(Failure::usage("a report needs the volume in one process; leave it out"));
        }
        let Projections { views, rows, columns, .. } = scan.projections;
        let data = 8 * views * columns * rows.unwrap_or(1).div_ceil(cluster.size());
        let needed = Share::memory(&scan.geometry, &shared.settings, cluster.size())? + data as u64;
        session.budget().require(needed, scan.input, SMALLER_CONE)?;
        let saving = self.batch.open_checkpoint(session, scan.output)?;
        let share =
            Share::new(&scan.geometry, &saving.settings(&shared.settings), &shared.device, cluster);
        let outcome = share.map_err(|error| blame(scan.input)(error).into()).and_then(|share| {
            let slabs = Slabs {
                output: scan.output,
                shape: &volume,
                has_channels: false,
                encoding: scan.encoding,
                step: volume[0],
                resume: true,
                tiling: Value::Null,
            };
            slabs.run_together(&saving.checkpoint, session, share.slices(), |session| {
                let (data, tally) = scan.projections.read(share.rows())?;
                let watch = Watch::new(&session.console)
                    .expecting(self.solving.likely_iterations(), QUICK_LOOK);
                let Solution { x, summary, .. } =
                    share.run_with(&data, watch.observer()).map_err(blame(scan.input))?;
                require_finished(&summary)?;
                Ok((x, tally.with(&summary)))
            })
        });
        saving.checkpoint.close(outcome, &session.team)
    }

    pub(super) fn row_by_row(
        &self,
        session: &mut Session,
        shared: &mut Shared,
        mut scan: Surveyed,
    ) -> Outcome {
        /// A slice in a slab costs about this share of one alone.
        const IN_A_SLAB: f64 = 0.6;
        let Projections { views, rows, columns, .. } = scan.projections;
        let count = scan.slices.len();
        let shape = result_shape(&scan.geometry, Some(count), scan.output);
        let pixels: usize = scan.geometry.grid().iter().product();
        let needed = |step: usize| {
            shared.memory(&scan.geometry, step)
                + in_flight(step * views * columns, step * pixels)
                + scan.output.held(&shape)
        };
        let share = count.div_ceil(session.team.size());
        let steps = [32, 16, 8, 4, 2, 1].map(|step| share.min(step));
        let budget = session.budget();
        let step = steps.into_iter().find(|&step| budget.fits(needed(step))).unwrap_or(1);
        budget.require(
            needed(step),
            scan.input,
            "use --method fbp or a smaller --size, and write floats",
        )?;

        let plan = match self.solving.noise_in_percent() {
            Some(noise) => {
                let sigma = scan.projections.noise_level(noise, step)?;
                let settings = shared.settings.clone().noise(sigma);
                &Reconstruction::new(&scan.geometry, &settings, &shared.device)
                    .map_err(blame(scan.input))?
            }
            None => shared.plan(&scan.geometry, scan.input)?,
        };
        let iterations = self.solving.likely_iterations() * (1.0 + IN_A_SLAB * share as f64);
        let watch = Watch::new(&session.console).expecting(iterations, QUICK_LOOK);
        let (row, sinogram, _) = &scan.typical;
        let slices = plan
            .calibrate(sinogram, *row, rows.unwrap_or(1), watch.observer())
            .map_err(blame(scan.input))?;
        if let Some(pilot) = slices.pilot() {
            require_finished(&pilot.summary)?;
            session.console.record("typical_row", *row);
            self.report(
                session,
                &scan,
                &Array::new(&[views, columns], sinogram.values().to_vec())?,
                pilot,
                &[],
            )?;
        }
        let (first, input) = (scan.slices.start, scan.input);
        let rows_of = |slab: Range<usize>| {
            if shape.len() == 2 { first..first + 1 } else { first + slab.start..first + slab.end }
        };
        let step = if shape.len() == 2 { shape[0] } else { step };
        Slabs {
            output: scan.output,
            shape: &shape,
            has_channels: false,
            encoding: scan.encoding,
            step,
            resume: self.batch.resume,
            tiling: Value::Null,
        }
        .run(
            session,
            &mut |slab| scan.projections.read(rows_of(slab)),
            &mut |slab, data, watch| {
                Ok(slices
                    .run_with(rows_of(slab).start, &data, |progress| watch.see(progress))
                    .map_err(blame(input))?)
            },
        )
    }

    pub(super) fn cone_by_slabs(
        &self,
        session: &mut Session,
        shared: &mut Shared,
        mut scan: Surveyed,
    ) -> Outcome {
        /// More slices at once are no quicker.
        const MOST: usize = 256;
        let (Projections { views, columns, .. }, input) = (&scan.projections, scan.input);
        let (rays, count, first) = (views * columns, scan.slices.len(), scan.slices.start);
        let shape = result_shape(&scan.geometry, Some(count), scan.output);
        let part = |slab: Range<usize>| {
            scan.geometry.slab(if shape.len() == 2 {
                first..first + 1
            } else {
                first + slab.start..first + slab.end
            })
        };
        // The slabs at the ends are seen by the most rows.
        let needed = |step: usize| {
            let sizes = (0..count).step_by(step).map(|start| {
                let (geometry, rows) = part(start..count.min(start + step));
                let voxels: usize = geometry.volume().iter().flatten().product();
                shared.memory(&geometry, rows.len()) + in_flight(rows.len() * rays, voxels)
            });
            sizes.max().unwrap_or(0) + scan.output.held(&shape)
        };
        let (budget, most) = (session.budget(), count.div_ceil(session.team.size()).min(MOST));
        let smaller = std::iter::successors(Some(most), |&step| (step > 1).then_some(step * 3 / 4));
        let step = smaller
            .map(|step| count.div_ceil(count.div_ceil(step)))
            .find(|&step| budget.fits(needed(step)))
            .unwrap_or(1);
        budget.require(needed(step), input, "use a smaller --size, and write floats")?;
        if step < count && self.solving.wants_report() {
            return Err(Failure::usage(
                "a report needs the cone in one piece; choose some --rows, or leave it out",
            ));
        }

        let (step, mut reported) = (if shape.len() == 2 { shape[0] } else { step }, None);
        Slabs {
            output: scan.output,
            shape: &shape,
            has_channels: false,
            encoding: scan.encoding.clone(),
            step,
            resume: self.batch.resume,
            tiling: Value::Null,
        }
        .run(
            session,
            &mut |slab| scan.projections.read(part(slab).1),
            &mut |slab, data, _| {
                let solution =
                    shared.plan(&part(slab).0, input)?.run(&data).map_err(blame(input))?;
                reported = self.solving.wants_report().then(|| (data, solution.clone()));
                Ok(solution)
            },
        )?;
        reported
            .map_or(Ok(()), |(data, solution)| self.report(session, &scan, &data, &solution, &[]))
    }
}

/// The bytes of the slabs that are being read, prepared and written beside the one being solved.
fn in_flight(data: usize, voxels: usize) -> u64 {
    (10 * data + 4 * voxels) as u64
}
