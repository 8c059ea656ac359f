//! The PSF of a widefield fluorescence microscope.

use super::shapes::{FIRST_DARK_RING, split_spec};
use super::weights::Psf;
use crate::base::{Error, Result, memory, parallel, require_positive};
use num_complex::Complex64;
use rayon::prelude::*;
use std::f64::consts::TAU;
use std::str::FromStr;

/// A widefield microscope without aberration, whose sample has the immersion's refractive index.
///
/// Its PSF is the scalar Debye integral for an aplanatic objective, averaged over each pixel:
/// `|∫ √cos θ J₀(k r sin θ) exp(i k z cos θ) sin θ dθ|²`, out to the aperture's half angle.
///
/// ```
/// let (microscope, voxel) = (resolvent::deblur::Widefield::new(1.4, 520.0, 1.515)?, [0.25, 0.1, 0.1]);
/// let psf = microscope.psf(voxel, microscope.shape(voxel))?;
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Widefield {
    aperture: f64,
    /// In micrometres.
    wavelength: f64,
    index: f64,
}

impl Widefield {
    /// From the objective's numerical aperture, the emitted light's wavelength in nanometres, and
    /// the immersion's refractive index.
    pub fn new(aperture: f64, nanometres: f64, index: f64) -> Result<Self> {
        require_positive("the numerical aperture", aperture)?;
        if !(100.0..=20_000.0).contains(&nanometres) {
            return Err(Error::settings(format!(
                "the wavelength is {nanometres} nm; give it in nanometres, such as 520"
            )));
        }
        if !(aperture < index && (1.0..4.0).contains(&index)) {
            return Err(Error::settings(format!(
                "an aperture of {aperture} cannot go with a refractive index of {index}; give the \
                 immersion's: 1 for air, 1.33 for water, 1.515 for oil"
            )));
        }
        Ok(Self { aperture, wavelength: nanometres / 1000.0, index })
    }

    /// A shape `[z, y, x]` that reaches four times as far as the first dark point on the axis, and
    /// holds the cone of light there. The voxel's sides `[z, y, x]` are in micrometres.
    pub fn shape(&self, voxel: [f64; 3]) -> [usize; 3] {
        let angle = self.half_angle();
        let along = 4.0 * self.wavelength / (self.index * (1.0 - angle.cos()));
        // The steepest rays of a wide aperture are too thinly spread to matter.
        let across = along * angle.tan().min(1.5) + 4.0 * self.airy_radius();
        let reach = [along, across, across];
        std::array::from_fn(|axis| (2.0 * (reach[axis] / voxel[axis]).ceil() + 1.0) as usize)
    }

