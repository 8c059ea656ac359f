//! One hidden layer of `tanh` units, trained by Adam (Kingma and Ba, 2015) on what a linear map leaves.

use super::linear::AffineMap;
use super::pairs::{Pairs, with_noise};
use crate::base::{Result, dot, memory, norm};
use crate::nonlinear::minus;
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

const BATCH: usize = 32;
/// The first learning rate, which decays to zero along half a cosine.
const FIRST_RATE: f64 = 0.02;
/// Adam's β₁ and β₂.
const BETAS: [f64; 2] = [0.9, 0.999];

#[derive(Clone, Debug)]
pub(super) struct Perceptron {
    /// For each unit: its bias, its weights on the inputs, and its weights on the outputs.
    weights: Vec<f64>,
    inputs: usize,
    /// The size of each output, which is the linear map's error.
    scales: Vec<f64>,
}

fn add(sum: &mut [f64], factor: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

impl Perceptron {
    pub fn train(
        linear: &AffineMap,
        pairs: &Pairs,
        [hidden, epochs]: [usize; 2],
        random: &mut Pcg64,
    ) -> Result<Self> {
        let (inputs, outputs) = (linear.centres.len(), linear.mean.len());
        let width = 1 + inputs + outputs;
        memory::require(32.0 * hidden as f64 * width as f64, "the perceptron")?;
        let residual = |x: &[f64], input: &[f64]| minus(x, &linear.estimate(input));
        let all = pairs.all.iter();
        let left: Vec<_> = all.map(|p| residual(&p.x, &linear.standardised(&p.noisy))).collect();
        let scale = |at: usize| {
            let errors: Vec<_> = left.iter().map(|errors| errors[at]).collect();
            (norm(&errors) / (errors.len() as f64).sqrt()).max(f64::MIN_POSITIVE)
        };
        // With no weight on the outputs, training begins from the linear map.
        let first = |at: usize| match at % width {
            0 => random.random_range(-1.0..1.0),
            place if place <= inputs => random.random_range(-2.0..2.0) / (inputs as f64).sqrt(),
            _ => 0.0,
        };
        let weights = (0..hidden * width).map(first).collect();
        let mut net = Self { weights, inputs, scales: (0..outputs).map(scale).collect() };

        let mut order: Vec<_> = pairs.all.iter().collect();
        let mut adam = Adam { means: vec![[0.0; 2]; net.weights.len()], totals: [0.0; 2] };
        for epoch in 0..epochs {
            let phase = std::f64::consts::PI * epoch as f64 / epochs as f64;
            order.shuffle(random);
            for batch in order.chunks(BATCH) {
                let mut gradient = vec![0.0; net.weights.len()];
                for pair in batch {
                    let input =
                        linear.standardised(&with_noise(&pair.clean, &pairs.deviations, random));
                    net.add_gradient(&input, &residual(&pair.x, &input), &mut gradient);
                }
                adam.step(&mut net.weights, &gradient, FIRST_RATE * 0.5 * (1.0 + phase.cos()));
            }
        }
        Ok(net)
    }

    fn units(&self) -> impl Iterator<Item = (&[f64], &[f64])> {
        self.weights
            .chunks(1 + self.inputs + self.scales.len())
            .map(|unit| unit.split_at(1 + self.inputs))
    }

    /// Each unit's activity, and the outputs before they are scaled.
    fn forward(&self, input: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut output = vec![0.0; self.scales.len()];
        let activate = |(inward, outward): (&[f64], &[f64])| {
            let activity = (inward[0] + dot(&inward[1..], input)).tanh();
            add(&mut output, activity, outward);
            activity
        };
        (self.units().map(activate).collect(), output)
    }

    pub fn correct(&self, input: &[f64], x: &mut [f64]) {
        let output = self.forward(input).1;
        (0..x.len()).for_each(|at| x[at] += output[at] * self.scales[at]);
    }

    fn add_gradient(&self, input: &[f64], wanted: &[f64], gradient: &mut [f64]) {
        let (activities, mut errors) = self.forward(input);
        (0..errors.len()).for_each(|at| errors[at] -= wanted[at] / self.scales[at]);
        let slopes = gradient.chunks_mut(1 + self.inputs + errors.len());
        for ((slopes, (_, outward)), activity) in slopes.zip(self.units()).zip(activities) {
            let delta = dot(outward, &errors) * (1.0 - activity * activity);
            slopes[0] += delta;
            add(&mut slopes[1..], delta, input);
            add(&mut slopes[1 + self.inputs..], activity, &errors);
        }
    }
}

struct Adam {
    /// The running means of each slope and of its square.
    means: Vec<[f64; 2]>,
    /// The same means for a constant 1, which are Adam's bias correction.
    totals: [f64; 2],
}

impl Adam {
    fn step(&mut self, weights: &mut [f64], gradient: &[f64], rate: f64) {
        let blend =
            |old: [f64; 2], new: [f64; 2]| [0, 1].map(|k| new[k] + BETAS[k] * (old[k] - new[k]));
        self.totals = blend(self.totals, [1.0; 2]);
        for ((weight, means), &slope) in weights.iter_mut().zip(&mut self.means).zip(gradient) {
            *means = blend(*means, [slope, slope * slope]);
            *weight -=
                rate * means[0] / self.totals[0] / ((means[1] / self.totals[1]).sqrt() + 1e-8);
        }
    }
}
