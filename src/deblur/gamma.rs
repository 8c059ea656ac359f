//! Between the levels of a picture and the light that they stand for.

use crate::base::{Array, Error, Result, parallel, require_positive};
use crate::solver::Settings;
use std::fmt;
use std::str::FromStr;

/// The curve by which a picture encodes light. A lens blurs light, not levels, so a photograph is
/// best decoded, deblurred, and encoded again.
///
/// Black and white keep their values. Beyond white the curve goes on, and below black it is
/// mirrored.
///
/// ```
/// use resolvent::deblur::Gamma;
/// use resolvent::Array;
///
/// let mut picture = Array::new(&[1, 3], vec![0.0, 188.0, 255.0])?;
/// Gamma::SRGB.with_white(255.0)?.decode(&mut picture);
/// assert_eq!(picture.values().iter().map(|v| v.round()).collect::<Vec<_>>(), [0.0, 128.0, 255.0]);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gamma {
    /// `None` for sRGB.
    exponent: Option<f64>,
    white: f64,
}

/// The level at which sRGB's straight foot meets its power law, and the foot's slope.
const KNEE: f64 = 0.04045;
const FOOT: f64 = 12.92;

impl Gamma {
    /// The curve of most JPEG and PNG photographs, with white at 1.
    pub const SRGB: Self = Self { exponent: None, white: 1.0 };

    /// Light is the level to this power, such as 2.2, with white at 1. It may be 0.1 to 10.
    pub fn power(exponent: f64) -> Result<Self> {
        // Beyond these, `f32` cannot hold the light of the darker levels apart.
        if !(0.1..=10.0).contains(&exponent) {
            return Err(Error::settings(format!(
                "gamma is {exponent:?}; give 0.1 to 10, such as 2.2"
            )));
        }
        Ok(Self { exponent: Some(exponent), white: 1.0 })
    }

    /// The same curve with white at this value, such as 255.
    pub fn with_white(self, white: f64) -> Result<Self> {
        require_positive("the white level", white)?;
        Ok(Self { white, ..self })
    }

    /// Turns levels into linear light.
    pub fn decode(self, picture: &mut Array) {
        self.apply(picture, |level| match self.exponent {
            Some(exponent) => level.powf(exponent),
            None if level <= KNEE => level / FOOT,
            None => ((level + 0.055) / 1.055).powf(2.4),
        });
    }

    /// Turns linear light into levels.
    pub fn encode(self, light: &mut Array) {
        self.apply(light, |light| match self.exponent {
            Some(exponent) => light.powf(exponent.recip()),
            None if light <= KNEE / FOOT => light * FOOT,
            None => 1.055 * light.powf(1.0 / 2.4) - 0.055,
        });
    }

    /// Decodes the pictures among the settings: the start, the prior and the truth.
    pub fn decode_settings(self, mut settings: Settings) -> Settings {
        settings.change_pictures(|picture| self.decode(picture));
        settings
    }

    fn apply(self, array: &mut Array, curve: impl Fn(f64) -> f64 + Sync) {
        parallel::chunks(array.values_mut(), 4096, |_, values| {
            for value in values {
                let size = self.white * curve(f64::from(value.abs()) / self.white);
                *value = (size as f32).copysign(*value);
            }
        });
    }
}

/// Reads `srgb` or an exponent.
impl FromStr for Gamma {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        if word.eq_ignore_ascii_case("srgb") {
            return Ok(Self::SRGB);
        }
        Self::power(word.parse().map_err(|_| {
            Error::settings(format!("'{word}' is not a gamma; write srgb, or a number such as 2.2"))
        })?)
    }
}

impl fmt::Display for Gamma {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.exponent {
            Some(exponent) => exponent.fmt(f),
            None => f.pad("srgb"),
        }
    }
}
