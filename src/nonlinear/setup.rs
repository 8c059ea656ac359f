//! The user's input, checked and with its defaults filled in.

use super::{Model, Settings};
use crate::base::{Error, Matrix, Result, require_positive};
use rand::SeedableRng;
use rand_pcg::Pcg64;
use std::sync::atomic::AtomicUsize;

/// Squares of numbers outside this range, and of their rounding, would overflow or vanish.
const SIZES: std::ops::Range<f64> = 1e-120..1e120;
/// The most multiplications, roughly, to spend on factoring a Jacobian that has products.
const MOST_WORK: f64 = 1.25e8;

pub(super) struct Setup<'a> {
    pub data: &'a [f64],
    pub start: &'a [f64],
    pub settings: &'a Settings,
    /// The factor on each residual.
    pub weights: Vec<f64>,
    pub min: Vec<f64>,
    pub max: Vec<f64>,
    pub penalty: Matrix,
    pub prior: Vec<f64>,
    pub precision: f64,
    pub is_matrix_free: bool,
    pub evaluations: AtomicUsize,
}

/// One value for each of `count` things, from as many or from one.
pub(super) fn spread(
    what: &str,
    given: Option<&[f64]>,
    count: usize,
    default: f64,
) -> Result<Vec<f64>> {
    match given {
        None => Ok(vec![default; count]),
        Some(&[value]) => Ok(vec![value; count]),
        Some(values) if values.len() == count => Ok(values.to_vec()),
        Some(values) => Err(Error::settings(format!(
            "there are {} {what}; give {count}, or one for all",
            values.len()
        ))),
    }
}

fn require_each(what: &str, values: &[f64], test: fn(f64) -> bool, wanted: &str) -> Result<()> {
    values.iter().position(|&value| !test(value)).map_or(Ok(()), |at| {
        Err(Error::data(format!("{what} {at} is {}; give {wanted}", values[at])))
    })
}

fn weights(settings: &Settings, count: usize) -> Result<Vec<f64>> {
    if settings.deviations.is_some() && settings.weights.is_some() {
        return Err(Error::settings("there are both deviations and weights; give one of them"));
    }
    let deviations = spread("deviations", settings.deviations.as_deref(), count, 1.0)?;
    require_each("deviation", &deviations, |d| d.is_normal() && d > 0.0, "a number above zero")?;
    let weights = spread("weights", settings.weights.as_deref(), count, 1.0)?;
    require_each("weight", &weights, |w| w.is_finite() && w >= 0.0, "zero or more")?;
    if weights.iter().all(|&weight| weight == 0.0) {
        return Err(Error::data("every weight is zero; make some positive"));
    }
    Ok(weights.iter().zip(deviations).map(|(weight, sigma)| weight.sqrt() / sigma).collect())
}

impl<'a> Setup<'a> {
    pub fn new(
        model: &dyn Model,
        data: &'a [f64],
        start: &'a [f64],
        settings: &'a Settings,
    ) -> Result<Self> {
        let [rows, columns] = model.shape();
        if (rows, columns) != (data.len(), start.len()) || rows == 0 || columns == 0 {
            return Err(Error::data(format!(
                "the model maps {columns} parameters to {rows} data, and {} starting values and {} \
                 data were given; make them agree, with at least one of each",
                start.len(),
                data.len()
            )));
        }
        require_each("datum", data, f64::is_finite, "a finite number")?;
        if ![0, columns].contains(&settings.names.len()) {
            return Err(Error::settings(format!(
                "there are {} names; give one for each of the {columns} parameters",
                settings.names.len()
            )));
        }
        let positives = [
            ("alpha", settings.alpha.filter(|&alpha| alpha != 0.0)),
            ("the tolerance", settings.tolerance),
            ("the target", settings.target),
            ("the model's precision", Some(model.precision())),
        ];
        for (name, value) in positives {
            value.map_or(Ok(()), |value| require_positive(name, value))?;
        }
        let identity = || Matrix::sparse([columns; 2], (0..columns).map(|at| (at, at, 1.0)));
        let mut setup = Self {
            data,
            start,
            settings,
            weights: weights(settings, rows)?,
            min: spread("lower bounds", settings.min.as_deref(), columns, f64::NEG_INFINITY)?,
            max: spread("upper bounds", settings.max.as_deref(), columns, f64::INFINITY)?,
            penalty: settings.penalty.clone().map_or_else(identity, Ok)?,
            prior: spread("prior values", settings.prior.as_deref(), columns, 0.0)?,
            precision: model.precision().clamp(f64::EPSILON, 1e-2),
            is_matrix_free: false,
            evaluations: AtomicUsize::new(0),
        };
        require_each("prior value", &setup.prior, f64::is_finite, "a finite number")?;
        if setup.penalty.shape()[1] != columns {
            return Err(Error::settings(format!(
                "the penalty has {} columns; give it one for each of the {columns} parameters",
                setup.penalty.shape()[1]
            )));
        }
        let size = setup.weighted(data).iter().fold(0.0, |size, datum| datum.abs().max(size));
        if size != 0.0 && !SIZES.contains(&size) {
            return Err(Error::data(format!(
                "the weighted data reach {size:.1e}, too extreme to square; change their units"
            )));
        }
        (0..columns).try_for_each(|index| setup.require_start_in_bounds(index))?;
        let extra = if settings.is_penalised() { setup.penalty.shape()[0] } else { 0 };
        let is_large = crate::direct::work([rows + extra, columns]) > MOST_WORK;
        setup.is_matrix_free =
            settings.matrix_free.unwrap_or_else(|| is_large && model.products(start).is_some());
        Ok(setup)
    }

