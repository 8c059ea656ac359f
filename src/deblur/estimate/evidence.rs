//! Fitting every family, and judging whether the one that was asked for explains the image.

use super::fit::Fit;
use super::model::{Model, Noise};
use super::spectrum::Cell;
use super::transfer::LARGEST;
use super::{edges, search};
use crate::base::named;
use crate::deblur::plane::{Plane, rounded};

/// Coarser waves, in cycles a pixel, are left out of the fits.
const LOWEST: f64 = 0.012;
/// The fewest independent waves that must stand above the noise.
const FEWEST_WAVES: f64 = 40.0;
/// The fall in deviance from a Gaussian's that shows a blur's zeros to be real.
const PLAIN_ZEROS: f64 = 40.0;
/// How far the spectrum's zeros may be filled in for a blur to count as found, and as a guess.
const DEEP: f64 = 0.2;
const SHALLOW: f64 = 0.45;
/// A smaller variance, in square pixels, is within the softness of a sharp photograph.
const SHARP_VARIANCE: f64 = 0.62;
/// A scene's spectrum seldom falls faster than this power of frequency.
const STEEPEST_SCENE: f64 = -3.5;
/// A larger mean deviance, in the cells above the noise, is more than a scene's roughness.
const MOST_MISFIT: f64 = 1.55;
/// The most elongation that a scene's own grain gives a round blur.
const ROUND: f64 = 0.3;
/// The largest standard error of a size that is found, as a share of it.
const MOST_ERROR: f64 = 0.035;
/// Below this many pixels, the scene's own softness biases a Gaussian's width.
const SLIGHT: f64 = 1.5;

const NO_FAMILY: &str = "no Gaussian, disk or straight streak fits it, as with camera shake";
const TOO_NOISY: &str = "too little detail stands above its noise";
const NOISE_OR_SCENE: &str = "what was taken for coloured noise may be a part of the scene";

named! {
    /// A kind of blur whose size [`estimate_blur`](crate::deblur::estimate_blur) can find.
    pub enum BlurFamily ("blur family") {
        /// [`Psf::gaussian`](crate::Psf::gaussian)
        Gaussian = "gaussian",
        /// [`Psf::disk`](crate::Psf::disk)
        Disk = "disk",
        /// [`Psf::motion`](crate::Psf::motion)
        Motion = "motion",
    }
}

pub(super) enum Conclusion<'a> {
    Found(String),
    /// A PSF's description, and the reason to doubt it.
    Doubtful(String, &'a str),
    Sharp,
    /// The description of a PSF of another family.
    Other(String),
    Unclear(&'a str),
}

/// The best disk or streak.
struct Candidate {
    fit: Fit,
    family: BlurFamily,
    /// How much lower its deviance is than the Gaussian's.
    lead: f64,
}

pub(super) struct Evidence<'a> {
    cells: &'a [Cell],
    noise: Noise,
    model: Model<'a>,
    smooth: Fit,
    candidates: [Candidate; 2],
    /// The largest size that was tried.
    largest: f64,
}

impl<'a> Evidence<'a> {
    pub fn weigh(cells: &'a [Cell], tile: &Plane, family: BlurFamily) -> Conclusion<'static> {
        let white = Self::weigh_with(Noise::White, cells, tile, family);
        if matches!(white, Conclusion::Found(_)) {
            return white;
        }
        // Much of a scene can pass for coloured noise, so that model is a last resort.
        match (Self::weigh_with(Noise::Coloured, cells, tile, family), &white) {
            (found @ Conclusion::Found(_), _) => found,
            (guess @ Conclusion::Doubtful(_, NOISE_OR_SCENE), Conclusion::Unclear(_)) => guess,
            _ => white,
        }
    }

    fn weigh_with(
        noise: Noise,
        cells: &'a [Cell],
        tile: &Plane,
        family: BlurFamily,
    ) -> Conclusion<'static> {
        let model = Model::new(cells, LOWEST, noise);
        if model.waves_above_noise() < FEWEST_WAVES {
            return Conclusion::Unclear(TOO_NOISY);
        }
        let largest = LARGEST.min(tile.height.min(tile.width) as f64 / 3.0);
        let smooth = search::smooth(&model);
        let sample = search::sample(cells);
        let [disk, streak] =
            search::outlines(&model, &Model::new(&sample, LOWEST, noise), &smooth, largest);
        let candidates = [(disk, BlurFamily::Disk), (streak, BlurFamily::Motion)]
            .map(|(fit, family)| Candidate { lead: smooth.deviance - fit.deviance, fit, family });
        let evidence = Self { cells, noise, model, smooth, candidates, largest };
        let plain = evidence.candidates.iter().filter(|candidate| candidate.is_plain());
        match plain.max_by(|a, b| a.lead.total_cmp(&b.lead)) {
            Some(best) if best.family == family => evidence.of_plain(best),
            Some(best) => Conclusion::Other(best.spec()),
            None if evidence.is_sharp() => Conclusion::Sharp,
            None => match evidence.candidates.iter().find(|found| found.family == family) {
                Some(candidate) => evidence.of_faint(candidate),
                None => evidence.of_gaussian(tile),
            },
        }
    }

