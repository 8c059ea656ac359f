//! Seeded properties of the commands on awkward input: thin and prime shapes, odd angles, flat data,
//! extreme units and odd surroundings. Each gives a sound result, a warning or a clear refusal.

mod corners;
mod masks;
mod properties;
mod surroundings;

use crate::Desk;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use resolvent::Array;
use serde_json::Value;

const ON_CPU: &str = "--device cpu --threads 1";

struct Dice(rand_pcg::Pcg64);

impl Dice {
    fn new(seed: u64) -> Self {
        Self(rand_pcg::Pcg64::seed_from_u64(seed))
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.0).unwrap()
    }

    /// One or a prime.
    fn side(&mut self) -> usize {
        self.pick(&[1, 1, 2, 3, 5, 7, 13])
    }

    fn positive(&mut self, shape: &[usize]) -> Array {
        filled(shape, |_| self.0.random_range(0.5..1.5))
    }

    /// Positive, of both signs, constant, or zero but for one value.
    fn data(&mut self, shape: &[usize]) -> Array {
        let spike = self.0.random_range(0..shape.iter().product::<usize>());
        match self.0.random_range(0..4) {
            0 => self.positive(shape),
            1 => filled(shape, |_| self.0.random_range(-1.0..1.0)),
            2 => filled(shape, |_| 3.0),
            _ => filled(shape, |index| f32::from(index == spike)),
        }
    }

    fn shuffled(&mut self, count: usize) -> Vec<usize> {
        let mut order = Vec::from_iter(0..count);
        order.shuffle(&mut self.0);
        order
    }
}

fn filled(shape: &[usize], value: impl FnMut(usize) -> f32) -> Array {
    Array::new(shape, (0..shape.iter().product()).map(value).collect()).unwrap()
}

fn scaled(array: &Array, factor: f32) -> Array {
    filled(array.shape(), |index| factor * array.values()[index])
}

/// `tolerance` is a share of the greatest magnitude that is wanted.
#[track_caller]
fn assert_close(found: &Array, wanted: &Array, tolerance: f32, case: &str) {
    assert_eq!(found.shape(), wanted.shape(), "{case}");
    let peak = wanted.values().iter().fold(0.0, |peak, value| value.abs().max(peak));
    for (found, wanted) in found.values().iter().zip(wanted.values()) {
        assert!((found - wanted).abs() <= tolerance * peak, "{case}: {found} is not {wanted}");
    }
}

impl Desk {
    fn put(&self, name: &str, array: &Array) {
        self.save(name, array.shape(), |index| array.values()[index]);
    }

    fn put_angles(&self, degrees: impl IntoIterator<Item = f64>) {
        self.write("angles.txt", String::from_iter(degrees.into_iter().map(|a| format!("{a}\n"))));
    }

    /// The finite result of a command with its JSON, or else its refusal, which must give a remedy
    /// and leave no file.
    fn attempt(&self, arguments: &str) -> Result<(Array, Value), String> {
        let count_files = || self.0.path().read_dir().unwrap().count();
        let files = count_files();
        let output = self.output(&format!("{arguments} -o out.npy --json {ON_CPU}"));
        let case = format!("{arguments}: {}", String::from_utf8_lossy(&output.stderr));
        let summary: Value = serde_json::from_slice(&output.stdout).expect(&case);
        if let Some(error) = summary["error"].as_str() {
            assert!(matches!(output.status.code(), Some(1 | 2)) && error.contains("; "), "{case}");
            assert_eq!(count_files(), files, "{case}");
            return Err(case);
        }
        let result = self.load("out.npy");
        std::fs::remove_file(self.path("out.npy")).unwrap();
        assert!(output.status.success() && count_files() == files, "{case}");
        assert!(result.values().iter().all(|value| value.is_finite()), "{case}");
        Ok((result, summary))
    }

    #[track_caller]
    fn result(&self, arguments: &str) -> Array {
        self.attempt(arguments).unwrap().0
    }
}
