//! The library's nonlinear methods, against closed forms and known minima.

mod formulas;
mod global;
mod learned;
mod local;
mod regularised;

use rand::{RngExt, SeedableRng};
use resolvent::nonlinear::Model;

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], share: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= share * b.abs();
    let is_alike = found.len() == expected.len() && found.iter().zip(expected).all(is_near);
    assert!(is_alike, "{found:?} is not {expected:?}");
}

/// What the model predicts, with Gaussian noise.
fn simulate(model: &dyn Model, x: &[f64], noise: f64) -> Vec<f64> {
    let (mut data, mut random) = (vec![0.0; model.shape()[0]], rand_pcg::Pcg64::seed_from_u64(1));
    model.forward(x, &mut data);
    data.iter().map(|y| y + noise * random.sample::<f64, _>(rand_distr::StandardNormal)).collect()
}

fn on_threads<T: Send>(count: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap().install(work)
}
