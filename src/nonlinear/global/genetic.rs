//! A genetic algorithm on real genes: the simulated binary crossover of Deb and Agrawal (1995), and
//! the deterministic crowding of Mahfoud (1995), which keeps several minima alive at once.

use super::multi_start::{best, explore, finish};
use super::search_box::SearchBox;
use crate::base::{Result, norm, parallel};
use crate::nonlinear::{End, FitProblem, FitRun, minus};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

/// It ends after this many generations in which the best cost has not fallen by `PROGRESS`.
const PATIENCE: usize = 40;
const PROGRESS: f64 = 1e-2;
/// The fittest of the last generation are refined by descent.
const REFINED: usize = 16;

#[derive(Clone)]
struct Individual {
    /// Its place in the unit cube.
    genes: Vec<f64>,
    cost: f64,
}

/// An iteration is one generation.
pub fn genetic(problem: FitProblem, run: &mut FitRun) -> Result<End> {
    let setup = problem.setup;
    let (space, mut random) = (SearchBox::new(setup, run), setup.random());
    // Random numbers are drawn on one thread, so the result does not depend on the thread count.
    let evaluate = |genes: Vec<Vec<f64>>| -> Vec<_> {
        let rate =
            |genes: Vec<f64>| Individual { cost: problem.at(space.place(&genes)).cost, genes };
        parallel::map(genes, rate)
    };
    let mut population =
        evaluate(space.scatter(setup.population()?.next_multiple_of(2), &mut random));
    let (mut record, mut idle) = (f64::INFINITY, 0);
    while idle < PATIENCE {
        population.shuffle(&mut random);
        let couples = population.chunks(2);
        let children = evaluate(couples.flat_map(|couple| breed(couple, &mut random)).collect());
        let families = population.chunks_mut(2).zip(children.chunks(2));
        families.for_each(|(parents, children)| crowd(parents, children));
        population.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let leader = problem.at(space.place(&population[0].genes));
        let has_improved = leader.cost < record * (1.0 - PROGRESS);
        (record, idle) = if has_improved { (leader.cost, 0) } else { (record, idle + 1) };
        run.record(problem, &leader);
        if let Some(stop) = run.must_stop() {
            return Ok(End { point: leader, stop });
        }
    }
    let fittest = population.iter().take(REFINED).map(|one| space.place(&one.genes));
    let starts: Vec<_> = fittest.chain([setup.start.to_vec()]).collect();
    finish(problem, best(&explore(problem, &starts))?, None)
}

fn breed(couple: &[Individual], random: &mut Pcg64) -> [Vec<f64>; 2] {
    let mut children = [0, 1].map(|parent| couple[parent].genes.clone());
    let count = children[0].len();
    for gene in 0..count {
        if random.random() {
            let (a, b, draw) = (children[0][gene], children[1][gene], random.random::<f64>());
            let spread = if draw < 0.5 { 2.0 * draw } else { 0.5 / (1.0 - draw) }.powf(0.2);
            let half = 0.5 * (a - b) * if random.random() { spread } else { -spread };
            [children[0][gene], children[1][gene]] = [half, -half].map(|half| 0.5 * (a + b) + half);
        }
        for child in &mut children {
            // A mutation's size ranges from the side of the cube to a thousandth of it.
            if random.random::<f64>() * (count as f64) < 0.5 {
                child[gene] +=
                    random.random_range(-1.0..1.0) * 1e-3f64.powf(random.random::<f64>().powi(2));
            }
            child[gene] = 1.0 - (child[gene].rem_euclid(2.0) - 1.0).abs();
        }
    }
    children
}

/// Each child takes the place of the parent that it is more like, if it is fitter.
fn crowd(couple: &mut [Individual], children: &[Individual]) {
    let apart =
        |parent: usize, child: usize| norm(&minus(&couple[parent].genes, &children[child].genes));
    let order =
        if apart(0, 0) + apart(1, 1) <= apart(0, 1) + apart(1, 0) { [0, 1] } else { [1, 0] };
    for (parent, child) in couple.iter_mut().zip(order) {
        if children[child].cost <= parent.cost {
            parent.clone_from(&children[child]);
        }
    }
}
