//! The scales that a run takes from its data, or from a pilot.

/// What a run measured in its data. A method derives its inner constants from these.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Calibration {
    /// What the data are divided by. The rest is in that unit.
    pub scale: f64,
    /// The mean of the data, with negative values counted as zero.
    pub level: f64,
    /// The noise after weighting, but before the weights are divided by their greatest.
    pub noise: f64,
    pub contrast: f64,
    /// Whether the recipe may keep the result positive.
    pub positive: bool,
}
