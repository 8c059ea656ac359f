//! `resolvent recon`

use crate::Session;
use crate::batch::Batch;
use crate::console::{Console, figure};
use crate::failure::{Failure, Outcome, blame};
use crate::files::Output;
use crate::geometry::{Beam, Center, Scan};
use crate::progress::Watch;
use crate::projections::{Preparing, Projections};
use crate::slabs::Slabs;
use crate::solving::{Solving, conclude};
use crate::tally::{Tally, ending};
use clap::Args;
use resolvent::io::{Encoding, PixelSize};
use resolvent::{
    Array, Device, Geometry, Reconstruction, Settings, Solution, Stop, Survey, Window,
};
use std::ops::Range;
use std::path::{Path, PathBuf};

const QUICK_LOOK: &str = "; --method fbp gives a quick look";

/// Reconstruct a slice or a volume from a scan.
#[derive(Args)]
#[command(after_help = "Example: resolvent recon scan.h5 -o volume.tif")]
pub struct Recon {
    /// A sinogram, or projections in a file, a folder or a quoted pattern. Several make a batch
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    batch: Batch,
    #[command(flatten)]
    preparing: Preparing,
    /// Reconstruct only these rows, counted from 0 and with B left out
    #[arg(long, value_name = "A:B", value_parser = parse_rows, help_heading = "Scan")]
    rows: Option<Range<usize>>,
    /// Whether the object reaches past the grid [default: from the data]
    #[arg(long, value_name = "yes|no", num_args = 0..=1, require_equals = true, default_missing_value = "yes", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true, help_heading = "Scan")]
    overhang: Option<bool>,
    #[command(flatten)]
    scan: Scan,
    #[command(flatten)]
    solving: Solving,
    /// The filter of fbp: ramp, shepp-logan, cosine, hamming or hann [default: ramp]
    #[arg(long, value_name = "NAME", help_heading = "Method")]
    filter: Option<Window>,
}

fn parse_rows(text: &str) -> Result<Range<usize>, &'static str> {
    let number =
        |text: &str, open: usize| if text.is_empty() { Some(open) } else { text.parse().ok() };
    let rows = match text.split_once(':') {
        Some((start, end)) => number(start, 0).zip(number(end, usize::MAX)),
        None => text.parse().ok().map(|row: usize| (row, row.saturating_add(1))),
    };
    rows.map(|(start, end)| start..end)
        .filter(|rows| !rows.is_empty())
        .ok_or("write rows like 100:200, 100: or 150")
}

/// What the scans of a batch share.
struct Shared {
    settings: Settings,
    device: Device,
    plan: Option<(Geometry, Reconstruction)>,
}

impl Shared {
    /// The bytes of a run on this many rows. Bad settings are left for the plan to refuse.
    fn memory(&self, geometry: &Geometry, rows: usize) -> u64 {
        Reconstruction::memory(geometry, &self.settings, rows).unwrap_or(0)
    }

    fn plan(&mut self, geometry: &Geometry, input: &Path) -> Outcome<&Reconstruction> {
        let plan = match self.plan.take() {
            Some((planned, plan)) if planned == *geometry => plan,
            _ => {
                Reconstruction::new(geometry, &self.settings, &self.device).map_err(blame(input))?
            }
        };
        Ok(&self.plan.insert((geometry.clone(), plan)).1)
    }
}

/// One scan, surveyed and ready to be reconstructed.
struct Surveyed<'a> {
    input: &'a Path,
    output: &'a Output,
    projections: Projections,
    geometry: Geometry,
    encoding: Encoding,
    /// The slices to make.
    slices: Range<usize>,
    /// The row that stands for all, its line integrals, and what preparing them took.
    typical: (usize, Array, Tally),
}

impl Recon {
    pub fn run(self, session: &mut Session) -> Outcome {
        let settings = self.solving.settings(session, &self.output, self.scan.transpose)?;
        self.solving.require_one_report(self.inputs.len())?;
        let settings = self.filter.into_iter().fold(settings, Settings::filter);
        let mut shared = Shared { settings, device: session.open_device()?, plan: None };
        self.batch.run(
            session,
            &self.inputs,
            &self.output,
            Some("tif"),
            &mut |session, input, output| {
                let scan = self.survey(session, &shared.settings, input, output)?;
                match (scan.projections.rows, self.scan.beam) {
                    (None, _) => self.one_problem(session, &mut shared, scan),
                    (_, Beam::Cone) if self.solving.is_analytic() => {
                        self.cone_by_slabs(session, &mut shared, scan)
                    }
                    (_, Beam::Cone) => self.one_problem(session, &mut shared, scan),
                    _ => self.row_by_row(session, &mut shared, scan),
                }
            },
        )
    }

