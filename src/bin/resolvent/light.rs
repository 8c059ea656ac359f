//! The flags with which `blur` and `deblur` work in linear light.

use crate::failure::{Failure, Outcome};
use clap::Args;
use resolvent::Gamma;
use resolvent::io::Loaded;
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
    pub fn gamma(&self, picture: &Loaded, path: &Path) -> Outcome<Option<Gamma>> {
        let Some(gamma) = self.gamma else { return Ok(None) };
        let white = match (self.white.or(picture.sample.white()), picture.array.range().1) {
            (Some(white), _) => white,
            // Noise and ringing carry a picture somewhat past white.
            (None, ..2.0) => 1.0,
            (None, high) => {
                let cause = format!("its values reach {high}, so white is not 1; give --white");
                return Err(Failure::in_file(path, cause));
            }
        };
        Ok(Some(gamma.with_white(white)?))
    }
}
