//! The flags that ask how sharp and how noisy an image or a volume is.

use crate::Session;
use crate::console::figure;
use crate::failure::{Failure, Outcome};
use crate::files::Output;
use clap::Args;
use resolvent::io::{self, Encoding};
use resolvent::{Array, Sensitivity, Solution};
use serde_json::json;
use std::path::PathBuf;

#[derive(Args)]
#[command(next_help_heading = "Report")]
pub struct Trust {
    /// Measure what becomes of a point at this column, row and slice
    #[arg(long, value_name = "X,Y[,Z]", value_delimiter = ',')]
    resolution_at: Vec<usize>,
    /// Write that resolution kernel [default point: the middle]
    #[arg(long, value_name = "FILE")]
    resolution: Option<PathBuf>,
    /// Write the standard deviation of each pixel, from solving again with fresh noise
    #[arg(long, value_name = "FILE")]
    noise_map: Option<PathBuf>,
    /// The solves for the noise map
    #[arg(long, value_name = "N", default_value_t = 16, requires = "noise_map")]
    repeats: usize,
}

/// A picture for the report: its name, itself and a remark.
pub type Picture = (&'static str, Array, String);

impl Trust {
    pub fn is_wanted(&self) -> bool {
        !self.resolution_at.is_empty() || self.files().next().is_some()
    }

    fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.resolution.iter().chain(&self.noise_map)
    }

    /// Fails if these flags are given for a job that is not one solve.
    pub fn require_one_solve(&self, is_one: bool) -> Outcome {
        if self.is_wanted() && !is_one {
            return Err(Failure::usage(
                "a resolution kernel or a noise map needs one image, slice or volume that is solved at once; give one, or leave out those flags",
            ));
        }
        Ok(())
    }

    /// Fails now if the files could not be written later.
    pub fn check(&self, session: &Session, output: &Output) -> Outcome {
        for (index, file) in self.files().enumerate() {
            let mut others = session.console.inputs.iter().chain(self.files().take(index));
            if file == output.path()
                || others.any(|other| other == file || io::would_replace(file, other))
            {
                return Err(Failure::in_file(
                    file,
                    "it would replace another file of this job; give it another name",
                ));
            }
            io::check_output(file, &[1, 1], false)?;
        }
        Ok(())
    }

    pub fn assess(
        &self,
        session: &mut Session,
        solution: &Solution,
        run: Sensitivity,
    ) -> Outcome<Vec<Picture>> {
        let (console, x, mut pictures) = (&mut session.console, &solution.x, Vec::new());
        if solution.summary.is_cut_short() {
            return Ok(pictures);
        }
        self.files().try_for_each(|file| io::check_output(file, x.shape(), x.has_channels()))?;
        let mut files = Vec::new();
        if self.resolution.is_some() || !self.resolution_at.is_empty() {
            let sides = &x.shape()[..x.shape().len() - usize::from(x.has_channels())];
            let mut point: Vec<_> = sides.iter().rev().map(|side| side / 2).collect();
            point.splice(
                ..self.resolution_at.len().min(sides.len()),
                self.resolution_at.iter().copied(),
            );
            let found = run.resolution(&point.iter().rev().copied().collect::<Vec<_>>())?;
            let widths: Vec<_> = found.widths.iter().rev().copied().collect();
            let shown: Vec<_> = widths.iter().copied().map(figure).collect();
            let remark = format!(
                "a faint point at {point:?} keeps {} of its height, and is {} pixels wide",
                figure(found.peak),
                shown.join(" by ")
            );
            console.result(&remark);
            console.record(
                "resolution",
                json!({ "point": point, "peak": found.peak, "widths": widths }),
            );
            pictures.push(("Resolution kernel", found.kernel, format!("Here {remark}.")));
            files.push(&self.resolution);
        }
        if self.noise_map.is_some() {
            let map = run.noise_map(self.repeats, session.global.seed)?;
            let squares = map.values().iter().map(|&value| f64::from(value).powi(2)).sum::<f64>();
            let (rms, most) =
                ((squares / map.values().len() as f64).sqrt(), f64::from(map.range().1));
            console.result(format_args!(
                "the noise in the result is {} rms, and at most {}",
                figure(rms),
                figure(most)
            ));
            console
                .record("noise_map", json!({ "rms": rms, "max": most, "repeats": self.repeats }));
            pictures.push((
                "Noise map",
                map,
                "It leaves out the error that smoothing makes.".to_owned(),
            ));
            files.push(&self.noise_map);
        }
        for (path, (_, array, _)) in files.into_iter().zip(&pictures) {
            if let Some(path) = path {
                io::write(path, array, Encoding::default())?;
                console.note(format_args!("wrote {}", path.display()));
            }
        }
        Ok(pictures)
    }
}
