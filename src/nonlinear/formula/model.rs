//! A formula with its names bound to parameters and columns, as a model with exact derivatives.

use super::function::{Node, chain};
use crate::nonlinear::Model;

pub(super) enum Binding<'a> {
    Parameter(usize),
    Column(&'a [f64]),
    Constant(f64),
}

pub(super) struct FormulaModel<'a> {
    pub nodes: &'a [Node],
    /// One for each of the formula's names.
    pub bindings: Vec<Binding<'a>>,
    pub shape: [usize; 2],
}

impl FormulaModel<'_> {
    /// Fills in the value of every node, and returns the last.
    fn evaluate(&self, x: &[f64], row: usize, values: &mut [f64]) -> f64 {
        for (at, node) in self.nodes.iter().enumerate() {
            values[at] = match *node {
                Node::Number(value) => value,
                Node::Name(name) => match self.bindings[name] {
                    Binding::Parameter(index) => x.get(index).copied().unwrap_or(f64::NAN),
                    Binding::Column(column) => column[row],
                    Binding::Constant(value) => value,
                },
                Node::Unary(function, a) => (function.value)(values[a]),
                Node::Binary(function, [a, b]) => (function.value)(values[a], values[b]),
            };
        }
        values[values.len() - 1]
    }

    /// Reverse-mode differentiation. Each node has one parent, so its adjoint is set and not
    /// summed.
    fn add_slopes(&self, values: &[f64], shares: &mut [f64], slopes: &mut [f64]) {
        shares[values.len() - 1] = 1.0;
        for (at, node) in self.nodes.iter().enumerate().rev() {
            let share = shares[at];
            match *node {
                Node::Number(_) => {}
                Node::Name(name) => {
                    if let Binding::Parameter(index) = self.bindings[name] {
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

impl Model for FormulaModel<'_> {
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
