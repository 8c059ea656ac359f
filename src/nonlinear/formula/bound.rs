//! A formula whose names have meanings: its values, and its derivatives by a backward sweep.

use super::function::{Node, chain};
use crate::nonlinear::Model;

pub(super) enum Source<'a> {
    Parameter(usize),
    Column(&'a [f64]),
    Constant(f64),
}

pub(super) struct Bound<'a> {
    pub nodes: &'a [Node],
    /// One for each of the formula's names.
    pub sources: Vec<Source<'a>>,
    pub shape: [usize; 2],
}

impl Bound<'_> {
    /// Fills in the value of every node, and returns the last.
    fn evaluate(&self, x: &[f64], row: usize, values: &mut [f64]) -> f64 {
        for (at, node) in self.nodes.iter().enumerate() {
            values[at] = match *node {
                Node::Number(value) => value,
                Node::Name(name) => match self.sources[name] {
                    Source::Parameter(index) => x.get(index).copied().unwrap_or(f64::NAN),
                    Source::Column(column) => column[row],
                    Source::Constant(value) => value,
                },
                Node::Unary(function, a) => (function.value)(values[a]),
                Node::Binary(function, [a, b]) => (function.value)(values[a], values[b]),
            };
        }
        values[values.len() - 1]
    }

    /// Each node is used once, so its share of the result's slope comes from that one user.
    fn add_slopes(&self, values: &[f64], shares: &mut [f64], slopes: &mut [f64]) {
        shares[values.len() - 1] = 1.0;
        for (at, node) in self.nodes.iter().enumerate().rev() {
            let share = shares[at];
            match *node {
                Node::Number(_) => {}
                Node::Name(name) => {
                    if let Source::Parameter(index) = self.sources[name] {
                        slopes[index] += share;
                    }
                }
                Node::Unary(function, a) => {
                    shares[a] = chain(share, (function.slope)(values[a], values[at]))
                }
                Node::Binary(function, [a, b]) => {
                    let slopes = (function.slopes)(values[a], values[b], values[at]);
                    [shares[a], shares[b]] = slopes.map(|slope| chain(share, slope));
                }
            }
        }
    }
}

impl Model for Bound<'_> {
    fn shape(&self) -> [usize; 2] {
        self.shape
    }

    fn forward(&self, x: &[f64], y: &mut [f64]) {
        let mut values = vec![0.0; self.nodes.len()];
        y.iter_mut()
            .zip(0..self.shape[0])
            .for_each(|(y, row)| *y = self.evaluate(x, row, &mut values));
    }

    fn jacobian(&self, x: &[f64]) -> Option<Vec<f64>> {
        let [rows, columns] = self.shape;
        let [mut values, mut shares] = [(); 2].map(|()| vec![0.0; self.nodes.len()]);
        let mut jacobian = vec![0.0; rows * columns];
        for (row, slopes) in jacobian.chunks_mut(columns.max(1)).enumerate() {
            self.evaluate(x, row, &mut values);
            self.add_slopes(&values, &mut shares, slopes);
        }
        Some(jacobian)
    }
}
