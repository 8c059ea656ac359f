//! The one loop that runs every method: scaling, history, stopping, progress and cancellation.

use super::cgls::Cgls;
use super::landweber::Landweber;
use super::row_action::{RowAction, start_level};
use super::stopping::{Stopping, default_tau};
use super::{Method, Progress, Settings, Solver, State, Stop, Summary};
use crate::array::{all_finite, rescale, unit_scale};
use crate::backend::Backend;
use crate::device::{DeviceInfo, Task};
use crate::error::Result;
use crate::operator::LinearOperator;
use crate::operator::row_action::RowRule;
use std::ops::ControlFlow;
use std::time::Instant;

pub(crate) type Observer<'a> = &'a mut (dyn FnMut(&Progress) -> ControlFlow<()> + Send);

/// One solve, in the user's units. Inside, the data are scaled to lie near 1.
pub(crate) struct Run<'a> {
    pub settings: &'a Settings,
    pub data: Vec<f32>,
    pub start: Option<Vec<f32>>,
    /// The true forward model is this times the operator.
    pub gain: f64,
    /// The relaxation of a row-action method, if the settings give none.
    pub row_relax: f64,
    /// Estimates the noise, if the settings give none.
    pub estimate_noise: &'a (dyn Fn() -> f64 + Sync),
    pub device: DeviceInfo,
    pub warnings: Vec<String>,
    pub observer: Observer<'a>,
}

impl Task for Run<'_> {
    type Output = (Vec<f32>, Summary);

    fn run<B: Backend>(
        self,
        backend: &B,
        operator: &mut dyn LinearOperator<B>,
    ) -> Result<Self::Output> {
        let began = Instant::now();
        let Self { settings, mut data, start, gain, mut warnings, observer, .. } = self;
        let (method, data_len) = (settings.chosen_method(), data.len());
        let (scale, given_noise) = (unit_scale(&data), settings.noise.sigma(&data));
        rescale(&mut data, 1.0 / scale);
        let noise = given_noise.unwrap_or_else(self.estimate_noise);
        let tau = settings.tau.unwrap_or(default_tau(data_len));
        let stopping = Stopping::new(settings, tau * noise / scale);

        let start = start.map(|mut start| {
            rescale(&mut start, gain / scale);
            start
        });
        let mut state = begin(backend, operator, data, start, method)?;
        let relax = match method {
            Method::Cgls => None,
            Method::Landweber => Some(settings.relax.unwrap_or(1.0)),
            Method::Art | Method::Mart => Some(settings.relax.unwrap_or(self.row_relax)),
        };
        let mut solver = set_up(&mut state, method, relax.unwrap_or(1.0))?;

        let rms = |misfit: f64| (misfit / data_len as f64).sqrt();
        let [misfit, step] =
            backend.read([&state.misfit, solver.step_length().unwrap_or(&state.misfit)])?;
        let mut history = Vec::with_capacity(stopping.limit.min(1 << 12) + 1);
        history.push(rms(misfit));
        let mut stop = loop {
            let progress = Progress {
                iteration: history.len() - 1,
                limit: stopping.limit,
                residual_rms: scale * history[history.len() - 1],
                target_rms: stopping.target.map(|target| scale * target),
            };
            let interrupted = observer(&progress).is_break().then_some(Stop::Interrupted);
            if let Some(stop) = stopping.check(&history).or(interrupted) {
                break stop;
            }
            solver.step(&mut state);
            history.push(rms(backend.read([&state.misfit])?[0]));
        };

        let step = solver.step_length().map(|_| step / (gain * gain));
        drop(solver);
        let mut x = backend.download(&state.x)?;
        rescale(&mut x, scale / gain);
        if !all_finite(&x) {
            stop = Stop::NonFinite;
        }
        history.iter_mut().for_each(|residual| *residual *= scale);
        let (iterations, residual_rms) = (history.len() - 1, history[history.len() - 1]);
        warnings.extend(warning(stop, iterations, residual_rms, tau * noise));
        let summary = Summary {
            device: self.device,
            method,
            relax,
            step,
            iterations,
            stop,
            noise,
            noise_estimated: given_noise.is_none(),
            tau,
            residual_rms,
            residual_history: history,
            solve_seconds: began.elapsed().as_secs_f64(),
            gpu: backend.traffic(),
            warnings,
        };
        Ok((x, summary))
    }
}

fn begin<'a, B: Backend>(
    backend: &'a B,
    operator: &'a mut dyn LinearOperator<B>,
    data: Vec<f32>,
    start: Option<Vec<f32>>,
    method: Method,
) -> Result<State<'a, B>> {
    let given = start.is_some();
    let mut state = State {
        x: start.map_or_else(|| backend.zeros(operator.domain_len()), |x| backend.upload(x))?,
        residual: backend.zeros(data.len())?,
        data: backend.upload(data)?,
        misfit: backend.scalar(0.0)?,
        backend,
        operator,
    };
    if given {
        state.refresh_residual();
    } else if method.is_multiplicative() {
        start_level(&mut state)?;
        state.refresh_residual();
    } else {
        super::subtract_from(backend, &state.data, &mut state.residual, &mut state.misfit);
    }
    Ok(state)
}

fn set_up<B: Backend>(
    state: &mut State<B>,
    method: Method,
    relax: f64,
) -> Result<Box<dyn Solver<B>>> {
    Ok(match method {
        Method::Cgls => Box::new(Cgls::new(state)?),
        Method::Landweber => Box::new(Landweber::new(state, relax)?),
        Method::Art => Box::new(RowAction::new(state, RowRule::Additive, relax)?),
        Method::Mart => Box::new(RowAction::new(state, RowRule::Multiplicative, relax)?),
    })
}

fn warning(stop: Stop, iterations: usize, residual: f64, target: f64) -> Option<String> {
    let shortfall = format!("at {residual:.3e}, above its target of {target:.3e}");
    Some(match stop {
        Stop::Discrepancy if iterations == 0 && residual > 0.0 => {
            "the start already fits the data to within the noise, so it is the result; give a \
             lower noise level, or a number of iterations"
                .to_owned()
        }
        Stop::Discrepancy | Stop::Iterations => return None,
        Stop::Stalled => format!(
            "the residual levelled off {shortfall}: the noise is higher than that, or the model \
             does not fit the data exactly"
        ),
        Stop::MaxIterations => format!(
            "the residual was still {shortfall}, when the limit of {iterations} iterations came"
        ),
        Stop::Interrupted => format!("interrupted: the result is iterate {iterations}"),
        Stop::Diverged => "the iteration diverged; lower the relaxation, or check that the \
                           operator's adjoint is exact"
            .to_owned(),
        Stop::NonFinite => "the iteration gave NaN or infinity; lower the relaxation, or scale \
                            the data down"
            .to_owned(),
    })
}
