//! Regularise, then linearise: Gauss-Newton to the end for each weight, from the last one's result.

use super::weight::AlphaSearch;
use crate::base::Result;
use crate::nonlinear::{End, FitProblem, FitRun, GaussNewton, Point, Stop, descend};

pub fn penalised(problem: FitProblem, start: Point, run: &mut FitRun) -> Result<End> {
    let search = AlphaSearch::new(problem, &start)?;
    let (mut latest, mut stops) = (start, Vec::new());
    let trial = search.run(search.balance, &mut |alpha| {
        if run.must_stop().is_none() {
            let problem = FitProblem { alpha, ..problem };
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
        _ => End { stop: search.stop_reason(&trial, run), point: trial.point },
    })
}
