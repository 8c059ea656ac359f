//! Reading a PSF from a file or a description, and the flags that mend it.

use crate::console::{Console, figure};
use crate::failure::{Failure, Outcome, blame};
use crate::files::Output;
use crate::frames::Frames;
use clap::Args;
use resolvent::deblur::{BlurFamily, Widefield};
use resolvent::io::{Metadata, PixelSize};
use std::fmt;
use std::path::{Path, PathBuf};

pub const SOURCES: &str = "A file, or gaussian:SIGMA, gaussian:SX,SY[,DEGREES], disk:RADIUS, \
    motion:LENGTH[,DEGREES], moffat:FWHM[,BETA], airy:RADIUS or widefield:APERTURE,NANOMETRES,INDEX. \
    A hyperstack takes one, or one for each channel";

#[derive(Args)]
pub struct PsfOptions {
    /// Subtract the PSF's background, the median of its rim
    #[arg(long)]
    psf_background: bool,
    /// Move the centre of the PSF's light to its middle
    #[arg(long, alias = "psf-recentre")]
    psf_recenter: bool,
    /// The voxel's sides in micrometres, for a widefield PSF and for penalties on a stack
    /// [default: the file's]
    #[arg(long, value_name = "DZ,DY,DX", value_parser = Voxel::parse)]
    pub(super) voxel: Option<Voxel>,
    /// The voxels in a widefield PSF [default: enough for its near haze, and at most the input's]
    #[arg(long, value_name = "WxHxD", value_parser = parse_shape)]
    psf_size: Option<[usize; 3]>,
}

/// The sides of a voxel along z, y and x.
#[derive(Clone, Copy)]
pub(super) struct Voxel {
    pub z: Option<f64>,
    pub pixel: [f64; 2],
    in_micrometres: bool,
}

impl Voxel {
    fn parse(text: &str) -> Result<Self, String> {
        let side = |word: &str| {
            word.trim().parse().ok().filter(|side: &f64| side.is_finite() && *side > 0.0)
        };
        let (z, pixel) = match text.split(',').map(side).collect::<Option<Vec<_>>>().as_deref() {
            Some(&[pixel]) => (None, [pixel; 2]),
            Some(&[z, y, x]) => (Some(z), [y, x]),
            _ => {
                return Err(
                    "write three sides like 0.3,0.1,0.1, or one for an image's pixel".to_owned()
                );
            }
        };
        Ok(Self { z, pixel, in_micrometres: true })
    }

    fn stated_in(file: &Metadata) -> Option<Self> {
        let stated = file.pixel_size()?;
        let converted = stated.in_unit("um");
        let in_micrometres = converted.is_some();
        let PixelSize { x, y, z, .. } = converted.unwrap_or(stated);
        Some(Self { z, pixel: [y, x], in_micrometres })
    }

