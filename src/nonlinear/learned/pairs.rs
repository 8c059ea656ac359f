//! Parameters with the data that they give.

use crate::base::{Error, Matrix, Result, dot, parallel, require_positive};
use crate::nonlinear::{Model, minus, spread};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

const LEAST_EXAMPLES: usize = 20;

pub(super) struct Pair {
    pub x: Vec<f64>,
    pub clean: Vec<f64>,
    pub noisy: Vec<f64>,
}

pub(super) struct Pairs {
    pub all: Vec<Pair>,
    pub deviations: Vec<f64>,
}

type Inverse<'a> = &'a (dyn Fn(&[f64]) -> Result<Vec<f64>> + Sync);

pub(super) fn with_noise(clean: &[f64], deviations: &[f64], random: &mut Pcg64) -> Vec<f64> {
    let draw =
        |(y, deviation): (&f64, &f64)| y + deviation * random.sample::<f64, _>(StandardNormal);
    clean.iter().zip(deviations).map(draw).collect()
}

impl Pairs {
    /// Those to train on and those to hold out, in random order.
    pub fn simulate(
        model: &dyn Model,
        examples: &Matrix,
        deviations: &[f64],
        random: &mut Pcg64,
    ) -> Result<[Self; 2]> {
        let ([rows, columns], [count, width]) = (model.shape(), examples.shape());
        if width != columns || count < LEAST_EXAMPLES || rows == 0 {
            return Err(Error::data(format!(
                "there are {count} examples of {width} values, for {rows} data; give at least \
                 {LEAST_EXAMPLES}, each with the model's {columns} parameters"
            )));
        }
        crate::direct::require_small([count, rows])?;
        let deviations = spread("deviations", Some(deviations), rows, 0.0)?;
        deviations.iter().try_for_each(|&deviation| require_positive("a deviation", deviation))?;
        let simulated = |x: &[f64]| {
            let mut clean = vec![0.0; rows];
            model.forward(x, &mut clean);
            Pair { x: x.to_vec(), clean, noisy: Vec::new() }
        };
        let mut all = parallel::map(examples.to_dense()?.chunks(columns), simulated);
        if let Some(row) = all.iter().position(|pair| !pair.clean.iter().all(|y| y.is_finite())) {
            return Err(Error::data(format!(
                "the model has no value for example {row}; leave it out"
            )));
        }
        all.iter_mut().for_each(|pair| pair.noisy = with_noise(&pair.clean, &deviations, random));
        all.shuffle(random);
        let unseen = all.split_off(count - count / 5);
        Ok([all, unseen].map(|all| Self { all, deviations: deviations.clone() }))
    }

    /// The rms error of an inverse on the first `most` pairs.
    pub fn error(&self, most: usize, inverse: Inverse) -> Result<f64> {
        let square = |pair: &Pair| {
            let error = minus(&inverse(&pair.noisy)?, &pair.x);
            Ok(dot(&error, &error) / error.len() as f64)
        };
        let first = &self.all[..most.min(self.all.len())];
        let squares: Vec<_> = parallel::map(first, square).into_iter().collect::<Result<_>>()?;
        Ok((squares.iter().sum::<f64>() / squares.len() as f64).sqrt())
    }
}
