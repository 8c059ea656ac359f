//! The linear least-squares problem around a point, from which each method takes its steps.

use super::Stop;
use super::jacobian::Jacobian;
use super::problem::{FitProblem, Point};
use crate::base::{Array, Error, Method, Noise, Result, StopRule, all_finite, dot, norm};
use crate::direct::Spectral;
use crate::operator::user::Operator;
use crate::solver::{Settings, solve};

/// A step need not be exact, since the next one corrects it.
const CGLS_ITERATIONS: usize = 100;
const CGLS_TOLERANCE: f64 = 3e-3;

/// `‖J p − r‖² + damping ‖D p‖²`, over the parameters that no bound holds.
pub(super) struct Local<'a> {
    pub jacobian: Jacobian<'a>,
    pub point: Point,
    /// The lengths of the columns of `J`.
    pub norms: Vec<f64>,
    /// `D`
    pub scales: Vec<f64>,
    pub free: Vec<usize>,
    /// `Jᵀ r`, which points downhill.
    pub descent: Vec<f64>,
    /// The step without damping.
    pub full_step: Vec<f64>,
    /// The length of the part of the residual that it would remove. It is zero at a minimum.
    pub offset: f64,
    /// The length of the error in the residual.
    pub rounding: f64,
    spectral: Option<Spectral>,
}

impl<'a> Local<'a> {
    pub fn at(problem: FitProblem<'a>, point: Point, least_scales: &[f64]) -> Result<Self> {
        Self::new(Jacobian::new(problem, &point)?, point, least_scales)
    }

    /// `D` holds the lengths of the columns, or `least_scales` where those are greater.
    pub fn new(jacobian: Jacobian<'a>, point: Point, least_scales: &[f64]) -> Result<Self> {
        let (setup, norms) = (jacobian.problem.setup, jacobian.column_norms());
        if setup.is_matrix_free && !all_finite(&norms) {
            return Err(Error::data(
                "the model's products with its Jacobian are not finite; correct them, or bound the parameters away from there",
            ));
        }
        let least = |index: usize| least_scales.get(index).copied().unwrap_or(0.0);
        let scales: Vec<_> =
            norms.iter().enumerate().map(|(at, norm)| norm.max(least(at))).collect();
        let descent = jacobian.transposed_times(&point.residual);
        let can_move =
            |&at: &usize| scales[at].is_normal() && !setup.is_blocked(&point.x, at, descent[at]);
        let free = (0..scales.len()).filter(can_move).collect();
        let moves: Vec<_> = norms.iter().zip(&point.x).map(|(norm, x)| norm * x).collect();
        let rounding =
            setup.precision * norm(&setup.weighted(&point.fitted)) + f64::EPSILON * norm(&moves);
        let mut local = Self {
            jacobian,
            point,
            norms,
            scales,
            free,
            descent,
            full_step: Vec::new(),
            offset: 0.0,
            rounding,
            spectral: None,
        };
        // A parameter on a bound may have an inward gradient but an outward step: fix it, and solve
        // again. Matrix-free, each pass is costly, so after two the step is just clamped.
        for _ in 0..if setup.is_matrix_free { 2 } else { usize::MAX } {
            let count = local.free.len();
            local.factor()?;
            local.free.retain(|&at| !setup.is_blocked(&local.point.x, at, local.full_step[at]));
            if local.free.len() == count {
                break;
            }
        }
        Ok(local)
    }

    pub fn is_matrix_free(&self) -> bool {
        self.jacobian.problem.setup.is_matrix_free
    }

    fn factor(&mut self) -> Result<()> {
        self.spectral = None;
        if !self.free.is_empty() && !self.is_matrix_free() {
            self.spectral = Some(factored(&self.jacobian, &self.free, &self.scales)?);
        }
        self.full_step = self.solve(&self.point.residual, 0.0)?;
        self.offset = norm(&self.jacobian.times(&self.full_step));
        Ok(())
    }

    /// The damped step that best removes this residual.
    pub fn solve(&self, residual: &[f64], damping: f64) -> Result<Vec<f64>> {
        if self.is_matrix_free() && !self.free.is_empty() {
            return Ok(self.unscaled(&cgls_step(self, residual, damping)?));
        }
        let scaled = self.spectral.as_ref().map_or(Vec::new(), |spectral| {
            spectral.expand(residual).solution(&spectral.tikhonov(damping))
        });
        Ok(self.unscaled(&scaled))
    }

    /// A step of all the parameters, from `D p` for the free ones.
    pub fn unscaled(&self, scaled: &[f64]) -> Vec<f64> {
        let mut step = vec![0.0; self.scales.len()];
        self.free.iter().zip(scaled).for_each(|(&at, value)| step[at] = value / self.scales[at]);
        step
    }

    /// Steps that change the residual by orthonormal vectors, and that span all useful ones.
    pub fn basis(&self) -> Vec<Vec<f64>> {
        let step = |spectral: &Spectral, index: usize| {
            let mode = self.unscaled(spectral.mode(index));
            mode.iter().map(|value| value / spectral.values[index]).collect()
        };
        self.spectral.iter().flat_map(|s| (0..s.rank).map(move |index| step(s, index))).collect()
    }

