//! The rules for a weight or a rank, evaluated exactly from the expansion of the data.

use super::search::{least, root};
use super::spectral::Expansion;
use crate::backend::fft_in_f64;
use crate::base::{Alpha, Curve, CurvePoint, Error, ErrorKind, Result, dot};
use num_complex::Complex64;
use rustfft::Fft;
use std::{cell::OnceCell, f64::consts::PI, sync::Arc};

/// Weights are tried at this many places in each factor of ten.
const PER_DECADE: f64 = 4.0;
/// Below this share of the greatest singular value, rounding in `A x` would show in the residual.
const LEAST_SHARE: f64 = 1e-12;

/// A rule for the weight, with the noise level and the limits that it needs.
#[derive(Clone, Copy)]
pub(crate) struct Aim {
    pub rule: Alpha,
    pub noise: f64,
    pub tau: f64,
    /// No lower weight is considered. If it is above zero, GCV is made robust too.
    pub least: f64,
}

impl Aim {
    fn curve(self) -> Curve {
        let plain = Curve::over_alpha(self.rule);
        if self.least > 0.0 {
            Curve { score: "robust cross-validation score", ..plain }
        } else {
            plain
        }
    }
}

/// The sum of the squared autocorrelations of a residual. It keeps its FFT and twiddles, so all
/// residuals must have one length.
#[derive(Default)]
struct Whiteness(OnceCell<(Arc<dyn Fft<f64>>, Vec<Complex64>)>);

impl Whiteness {
    fn of(&self, mut residual: Vec<f64>) -> f64 {
        let (size, half) = (dot(&residual, &residual), residual.len().next_power_of_two());
        let twiddle = |k: usize| Complex64::cis(-PI * (0.5 + k as f64 / half as f64));
        let (fft, twiddles) =
            self.0.get_or_init(|| (fft_in_f64(half), (0..half).map(twiddle).collect()));
        // Even samples go in as real parts and odd ones as imaginary parts, which halves the FFT.
        residual.resize(2 * half, 0.0);
        let packed: &mut [Complex64] = bytemuck::cast_slice_mut(&mut residual);
        fft.process(packed);
        let scale = 0.25 / size;
        let square = |k: usize, sign: f64| {
            let (wave, mirror) = (packed[k], packed[(half - k) & (half - 1)].conj());
            let spectrum = wave + mirror + sign * twiddles[k] * (wave - mirror);
            (scale * spectrum.norm_sqr()).powi(2)
        };
        // Each frequency has a conjugate twin, apart from the lowest and the highest.
        let inner: f64 = (1..half).map(|k| square(k, 1.0)).sum();
        (2.0 * inner + square(0, 1.0) + square(0, -1.0)) / (2 * half) as f64
    }
}

pub(crate) fn no_answer(rule: Alpha, what: &str, cause: &str) -> Error {
    let remedy = match rule {
        Alpha::Discrepancy | Alpha::ModelFunction => "check the noise level and tau, or use gcv",
        _ => "choose another rule, or give a number",
    };
    Error::new(
        ErrorKind::NoAnswer,
        format!("the rule {} finds no {what}: {cause}; {remedy}", rule.name()),
    )
}

