//! Methods for problems with no derivatives, or with many minima.

mod genetic;
mod multi_start;
mod region;
mod simplex;

pub(super) use genetic::genetic;
pub(super) use multi_start::multi_start;
pub(super) use simplex::nelder_mead;

use super::Stop;
use super::marquardt::marquardt;
use super::problem::{Point, Problem};
use super::run::{End, MOST_ITERATIONS, Run};
use crate::base::{Error, Result};
use rayon::prelude::*;

/// Enough to tell which of several minima is the deepest.
const TRIAL_ITERATIONS: usize = 50;

/// Where short descents from these starts end. A start at which the model fails is left out.
fn explore(problem: Problem, starts: &[Vec<f64>]) -> Vec<Point> {
    let end = |start: &Vec<f64>| {
        let start = Some(problem.at(start.clone())).filter(|start| start.cost.is_finite())?;
        let run = &mut Run::new(TRIAL_ITERATIONS, None);
        Some(marquardt(problem, start.clone(), run).map_or(start, |end| end.point))
    };
    starts.par_iter().filter_map(end).collect()
}

fn best(points: &[Point]) -> Result<Point> {
    points.iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).cloned().ok_or_else(|| {
        Error::data("the model has no value anywhere that was tried; narrow the bounds")
    })
}

/// Takes the best point of a search to the bottom of its minimum, even if that has a kink.
fn finish(problem: Problem, point: Point, limit: Option<usize>) -> Result<End> {
    let run = || Run::new(limit.unwrap_or(MOST_ITERATIONS), None);
    let end = marquardt(problem, point, &mut run())?;
    if end.stop == Stop::Stalled { nelder_mead(problem, end.point, &mut run()) } else { Ok(end) }
}