    fn require_start_in_bounds(&self, index: usize) -> Result<()> {
        let (start, bounds) = (self.start[index], self.min[index]..=self.max[index]);
        let (min, max) = (bounds.start(), bounds.end());
        let fault = if bounds.is_empty() {
            format!("has the bounds {min} to {max}; put the lower one first")
        } else if !start.is_finite() {
            format!("starts at {start}; give a finite number")
        } else if !bounds.contains(&start) {
            format!("starts at {start}, outside its bounds {min} to {max}; start it within them")
        } else {
            return Ok(());
        };
        Err(Error::settings(format!("{} {fault}", self.settings.name(index))))
    }

    /// A datum of no weight gives zero, even where the model has no value.
    pub fn weighted(&self, values: &[f64]) -> Vec<f64> {
        values.iter().zip(&self.weights).map(|(v, &w)| if w == 0.0 { 0.0 } else { v * w }).collect()
    }

    /// The count of data that take part.
    pub fn count(&self) -> usize {
        self.weights.iter().filter(|&&weight| weight > 0.0).count()
    }

    pub fn is_fixed(&self, index: usize) -> bool {
        self.min[index] == self.max[index]
    }

    /// Whether a bound keeps this parameter from moving in the direction of `push`.
    pub fn is_blocked(&self, x: &[f64], index: usize, push: f64) -> bool {
        (x[index] <= self.min[index] && push <= 0.0) || (x[index] >= self.max[index] && push >= 0.0)
    }

    pub fn clamped(&self, mut x: Vec<f64>) -> Vec<f64> {
        for (index, value) in x.iter_mut().enumerate() {
            *value = value.clamp(self.min[index], self.max[index]);
        }
        x
    }

    /// The scale of a parameter: its magnitude, but at least that of its start, or 1 if that is
    /// zero.
    pub fn size(&self, x: &[f64], index: usize) -> f64 {
        x[index].abs().max(if self.start[index] == 0.0 { 1.0 } else { self.start[index].abs() })
    }

    /// Names the first few of these parameters.
    pub fn list(&self, indices: &[usize]) -> String {
        let shown: Vec<_> =
            indices.iter().take(12).map(|&index| self.settings.name(index)).collect();
        match shown.split_last() {
            _ if indices.len() > shown.len() => format!("{} and more", shown.join(", ")),
            Some((last, others)) if !others.is_empty() => {
                format!("{} and {last}", others.join(", "))
            }
            _ => shown.concat(),
        }
    }

    pub fn random(&self) -> Pcg64 {
        Pcg64::seed_from_u64(self.settings.seed.unwrap_or(0))
    }

    pub fn population(&self) -> Result<usize> {
        match self.settings.population.unwrap_or(100 + 25 * self.start.len()) {
            count @ 2..=1_000_000 => Ok(count),
            count => Err(Error::settings(format!("the population is {count}; give 2 to 1000000"))),
        }
    }
}
