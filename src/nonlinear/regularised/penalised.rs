//! Regularise, then linearise: Gauss-Newton to the end for each weight, from the last one's result.

use super::weight::Search;
use crate::base::Result;
use crate::nonlinear::Stop;
use crate::nonlinear::descent::descend;
use crate::nonlinear::newton::GaussNewton;
use crate::nonlinear::problem::{Point, Problem};
use crate::nonlinear::run::{End, Run};

pub(in crate::nonlinear) fn penalised(
    problem: Problem,
    start: Point,
    run: &mut Run,
) -> Result<End> {
    let search = Search::new(problem, &start)?;
    let (mut latest, mut stops) = (start, Vec::new());
    let trial = search.run(search.balance, &mut |alpha| {
        if run.must_stop().is_none() {
            let problem = Problem { alpha, ..problem };
            let end = descend(problem, problem.at(latest.x.clone()), &mut GaussNewton, run)?;
            stops.push((alpha, end.stop));
            latest = end.point;
        }
        Ok(latest.clone())
    })?;
    let own = stops.iter().find(|(alpha, _)| *alpha == trial.alpha).map(|&(_, stop)| stop);
    Ok(match (run.must_stop(), own.filter(|&stop| stop != Stop::Converged)) {
        (Some(stop), _) => End { point: latest, stop },
        (None, Some(stop)) if search.is_met(&trial.point) => {
            run.alpha = Some(trial.alpha);
            End { point: trial.point, stop }
        }
        _ => End { stop: search.verdict(&trial, run), point: trial.point },
    })
}
