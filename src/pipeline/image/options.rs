//! What the numbers of an image mean: which axis is which, and how they stand for light.

use super::frames::Frames;
use crate::base::{Array, Error, Result, say};
use crate::deblur::Gamma;
use crate::io::Source;
use crate::pipeline::job::{Input, Session};

/// What the axes and the values of an image, a stack or a hyperstack mean.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ImageOptions {
    /// The last of three axes is colour. Without this they are a stack, with z first.
    pub channels_last: bool,
    /// A letter for each axis, such as `TZCYX`: time, z, channel, y, x, or `S` for a pixel's colours.
    /// The default is the file's.
    pub axes: Option<String>,
    /// Works in linear light: decodes the input by this curve, and encodes the result again.
    pub gamma: Option<Gamma>,
    /// The value of white for that curve. The default is 255 or 65535 for 8 or 16 bits, and else 1.
    pub white: Option<f64>,
}

fn has_unit_white(gamma: Gamma) -> bool {
    gamma.with_white(1.0).is_ok_and(|unit| unit == gamma)
}

impl ImageOptions {
    pub(super) fn open(&self, session: &mut Session, input: &Input) -> Result<(Source, Frames)> {
        if self.channels_last && self.axes.is_some() {
            return Err(Error::settings(say!(
                "`channels_last` and `axes` both name the axes; give one"
            )));
        }
        let source = session.open(input)?;
        let shape = source.shape();
        // Pages that the file only numbers are slices, unless it has those too.
        let stated = source.metadata().axes().filter(|_| !self.channels_last).map(|letters| {
            letters.replace(['I', 'Q'], if letters.contains('Z') { "T" } else { "Z" })
        });
        let letters = match (self.axes.as_deref().or(stated.as_deref()), shape.len()) {
            (Some(letters), _) => letters,
            (None, 2) => "YX",
            (None, 3) if source.has_channels() || self.channels_last => "YXS",
            (None, 3) => "ZYX",
            (None, _) => {
                return Err(input.fault(say!(
                    "shape {shape:?} is not an image or a stack; give two or three axes, or name \
                     them (`axes=TZCYX`)"
                )));
            }
        };
        let frames = Frames::new(&letters.to_ascii_uppercase(), shape).ok_or_else(|| {
            input.fault(say!("the axes {letters} do not fit shape {shape:?}; give `axes` one of T, Z, C, Y, X and S \
                 for each, with Y and X, and none twice"))
        })?;
        Ok((source, frames))
    }

    /// A curve that came with a white of its own keeps it, whatever the file's type.
    fn stated_white(&self, picture: &Source) -> Option<f64> {
        self.white.or(picture.sample().white().filter(|_| self.gamma.is_some_and(has_unit_white)))
    }

    /// The curve for this picture, if one was asked for.
    pub(super) fn gamma(&self, picture: &Source) -> Result<Option<Gamma>> {
        let Some(gamma) = self.gamma else { return Ok(None) };
        self.stated_white(picture).map_or(Ok(gamma), |white| gamma.with_white(white)).map(Some)
    }

    /// Turns a picture into light, unless white was taken to be 1 and plainly is not.
    pub(super) fn decode(
        &self,
        gamma: Option<Gamma>,
        picture: &mut Array,
        input: &Input,
    ) -> Result<()> {
        let Some(gamma) = gamma else { return Ok(()) };
        let high = picture.range().1;
        // Noise and ringing carry a picture somewhat past white.
        if self.white.is_none() && has_unit_white(gamma) && high >= 2.0 {
            return Err(
                input.fault(say!("its values reach {high}, so white is not 1; give `white`"))
            );
        }
        gamma.decode(picture);
        Ok(())
    }

    /// Fails if white would have to be guessed for a picture that is never held whole.
    pub(super) fn require_white(&self, picture: &Source, input: &Input) -> Result<()> {
        if self.gamma.is_some_and(has_unit_white) && self.stated_white(picture).is_none() {
            return Err(
                input.fault(say!("its type does not say which value is white; give `white`"))
            );
        }
        Ok(())
    }
}
