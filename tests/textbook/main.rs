//! Operators, methods and penalties against their definitions, on every instruction set and on GPUs
//! with shrunken limits.

mod algebra;
mod cones;
mod dense;
mod methods;
#[cfg(feature = "gpu")]
#[path = "../common/needs.rs"]
mod needs;
mod newton;
mod operators;
mod penalties;
mod priors;
#[cfg(feature = "gpu")]
mod shaders;
mod shortcuts;
mod volumes;

use rand::{RngExt, SeedableRng};
use resolvent::testing::cpus;
use resolvent::{Array, Device};

type Random = rand_pcg::Pcg64;

fn seeded(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

fn random_array(random: &mut Random, shape: &[usize], range: std::ops::Range<f32>) -> Array {
    let values = (0..shape.iter().product()).map(|_| random.random_range(range.clone()));
    let array = Array::new(shape, values.collect()).unwrap();
    if shape.len() == 3 { array.channels_last().unwrap() } else { array }
}

/// The GPU as it is, and with limits so small that small problems take the paths of large ones.
#[cfg(feature = "gpu")]
fn gpus() -> Vec<Device> {
    static OPENED: std::sync::OnceLock<Vec<Device>> = std::sync::OnceLock::new();
    let opened = OPENED.get_or_init(|| {
        if Device::gpus().is_empty() {
            return Vec::new();
        }
        let cramped = resolvent::testing::gpu_with(|limits| {
            limits.workgroup_bytes = 64;
            limits.groups_per_dimension = 23;
            limits.work_per_submission = 3000;
        });
        vec![Device::gpu(0).unwrap(), cramped.unwrap()]
    });
    if opened.is_empty() {
        needs::skip("there is no GPU adapter, so only the CPU was tested");
    }
    opened.clone()
}

#[cfg(not(feature = "gpu"))]
fn gpus() -> Vec<Device> {
    Vec::new()
}

fn relative_error(found: &[f32], expected: impl IntoIterator<Item = f64>) -> f64 {
    let expected: Vec<_> = expected.into_iter().collect();
    assert_eq!(found.len(), expected.len());
    let error: f64 = found.iter().zip(&expected).map(|(&f, e)| (f64::from(f) - e).powi(2)).sum();
    (error / expected.iter().map(|e| e * e).sum::<f64>()).sqrt()
}

fn widened(array: &Array) -> Vec<f64> {
    array.values().iter().map(|&value| f64::from(value)).collect()
}