    /// The PSF with this shape `[z, y, x]`, on voxels whose sides are in micrometres.
    pub fn psf(&self, voxel: [f64; 3], shape @ [depth, height, width]: [usize; 3]) -> Result<Psf> {
        voxel.iter().try_for_each(|&side| require_positive("a side of the voxel", side))?;
        let [along_z, along_y, along_x] =
            [0, 1, 2].map(|axis| (shape[axis] / 2) as f64 * voxel[axis]);
        let (pixel, radius) =
            (voxel[1].max(voxel[2]), (along_y + voxel[1]).hypot(along_x + voxel[2]));
        let far = 2e3 * self.airy_radius();
        if pixel > 20.0 * self.airy_radius()
            || radius > far
            || along_z * self.half_angle().powi(2) > far
        {
            return Err(Error::settings(format!(
                "{shape:?} voxels of {voxel:?} µm are far larger than this PSF; give the voxel in \
                 micrometres, or a smaller PSF"
            )));
        }
        memory::require(24.0 * shape.iter().map(|&side| side as f64).product::<f64>(), "this PSF")?;
        if shape.contains(&0) {
            return Err(Error::settings("the PSF's shape is empty; give it a voxel or more"));
        }

        let step = self.airy_radius() / 64.0;
        let profiles = self.profiles(depth / 2 + 1, voxel[0], (radius / step) as usize + 2, step);
        // Points across a pixel, close enough to follow the finest rings.
        let [ys, xs] = [1, 2].map(|axis| {
            let count = (24.0 * voxel[axis] / self.airy_radius()).ceil();
            (0..count as usize).map(|i| (i as f64 + 0.5) / count - 0.5).collect::<Vec<_>>()
        });
        // The PSF is even along each axis, so an eighth of it gives the rest.
        let (rows, columns) = (height / 2 + 1, width / 2 + 1);
        let weight = |i: usize| {
            let (z, y, x) = (i / (rows * columns), i / columns % rows, i % columns);
            let at = |dy: f64, dx: f64| {
                let (y, x) = ((y as f64 + dy) * voxel[1], (x as f64 + dx) * voxel[2]);
                let place = (y * y + x * x).sqrt() / step;
                let [inner, outer] = [0, 1].map(|next| profiles[place as usize + next][z]);
                inner + place.fract() * (outer - inner)
            };
            ys.iter().flat_map(|&dy| xs.iter().map(move |&dx| at(dy, dx))).sum::<f64>()
        };
        let eighth: Vec<_> =
            (0..(depth / 2 + 1) * rows * columns).into_par_iter().map(weight).collect();
        let mirrored = |i: usize| {
            let (z, y, x) = (i / (height * width), i / width % height, i % width);
            eighth[(z.abs_diff(depth / 2) * rows + y.abs_diff(height / 2)) * columns
                + x.abs_diff(width / 2)]
        };
        Psf::normalised(shape, (0..depth * height * width).map(mirrored).collect())
    }

    /// The intensity at each of `radii` distances from the axis, in each of `slices` from the focus.
    fn profiles(&self, slices: usize, spacing: f64, radii: usize, step: f64) -> Vec<Vec<f64>> {
        let (wavenumber, angle) = (TAU * self.index / self.wavelength, self.half_angle());
        // Simpson's rule, with the phase turning by at most half a radian from ray to ray.
        let farthest = radii as f64 * step + slices as f64 * spacing * angle.sin();
        let intervals = 2 * (wavenumber * farthest * angle).max(32.0) as usize;
        let rays: Vec<_> =
            (0..=intervals).map(|ray| (angle * ray as f64 / intervals as f64).sin_cos()).collect();
        let defocused = |slice: usize| -> Vec<_> {
            let wave = |(ray, &(sin, cos)): (usize, &(f64, f64))| {
                let share = if ray == intervals { 1.0 } else { [2.0, 4.0][ray % 2] };
                let phase = wavenumber * slice as f64 * spacing * cos;
                Complex64::from_polar(share * cos.sqrt() * sin, phase)
            };
            rays.iter().enumerate().map(wave).collect()
        };
        let pupils: Vec<_> = (0..slices).map(defocused).collect();
        let profile = |radius: usize| {
            let phase = wavenumber * radius as f64 * step;
            let rings: Vec<_> = rays.iter().map(|(sin, _)| libm::j0(phase * sin)).collect();
            let intensity = |pupil: &Vec<Complex64>| {
                let waves = pupil.iter().zip(&rings).map(|(wave, ring)| wave * ring);
                waves.sum::<Complex64>().norm_sqr()
            };
            pupils.iter().map(intensity).collect()
        };
        parallel::map(0..radii, profile)
    }

    fn half_angle(&self) -> f64 {
        (self.aperture / self.index).asin()
    }

    fn airy_radius(&self) -> f64 {
        FIRST_DARK_RING / TAU * self.wavelength / self.aperture
    }
}

/// Reads `widefield:APERTURE,NANOMETRES,INDEX`.
impl FromStr for Widefield {
    type Err = Error;

    fn from_str(spec: &str) -> Result<Self> {
        let (name, numbers) = split_spec(spec);
        match (name, &numbers[..]) {
            ("widefield", &[aperture, nanometres, index]) => Self::new(aperture, nanometres, index),
            _ => Err(Error::settings(format!(
                "'{spec}' is not a microscope; write widefield:APERTURE,NANOMETRES,INDEX, such as \
                 widefield:1.4,520,1.515"
            ))),
        }
    }
}
