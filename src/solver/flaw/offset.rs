//! Taking a large constant out of blurred data, and giving it back to the result.
//!
//! The solver's tolerances, its probe and its rounding all follow the data's greatest magnitude. A
//! constant that dwarfs the contrast would so swamp them, though it says nothing about the scene.

use crate::base::{Flaw, Penalty, Real};
use crate::operator::Boundary;
use crate::solver::job::Job;
use crate::solver::penalty::Difference;
use crate::solver::recipe::Recipe;

/// The least of values in this range, if they all lie far from zero. Otherwise zero.
pub(in crate::solver) fn of_range([low, high]: [f64; 2]) -> f64 {
    let range = high - low;
    if range > 0.0 && low.max(-high) > 2.0 * range { low } else { 0.0 }
}

/// Whether a constant that is added to the data should only be added to the result.
pub(in crate::solver) fn passes_through(
    job: &dyn Job,
    recipe @ Recipe { settings, .. }: &Recipe,
) -> bool {
    let Some(blur) = job.as_blur() else { return false };
    let pulls_to_zero =
        recipe.penalty != Penalty::None && recipe.penalty.difference() == Difference::Identity;
    // A stated count of iterations from zero has a textbook answer, which the constant is part of.
    let counts_from_zero = settings.iterations.is_some()
        && settings.start.is_none()
        && !blur.starts_from_data(recipe.is_short());
    settings.allows_for(Flaw::Offset)
        && blur.convolution().1 != Boundary::Zero
        && settings.support.is_none()
        && !(pulls_to_zero || counts_from_zero || recipe.fits_counts())
        && !recipe.method.is_multiplicative()
}

/// Adds in `f64`, so that each value is rounded once.
pub(in crate::solver) fn add<T: Real>(values: &mut [T], constant: f64) {
    if constant != 0.0 {
        values.iter_mut().for_each(|value| *value = T::of((*value).into() + constant));
    }
}
