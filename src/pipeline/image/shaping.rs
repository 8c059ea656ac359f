//! Reading a PSF from a file or a description, and mending it.

use super::frames::Frames;
use crate::base::{Error, Finding, Result, say};
use crate::deblur::{BlurFamily, Psf, Widefield};
use crate::io::{Metadata, PixelSize};
use crate::pipeline::job::{Input, Session, figure};
use std::fmt;

/// How a PSF is made and mended.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PsfShaping {
    /// Subtracts the PSF's background, which is the median of its rim.
    pub psf_background: bool,
    /// Moves the centre of the PSF's light to its middle.
    pub psf_recenter: bool,
    /// The sides of a voxel along z, y and x, or the one side of a pixel, in micrometres. They serve
    /// a widefield PSF and the penalties on a stack. The default is the file's.
    pub voxel: Option<Vec<f64>>,
    /// The shape of a widefield PSF. The default holds its near haze, within the input's shape.
    pub psf_size: Option<[usize; 3]>,
}

/// The sides of a voxel along z, y and x.
#[derive(Clone, Copy)]
pub(super) struct Voxel {
    pub z: Option<f64>,
    pub pixel: [f64; 2],
    in_micrometres: bool,
}

impl Voxel {
    fn stated_in(file: &Metadata) -> Option<Self> {
        let stated = file.pixel_size()?;
        let converted = stated.in_unit("um");
        let in_micrometres = converted.is_some();
        let PixelSize { x, y, z, .. } = converted.unwrap_or(stated);
        Some(Self { z, pixel: [y, x], in_micrometres })
    }

    fn differs_from(self, other: Self) -> bool {
        let mut sides = self.pixel.into_iter().zip(other.pixel).chain(self.z.zip(other.z));
        self.in_micrometres && other.in_micrometres && sides.any(|(a, b)| differ(a, b))
    }
}

impl fmt::Display for Voxel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sides: Vec<_> = self.z.into_iter().chain(self.pixel).map(figure).collect();
        f.write_str(&sides.join(","))
    }
}

fn differ(a: f64, b: f64) -> bool {
    a.max(b) > 1.05 * a.min(b)
}

impl PsfShaping {
    pub(super) fn given_voxel(&self) -> Result<Option<Voxel>> {
        let Some(sides) = self.voxel.as_deref() else { return Ok(None) };
        let are_lengths = sides.iter().all(|side| side.is_finite() && *side > 0.0);
        let (z, pixel) = match *sides {
            [pixel] if are_lengths => (None, [pixel; 2]),
            [z, y, x] if are_lengths => (Some(z), [y, x]),
            _ => {
                return Err(Error::settings(say!(
                    "`voxel` is {sides:?}; give three sides above zero, or one for an image's pixel"
                )));
            }
        };
        Ok(Some(Voxel { z, pixel, in_micrometres: true }))
    }

    fn voxel(&self, input: &Metadata) -> Result<Option<Voxel>> {
        Ok(self.given_voxel()?.or_else(|| Voxel::stated_in(input)))
    }

    /// One PSF for all the channels of an input, or one for each.
    pub(super) fn for_channels(
        &self,
        session: &mut Session,
        sources: &[Input],
        (input, frames): (&Metadata, &Frames),
    ) -> Result<Vec<Psf>> {
        if ![1, frames.channels()].contains(&sources.len()) {
            let remedy = match frames.channels() {
                1 => say!("give one, or name a channel axis (`axes`)"),
                channels => format!("give one, or one for each of its {channels} channels"),
            };
            let cause = format!("{} PSFs do not fit this input", sources.len());
            return Err(Error::settings(format!("{cause}; {remedy}")));
        }
        let voxel = self.voxel(input)?;
        sources.iter().map(|source| self.read(session, source, voxel, frames.size())).collect()
    }

    /// Refuses the options that change a PSF, for one that `origin` measures.
    pub(super) fn require_unused(&self, origin: &str) -> Result<()> {
        if self.psf_background || self.psf_recenter || self.psf_size.is_some() {
            return Err(Error::settings(say!(
                "{origin} makes its own PSF; leave out `psf_background`, `psf_recenter` and `psf_size`"
            )));
        }
        Ok(())
    }

