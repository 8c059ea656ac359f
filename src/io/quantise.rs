//! Turning numbers into the whole-number levels of PNG and JPEG, and saying what that cost.

use super::Loaded;
use crate::array::Array;
use crate::error::{Error, Result};

/// How numbers become the levels of a PNG or JPEG.
///
/// The default shows the array's own least value as black and its greatest as white, in 16 bits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct Encoding {
    window: Option<[f64; 2]>,
    eight_bit: bool,
}

impl Encoding {
    /// Shows these values as black and white, and clips those beyond.
    pub fn window(black: f64, white: f64) -> Self {
        Self { window: Some([black, white]), eight_bit: false }
    }

    /// For a result in the units of `source`. It keeps the depth and scale of an 8- or 16-bit
    /// source, and shows 0 to 1 for one that roughly spans that.
    pub fn like(source: &Loaded) -> Self {
        let (low, high) = source.array.range();
        match source.sample.white() {
            Some(white) => Self { eight_bit: white == 255.0, ..Self::window(0.0, white) },
            None if low > -0.25 && (0.25..1.25).contains(&high) => Self::window(0.0, 1.0),
            None => Self::default(),
        }
    }

    /// Uses 8 bits, as JPEG always does.
    pub fn eight_bit(self) -> Self {
        Self { eight_bit: true, ..self }
    }

    /// Uses 16 bits where the format has them.
    pub fn sixteen_bit(self) -> Self {
        Self { eight_bit: false, ..self }
    }
}

/// What writing did to the numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Written {
    /// The values that became black and white, if the numbers were rescaled.
    pub window: Option<[f64; 2]>,
    /// How many values lay beyond black or white.
    pub clipped: usize,
}

/// The levels as bytes in the machine's order.
pub(super) fn quantise(array: &Array, encoding: Encoding) -> Result<(Vec<u8>, Written)> {
    array.require_finite()?;
    let [black, white] = encoding.window.unwrap_or_else(|| match array.range() {
        (low, high) if low < high => [low.into(), high.into()],
        (level, _) => [level.min(0.0).into(), level.max(1.0).into()],
    });
    if !(black < white && (white - black).is_finite()) {
        return Err(Error::settings(format!(
            "the window {black} to {white} is empty; put black below white"
        )));
    }
    let top = if encoding.eight_bit { 255.0 } else { 65535.0 };
    let (gain, mut clipped) = (top / (white - black), 0);
    let levels = array.values().iter().map(|&value| {
        // Adding a half makes the cast round.
        let level = (f64::from(value) - black) * gain + 0.5;
        clipped += usize::from(!(0.0..top + 1.0).contains(&level));
        level
    });
    let bytes = if encoding.eight_bit {
        levels.map(|level| level as u8).collect()
    } else {
        levels.flat_map(|level| (level as u16).to_ne_bytes()).collect()
    };
    Ok((
        bytes,
        Written { window: ([black, white] != [0.0, top]).then_some([black, white]), clipped },
    ))
}
