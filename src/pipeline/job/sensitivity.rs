//! Measuring how sharp and how noisy an image or a volume is.

use super::outcome::{NoiseMap, PointResponse};
use super::session::Session;
use crate::base::{Array, Error, Result, dot};
use crate::io::{self, Encoding};
use crate::solver::{Sensitivity, Solution};
use std::path::PathBuf;

/// Asks how sharp and how noisy a result is. Each answer costs more solves, and needs a problem that
/// is solved in one piece.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SensitivityOptions {
    /// Measures what becomes of a point here, slowest axis first. Axes that are left off the front
    /// take the middle.
    pub resolution_at: Vec<usize>,
    /// Writes that resolution kernel, which is the middle's by default.
    pub resolution: Option<PathBuf>,
    /// Writes the standard deviation of each pixel, from solving again with fresh noise.
    pub noise_map: Option<PathBuf>,
    /// The solves for the noise map. The default is 16.
    pub repeats: Option<usize>,
}

impl SensitivityOptions {
    pub(crate) fn is_wanted(&self) -> bool {
        !self.resolution_at.is_empty() || self.files().next().is_some()
    }

    fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.resolution.iter().chain(&self.noise_map)
    }

    /// Fails if they are set for a job that is not one solve, or if their files could not be written.
    pub(crate) fn check(&self, session: &Session, is_one_solve: bool) -> Result<()> {
        if self.is_wanted() && !is_one_solve {
            return Err(Error::settings(
                "a resolution kernel or a noise map needs one image, slice or volume that is \
                 solved at once; give one, or ask for neither",
            ));
        }
        for (index, file) in self.files().enumerate() {
            let mut others = session.files.iter().chain(self.files().take(index));
            if session.output.file() == Some(file)
                || others.any(|other| other == file || io::would_replace(file, other))
            {
                let message = "it would replace another file of this job; give it another name";
                return Err(Error::file(message).in_file(file));
            }
            io::check_output(file, &[1, 1], false)?;
        }
        Ok(())
    }

    pub(crate) fn measure(
        &self,
        session: &mut Session,
        solution: &Solution,
        run: &Sensitivity,
    ) -> Result<()> {
        let x = &solution.x;
        if solution.summary.is_cut_short() {
            return Ok(());
        }
        self.files().try_for_each(|file| io::check_output(file, x.shape(), x.has_channels()))?;
        let mut resolution = None;
        if self.resolution.is_some() || !self.resolution_at.is_empty() {
            let sides = &x.shape()[..x.shape().len() - usize::from(x.has_channels())];
            let unnamed = &sides[..sides.len().saturating_sub(self.resolution_at.len())];
            let middle = unnamed.iter().map(|side| side / 2);
            let point: Vec<_> = middle.chain(self.resolution_at.iter().copied()).collect();
            resolution = Some(PointResponse { response: run.resolution(&point)?, point });
        }
        let mut noise_map = None;
        if self.noise_map.is_some() {
            let repeats = self.repeats.unwrap_or(16);
            let map = run.noise_map(repeats, run.settings.seed.unwrap_or(0))?;
            let rms = (dot(map.values(), map.values()) / map.values().len() as f64).sqrt();
            noise_map = Some(NoiseMap { map, rms, repeats });
        }
        save(session, &self.resolution, resolution.as_ref().map(|it| &it.response.kernel))?;
        save(session, &self.noise_map, noise_map.as_ref().map(|it| &it.map))?;
        (session.outcome.resolution, session.outcome.noise_map) = (resolution, noise_map);
        Ok(())
    }
}

fn save(session: &mut Session, path: &Option<PathBuf>, array: Option<&Array>) -> Result<()> {
    if let Some((path, array)) = path.as_ref().zip(array) {
        io::write(path, array, Encoding::default())?;
        session.note(format_args!("wrote {}", path.display()));
    }
    Ok(())
}
