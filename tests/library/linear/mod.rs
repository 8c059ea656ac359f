//! Problems that are given as a matrix, and the diagnostics.

mod diagnostics;
mod factors;
mod iterations;
mod units;

use crate::common::compare::{dot, error};
use rand::{RngExt, SeedableRng};
use resolvent::linear::Inversion;
use resolvent::problems::{Classic, TestProblem, add_noise};
use resolvent::{Array, Matrix, Settings, Solution};

fn random(shape: [usize; 2], range: std::ops::Range<f64>, seed: u64) -> Matrix {
    let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
    Matrix::from_fn(shape, |_, _| random.random_range(range.clone())).unwrap()
}

fn rows(matrix: &Matrix) -> Vec<Vec<f64>> {
    matrix.to_dense().unwrap().chunks(matrix.shape()[1]).map(<[f64]>::to_vec).collect()
}

/// `a diag(middle) bᵀ`
fn product(a: &Matrix, middle: &[f64], b: &Matrix) -> Matrix {
    let (a, b) = (rows(a), rows(b));
    let entry = |i: usize, j: usize| (0..middle.len()).map(|k| a[i][k] * middle[k] * b[j][k]).sum();
    Matrix::from_fn([a.len(), b.len()], entry).unwrap()
}

fn vector(values: &[f64]) -> Array<f64> {
    Array::new(&[values.len()], values.to_vec()).unwrap()
}

fn noisy(name: Classic, size: usize, noise: f64, seed: u64) -> TestProblem {
    let mut problem = name.build(size).unwrap();
    add_noise(&mut problem.data, noise, seed).unwrap();
    problem
}

#[track_caller]
fn solved(matrix: &Matrix, data: &Array<f64>, settings: Settings) -> Solution<f64> {
    Inversion::new(matrix, &settings).run(data).unwrap()
}