    /// Camera shake steepens and ripples a spectrum without bending it, so that is ruled out too.
    fn is_sharp(&self) -> bool {
        self.smooth.softness() < SHARP_VARIANCE && self.is_smooth()
    }

    fn is_smooth(&self) -> bool {
        self.smooth.slope() > STEEPEST_SCENE && self.model.misfit(&self.smooth) < MOST_MISFIT
    }

    fn of_plain(&self, candidate: &Candidate) -> Conclusion<'static> {
        let (fit, spec) = (&candidate.fit, candidate.spec());
        let [_, size_error, angle_error] = self.model.errors(fit);
        let is_streak = candidate.family == BlurFamily::Motion;
        let misfit = self.model.misfit(fit);
        if misfit > 2.0 * MOST_MISFIT {
            Conclusion::Unclear("it shows a regular pattern more than a blur")
        } else if size_error > MOST_ERROR || is_streak && angle_error.to_degrees() > 1.5 {
            Conclusion::Doubtful(spec, TOO_NOISY)
        } else if fit.size() > 0.98 * LARGEST || misfit > MOST_MISFIT {
            Conclusion::Doubtful(spec, "that family explains only a part of its spectrum")
        } else {
            Conclusion::Found(spec)
        }
    }

    fn of_faint(&self, candidate: &Candidate) -> Conclusion<'static> {
        let Candidate { fit, lead, .. } = candidate;
        let is_close = *lead > -0.03 * self.model.waves_above_noise();
        if is_close && fit.fill() < SHALLOW && candidate.is_large() {
            let reason = "the waves that such a blur erases are not plainly missing";
            return Conclusion::Doubtful(candidate.spec(), reason);
        }
        Conclusion::Unclear(if self.is_smooth() && self.elongation() < ROUND {
            "its blur looks more like a Gaussian"
        } else {
            NO_FAMILY
        })
    }

    fn of_gaussian(&self, tile: &Plane) -> Conclusion<'static> {
        let is_round = self.elongation() < ROUND;
        let is_plausible = if self.is_smooth() {
            self.elongation() < 2.0 * ROUND
        } else {
            is_round && self.smooth.softness() > 1.0
        };
        if !is_plausible {
            return Conclusion::Unclear(NO_FAMILY);
        }
        let (fit, error) = search::gaussian(self.cells, self.noise, &self.smooth);
        let variance = fit.softness().max(SHARP_VARIANCE);
        // Pixels and lenses soften even a sharp scene, and one whose spectrum is flat at coarse
        // waves must fall off at fine ones. Both look like a little more blur.
        let own = (0.17 + 0.12 * (fit.slope() + 2.5)).clamp(0.05, 0.5 * variance);
        let spectral = 0.98 * (variance - own).sqrt();
        let of_edges =
            edges::width(tile, variance.sqrt()).map(|width| (width * width - 0.06).max(0.0).sqrt());
        // No edge is sharper than the blur, but the scene's own may all be soft.
        let of_edges = of_edges.filter(|&width| width < 1.15 * spectral);
        let sigma = of_edges.map_or(spectral, |width| {
            spectral + (width - spectral) * if width < spectral { 0.8 } else { 0.4 }
        });
        let spec = format!("gaussian:{}", rounded(sigma, 2));
        let reason = match of_edges {
            _ if !is_round => "its blur is longer in one direction",
            _ if !self.is_smooth() => "a Gaussian explains only a part of its spectrum",
            _ if error > 2.0 * MOST_ERROR * variance => TOO_NOISY,
            _ if 12.0 * sigma > self.largest => "so wide a blur leaves few waves to judge by",
            None if self.noise == Noise::Coloured && sigma >= SLIGHT => NOISE_OR_SCENE,
            Some(width) if width < 0.75 * spectral => "some edges are much sharper than the rest",
            None if sigma < SLIGHT => {
                "without clean edges, so slight a blur may be the scene's own"
            }
            _ => return Conclusion::Found(spec),
        };
        Conclusion::Doubtful(spec, reason)
    }

    /// From 0 for a round Gaussian to 1 for a line.
    fn elongation(&self) -> f64 {
        self.smooth.stretch().0 / self.smooth.softness().max(SHARP_VARIANCE)
    }
}

impl Candidate {
    fn is_plain(&self) -> bool {
        self.lead > PLAIN_ZEROS && self.fit.fill() < DEEP && self.is_large()
    }

    /// Whether the blur is larger than the softness of a sharp photograph.
    fn is_large(&self) -> bool {
        self.fit.size() > if self.family == BlurFamily::Disk { 2.8 } else { 3.5 }
    }

    fn spec(&self) -> String {
        let degrees = rounded(self.fit.radians().to_degrees().rem_euclid(180.0), 1) % 180.0;
        match self.family {
            BlurFamily::Motion => format!("motion:{},{degrees}", rounded(self.fit.size(), 2)),
            _ => format!("disk:{}", rounded(0.5 * self.fit.size(), 2)),
        }
    }
}
