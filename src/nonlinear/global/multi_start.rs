//! Levenberg-Marquardt from many starts.

use super::region::Region;
use super::{best, explore, finish};
use crate::error::Result;
use crate::nonlinear::Stop;
use crate::nonlinear::problem::Problem;
use crate::nonlinear::run::{End, Run};
use crate::real::dot;

/// Starts that run side by side, between two reports of progress.
const BATCH: usize = 32;

/// An iteration is one start.
pub(in crate::nonlinear) fn multi_start(problem: Problem, run: &mut Run) -> Result<End> {
    let terms = problem.terms;
    let (region, count) = (Region::new(terms, run), terms.population()?);
    let scattered = region.scatter(count - 1, &mut terms.random());
    let starts: Vec<_> = [terms.start.to_vec()]
        .into_iter()
        .chain(scattered.iter().map(|shares| region.place(shares)))
        .collect();
    run.limit = count;
    let (mut leaders, mut costs) = (Vec::new(), Vec::new());
    for batch in starts.chunks(BATCH) {
        let ends = explore(problem, batch);
        costs.extend(ends.iter().map(|end| end.cost));
        leaders.extend(ends);
        if let Ok(leader) = best(&leaders) {
            batch.iter().for_each(|_| run.record(problem, &leader));
            if run.must_stop() == Some(Stop::Interrupted) {
                return Ok(End { point: leader, stop: Stop::Interrupted });
            }
            leaders = vec![leader];
        }
    }
    let end = finish(problem, best(&leaders)?, terms.options.max_iterations)?;
    let data = terms.weighted(terms.data);
    let level = end.point.cost * (1.0 + 1e-3) + terms.precision * dot(&data, &data);
    if costs.iter().filter(|&&cost| cost <= level).count() < 2 {
        run.warnings.push(format!(
            "only one of {count} starts led to this minimum, so a deeper one may have been missed; \
             raise the population, or narrow the bounds"
        ));
    }
    Ok(end)
}
