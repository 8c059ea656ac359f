//! Counting a run's iterations, and telling the caller of them.

use super::Stop;
use super::problem::{FitProblem, Point};
use crate::base::Finding;
use crate::solver::Progress;
use std::ops::ControlFlow;

pub(super) const MOST_ITERATIONS: usize = 5000;

pub(super) type Observer<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

#[derive(Default)]
pub(super) struct FitRun<'a> {
    observer: Option<Observer<'a>>,
    pub limit: usize,
    /// The misfit after each iteration.
    pub history: Vec<f64>,
    pub findings: Vec<Finding>,
    /// The weight of the latest iteration, if there is a penalty.
    pub alpha: Option<f64>,
    is_interrupted: bool,
}

/// Where a method ended, and why.
pub(super) struct End {
    pub point: Point,
    pub stop: Stop,
}

impl<'a> FitRun<'a> {
    pub fn new(limit: usize, observer: Option<Observer<'a>>) -> Self {
        Self { observer, limit, ..Self::default() }
    }

    /// The reason not to begin another iteration, if there is one.
    pub fn must_stop(&self) -> Option<Stop> {
        if self.is_interrupted {
            return Some(Stop::Interrupted);
        }
        (self.history.len() >= self.limit).then_some(Stop::MaxIterations)
    }

    pub fn record(&mut self, problem: FitProblem, point: &Point) {
        self.history.push(point.misfit);
        self.alpha = (problem.alpha > 0.0).then_some(problem.alpha);
        let progress = Progress {
            iteration: self.history.len(),
            limit: self.limit,
            residual_rms: (point.misfit / problem.setup.count() as f64).sqrt(),
            target_rms: None,
            alpha: self.alpha,
        };
        self.is_interrupted |= self.observer.as_mut().is_some_and(|see| see(&progress).is_break());
    }
}
