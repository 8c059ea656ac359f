//! The flags with which `blur` and `deblur` work in linear light.

use crate::failure::{Failure, Outcome};
use clap::Args;
use resolvent::Array;
use resolvent::deblur::Gamma;
use resolvent::io::Source;
use std::path::Path;

#[derive(Args)]
pub struct Light {
    /// Work in linear light: decode the input by srgb or an exponent such as 2.2, and encode the
    /// result again. Levels given as numbers, such as --noise, are then light, with the same white
    #[arg(long, value_name = "CURVE")]
    gamma: Option<Gamma>,
    /// The value of white for --gamma [default: 255 or 65535 for 8 or 16 bits, else 1]
    #[arg(long, value_name = "X", requires = "gamma")]
    white: Option<f64>,
}

impl Light {
    /// The curve for this picture, if one was asked for.
    pub fn gamma(&self, picture: &Source) -> Outcome<Option<Gamma>> {
        let white = self.white.or(picture.sample().white()).unwrap_or(1.0);
        Ok(self.gamma.map(|gamma| gamma.with_white(white)).transpose()?)
    }

    /// Turns a picture into light, unless white was taken to be 1 and plainly is not.
    pub fn decode(&self, gamma: Option<Gamma>, picture: &mut Array, path: &Path) -> Outcome {
        let Some(gamma) = gamma else { return Ok(()) };
        let high = picture.range().1;
        // Noise and ringing carry a picture somewhat past white.
        if self.white.is_none() && gamma.with_white(1.0)? == gamma && high >= 2.0 {
            return Err(Failure::in_file(
                path,
                format!("its values reach {high}, so white is not 1; give --white"),
            ));
        }
        gamma.decode(picture);
        Ok(())
    }

    /// Fails if white would have to be guessed for a picture that is never held whole.
    pub fn require_white(&self, picture: &Source, path: &Path) -> Outcome {
        if self.gamma.is_some() && self.white.or(picture.sample().white()).is_none() {
            return Err(Failure::in_file(
                path,
                "its type does not say which value is white; give --white",
            ));
        }
        Ok(())
    }
}
