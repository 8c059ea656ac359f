//! Levenberg-Marquardt from many starts.

use super::search_box::SearchBox;
use super::simplex::nelder_mead;
use crate::base::{Error, Finding, Result, dot, parallel};
use crate::nonlinear::{End, FitProblem, FitRun, MOST_ITERATIONS, Point, Stop, marquardt};

/// Starts that run side by side, between two reports of progress.
const BATCH: usize = 32;
/// Rounds go on until this many starts have reached the best minimum. If few reach it, a deeper one
/// may be as rare and not yet found.
const CONFIRMATIONS: usize = 4;
const MOST_ROUNDS: usize = 8;
/// This many iterations are enough to tell which of several minima is the deepest.
const TRIAL_ITERATIONS: usize = 50;

/// An iteration is one start.
pub fn multi_start(problem: FitProblem, run: &mut FitRun) -> Result<End> {
    let setup = problem.setup;
    let (space, count, mut random) =
        (SearchBox::new(setup, run), setup.population()?, setup.random());
    let data = setup.weighted(setup.data);
    let hits = |costs: &[f64], leader: &Point| {
        let level = leader.cost * (1.0 + 1e-4) + setup.precision * dot(&data, &data);
        costs.iter().filter(|&&cost| cost <= level).count()
    };
    let (mut leaders, mut costs) = (Vec::new(), Vec::new());
    for round in 0..MOST_ROUNDS {
        run.limit = (round + 1) * count;
        let mut starts: Vec<_> =
            space.scatter(count, &mut random).iter().map(|shares| space.place(shares)).collect();
        if round == 0 {
            starts[0] = setup.start.to_vec();
        }
        for batch in starts.chunks(BATCH) {
            let ends = explore(problem, batch);
            costs.extend(ends.iter().map(|end| end.cost));
            leaders.extend(ends);
            let Ok(leader) = best(&leaders) else { continue };
            batch.iter().for_each(|_| run.record(problem, &leader));
            if run.must_stop() == Some(Stop::Interrupted) {
                return Ok(End { point: leader, stop: Stop::Interrupted });
            }
            leaders = vec![leader];
        }
        if leaders.first().is_some_and(|leader| hits(&costs, leader) >= CONFIRMATIONS) {
            break;
        }
    }
    let leader = best(&leaders)?;
    if hits(&costs, &leader) < CONFIRMATIONS {
        let cause = format!(
            "only {} of {} starts led to this minimum, so a deeper one may have been missed",
            hits(&costs, &leader),
            run.limit
        );
        let remedy = "raise the population, or narrow the bounds";
        run.findings.push(Finding::warning("minimum-unconfirmed", cause, remedy));
    }
    finish(problem, leader, setup.settings.max_iterations)
}

/// Where short descents from these starts end. A start at which the model fails is left out.
pub(super) fn explore(problem: FitProblem, starts: &[Vec<f64>]) -> Vec<Point> {
    let end = |start: &Vec<f64>| {
        let start = Some(problem.at(start.clone())).filter(|start| start.cost.is_finite())?;
        let run = &mut FitRun::new(TRIAL_ITERATIONS, None);
        Some(marquardt(problem, start.clone(), run).map_or(start, |end| end.point))
    };
    parallel::map(starts, end).into_iter().flatten().collect()
}

pub(super) fn best(points: &[Point]) -> Result<Point> {
    points.iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).cloned().ok_or_else(|| {
        Error::data("the model has no value anywhere that was tried; narrow the bounds")
    })
}

/// Takes the best point of a search to the bottom of its minimum, even if that has a kink.
pub(super) fn finish(problem: FitProblem, point: Point, limit: Option<usize>) -> Result<End> {
    let run = || FitRun::new(limit.unwrap_or(MOST_ITERATIONS), None);
    let end = marquardt(problem, point, &mut run())?;
    if end.stop == Stop::Stalled { nelder_mead(problem, end.point, &mut run()) } else { Ok(end) }
}
