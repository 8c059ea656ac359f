//! The library's nonlinear methods, against closed forms and known minima.

mod formulas;
mod global;
mod learned;
mod local;
mod regularised;
mod units;

use crate::common::compare::assert_near;
use rand::{RngExt, SeedableRng};
use resolvent::nonlinear::Model;

/// What the model predicts, with Gaussian noise.
fn simulate(model: &dyn Model, x: &[f64], noise: f64) -> Vec<f64> {
    let (mut data, mut random) = (vec![0.0; model.shape()[0]], rand_pcg::Pcg64::seed_from_u64(1));
    model.forward(x, &mut data);
    data.iter().map(|y| y + noise * random.sample::<f64, _>(rand_distr::StandardNormal)).collect()
}

fn on_threads<T: Send>(count: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap().install(work)
}
