//! Inverts an operator of your own: `cargo run --release --example custom_operator`

use resolvent::{
    Array, Noise, Operator, Result, Settings, adjoint_error, compare, problems, solve,
};

/// A slow sensor: each reading keeps most of the one before.
struct Lag(usize);

fn smear<'a>(pairs: impl Iterator<Item = (&'a f32, &'a mut f32)>) {
    let mut reading = 0.0;
    for (input, output) in pairs {
        reading = 0.9 * reading + 0.1 * input;
        *output = reading;
    }
}

impl Operator for Lag {
    fn shape(&self) -> [usize; 2] {
        [self.0, self.0]
    }

    fn forward(&self, x: &[f32], y: &mut [f32]) {
        smear(x.iter().zip(y));
    }

    /// The same recurrence, backwards in time.
    fn adjoint(&self, y: &[f32], x: &mut [f32]) {
        smear(y.iter().zip(x).rev());
    }
}

fn main() -> Result<()> {
    let sensor = Lag(500);
    assert!(adjoint_error(&sensor, 0) < 1e-5);
    let pulses = Array::new(&[500], (0..500).map(|t| f32::from(t % 100 > 70)).collect())?;
    let mut readings = pulses.clone();
    sensor.forward(pulses.values(), readings.values_mut());
    problems::add_noise(&mut readings, 0.005, 0)?;

    let solution = solve(&sensor, &readings, &Settings::new().noise(Noise::Sigma(0.005)))?;
    let (before, after) = (compare(&readings, &pulses, 1.0)?, compare(&solution.x, &pulses, 1.0)?);
    println!("relative error {:.2} to {:.2}", before.relative_error, after.relative_error);
    Ok(())
}
