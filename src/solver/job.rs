//! What a solver needs to know about a job, besides the products with its operator.

use super::penalty::Difference;
use crate::backend::formula::Lattice;
use crate::backend::fourier::{Grid, Placement};
use crate::base::{Alpha, Layout, Method};
use num_complex::Complex32;

/// Sizes here are in the operator's own units, without [`Job::gain`].
pub(crate) trait Job: Sync {
    /// The layout of the unknowns.
    fn domain(&self) -> Layout;

    /// The layout of the data.
    fn range(&self) -> Layout;

    /// If the planes of the unknowns are the slices of one volume, which penalties then couple:
    /// the distance between two slices, in pixels.
    fn slice_spacing(&self) -> Option<f64> {
        None
    }

    /// The slices in one volume, if the unknowns are several of them end to end.
    fn volume_depth(&self) -> usize {
        self.domain().planes
    }

    /// The unknowns as penalties see them.
    fn lattice(&self) -> Lattice {
        let (layout, depth) = (self.domain(), self.volume_depth());
        match self.slice_spacing() {
            Some(spacing) if depth > 1 => {
                Lattice { layout, depth, slices_per_pixel: spacing.recip() as f32 }
            }
            _ => Lattice::flat(layout),
        }
    }

    /// The true forward model is this times the operator.
    fn gain(&self) -> f64;

    /// The true `L` is this times the one that penalties apply.
    fn penalty_gain(&self) -> f64 {
        1.0
    }

    /// A bound on `‖L‖²` for the operator's own `L`, if it has one.
    fn penalty_norm(&self) -> Option<f64> {
        None
    }

    /// Whether it is a blur or a scan, or like one: neighbouring data are alike, the spectrum has
    /// no gaps, and the best weight is near the a-priori one. A matrix promises none of that.
    fn is_imaging(&self) -> bool {
        true
    }

    /// The count of the groups of data that SART can deal into subsets.
    fn views(&self) -> usize {
        self.range().height
    }

    fn estimate_noise(&self, data: &[f32]) -> f64;

    /// The noise's standard deviation at each datum, if it plainly differs from place to place.
    fn uneven_noise(&self, _data: &[f32]) -> Option<Vec<f32>> {
        None
    }

    /// The typical norm of a column of the matrix.
    fn column_norm(&self) -> f64;

    /// The typical difference between unknowns that gave these data.
    fn contrast(&self, data: &[f32]) -> f64;

    /// The relaxation of ART, MART or Cimmino's method, if the settings give none.
    fn row_relax(&self, _method: Method) -> f64 {
        1.0
    }

    /// Whether a few singular values stand far above the rest.
    fn has_dominant_modes(&self) -> bool {
        true
    }

    /// What the a-priori weight is multiplied by, and the noise below which the operator's own
    /// error matters more, for data near 1.
    fn a_priori_terms(&self) -> (f64, f64) {
        (1.0, 2e-5)
    }

    /// The rule that chooses the weight best, if the user names none.
    fn best_rule(&self) -> Alpha {
        Alpha::Gcv
    }

    /// A filter that resembles `AᵀA`.
    fn spectrum(&self) -> Option<Spectrum> {
        None
    }

    fn direct_inverse(&self, _data: &[f32]) -> Option<Box<dyn DirectInverse>> {
        None
    }

    /// A better start than zero.
    fn start(&self, _data: &[f32]) -> Option<Vec<f32>> {
        None
    }

    /// The data as a picture of the unknowns, if they are one.
    fn data_as_image(&self, _data: &[f32]) -> Option<Vec<f32>> {
        None
    }

    /// The layout of the result, which may show only a part of the unknowns.
    fn shown(&self) -> Layout {
        self.domain()
    }

    /// Extends an image of the result's layout to all the unknowns.
    fn extend(&self, image: Vec<f32>) -> Vec<f32> {
        image
    }

    /// The inverse of [`Job::extend`].
    fn crop(&self, unknowns: Vec<f32>) -> Vec<f32> {
        unknowns
    }

    /// One for each unknown that the result shows, and zero for the others.
    fn visible(&self) -> Vec<f32> {
        vec![1.0; self.domain().len()]
    }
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
    fn placements(&self) -> (Grid, Placement, Placement);

    /// The filter's input, made from the data.
    fn input(&self) -> Vec<f32>;

    fn response(&self, difference: Difference, alpha: f64) -> Vec<Complex32>;
}
