//! Looking blurred data over for the flaws that a recipe allows for, and saying what was found.

use super::{clipping, model_error, outliers, sky};
use crate::base::robust::fill_gaps;
use crate::base::{Alpha, Error, Finding, Flaw, NoiseModel, Result, Severity, all_finite, say};
use crate::operator::convolution::{Boundary, Convolution};
use crate::solver::recipe::Recipe;
use crate::solver::scales::Errors;

pub(in crate::solver) struct Inspection<'a> {
    pub blur: &'a Convolution,
    pub boundary: Boundary,
    pub recipe: &'a Recipe,
    pub findings: &'a mut Vec<Finding>,
}

/// How bright points on a sky are to be solved.
#[derive(Default)]
pub(in crate::solver) struct StarField {
    /// An image to take out of the data, so that the sky becomes the lower bound.
    pub floor: Option<Vec<f32>>,
    /// The least and the greatest weight for the penalty, over the norm of the PSF.
    pub pulls: Option<[f64; 2]>,
}

impl Inspection<'_> {
    /// A problem that the user has stated in full keeps its textbook answer.
    fn looks_for(&self, flaw: Flaw) -> bool {
        self.recipe.settings.allows_for(flaw) && !self.recipe.is_stated
    }

    /// Reports on this many data, with a warning if they are more than a `harmless` share. A part
    /// of a job gives no count, so that all parts say the same.
    fn tell(&mut self, code: &'static str, count: usize, harmless: f64, [what, remedy]: [&str; 2]) {
        let is_grave = count as f64 > harmless * self.blur.data.len() as f64;
        let amount = if self.recipe.is_part { "some".to_owned() } else { count.to_string() };
        let note = Finding::note(code, format!("{amount} of the values {what}"), remedy);
        let severity = if is_grave { Severity::Warning } else { Severity::Note };
        self.findings.extend((count > 0).then(|| note.with_severity(severity)));
    }

    /// Fills in the data that are bad, and gives them no weight if the method takes a mask.
    pub fn leave_out_bad(
        &mut self,
        data: &mut [f32],
        row_scale: &mut Option<Vec<f32>>,
    ) -> Result<()> {
        self.hide_bad(data, row_scale.as_deref());
        if all_finite(data) {
            return Ok(());
        } else if data.iter().all(|value| value.is_nan()) && !self.recipe.is_part {
            return Err(Error::data("no value is a finite number; check how the data were made"));
        } else if !self.recipe.method.description().is_exact {
            let scale = row_scale.get_or_insert_with(|| vec![1.0; data.len()]);
            scale.iter_mut().zip(&*data).filter(|it| it.1.is_nan()).for_each(|it| *it.0 = 0.0);
        }
        fill_gaps(data, self.blur.data);
        Ok(())
    }

    /// Puts NaN in place of the bad data, and tells of those that are not masked already.
    fn hide_bad(&mut self, data: &mut [f32], row_scale: Option<&[f32]>) {
        let count = |data: &[f32]| {
            let is_new = |index: usize| row_scale.is_none_or(|scale| scale[index] > 0.0);
            (0..data.len()).filter(|&index| data[index].is_nan() && is_new(index)).count()
        };
        let mut missing = 0;
        if !all_finite(data) {
            data.iter_mut().filter(|value| value.is_infinite()).for_each(|value| *value = f32::NAN);
            missing = count(data);
        }
        let what = "are NaN or infinite, and were filled in from their surroundings";
        self.tell("non-finite-data", missing, 0.25, [what, "do not measure the result there"]);

        let mut wild = 0;
        if self.recipe.settings.allows_for(Flaw::Outliers) {
            wild += outliers::hide_sentinels(data);
        }
        if self.looks_for(Flaw::Outliers) {
            wild += outliers::hide(data, self.blur);
        }
        let wild = if wild > 0 { count(data) - missing } else { 0 };
        let what = "are sharper than the PSF allows, as hot pixels are, and were left out";
        self.tell("outliers", wild, 0.05, [what, &say!("`as_is=outliers` keeps them")]);
    }

    /// One at each datum that is only a lower limit, if the method can take any such.
    pub fn clipped(&mut self, data: &[f32]) -> Option<Vec<f32>> {
        let flags =
            self.looks_for(Flaw::Clipped).then(|| clipping::find(data, self.blur.data))??;
        let count = flags.iter().filter(|&&flag| flag != 0.0).count();
        let is_allowed_for = self.recipe.method.description().is_splitting;
        if is_allowed_for {
            let what = "are clipped highlights, and count only as lower limits";
            let remedy = say!("`as_is=clipped` takes them as measured");
            self.tell("clipped-highlights", count, 0.3, [what, &remedy]);
        } else {
            let what = format!("are clipped highlights, at which {} rings", self.recipe.method);
            let remedy = "use the default method, which allows for them";
            self.tell("clipped-highlights", count, 0.002, [&what, remedy]);
        }
        is_allowed_for.then_some(flags)
    }

    /// `None` unless the data are bright points on a sky, and the recipe may choose its lower bound.
    /// `zero` is the level in the data that `x ≥ 0` stands for, and `background` has been taken out.
    pub fn stars(
        &mut self,
        data: &[f32],
        [zero, background]: [f64; 2],
        noise: f64,
    ) -> Option<StarField> {
        let Recipe { settings, automatic, calibration, noise_model, .. } = self.recipe;
        let is_free = settings.min.or(settings.max).is_none() && settings.support.is_none();
        let is_wanted = *automatic && is_free && calibration.is_none_or(|pinned| pinned.has_sky);
        let is_wanted =
            is_wanted && self.boundary != Boundary::Zero && self.looks_for(Flaw::Offset);
        let sky = is_wanted.then(|| sky::find(data, self.blur))??;

        // Faint stars are lost under a weight that is large against the sky's noise. Under a small
        // one, the noise above the lower bound stays and adds light: the more so, the nearer that is.
        let is_bound_already = sky.is_at(zero) || sky.level < zero && self.recipe.fits_counts();
        let levels = match is_bound_already {
            true => settings.background.map(|_| [2.2 * sky.noise, 3.5 * sky.noise]),
            false => Some([0.2 * noise.clamp(0.1 * sky.noise, sky.noise), 1.5 * sky.noise]),
        };
        let curvature = match noise_model {
            NoiseModel::Gaussian => Some(1.0),
            NoiseModel::Poisson => Some(1.0 / (sky.level + background).max(sky.noise)),
            NoiseModel::Laplace => None,
        };
        if !is_bound_already {
            let cause =
                "the image is bright points on a sky, so the sky is the result's lower bound";
            self.findings.push(Finding::note("sky", cause, say!("`as_is=offset` turns this off")));
        }
        let pulls =
            levels.zip(curvature).map(|(levels, factor)| levels.map(|level| factor * level));
        Some(StarField { floor: (!is_bound_already).then_some(sky.floor), pulls })
    }

    /// Whether the errors are white, if a rule would be misled by others.
    pub fn errors(&self, data: &[f32], is_used: &(dyn Fn(usize) -> bool + Sync)) -> Errors {
        let is_chosen = !matches!(self.recipe.alpha, Some(Alpha::Fixed(_)));
        if is_chosen && self.recipe.calibration.is_none() && self.looks_for(Flaw::ModelError) {
            // One datum alone has been interpolated well enough.
            let is_between =
                |i: usize| is_used(i.abs_diff(1)) && is_used((i + 1).min(data.len() - 1));
            model_error::measure(data, self.blur, &|index| is_used(index) || is_between(index))
        } else {
            Errors::Unknown
        }
    }
}