    fn survey<'a>(
        &self,
        session: &mut Session,
        settings: &Settings,
        input: &'a Path,
        output: &'a Output,
    ) -> Outcome<Surveyed<'a>> {
        let (budget, console) = (session.budget(), &mut session.console);
        let projections = Projections::open(console, output, input, self.scan.transpose)?;
        let mut projections = projections.prepared(console, output, &self.preparing)?;
        let Projections { views, rows, columns, .. } = projections;
        let file = Some((input, &projections.file));
        let angles =
            self.scan.angles.resolve(console, output, self.scan.usual_arc(), Some(views), file)?;
        let mut geometry = self.scan.geometry(angles, rows, columns, None)?;
        let all = geometry.volume().map_or(rows.unwrap_or(1), |volume| volume[0]);
        let slices = self
            .rows
            .clone()
            .map_or(0..all, |rows| rows.start..if rows.end == usize::MAX { all } else { rows.end });
        if slices.is_empty() || slices.end > all {
            return Err(Failure::in_file(
                input,
                format!("there are {all} rows; give --rows within 0:{all}"),
            ));
        }
        output.check_shape(&result_shape(&geometry, rows.map(|_| slices.len()), output), false)?;
        if self.scan.beam == Beam::Fan && rows.is_some_and(|rows| rows > 1) {
            console.warn("each row is taken as a fan of its own; if they share one source, use --geometry cone");
        }

        // What cannot fit is refused before anything is read.
        let least =
            if geometry.volume().is_some() && !self.solving.is_analytic() { rows } else { None };
        let smallest = geometry.slab(0..least.map_or(1, |_| all.div_ceil(session.team.size())));
        let needed = Reconstruction::memory(&smallest.0, settings, smallest.1.len())?;
        let remedy = if least.is_some() {
            "use --method fdk, a smaller --size, or more ranks"
        } else {
            "use a smaller --size"
        };
        budget.require(needed, input, remedy)?;

        let chosen = Survey::rows(&geometry, rows.unwrap_or(1));
        let (sample, tally) = projections.sample(console, &chosen)?;
        let typical =
            self.read_off(console, input, &mut geometry, &sample, projections.are_counts)?;
        console.record("center", geometry.center());
        console.record("voxel", geometry.voxel());
        let sinogram = if rows.is_some() { sample.select(1, &[typical])? } else { sample };
        let encoding = self.encoding(console, &geometry, &projections);
        Ok(Surveyed {
            input,
            output,
            projections,
            geometry,
            encoding,
            slices,
            typical: (chosen[typical], sinogram, tally),
        })
    }

    /// Completes the geometry from a sample of rows, and returns which of them is typical.
    fn read_off(
        &self,
        console: &mut Console,
        input: &Path,
        geometry: &mut Geometry,
        sample: &Array,
        were_counts: bool,
    ) -> Outcome<usize> {
        let given = geometry.clone();
        let survey = Survey::new(&given, sample).map_err(blame(input))?;
        if !were_counts && survey.looks_like_counts() {
            console.warn(format_args!(
                "{}: the values are highest at the edges, as counts are; if they are not line integrals, add --transmission or --flats",
                input.display()
            ));
        }
        if !matches!(self.scan.center, Some(Center::Column(_))) {
            let center = survey.center();
            if let Some(uncertainty) = center.uncertainty {
                console
                    .note(format_args!("centre at column {:.2} ± {uncertainty:.2}", center.column));
            }
            console.record("center_uncertainty", center.uncertainty);
            center.warnings.iter().for_each(|warning| console.warn(warning));
            *geometry = given.clone().with_center(center.column);
        }
        let overhanging =
            Survey::new(geometry, sample)?.overhang().filter(|_| !self.solving.is_analytic());
        let is_ours = !self.solving.states_the_problem();
        match (self.overhang, overhanging) {
            (Some(true), None) => *geometry = geometry.clone().with_overhang(true),
            (None, Some(_)) if !is_ours => {
                console.warn("the object seems to reach past the grid, which makes a bright rim; add --overhang to allow for it");
            }
            (None | Some(true), Some(overhanging)) => {
                console.note("the object reaches past the grid, so a margin is solved for too");
                *geometry = overhanging;
            }
            _ => {}
        }
        Ok(survey.typical_row())
    }

    /// Records the size of a voxel, where the flags or the file give the size of a pixel.
    fn encoding(
        &self,
        console: &Console,
        geometry: &Geometry,
        projections: &Projections,
    ) -> Encoding {
        let stated = projections
            .file
            .projections
            .metadata()
            .pixel_size()
            .filter(|_| self.scan.pixel.is_none());
        let (pixel, unit) = stated.as_ref().map_or((1.0, ""), |size| (size.x, &size.unit));
        if stated.is_some() {
            console.note(format_args!(
                "lengths are in pixels of {} {unit}; give --pixel for another unit",
                figure(pixel)
            ));
        } else if self.scan.pixel.or(self.scan.voxel).is_none() {
            return Encoding::default();
        }
        let side = geometry.voxel() * pixel;
        let row = stated.as_ref().map_or(self.scan.pixel.unwrap_or(1.0), |size| size.y);
        let z = projections.rows.map(|_| if self.scan.beam == Beam::Parallel { row } else { side });
        Encoding::default().pixel_size(PixelSize { x: side, y: side, z, unit: unit.to_owned() })
    }

    fn report(
        &self,
        session: &mut Session,
        scan: &Surveyed,
        data: &Array,
        solution: &Solution,
    ) -> Outcome {
        let job =
            [("geometry", scan.geometry.to_string()), ("seed", session.global.seed.to_string())];
        if session.team.is_first() {
            self.solving.report(&mut session.console, (scan.input, data), solution, &job)
        } else {
            Ok(())
        }
    }

    /// A sinogram, or a cone whose volume is solved for as a whole.
    fn one_problem(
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
        }
        let needed = shared.memory(&scan.geometry, rows.unwrap_or(1))
            + 8 * (views * rows.unwrap_or(1) * columns) as u64;
        let remedy = if rows.is_some() {
            "use --method fdk, a smaller --size, or more ranks"
        } else {
            "use a smaller --size"
        };
        session.budget().require(needed, scan.input, remedy)?;
        if !session.team.is_first() {
            return Ok(());
        }
        let plan = shared.plan(&scan.geometry, scan.input)?;
        let (data, tally) = match rows {
            Some(rows) => scan.projections.read(0..rows)?,
            None => (scan.typical.1.clone(), scan.typical.2.clone()),
        };
        let watch =
            Watch::new(&session.console).expecting(self.solving.likely_iterations(), QUICK_LOOK);
        let solution = plan.run_with(&data, watch.observer()).map_err(blame(scan.input))?;
        self.report(session, &scan, &data, &solution)?;
        conclude(&mut session.console, tally, &solution, scan.output, scan.encoding)
    }

    fn row_by_row(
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

        let plan = shared.plan(&scan.geometry, scan.input)?;
        let iterations = self.solving.likely_iterations() * (1.0 + IN_A_SLAB * share as f64);
        let watch = Watch::new(&session.console).expecting(iterations, QUICK_LOOK);
        let (row, sinogram, _) = &scan.typical;
        let slices = plan
            .calibrate(sinogram, *row, rows.unwrap_or(1), watch.observer())
            .map_err(blame(scan.input))?;
        if let Some(pilot) = slices.pilot() {
            match ending(&pilot.summary) {
                Some(_) if pilot.summary.stop == Stop::Interrupted => {
                    return Err(Failure::interrupted("interrupted"));
                }
                Some(cause) => return Err(Failure::failed(cause)),
                None => session.console.record("typical_row", *row),
            }
            self.report(
                session,
                &scan,
                &Array::new(&[views, columns], sinogram.values().to_vec())?,
                pilot,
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
        }
        .run(
            session,
            &mut |slab| scan.projections.read(rows_of(slab)),
            &mut |slab, data, watch| {
                Ok(slices
                    .run(&data, rows_of(slab).start, |progress| watch.see(progress))
                    .map_err(blame(input))?)
            },
        )
    }

    fn cone_by_slabs(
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
        reported.map_or(Ok(()), |(data, solution)| self.report(session, &scan, &data, &solution))
    }
}

/// The bytes of the slabs that are being read, prepared and written beside the one being solved.
fn in_flight(data: usize, voxels: usize) -> u64 {
    (10 * data + 4 * voxels) as u64
}

/// One slice of a volume has no third axis in a format that cannot hold one.
fn result_shape(geometry: &Geometry, slices: Option<usize>, output: &Output) -> Vec<usize> {
    let shape: Vec<_> = slices.into_iter().chain(geometry.grid()).collect();
    if slices == Some(1) && output.check_shape(&shape, false).is_err() {
        shape[1..].to_vec()
    } else {
        shape
    }
}
