//! Backus and Gilbert's estimates (1968, 1970): for each unknown, the combination of the data whose
//! averaging kernel sums to 1 and has the least `spread + α × variance` under noise of 1.
//!
//! The spread of a kernel `k` is `Σ (12 d² + 1) k²` over the distances `d` in cells, which is the
//! width of a box.

use super::Spectral;
use super::dense::{self, Dense, product, scaled_columns};
use crate::base::{Error, Result, dot, parallel};
use faer::Mat;

/// The most `n r³` for `n` unknowns and the rank `r`.
const MOST_WORK: f64 = 1e12;

impl Spectral {
    /// The matrix that takes data to the estimates at these places. The modes must be orthonormal.
    pub fn backus_gilbert(&self, places: &[[f64; 3]], alpha: f64) -> Result<Dense> {
        // A mode whose noise outweighs any spread by this much takes no part.
        let used = self.values[..self.rank]
            .iter()
            .take_while(|&value| alpha < 1e20 * value * value)
            .count();
        if places.len() as f64 * (used as f64).powi(3) > MOST_WORK {
            return Err(Error::too_large(format!(
                "backus-gilbert solves a system of {used} for each of {} unknowns, which is too much; use fewer unknowns, or the method hybrid-lsqr",
                places.len()
            )));
        }
        let modes = self.modes.subcols(0, used);
        let moment = |weight: &dyn Fn(&[f64; 3]) -> f64| {
            let weights: Vec<_> = places.iter().map(weight).collect();
            product(scaled_columns(modes.transpose(), &weights).as_ref(), modes)
        };
        let (second, first) =
            (moment(&|at| dot(at, at)), [0, 1, 2].map(|axis| moment(&|at| at[axis])));
        let areas: Vec<f64> = (0..used).map(|index| self.mode(index).iter().sum()).collect();
        if dot(&areas, &areas) < 1e-20 * places.len() as f64 {
            return Err(Error::data(
                "the data are blind to a constant, so no average can be formed; use the method tikhonov",
            ));
        }
        let weights = |at: &[f64; 3]| {
            let cost = Mat::from_fn(used, used, |i, j| {
                let cross: f64 = (0..3).map(|axis| at[axis] * first[axis][(i, j)]).sum();
                let own = 12.0 * dot(at, at) + 1.0 + alpha / self.values[i].powi(2);
                12.0 * (second[(i, j)] - 2.0 * cross) + if i == j { own } else { 0.0 }
            });
            let kernel = dense::solve_positive(cost.as_ref(), dense::column(&areas))?;
            let area = dot(kernel.col_as_slice(0), &areas);
            Some(Vec::from_iter((0..used).map(|i| kernel[(i, 0)] / (area * self.values[i]))))
        };
        let rows: Option<Vec<_>> = parallel::map(places, weights).into_iter().collect();
        let rows = rows.ok_or_else(|| {
            Error::data("the averaging kernels are lost in rounding; raise alpha")
        })?;
        Ok(product(
            Mat::from_fn(places.len(), used, |j, i| rows[j][i]).as_ref(),
            self.u.subcols(0, used).transpose(),
        ))
    }
}