    /// `‖D p‖`
    pub fn length(&self, step: &[f64]) -> f64 {
        norm(&step.iter().zip(&self.scales).map(|(step, scale)| step * scale).collect::<Vec<_>>())
    }

    /// How much the cost would fall over this step if the model were linear.
    pub fn predicted_fall(&self, step: &[f64]) -> f64 {
        let change = self.jacobian.times(step);
        2.0 * dot(&change, &self.point.residual) - dot(&change, &change)
    }

    /// The least change of the cost that is more than rounding.
    pub fn cost_rounding(&self) -> f64 {
        let length = self.point.cost.sqrt();
        (2.0 * length + self.rounding) * (self.rounding + f64::EPSILON * length)
    }

    pub fn is_stationary(&self) -> bool {
        let usual = if self.is_matrix_free() { 1e-3 } else { 1e-10 };
        let tolerance = self.jacobian.problem.setup.settings.tolerance.unwrap_or(usual);
        self.offset <= tolerance * self.point.cost.sqrt() + 0.25 * self.rounding
            || self.has_vanished()
    }

    /// Detects convergence for data that are all zero. They give no scale for rounding, so the slow
    /// approach to a double root would otherwise never end.
    fn has_vanished(&self) -> bool {
        let (setup, x) = (self.jacobian.problem.setup, &self.point.x);
        let is_tiny =
            |(at, step): (usize, &f64)| step.abs() <= 100.0 * f64::EPSILON * setup.size(x, at);
        self.offset.powi(2) > 0.9 * self.point.cost
            && setup.data.iter().all(|&datum| datum == 0.0)
            && self.full_step.iter().enumerate().all(is_tiny)
    }

    /// Whether nothing but rounding is left of the residual.
    pub fn is_exact(&self) -> bool {
        self.point.cost.sqrt() <= 100.0 * self.rounding || self.has_vanished()
    }

    /// The free parameters that have no effect: changing one by its own size barely moves the
    /// residual.
    pub fn inert(&self) -> Vec<usize> {
        let (setup, x) = (self.jacobian.problem.setup, &self.point.x);
        let floor = 100.0 * (self.rounding + f64::EPSILON * self.point.cost.sqrt());
        let is_inert =
            |&at: &usize| !setup.is_fixed(at) && self.norms[at] * setup.size(x, at) <= floor;
        (0..x.len()).filter(is_inert).collect()
    }

    /// Whether the linearised model has its minimum within a thousandth of a standard error.
    pub fn is_near_minimum(&self) -> bool {
        let variance = self.point.cost / self.jacobian.problem.setup.count() as f64;
        self.offset.powi(2) <= 1e-6 * variance + 10.0 * self.cost_rounding()
    }

    /// Why the fit ends at a point from which no step lowers the cost.
    pub fn stop_reason(&self) -> Stop {
        let (setup, Point { x, .. }) = (self.jacobian.problem.setup, &self.point);
        let (inert, is_exact) = (self.inert(), self.is_exact());
        // A parameter bounded at zero, like a peak's height, rightly makes others inert.
        let is_held = |at: usize| {
            x[at] == 0.0 && setup.is_blocked(x, at, 0.0) && inert.binary_search(&at).is_err()
        };
        if !is_exact && !inert.is_empty() && !(0..x.len()).any(is_held) {
            return Stop::Plateau;
        }
        // Where the Jacobian is singular at a minimum, the offset stays large but the slope vanishes.
        let slope = |&at: &usize| (self.descent[at] / self.scales[at]).powi(2);
        let is_level = self.free.iter().map(slope).sum::<f64>() <= 10.0 * self.cost_rounding();
        if is_exact || is_level || self.is_near_minimum() || self.is_stationary() {
            Stop::Converged
        } else {
            Stop::Stalled
        }
    }
}

/// The SVD of some scaled columns, with a rank that allows for the error of the derivatives.
pub(super) fn factored(jacobian: &Jacobian, free: &[usize], scales: &[f64]) -> Result<Spectral> {
    let mut spectral = Spectral::new(&jacobian.scaled(free, scales)?, None)?;
    let floor = jacobian.resolution() * spectral.values[0];
    spectral.rank = spectral.values[..spectral.rank].partition_point(|&value| value > floor);
    Ok(spectral)
}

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

/// The matrix-free step, as `D p` for the free parameters. The damping enters as more rows.
fn cgls_step(local: &Local, residual: &[f64], damping: f64) -> Result<Vec<f64>> {
    let operator = Damped { local, root: damping.sqrt() };
    let mut data = residual.to_vec();
    data.resize(operator.shape()[0], 0.0);
    let settings = (Settings::new().method(Method::Cgls).noise(Noise::Sigma(0.0)))
        .stop(StopRule::Change)
        .tolerance(CGLS_TOLERANCE)
        .max_iterations(CGLS_ITERATIONS);
    let solution = solve(&operator, &Array::new(&[data.len()], data)?, &settings)?;
    if solution.summary.stop.is_failure() {
        return Err(Error::data(
            "the solve for a step broke down; check that the model's products are finite, and each \
             other's transpose",
        ));
    }
    Ok(solution.x.into_values())
}