    fn differs_from(self, other: Self) -> bool {
        let sides = self.pixel.into_iter().zip(other.pixel).chain(self.z.zip(other.z));
        self.in_micrometres && other.in_micrometres && { sides }.any(|(a, b)| differ(a, b))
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

/// Reads `WxHxD` as `[z, y, x]`.
fn parse_shape(text: &str) -> Result<[usize; 3], String> {
    let sides: Result<Vec<usize>, _> = text.split(['x', 'X', '×']).map(str::parse).collect();
    match sides.unwrap_or_default()[..] {
        [width @ (1..), height @ (1..), depth @ (1..)] => Ok([depth, height, width]),
        _ => Err("write a width, height and depth like 65x65x33".to_owned()),
    }
}

impl PsfOptions {
    /// One PSF for all the channels of an input, or one for each.
    pub fn for_channels(
        &self,
        console: &mut Console,
        output: &Output,
        sources: &[PathBuf],
        (input, frames): (&Metadata, &Frames),
    ) -> Outcome<Vec<resolvent::Psf>> {
        if ![1, frames.channels()].contains(&sources.len()) {
            let remedy = match frames.channels() {
                1 => "give one, or name a channel axis (--axes)".to_owned(),
                channels => format!("give one, or one for each of its {channels} channels"),
            };
            return Err(Failure::usage(format!(
                "{} PSFs do not fit this input; {remedy}",
                sources.len()
            )));
        }
        let voxel = self.voxel.or_else(|| Voxel::stated_in(input));
        sources
            .iter()
            .map(|source| self.read(console, output, source, voxel, frames.size()))
            .collect()
    }

    /// Refuses the flags that change a PSF, for one that `origin` measures.
    pub fn require_unused(&self, origin: &str) -> Outcome {
        if self.psf_background || self.psf_recenter || self.psf_size.is_some() {
            return Err(Failure::usage(format!(
                "{origin} makes its own PSF; leave out --psf-background, --psf-recenter and --psf-size"
            )));
        }
        Ok(())
    }

    /// The distance between an input's slices, in pixels.
    pub fn slice_spacing(&self, console: &mut Console, input: &Metadata) -> f64 {
        let Some(Voxel { z: Some(z), pixel: [y, x], .. }) =
            self.voxel.or_else(|| Voxel::stated_in(input))
        else {
            console.note("the voxels are taken to be cubes; --voxel gives their sides");
            return 1.0;
        };
        if differ(y, x) {
            console.warn("the pixels are not square, and penalties treat them as if they were");
        }
        z / (y * x).sqrt()
    }

    /// A microscope's PSF, by default no larger than it need be for an input of this size.
    fn widefield(
        &self,
        spec: &str,
        voxel: Option<Voxel>,
        size: [usize; 3],
    ) -> Outcome<resolvent::Psf> {
        let microscope: Widefield = spec.parse()?;
        let sides = match voxel {
            Some(Voxel { z, pixel: [y, x], in_micrometres: true })
                if z.is_some() || size[0] == 1 =>
            {
                [z.unwrap_or(x), y, x]
            }
            _ => {
                return Err(Failure::usage(format!(
                    "{spec} needs the voxel's sides, which no file states; give --voxel DZ,DY,DX in micrometres"
                )));
            }
        };
        let natural = microscope.shape(sides);
        let shape =
            self.psf_size.unwrap_or(std::array::from_fn(|axis| natural[axis].min(size[axis] | 1)));
        Ok(microscope.psf(sides, shape)?)
    }

    /// Reads a PSF from a file, or makes it from a description, for an input of this size.
    pub(super) fn read(
        &self,
        console: &mut Console,
        output: &Output,
        source: &Path,
        voxel: Option<Voxel>,
        size: [usize; 3],
    ) -> Outcome<resolvent::Psf> {
        if let Some(family) = automatic_family(source)? {
            return Err(Failure::usage(format!(
                "only deblur can estimate a blur, as the one PSF of one image; give {family} its size"
            )));
        }
        let mut psf = match description(source) {
            Some(spec) if spec.starts_with("widefield") => self.widefield(spec, voxel, size)?,
            _ if self.psf_size.is_some() => {
                return Err(Failure::usage(
                    "only a widefield PSF takes a size; leave out --psf-size",
                ));
            }
            Some(spec) => spec.parse()?,
            None => {
                let file = output.read(console, source, false)?;
                if let (Some(own), Some(wanted)) = (Voxel::stated_in(&file.metadata), voxel)
                    && own.differs_from(wanted)
                {
                    console.warn(format_args!(
                        "{}: its voxels are {own} µm and the image's are {wanted}; resample the PSF to match",
                        source.display()
                    ));
                }
                resolvent::Psf::new(&file.array).map_err(blame(source))?
            }
        };
        if self.psf_background {
            psf = psf.without_background().map_err(blame(source))?;
        }
        if self.psf_recenter {
            psf = psf.recentered().map_err(blame(source))?;
        }
        for warning in psf.warnings() {
            console.warn(format_args!("{}: {warning}", source.display()));
        }
        Ok(psf)
    }
}

/// The family in a source like `disk:auto`.
pub fn automatic_family(source: &Path) -> Outcome<Option<BlurFamily>> {
    let family = match description(source) {
        Some("auto") => "",
        spec => match spec.and_then(|spec| spec.strip_suffix(":auto")) {
            Some(family) => family,
            None => return Ok(None),
        },
    };
    family.parse().map(Some).map_err(|_| {
        Failure::usage(format!(
            "'{}' cannot be estimated; write gaussian:auto, disk:auto or motion:auto",
            source.display()
        ))
    })
}

/// The text of a source that is a description and not a file.
fn description(source: &Path) -> Option<&str> {
    let is_spec = |text: &&str| {
        let name = text.split(':').next().unwrap_or_default();
        name.len() > 1 && name.bytes().all(|letter| letter.is_ascii_alphabetic())
    };
    source.to_str().filter(is_spec).filter(|_| !source.exists())
}
