//! The matrix-free step: CGLS on the scaled Jacobian, with the damping as more rows.

use super::local::Local;
use crate::base::{Array, Error, Method, Noise, Result, StopRule};
use crate::operator::user::Operator;
use crate::solver::{Settings, solve};

/// A step need not be exact, since the next one corrects it.
const MOST_ITERATIONS: usize = 100;
const TOLERANCE: f64 = 3e-3;

/// `[J D⁻¹; √damping I]` on the free parameters.
struct Damped<'a> {
    local: &'a Local<'a>,
    root: f64,
}

impl Operator<f64> for Damped<'_> {
    fn shape(&self) -> [usize; 2] {
        let free = self.local.free.len();
        [self.local.point.residual.len() + free, free]
    }

    fn forward(&self, x: &[f64], y: &mut [f64]) {
        let top = self.local.jacobian.times(&self.local.unscaled(x));
        let all = top.into_iter().chain(x.iter().map(|x| self.root * x));
        y.iter_mut().zip(all).for_each(|(y, value)| *y = value);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        let Local { jacobian, free, scales, point, .. } = self.local;
        let (top, bottom) = y.split_at(point.residual.len());
        let whole = jacobian.transposed_times(top);
        for ((x, &at), below) in x.iter_mut().zip(free).zip(bottom) {
            *x = whole[at] / scales[at] + self.root * below;
        }
    }
}

/// `D p` for the free parameters.
pub(super) fn step(local: &Local, residual: &[f64], damping: f64) -> Result<Vec<f64>> {
    let operator = Damped { local, root: damping.sqrt() };
    let mut data = residual.to_vec();
    data.resize(operator.shape()[0], 0.0);
    let settings = (Settings::new().method(Method::Cgls).noise(Noise::Sigma(0.0)))
        .stop(StopRule::Change)
        .tolerance(TOLERANCE)
        .max_iterations(MOST_ITERATIONS);
    let solution = solve(&operator, &Array::new(&[data.len()], data)?, &settings)?;
    if solution.summary.stop.is_failure() {
        return Err(Error::data(
            "the solve for a step broke down; check that the model's products are finite, and each \
             other's transpose",
        ));
    }
    Ok(solution.x.into_values())
}
