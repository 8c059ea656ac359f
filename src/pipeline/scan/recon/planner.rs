//! What the scans of a batch share: the settings with their arrays, the device, and the last plan.

use super::options::ReconOptions;
use crate::base::{Array, Result};
use crate::device::Device;
use crate::operator::Geometry;
use crate::pipeline::job::{Input, Session};
use crate::pipeline::scan::projections::Projections;
use crate::solver::Settings;
use crate::tomo::Reconstruction;

pub(super) struct Planner<'a> {
    pub options: &'a ReconOptions,
    pub settings: Settings,
    /// The settings for the whole of a file, while the others go with a part of it.
    uncut: Option<Settings>,
    pub device: Device,
    /// The axes of the scans for which the mask and the weights were read.
    axes: usize,
    last_plan: Option<(Geometry, Reconstruction)>,
}

/// With a transposed scan of this many axes, the arrays that go with the data are transposed too.
fn settings(session: &mut Session, options: &ReconOptions, axes: usize) -> Result<Settings> {
    let mut settings = options.solver.load(&mut |path, _| Ok(session.read(&path.into())?.array))?;
    if options.scan.transpose && settings.leaves_data_out() {
        let kept = |array: &Array| Ok(array.clone());
        let turned = |array: &Array| {
            if array.shape().len() < axes { kept(array) } else { array.transposed() }
        };
        settings = settings.with_arrays(&turned, &kept)?;
    }
    // Back projection estimates the noise only along with its residual.
    Ok(if options.sensitivity.is_wanted() { settings.keep_residual(true) } else { settings })
}

impl<'a> Planner<'a> {
    pub fn new(session: &mut Session, options: &'a ReconOptions) -> Result<Self> {
        let (settings, device) = (settings(session, options, 2)?, session.device()?);
        Ok(Self { options, settings, uncut: None, device, axes: 2, last_plan: None })
    }

    /// A planner for options that differ from its own only in the flaws that they take as they are.
    pub fn with_flaws_of<'b>(&self, options: &'b ReconOptions) -> Planner<'b> {
        let whole = self.uncut.as_ref().unwrap_or(&self.settings).clone();
        let (settings, device) = (whole.as_is(&options.solver.settings.as_is), self.device.clone());
        Planner { options, settings, uncut: None, device, axes: self.axes, last_plan: None }
    }

    /// Only the scan tells whether a mask with two axes is a transposed sinogram or one projection.
    pub fn adapt_to(&mut self, session: &mut Session, scan: &Projections) -> Result<()> {
        if let Some(uncut) = self.uncut.take() {
            (self.settings, self.last_plan) = (uncut, None);
        }
        let axes = 2 + usize::from(scan.rows.is_some());
        if axes != self.axes && self.options.scan.transpose && self.settings.leaves_data_out() {
            self.settings = settings(session, self.options, axes)?;
            (self.axes, self.last_plan) = (axes, None);
        }
        Ok(())
    }

    /// Cuts the mask and the weights to the views and rows that the survey has kept.
    pub fn cut_to(&mut self, scan: &Projections) -> Result<()> {
        if let Some(cut) = scan.selection.of_settings(&self.settings)? {
            (self.uncut, self.last_plan) = (Some(std::mem::replace(&mut self.settings, cut)), None);
        }
        Ok(())
    }

    /// The bytes of a run on this many rows. Bad settings are left for the plan to refuse.
    pub fn memory(&self, geometry: &Geometry, rows: usize) -> u64 {
        Reconstruction::memory(geometry, &self.settings, rows).unwrap_or(0)
    }

    /// A plan that is not kept, and may have other settings.
    pub fn new_plan(&self, geometry: &Geometry, settings: &Settings) -> Result<Reconstruction> {
        Reconstruction::new(geometry, settings, &self.device)
    }

    pub fn plan(&mut self, geometry: &Geometry, input: &Input) -> Result<&Reconstruction> {
        let plan = match self.last_plan.take().filter(|(planned, _)| planned == geometry) {
            Some((_, plan)) => plan,
            None => self.new_plan(geometry, &self.settings).map_err(input.blame())?,
        };
        Ok(&self.last_plan.insert((geometry.clone(), plan)).1)
    }
}
