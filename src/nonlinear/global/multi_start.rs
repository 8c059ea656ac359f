//! Levenberg-Marquardt from many starts.

use super::region::Region;
use super::{best, explore, finish};
use crate::base::{Finding, Result, dot};
use crate::nonlinear::Stop;
use crate::nonlinear::problem::{Point, Problem};
use crate::nonlinear::run::{End, Run};

/// Starts that run side by side, between two reports of progress.
const BATCH: usize = 32;
/// A minimum that few starts lead to suggests others as rare that none has found yet. So rounds of
/// starts go on until this many have reached the best.
const CONFIRMATIONS: usize = 4;
const MOST_ROUNDS: usize = 8;

/// An iteration is one start.
pub(in crate::nonlinear) fn multi_start(problem: Problem, run: &mut Run) -> Result<End> {
    let terms = problem.terms;
    let (region, count, mut random) =
        (Region::new(terms, run), terms.population()?, terms.random());
    let data = terms.weighted(terms.data);
    let hits = |costs: &[f64], leader: &Point| {
        let level = leader.cost * (1.0 + 1e-4) + terms.precision * dot(&data, &data);
        costs.iter().filter(|&&cost| cost <= level).count()
    };
    let (mut leaders, mut costs) = (Vec::new(), Vec::new());
    for round in 0..MOST_ROUNDS {
        run.limit = (round + 1) * count;
        let mut starts: Vec<_> =
            region.scatter(count, &mut random).iter().map(|shares| region.place(shares)).collect();
        if round == 0 {
            starts[0] = terms.start.to_vec();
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
    finish(problem, leader, terms.settings.max_iterations)
}
