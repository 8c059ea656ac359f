//! A matrix as an operator for the iterative methods.

use crate::backend::double::Double;
use crate::base::{Matrix, Result, dot, rescale};
use crate::direct::dense::{self, Dense, product};
use crate::operator::row_action::{RowRule, RowSums, Sweep};
use crate::operator::{Entries, Limits, LinearOperator, Subset};
use faer::Mat;

#[derive(Clone)]
pub(super) struct Products {
    pub matrix: Matrix,
    /// What the matrix is divided by.
    pub gain: f64,
    pub penalty: Option<Box<Products>>,
    /// `AᵀA` and `LᵀL`, for ADMM.
    pub normal: Option<[Dense; 2]>,
    subset: Subset,
    on_magnitudes: bool,
}

impl Products {
    pub fn new(matrix: Matrix, gain: f64) -> Self {
        let subset = Subset::ALL;
        Self { matrix, gain, penalty: None, normal: None, subset, on_magnitudes: false }
    }

    pub fn gram(&self) -> Dense {
        let rows = dense::of(&self.matrix, self.gain);
        product(rows.transpose(), rows.as_ref())
    }

    fn is_plain(&self) -> bool {
        self.subset == Subset::ALL && !self.on_magnitudes
    }

    fn rows(&self) -> impl Iterator<Item = usize> {
        (self.subset.index..self.shape()[0]).step_by(self.subset.count)
    }

    fn row(&self, index: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.matrix.row(index).entries();
        entries
            .map(|(column, a)| (column, if self.on_magnitudes { a.abs() } else { a } / self.gain))
    }
}

impl LinearOperator<Double> for Products {
    fn shape(&self) -> [usize; 2] {
        self.matrix.shape()
    }

    fn forward(&mut self, x: &Vec<f64>, y: &mut Vec<f64>) {
        if self.is_plain() {
            self.matrix.multiply(x, y);
            return rescale(y, self.gain.recip());
        }
        self.rows().for_each(|row| y[row] = self.row(row).map(|(column, a)| a * x[column]).sum());
    }

    fn adjoint(&mut self, y: &Vec<f64>, x: &mut Vec<f64>) {
        if self.is_plain() {
            self.matrix.transposed().multiply(y, x);
            return rescale(x, self.gain.recip());
        }
        x.fill(0.0);
        self.rows().for_each(|row| self.row(row).for_each(|(column, a)| x[column] += a * y[row]));
    }

    fn select(&mut self, subset: Subset) -> Result<()> {
        self.subset = subset;
        Ok(())
    }

    fn sweep(&self, rule: RowRule, relax: f64) -> Result<Box<dyn Sweep<Double>>> {
        Ok(Box::new(ByRows(Self::new(self.matrix.clone(), self.gain), rule, relax)))
    }

    fn entries(&mut self) -> Option<&mut dyn Entries<Double>> {
        Some(self)
    }
}

impl Entries<Double> for Products {
    fn take_magnitudes(&mut self, wanted: bool) {
        self.on_magnitudes = wanted;
    }

    fn row_sizes(&self) -> Vec<f64> {
        (0..self.shape()[0]).map(|row| self.row(row).map(|(_, a)| a * a).sum()).collect()
    }

    fn sweep_columns(
        &self,
        relax: f64,
        limits: Limits<Double>,
        x: &mut Vec<f64>,
        r: &mut Vec<f64>,
    ) {
        let Limits { row_scale, support, bounds: [low, high] } = limits;
        let columns = Self::new(self.matrix.transposed().clone(), self.gain);
        let weighted =
            |(row, a): (usize, f64)| (row, a * row_scale.map_or(1.0, |scale| scale[row]));
        for index in (0..x.len()).filter(|&at| support.is_none_or(|inside| inside[at] != 0.0)) {
            let column = || columns.row(index).map(weighted);
            let (slope, size) = column()
                .fold((0.0, 0.0), |(slope, size), (row, a)| (slope + a * r[row], size + a * a));
            if size > 0.0 {
                let moved = (x[index] + relax * slope / size).clamp(low, high);
                column().for_each(|(row, a)| r[row] -= (moved - x[index]) * a);
                x[index] = moved;
            }
        }
    }

    fn penalty_rows(&self) -> Option<Box<dyn LinearOperator<Double>>> {
        Some(self.penalty.clone()?)
    }

    fn normal_inverse(&self, rho: [f64; 3]) -> Option<Box<dyn LinearOperator<Double>>> {
        let ([data, penalty], len) = (self.normal.as_ref()?, self.shape()[1]);
        let sum = |i, j| rho[0] * data[(i, j)] + rho[1] * penalty[(i, j)];
        // The floor keeps the matrix invertible, and only shortens steps in its null space.
        let floor = rho[2].max(1e-12 * (0..len).map(|i| sum(i, i)).sum::<f64>());
        let metric = Mat::from_fn(len, len, |i, j| sum(i, j) + if i == j { floor } else { 0.0 });
        let inverse = dense::solve_positive(metric.as_ref(), Mat::identity(len, len).as_ref())?;
        Some(Box::new(Self::new(dense::to_matrix(inverse.as_ref()).ok()?, 1.0)))
    }
}

/// The rows in their own order.
struct ByRows(Products, RowRule, f64);

impl Sweep<Double> for ByRows {
    fn run(&mut self, data: &Vec<f64>, x: &mut Vec<f64>) {
        let Self(products, rule, relax) = &*self;
        for (index, &datum) in data.iter().enumerate() {
            let row = products.matrix.row(index);
            let sums = RowSums {
                product: row.dot(x) / products.gain,
                norm_squared: dot(row.values, row.values) / products.gain.powi(2),
                peak: crate::base::peak(row.values) / products.gain,
            };
            if sums.norm_squared > 0.0 {
                let gain = rule.gain(datum, sums, *relax);
                products
                    .row(index)
                    .for_each(|(column, a)| x[column] = rule.update(x[column], a, gain));
            }
        }
    }
}
