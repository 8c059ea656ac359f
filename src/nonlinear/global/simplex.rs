//! Nelder-Mead, with the coefficients that Gao and Han (2012) suit to the dimension.

use crate::base::{Result, norm};
use crate::nonlinear::{End, FitProblem, FitRun, Point, Stop, minus, plus};
use rand::RngExt;
use rand_pcg::Pcg64;

/// The sides of a new simplex, as a share of each parameter.
const SIDE: f64 = 0.1;

/// A simplex can collapse short of a minimum, above all against a bound. So it is built afresh, with
/// random sides, until that gains nothing.
pub fn nelder_mead(problem: FitProblem, start: Point, run: &mut FitRun) -> Result<End> {
    let setup = problem.setup;
    let (tolerance, mut random) = (setup.settings.tolerance.unwrap_or(1e-10), setup.random());
    let rounding = 10.0 * setup.precision * norm(&setup.weighted(setup.data));
    let is_alike = |low: f64, high: f64| high.sqrt() <= low.sqrt() * (1.0 + tolerance) + rounding;
    let mut leader = start;
    loop {
        let mut simplex = around(problem, &leader, &mut random);
        while !has_collapsed(&simplex, tolerance.sqrt(), &is_alike) {
            if let Some(stop) = run.must_stop() {
                return Ok(End { point: simplex.swap_remove(0), stop });
            }
            step(problem, &mut simplex);
            run.record(problem, &simplex[0]);
        }
        let found = simplex.swap_remove(0);
        if is_alike(found.cost, leader.cost) {
            return Ok(End { point: found, stop: Stop::Converged });
        }
        leader = found;
    }
}

fn order(simplex: &mut [Point]) {
    simplex.sort_by(|a, b| a.cost.total_cmp(&b.cost));
}

fn around(problem: FitProblem, corner: &Point, random: &mut Pcg64) -> Vec<Point> {
    let (setup, mut simplex) = (problem.setup, vec![corner.clone()]);
    for at in (0..corner.x.len()).filter(|&at| !setup.is_fixed(at)) {
        let size = setup.size(&corner.x, at).min(setup.max[at] - setup.min[at]);
        let side =
            SIDE * size * random.random_range(0.5..1.5) * if random.random() { 1.0 } else { -1.0 };
        let mut x = corner.x.clone();
        x[at] +=
            if (setup.min[at]..=setup.max[at]).contains(&(x[at] + side)) { side } else { -side };
        simplex.push(problem.at(x));
    }
    order(&mut simplex);
    simplex
}

/// The corners must also be close, since equal costs can lie on both sides of a minimum.
fn has_collapsed(simplex: &[Point], share: f64, is_alike: &dyn Fn(f64, f64) -> bool) -> bool {
    let first = &simplex[0];
    let is_within = |share: f64| {
        let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= share * a.abs().max(share);
        simplex.iter().all(|corner| first.x.iter().zip(&corner.x).all(is_near))
    };
    (is_alike(first.cost, simplex[simplex.len() - 1].cost) && is_within(share)) || is_within(1e-15)
}

fn step(problem: FitProblem, simplex: &mut [Point]) {
    let last = simplex.len() - 1;
    let (first, others) = (simplex[0].x.clone(), &simplex[1..last]);
    let centre = others.iter().fold(first.clone(), |sum, corner| {
        plus(&sum, 1.0 / last as f64, &minus(&corner.x, &first))
    });
    let away = minus(&centre, &simplex[last].x);
    let along = |factor: f64| problem.at(plus(&centre, factor, &away));
    let small = 1.0 / last.max(2) as f64;
    let reflected = along(1.0);
    let better = if reflected.cost < simplex[0].cost {
        let expanded = along(1.0 + 2.0 * small);
        Some(if expanded.cost < reflected.cost { expanded } else { reflected })
    } else if reflected.cost < simplex[last - 1].cost {
        Some(reflected)
    } else {
        let side = if reflected.cost < simplex[last].cost { 1.0 } else { -1.0 };
        let contracted = along(side * (0.75 - 0.5 * small));
        (contracted.cost < reflected.cost.min(simplex[last].cost)).then_some(contracted)
    };
    match better {
        Some(point) => simplex[last] = point,
        None => simplex[1..].iter_mut().for_each(|corner| {
            *corner = problem.at(plus(&first, 1.0 - small, &minus(&corner.x, &first)));
        }),
    }
    order(simplex);
}
