//! The angles of a scan: from flags, from a list, or from the scan's own file.

use crate::console::{Console, figure};
use crate::failure::{Failure, Outcome};
use crate::files::Output;
use clap::Args;
use resolvent::Angles;
use resolvent::io::{AngleUnit, ScanFile};
use std::path::{Path, PathBuf};

/// A scan spans less than this many radians, and more than this many degrees.
const SPAN_BETWEEN_UNITS: f64 = 7.0;

#[derive(Args)]
pub struct AngleFlags {
    /// Degrees that the evenly spaced views cover [default: the file's angles, or 180 for parallel
    /// and else 360]
    #[arg(long, value_name = "DEG", conflicts_with = "angles")]
    arc: Option<f64>,
    /// The last view is at the end of the arc
    #[arg(long, conflicts_with = "angles")]
    inclusive: bool,
    /// A list with the angle of each view, in degrees
    #[arg(long, value_name = "FILE")]
    angles: Option<PathBuf>,
    /// The listed angles are in radians
    #[arg(long, conflicts_with_all = ["arc", "inclusive"])]
    radians: bool,
}

fn span(angles: &[f64]) -> f64 {
    angles.iter().copied().fold(f64::MIN, f64::max)
        - angles.iter().copied().fold(f64::MAX, f64::min)
}

/// Leaves out the entries of frames that a series lacks.
fn without(angles: &[f64], missing: &[usize]) -> Vec<f64> {
    let kept = angles.iter().enumerate().filter(|(view, _)| missing.binary_search(view).is_err());
    kept.map(|(_, &angle)| angle).collect()
}

impl AngleFlags {
    /// The angles, of which there must be `views` if that is known. `scan` is the file that holds
    /// the views, if they exist yet.
    pub fn resolve(
        &self,
        console: &mut Console,
        output: &Output,
        usual_arc: f64,
        views: Option<usize>,
        scan: Option<(&Path, &ScanFile)>,
    ) -> Outcome<Angles> {
        let missing = scan.map_or(&[][..], |(_, scan)| scan.projections.missing_frames());
        let stored =
            scan.and_then(|(path, scan)| Some((path, scan.angles.clone()?, scan.angle_unit)));
        let (path, mut list, unit) = match (&self.angles, stored) {
            (Some(path), _) => {
                (&**path, read_list(console, output, path)?, Some(AngleUnit::Degrees))
            }
            (None, Some(stored)) if self.arc.is_none() && !self.inclusive => stored,
            _ => return self.even(usual_arc, views, missing),
        };
        if views.is_some_and(|views| views + missing.len() == list.len()) {
            list = without(&list, missing);
        }
        if let Some(views) = views.filter(|&views| views != list.len()) {
            let remedy = "give one for each view, and --transpose if views are columns";
            return Err(Failure::in_file(
                path,
                format!("{} angles for {views} views; {remedy}", list.len()),
            ));
        }
        if let Some(view) = list.iter().position(|angle| !angle.is_finite()) {
            return Err(Failure::in_file(
                path,
                format!("the angle of view {view} is not a number; correct it"),
            ));
        }
        let (span, is_narrow) =
            (figure(span(&list)), span(&list) < SPAN_BETWEEN_UNITS && list.len() > 3);
        let in_radians = self.radians || unit.map_or(is_narrow, |unit| unit == AngleUnit::Radians);
        if in_radians && !self.radians && unit.is_none() {
            console.warn(format_args!(
                "{}: the angles have no unit and span {span}, so they are taken as radians",
                path.display()
            ));
        }
        let angles = if in_radians { Angles::radians(list) } else { Angles::degrees(list) };
        angles.warning().into_iter().for_each(|warning| console.warn(warning));
        Ok(angles)
    }

    fn even(&self, usual_arc: f64, views: Option<usize>, missing: &[usize]) -> Outcome<Angles> {
        let views =
            views.ok_or(Failure::usage("the angles are unknown; give --views or --angles"))?;
        let arc = self.arc.unwrap_or(usual_arc);
        if arc == 0.0 || !arc.is_finite() {
            return Err(Failure::usage(format!(
                "--arc is {arc}; give the degrees that the views cover"
            )));
        } else if self.radians {
            return Err(Failure::usage(
                "--radians is for listed angles; give --angles, or leave it out",
            ));
        }
        let spaced = if self.inclusive { Angles::arc_inclusive } else { Angles::arc };
        Ok(Angles::radians(without(spaced(views + missing.len(), arc).as_radians(), missing)))
    }
}

fn read_list(console: &mut Console, output: &Output, path: &Path) -> Outcome<Vec<f64>> {
    let mut source = output.open(console, path)?;
    if !source.shape().contains(&source.shape().iter().product()) {
        let message = format!("shape {:?} is not a list; give one angle a line", source.shape());
        return Err(Failure::in_file(path, message));
    }
    Ok(source.read_doubles()?)
}
