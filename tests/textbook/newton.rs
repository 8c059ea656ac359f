//! An independent minimiser for small problems: Newton's method in `f64` on a dense, smoothed
//! objective, with a barrier for the bounds. Smoothing and barrier are taken down to nothing.

use super::dense::{Matrix, dot};

/// A function of a length, or of one signed number: its value and two derivatives, given the
/// smoothing.
pub type Profile = Box<dyn Fn(f64, f64) -> [f64; 3]>;

/// `profile(|rows · x − offset|)`, or of the signed value where there is one row.
pub struct Term {
    pub rows: Matrix,
    pub offset: Vec<f64>,
    pub profile: Profile,
}

/// `weight × (t² + ε²)^(p/2) / p`
pub fn power(weight: f64, p: f64) -> Profile {
    Box::new(move |t, epsilon| {
        let s = t * t + epsilon * epsilon;
        let slope = weight * s.powf(p / 2.0 - 1.0);
        [weight * s.powf(p / 2.0) / p, slope * t, slope * (1.0 + (p - 2.0) * t * t / s)]
    })
}

/// Keeps `sign × t` positive.
pub fn barrier(sign: f64) -> Profile {
    Box::new(move |t, epsilon| [-epsilon * (sign * t).ln(), -epsilon / t, epsilon / (t * t)])
}

impl Term {
    fn at(&self, x: &[f64]) -> (Vec<f64>, f64) {
        let v: Vec<_> =
            self.rows.times(x).iter().zip(&self.offset).map(|(v, offset)| v - offset).collect();
        let t = if v.len() == 1 { v[0] } else { dot(&v, &v).sqrt().max(1e-150) };
        (v, t)
    }
}

fn objective(terms: &[Term], x: &[f64], epsilon: f64) -> f64 {
    terms.iter().map(|term| (term.profile)(term.at(x).1, epsilon)[0]).sum()
}

/// By elimination, which needs no pivoting for a positive definite matrix.
pub fn solve_linear(mut matrix: Vec<Vec<f64>>, mut right: Vec<f64>) -> Vec<f64> {
    for k in 0..right.len() {
        let pivot = matrix[k].clone();
        for i in (0..right.len()).filter(|&i| i != k) {
            let factor = matrix[i][k] / pivot[k];
            matrix[i].iter_mut().zip(&pivot).for_each(|(entry, p)| *entry -= factor * p);
            right[i] -= factor * right[k];
        }
    }
    (0..right.len()).map(|k| right[k] / matrix[k][k]).collect()
}

fn newton_step(terms: &[Term], x: &[f64], epsilon: f64) -> Vec<f64> {
    let (mut gradient, mut hessian) = (vec![0.0; x.len()], vec![vec![0.0; x.len()]; x.len()]);
    let mut add_outer = |factor: f64, row: &[f64]| {
        for (line, &a) in hessian.iter_mut().zip(row).filter(|(_, a)| **a != 0.0) {
            line.iter_mut().zip(row).for_each(|(entry, b)| *entry += factor * a * b);
        }
    };
    for term in terms {
        let (v, t) = term.at(x);
        let [_, slope, bend] = (term.profile)(t, epsilon);
        let unit: Vec<_> = v.iter().map(|part| if v.len() == 1 { 1.0 } else { part / t }).collect();
        let along = term.rows.transpose_times(&unit);
        gradient.iter_mut().zip(&along).for_each(|(g, a)| *g += slope * a);
        let across = if v.len() == 1 { 0.0 } else { slope / t };
        add_outer(bend - across, &along);
        term.rows.0.iter().for_each(|row| add_outer(across, row));
    }
    solve_linear(hessian, gradient)
}

/// `x` must start strictly inside any bounds.
pub fn minimise(terms: &[Term], mut x: Vec<f64>) -> Vec<f64> {
    for epsilon in (2..=14).map(|stage| 10f64.powf(-0.5 * f64::from(stage))) {
        for _ in 0..60 {
            let (step, before) = (newton_step(terms, &x, epsilon), objective(terms, &x, epsilon));
            let mut trials = (0..50).map(|k| {
                x.iter().zip(&step).map(|(x, s)| x - s / 2f64.powi(k)).collect::<Vec<_>>()
            });
            match trials.find(|trial| objective(terms, trial, epsilon) < before - 1e-14) {
                Some(better) => x = better,
                None => break,
            }
        }
    }
    x
}
