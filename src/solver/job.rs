//! What a solver needs to know about a job, besides the products with its operator.

use super::window::Window;
use crate::backend::{Embedding, Grid, Lattice};
use crate::base::{Alpha, Layout, Method, Penalty};
use crate::operator::convolution::{Boundary, Convolution};
use num_complex::Complex32;

/// Sizes here are in the operator's own units, without [`Tuning::gain`]. The first five methods are
/// all that most solvers need. Each of the others is optional.
pub(crate) trait Job: Sync {
    /// The layout of the unknowns.
    fn domain(&self) -> Layout;

    /// The layout of the data.
    fn range(&self) -> Layout;

    fn tuning(&self) -> Tuning;

    fn estimate_noise(&self, data: &[f32]) -> f64;

    /// The typical difference between unknowns that gave these data.
    fn contrast(&self, data: &[f32]) -> f64;

    /// If the planes of the unknowns are slices of a volume, which penalties then couple: the
    /// distance between two slices, in pixels.
    fn slice_spacing(&self) -> Option<f64> {
        None
    }

    fn window(&self) -> Window {
        Window::centred(self.domain(), [0; 3])
    }

    /// The relaxation of ART, MART or Cimmino's method, if the settings give none.
    fn row_relax(&self, _method: Method) -> f64 {
        1.0
    }

    /// A filter that resembles `AᵀA`.
    fn spectrum(&self) -> Option<Spectrum> {
        None
    }

    fn as_blur(&self) -> Option<&dyn Blurred> {
        None
    }
}

impl dyn Job + '_ {
    /// The unknowns as penalties see them.
    pub fn lattice(&self) -> Lattice {
        let (layout, depth) = (self.domain(), self.window().whole[0]);
        match self.slice_spacing().filter(|_| depth > 1) {
            Some(spacing) => Lattice { layout, depth, slices_per_pixel: spacing.recip() as f32 },
            None => Lattice::flat(layout),
        }
    }
}

/// The numbers from which the solver's constants and defaults follow.
#[derive(Clone, Copy)]
pub(crate) struct Tuning {
    /// The true forward model is this times the operator.
    pub gain: f64,
    /// The typical norm of a column of the matrix.
    pub column_norm: f64,
    /// The true `L` is this times the one that penalties apply.
    pub penalty_gain: f64,
    /// A bound on `‖L‖²`, if the user gave `L`.
    pub penalty_norm: Option<f64>,
    /// The groups of data that SART deals into subsets, unless they are the rows of each plane.
    pub views: Option<usize>,
    /// Whether it is a blur or a scan, or like one: neighbouring data are alike, the spectrum has
    /// no gaps, and the best weight is near the a-priori one. A matrix promises none of that.
    pub is_imaging: bool,
    /// Whether a few singular values stand far above the rest.
    pub has_dominant_modes: bool,
    /// What the a-priori weight is multiplied by.
    pub a_priori_factor: f64,
    /// The noise below which the operator's own error matters more, for data near 1.
    pub least_noise: f64,
    /// The rule that chooses the weight best, if the user names none.
    pub best_rule: Alpha,
}

impl Tuning {
    /// A job states how it differs from this.
    pub const PLAIN: Self = Self {
        gain: 1.0,
        column_norm: 1.0,
        penalty_gain: 1.0,
        penalty_norm: None,
        views: None,
        is_imaging: true,
        has_dominant_modes: true,
        a_priori_factor: 1.0,
        least_noise: 2e-5,
        best_rule: Alpha::Gcv,
    };
}

/// What a job can do if its data are a blurred picture of its unknowns.
pub(crate) trait Blurred {
    fn convolution(&self) -> (&Convolution, Boundary);

    /// The noise's standard deviation at each datum, if it plainly differs from place to place.
    fn uneven_noise(&self, data: &[f32]) -> Option<Vec<f32>>;

    fn direct_inverse(&self, data: &[f32]) -> Box<dyn DirectInverse>;

    /// Whether the data are a better start than zero, for a solve that is cut short or is not.
    fn starts_from_data(&self, is_short: bool) -> bool;
}

pub(crate) struct Spectrum {
    /// With a depth of 1, it filters each plane alone.
    pub grid: Grid,
    /// In the order of [`Grid::frequencies`].
    pub power: Vec<f32>,
    /// Whether the filter is known to be at least `AᵀA`, so that no power iteration is needed.
    pub is_bound: bool,
}

/// The Tikhonov solution as one filter.
pub(crate) trait DirectInverse {
    /// The filter's grid, and how its input and its output lie on that.
    fn embeddings(&self) -> (Grid, Embedding, Embedding);

    /// The filter's input, made from the data.
    fn input(&self) -> Vec<f32>;

    fn response(&self, penalty: Penalty, alpha: f64) -> Vec<Complex32>;
}
