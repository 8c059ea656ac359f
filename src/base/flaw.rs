//! The ways in which real data depart from the model, and which a job allows for unasked.

use super::names::named;

named! {
    /// A flaw that a job looks for and allows for, unless [`Settings::as_is`](crate::Settings::as_is)
    /// names it.
    pub enum Flaw ("flaw") {
        /// NaNs and infinities among the data.
        NonFinite = "non-finite" | "nan",
        /// Highlights that the sensor or the file has clipped.
        Clipped = "clipped",
        /// Hot pixels and other wild values.
        Outliers = "outliers",
        /// A level under the whole image, such as the sky or the camera's offset.
        Offset = "offset",
        /// Regions that are truly negative, which the automatic `x ≥ 0` would erase.
        Negative = "negative",
        /// Views or flats that were taken without the beam.
        LostBeam = "lost-beam",
        /// An object that is taller than a cone's grid.
        TallObject = "tall-object",
        /// Errors that neighbouring data share, such as those of JPEG, of a PSF that is a little
        /// wrong, or of views that shake. They call for a larger weight on the penalty.
        ModelError = "model-error",
    }
}
