//! An inverse that is learned from simulated pairs, for a small problem that is solved many times.

mod baseline;
mod linear;
mod pairs;
mod perceptron;

use super::Model;
use crate::base::{Error, Matrix, Result};
use linear::AffineMap;
use pairs::Pairs;
use perceptron::Perceptron;
use rand::SeedableRng;

/// How to learn an inverse. The default is a linear map.
#[derive(Clone, Debug)]
#[must_use]
pub struct Training {
    deviations: Vec<f64>,
    hidden: usize,
    epochs: usize,
    penalty: Option<Matrix>,
    seed: u64,
}

impl Training {
    /// For Gaussian noise with a standard deviation for each datum, or one for all.
    pub fn new(deviations: impl Into<Vec<f64>>) -> Self {
        Self { deviations: deviations.into(), hidden: 0, epochs: 200, penalty: None, seed: 0 }
    }

    /// Adds a perceptron with one hidden layer of this many units, which learns what the linear map
    /// leaves.
    pub fn hidden(self, hidden: usize) -> Self {
        Self { hidden, ..self }
    }

    /// The perceptron's passes over the pairs, each with fresh noise. The default is 200.
    pub fn epochs(self, epochs: usize) -> Self {
        Self { epochs, ..self }
    }

    /// The matrix `L` of the Tikhonov solution that it is compared with. The default is the identity.
    pub fn penalty_matrix(self, l: &Matrix) -> Self {
        Self { penalty: Some(l.clone()), ..self }
    }

    /// Seeds the noise, the choice of held-out pairs and the first weights. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}

/// Rms errors of the parameters, all on the same pairs, which took no part in training.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct HeldOut {
    /// The count of those pairs.
    pub pairs: usize,
    /// The learned inverse's error.
    pub learned: f64,
    /// That of its linear map alone.
    pub linear: f64,
    /// That of minimising `χ² + α‖L(x − mean)‖²` for each pair, around the mean of the examples.
    pub tikhonov: f64,
    /// The weight that gave Tikhonov its least error on the training pairs, or on 200 of them.
    pub alpha: f64,
}

/// A map from data to parameters, trained on examples of what the parameters may be.
///
/// It knows nothing of parameters unlike those examples, and gives no sign when it meets them.
///
/// ```
/// use resolvent::Matrix;
/// use resolvent::nonlinear::{LearnedInverse, Training, from_fn};
///
/// let model = from_fn([2, 1], |x, y| y.copy_from_slice(&[x[0], x[0].exp()]));
/// let examples = Matrix::from_fn([100, 1], |row, _| row as f64 / 100.0)?;
/// let inverse = LearnedInverse::train(&model, &examples, &Training::new([0.01]).hidden(4))?;
/// assert!((inverse.apply(&[0.5, 1.65])?[0] - 0.5).abs() < 0.02);
/// assert!(inverse.held_out().learned < 2.0 * inverse.held_out().tikhonov);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct LearnedInverse {
    linear: AffineMap,
    perceptron: Option<Perceptron>,
    held_out: HeldOut,
}

fn estimate(linear: &AffineMap, perceptron: Option<&Perceptron>, data: &[f64]) -> Vec<f64> {
    let input = linear.standardised(data);
    let mut x = linear.estimate(&input);
    perceptron.inspect(|perceptron| perceptron.correct(&input, &mut x));
    x
}

impl LearnedInverse {
    /// Simulates noisy data for each row of `examples`, trains on four fifths of these pairs, and
    /// measures the error on the rest.
    pub fn train(model: &dyn Model, examples: &Matrix, training: &Training) -> Result<Self> {
        let mut random = rand_pcg::Pcg64::seed_from_u64(training.seed);
        let [seen, unseen] = Pairs::simulate(model, examples, &training.deviations, &mut random)?;
        let linear = AffineMap::train(&seen)?;
        let train =
            || Perceptron::train(&linear, &seen, [training.hidden, training.epochs], &mut random);
        let perceptron = (training.hidden > 0).then(train).transpose()?;
        let error =
            |perceptron| unseen.error(usize::MAX, &|data| Ok(estimate(&linear, perceptron, data)));
        let (alpha, tikhonov) =
            baseline::tikhonov(model, [&seen, &unseen], &linear.mean, training.penalty.as_ref())?;
        let (pairs, learned) = (unseen.all.len(), error(perceptron.as_ref())?);
        let held_out = HeldOut { pairs, learned, linear: error(None)?, tikhonov, alpha };
        Ok(Self { linear, perceptron, held_out })
    }

    /// The parameters for these data.
    pub fn apply(&self, data: &[f64]) -> Result<Vec<f64>> {
        let count = self.linear.centres.len();
        if data.len() != count || !data.iter().all(|datum| datum.is_finite()) {
            return Err(Error::data(format!(
                "these {} data do not suit the inverse; give {count} finite numbers",
                data.len()
            )));
        }
        Ok(estimate(&self.linear, self.perceptron.as_ref(), data))
    }

    /// Its error on pairs that it has not seen, beside Tikhonov's.
    pub fn held_out(&self) -> HeldOut {
        self.held_out
    }
}