    /// The distance between an input's slices, in pixels.
    pub(super) fn slice_spacing(&self, session: &mut Session, input: &Metadata) -> Result<f64> {
        let Some(Voxel { z: Some(z), pixel: [y, x], .. }) = self.voxel(input)? else {
            session.note(say!("the voxels are taken to be cubes; `voxel` gives their sides"));
            return Ok(1.0);
        };
        if differ(y, x) {
            let cause = "the pixels are not square, and penalties treat them as if they were";
            session.find(&Finding::note("pixels-not-square", cause, "resample the stack"));
        }
        Ok(z / (y * x).sqrt())
    }

    /// A microscope's PSF, by default no larger than it need be for an input of this size.
    fn widefield(&self, spec: &str, voxel: Option<Voxel>, size: [usize; 3]) -> Result<Psf> {
        let microscope: Widefield = spec.parse()?;
        let is_enough = |voxel: &Voxel| voxel.in_micrometres && (voxel.z.is_some() || size[0] == 1);
        let Some(Voxel { z, pixel: [y, x], .. }) = voxel.filter(is_enough) else {
            return Err(Error::settings(say!(
                "{spec} needs the voxel's sides, which no file states; give `voxel=DZ,DY,DX` in micrometres"
            )));
        };
        let sides = [z.unwrap_or(x), y, x];
        let natural = microscope.shape(sides);
        let fitting = std::array::from_fn(|axis| natural[axis].min(size[axis] | 1));
        microscope.psf(sides, self.psf_size.unwrap_or(fitting))
    }

    /// Reads a PSF from a file, or makes it from a description, for an input of this size.
    pub(super) fn read(
        &self,
        session: &mut Session,
        source: &Input,
        voxel: Option<Voxel>,
        size: [usize; 3],
    ) -> Result<Psf> {
        if let Some(family) = automatic_family(source)? {
            return Err(Error::settings(format!(
                "only deblur can estimate a blur, as the one PSF of one image; give {family} its size"
            )));
        }
        let mut psf = match description(source) {
            Some(spec) if spec.starts_with("widefield") => self.widefield(spec, voxel, size)?,
            _ if self.psf_size.is_some() => {
                return Err(Error::settings(say!(
                    "only a widefield PSF takes a size; leave out `psf_size`"
                )));
            }
            Some(spec) => spec.parse()?,
            None => {
                let file = session.read(source)?;
                if let (Some(own), Some(wanted)) = (Voxel::stated_in(&file.metadata), voxel)
                    && own.differs_from(wanted)
                {
                    let cause = format!("its voxels are {own} µm and the image's are {wanted}");
                    let finding =
                        Finding::warning("psf-voxels-differ", cause, "resample the PSF to match");
                    session.find_in(source.name(), &[finding]);
                }
                Psf::new(&file.array).map_err(source.blame())?
            }
        };
        if self.psf_background {
            psf = psf.without_background().map_err(source.blame())?;
        }
        if self.psf_recenter {
            psf = psf.recentered().map_err(source.blame())?;
        }
        session.find_in(source.name(), &psf.findings());
        Ok(psf)
    }
}

/// The family in a source like `disk:auto`.
pub(super) fn automatic_family(source: &Input) -> Result<Option<BlurFamily>> {
    let Some(spec) = description(source) else { return Ok(None) };
    let Some(family) = spec.strip_suffix(":auto").or((spec == "auto").then_some("")) else {
        return Ok(None);
    };
    family.parse().map(Some).map_err(|_| {
        let remedy = "write gaussian:auto, disk:auto or motion:auto";
        Error::settings(format!("'{spec}' cannot be estimated; {remedy}"))
    })
}

/// The text of a source that is a description and not a file.
pub(super) fn description(source: &Input) -> Option<&str> {
    let is_spec = |text: &&str| {
        let name = text.split(':').next().unwrap_or_default();
        name.len() > 1 && name.bytes().all(|letter| letter.is_ascii_alphabetic())
    };
    let [path] = source.paths() else { return None };
    path.to_str().filter(is_spec).filter(|_| !path.exists())
}
