//! Running a whole job on a simulated scan.

use super::*;
use resolvent::pipeline::{Beam, Input, Outcome, Output, ReconOptions};

impl Scanner {
    /// The options that describe this scanner truly, for back projection.
    pub fn options(&self) -> ReconOptions {
        let mut options = ReconOptions::default();
        let degrees = self.degrees.iter().map(|&degrees| degrees as f32).collect();
        options.scan.angles = Some(Array::new(&[self.degrees.len()], degrees).unwrap().into());
        options.scan.center = Some(self.center[1]);
        if let Some([near, far]) = self.source {
            options.scan.geometry = if self.rows > 1 { Beam::Cone } else { Beam::Fan };
            options.scan.center_row = (self.rows > 1).then_some(self.center[0]);
            (options.scan.source_origin, options.scan.source_detector) = (Some(near), Some(far));
        }
        options.solver.settings = fbp();
        options.run.device = Some(common::cpu());
        options
    }
}

pub fn attempt(data: impl Into<Input>, options: &ReconOptions) -> Result<Outcome> {
    pipeline::recon(data, Output::Memory, options, |_| std::ops::ControlFlow::Continue(()))
}

pub fn recon(data: &Array, options: &ReconOptions) -> Outcome {
    attempt(data.clone(), options).unwrap()
}

pub fn result(outcome: &Outcome) -> &Array {
    outcome.result.as_ref().unwrap()
}

pub fn codes(outcome: &Outcome) -> Vec<&str> {
    outcome.findings.iter().map(Finding::code).collect()
}

/// The array with each value changed, given its view and its place in that view.
pub fn changed(array: &Array, mut change: impl FnMut(usize, usize, f32) -> f32) -> Array {
    let len = array.values().len() / array.shape()[0];
    let values = array.values().iter().enumerate().map(|(i, &own)| change(i / len, i % len, own));
    Array::new(array.shape(), values.collect()).unwrap()
}

pub fn as_is(options: &ReconOptions, flaw: Flaw) -> ReconOptions {
    let mut options = options.clone();
    options.solver.settings = options.solver.settings.as_is(&[flaw]);
    options
}
