//! The outcome of timing a case.

/// How long a case took, and what it computed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measurement {
    /// The mean time of one repeat, without planning or transfers of vectors.
    pub seconds: f64,
    /// Whether that is by a GPU's timestamps, and not by the host's clock.
    pub is_by_device: bool,
    pub(super) result: Vec<f32>,
}

impl Measurement {
    /// The relative distance of the result from another device's. Iterations must be as many.
    pub fn distance_from(&self, reference: &Self) -> f64 {
        let pairs = self.result.iter().zip(&reference.result);
        let (apart, size) = pairs.fold((0.0, 0.0), |(apart, size), (&own, &other)| {
            (apart + f64::from(own - other).powi(2), size + f64::from(other).powi(2))
        });
        if self.result.len() == reference.result.len() { (apart / size).sqrt() } else { f64::NAN }
    }
}