impl Expansion<'_> {
    fn count(&self) -> f64 {
        self.remainder.len() as f64
    }

    /// The `ln α` between which the solution changes, widened by this factor each way.
    pub fn span(&self, margin: f64) -> [f64; 2] {
        let seen =
            &self.spectral.values[self.spectral.free().min(self.spectral.rank)..self.spectral.rank];
        let (high, low) = (seen.first().unwrap_or(&1.0), seen.last().unwrap_or(&1.0));
        let floor = LEAST_SHARE * high.min(self.spectral.least_size);
        [(2.0 * low.ln() - margin.ln()).max(2.0 * floor.ln()), 2.0 * high.ln() + margin.ln()]
    }

    pub(super) fn grid([low, high]: [f64; 2]) -> Vec<f64> {
        let steps = ((high - low) / std::f64::consts::LN_10 * PER_DECADE).ceil().max(2.0);
        (0..=steps as usize).map(|step| low + (high - low) * step as f64 / steps).collect()
    }

    /// The robust score (Lukas, 2006) also counts the influence of each datum on the fit.
    fn gcv(&self, aim: Aim, factors: &[f64]) -> f64 {
        let unused = factors.iter().map(|factor| 1.0 - factor).sum::<f64>();
        let freedom = self.count() - factors.len() as f64 + unused;
        let influence =
            if aim.least > 0.0 { 0.1 + 0.9 * dot(factors, factors) / self.count() } else { 1.0 };
        influence * self.count() * self.misfit(factors) / freedom.powi(2)
    }

    /// The curvature of the L-curve `(ln ‖r‖, ln ‖Lx‖)`, in closed form.
    fn curvature(&self, factors: &[f64]) -> f64 {
        let terms = || {
            factors.iter().zip(&self.coefficients).map(|(f, b)| (f * (1.0 - f) * b * b, 1.0 - f))
        };
        // α‖Lx‖², and the slope of ‖r‖² against ln α, both over ‖r‖².
        let q = terms().map(|(term, _)| term).sum::<f64>() / self.misfit(factors);
        let p = terms().map(|(term, rest)| 2.0 * term * rest).sum::<f64>() / self.misfit(factors);
        2.0 * q * (q - p - p * q) / (p * (1.0 + q * q).powf(1.5))
    }

    fn point(&self, parameter: f64, score: f64, factors: &[f64]) -> CurvePoint {
        let residual_rms = (self.misfit(factors) / self.count()).sqrt();
        CurvePoint {
            parameter,
            score,
            residual_rms,
            penalty: 0.5 * self.size(factors),
            error_rms: None,
        }
    }

    fn residual_over_target(&self, aim: Aim, factors: &[f64]) -> f64 {
        (self.misfit(factors) / self.count()).sqrt() / (aim.tau * aim.noise)
    }

    /// The error for a discrepancy target that no solution reaches.
    fn out_of_reach(&self, aim: Aim, what: &str, factors: &[f64]) -> Error {
        let (nearest, target) =
            (self.misfit(factors).sqrt(), aim.tau * aim.noise * self.count().sqrt());
        let side = if nearest > target { "least" } else { "most" };
        let cause = format!(
            "no {what} can put the residual's norm at {target:.4e}, since it is at {side} {nearest:.4e}"
        );
        no_answer(aim.rule, what, &cause)
    }

    /// The weight, and the curve that led to it if the rule has one.
    pub fn weight(&self, aim: Aim) -> Result<(f64, Option<Curve>)> {
        let noise_norm = aim.noise * self.count().sqrt();
        match aim.rule {
            Alpha::Fixed(alpha) => return Ok((alpha, None)),
            Alpha::APriori(Some((factor, power))) => {
                return Ok((factor * noise_norm.powf(power), None));
            }
            Alpha::APriori(None) => {
                let share =
                    noise_norm / self.misfit(&self.spectral.truncation(0)).sqrt().max(1e-300);
                return Ok((self.span(1.0)[1].exp() * share.min(1e3).powf(1.5), None));
            }
            _ => {}
        }
        let whiteness = Whiteness::default();
        let score = |at: f64| {
            let factors = &self.spectral.tikhonov(at.exp());
            match aim.rule {
                Alpha::Gcv => self.gcv(aim, factors),
                Alpha::Lcurve => self.curvature(factors),
                Alpha::Whiteness => whiteness.of(self.residual(factors)),
                Alpha::QuasiOptimality => {
                    self.size(&factors.iter().map(|f| f * (1.0 - f)).collect::<Vec<_>>()).sqrt()
                }
                Alpha::Balancing(gamma) => {
                    gamma * at.exp() * self.size(factors) / self.misfit(factors)
                }
                _ => self.residual_over_target(aim, factors),
            }
        };
        let is_wide =
            !matches!(aim.rule, Alpha::Lcurve | Alpha::QuasiOptimality | Alpha::Whiteness);
        let [low, high] = self.span(if is_wide { 1e8 } else { 1e2 });
        let grid = Self::grid([low.max(aim.least.ln()).min(high - 1.0), high]);
        let scores: Vec<_> = grid.iter().map(|&at| score(at)).collect();
        let found = match aim.rule {
            Alpha::Discrepancy | Alpha::ModelFunction | Alpha::Balancing(_) => {
                self.last_crossing(aim, &grid, &scores, &score)?
            }
            _ => self.best_local_extremum(aim, &grid, &scores, &score)?,
        };
        let point = |(at, score): (&f64, f64)| {
            self.point(at.exp(), score, &self.spectral.tikhonov(at.exp()))
        };
        let points = grid.iter().zip(scores).map(point).collect();
        Ok((found.exp(), Some(Curve { points, chosen: Some(found.exp()), ..aim.curve() })))
    }

    /// The greatest `ln α` at which the score rises through 1.
    fn last_crossing(
        &self,
        aim: Aim,
        grid: &[f64],
        scores: &[f64],
        score: &dyn Fn(f64) -> f64,
    ) -> Result<f64> {
        let Some(at) =
            scores.array_windows().rposition(|[below, above]| *below <= 1.0 && *above > 1.0)
        else {
            let nearest = if scores[0] <= 1.0 { grid[grid.len() - 1] } else { grid[0] };
            return Err(match aim.rule {
                Alpha::Balancing(_) => {
                    no_answer(aim.rule, "alpha", "the data term and the penalty never balance")
                }
                _ => self.out_of_reach(aim, "alpha", &self.spectral.tikhonov(nearest.exp())),
            });
        };
        let bracket = [at, at + 1].map(|at| (grid[at], scores[at].ln()));
        root(bracket, 1e-13, &mut |at| Ok(score(at).ln()))
    }

    fn best_local_extremum(
        &self,
        aim: Aim,
        grid: &[f64],
        scores: &[f64],
        score: &dyn Fn(f64) -> f64,
    ) -> Result<f64> {
        let sign = if aim.rule == Alpha::Lcurve { -1.0 } else { 1.0 };
        let is_dip = |&at: &usize| {
            let [before, here, after] = [at - 1, at, at + 1].map(|at| sign * scores[at]);
            // Rounding makes shallow dips in a flat stretch, and a corner has positive curvature.
            here <= before.min(after)
                && before.max(after) > here + 1e-6 * here.abs()
                && scores[at] > 0.0
        };
        let dips = (1..grid.len() - 1).filter(is_dip);
        match dips.min_by(|&a, &b| (sign * scores[a]).total_cmp(&(sign * scores[b]))) {
            Some(at) => Ok(least([grid[at - 1], grid[at + 1]], &|at| sign * score(at))),
            // With more data than modes, cross-validation may well prefer no penalty at all.
            None if aim.rule == Alpha::Gcv
                && scores[0] <= scores[scores.len() - 1]
                && (aim.least > 0.0 || self.spectral.rank < self.remainder.len()) =>
            {
                Ok(grid[0])
            }
            None if aim.rule == Alpha::Lcurve => {
                Err(no_answer(aim.rule, "alpha", "the curve has no corner"))
            }
            None => Err(no_answer(aim.rule, "alpha", "its score has no minimum")),
        }
    }

    /// The count of modes to keep, the free ones among them, and the curve that led to it.
    pub fn kept(&self, aim: Aim) -> Result<(usize, Option<Curve>)> {
        let (spectral, free) = (self.spectral, self.spectral.free().min(self.spectral.rank));
        let above =
            |alpha: f64| spectral.tikhonov(alpha).iter().filter(|&&factor| factor >= 0.5).count();
        let whiteness = Whiteness::default();
        let (mut curve, mut residual) = (aim.curve(), self.residual(&spectral.truncation(free)));
        curve.parameter = "rank";
        // The last mode of a square system leaves no residual to judge by.
        let most = above(aim.least.max(self.span(1e8)[0].exp()));
        let judged =
            if aim.rule == Alpha::Discrepancy { most } else { most.min(self.remainder.len() - 1) };
        for kept in free..=judged {
            let factors = &spectral.truncation(kept);
            if kept > free {
                let image = spectral.u.col_as_slice(kept - 1);
                residual
                    .iter_mut()
                    .zip(image)
                    .for_each(|(r, u)| *r -= self.coefficients[kept - 1] * u);
            }
            let score = match aim.rule {
                Alpha::Discrepancy => self.residual_over_target(aim, factors),
                Alpha::Gcv => self.gcv(aim, factors),
                Alpha::Whiteness => whiteness.of(residual.clone()),
                Alpha::QuasiOptimality if kept == free => f64::NAN,
                Alpha::QuasiOptimality => {
                    (self.coefficients[kept - 1] / spectral.values[kept - 1]).abs()
                }
                // The other rules need a smooth path, so they keep the modes that their weight would.
                _ => return self.weight(aim).map(|(alpha, curve)| (above(alpha), curve)),
            };
            curve.points.push(self.point((kept - free) as f64, score, factors));
        }
        let mut scored = curve.points.iter().filter(|point| !point.score.is_nan());
        let found = match aim.rule {
            Alpha::Discrepancy => (scored.find(|point| point.score <= 1.0))
                .ok_or_else(|| self.out_of_reach(aim, "rank", &spectral.truncation(most)))?,
            _ => (scored.min_by(|a, b| a.score.total_cmp(&b.score)))
                .ok_or_else(|| no_answer(aim.rule, "rank", "there are too few data"))?,
        };
        let chosen = found.parameter;
        Ok((free + chosen as usize, Some(Curve { chosen: Some(chosen), ..curve })))
    }

    /// The weight at which `‖Lx‖` is `radius`, or zero if least squares stays within that.
    pub fn weight_for_radius(&self, radius: f64) -> Result<f64> {
        let gap = |alpha: f64| radius.ln() - 0.5 * self.size(&self.spectral.tikhonov(alpha)).ln();
        let ends =
            [self.span(1.0)[0] - 60.0, self.span(1.0)[1] + 200.0].map(|at| (at, gap(at.exp())));
        if gap(0.0) >= 0.0 || ends[0].1 >= 0.0 {
            return Ok(0.0);
        }
        root(ends, 1e-13, &mut |at| Ok(gap(at.exp()))).map(f64::exp)
    }
}
