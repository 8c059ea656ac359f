//! A unit of a FITS file, and the cards of its header.

use crate::base::Result;
use crate::io::{Format, Kind, Sample, damaged, limits};

/// Accepts an `=` before its proper column, since a misplaced BSCALE must still be applied.
pub(super) fn keyword(card: &str) -> &str {
    card[..card[..8].find('=').unwrap_or(8)].trim_end()
}

pub(super) fn value(card: &str) -> Option<&str> {
    card[..9].find('=').map(|at| card[at + 1..].trim_start())
}

/// A header and data unit, of which a FITS file is a sequence.
pub(super) struct Hdu {
    pub cards: Vec<String>,
    pub offset: u64,
    pub shape: Vec<usize>,
}

impl Hdu {
    pub fn text(&self, key: &str) -> Option<&str> {
        let value = self.cards.iter().filter(|card| keyword(card) == key).find_map(|c| value(c))?;
        let Some(quoted) = value.strip_prefix('\'') else {
            return value.split('/').next().map(str::trim);
        };
        // A quote within the text is doubled, and is left so.
        let mut end = 0;
        while let Some(at) = quoted[end..].find('\'') {
            if !quoted[end + at..].starts_with("''") {
                return Some(quoted[..end + at].trim());
            }
            end += at + 2;
        }
        Some(quoted.trim())
    }

    /// A number that is there but cannot be read is an error, since it may be a scale.
    pub fn number(&self, key: &str) -> Result<Option<f64>> {
        let parse = |text: &str| {
            let number = text.replace(['D', 'd'], "E").parse().ok().filter(|n: &f64| n.is_finite());
            number.ok_or_else(|| damaged(Format::Fits, format!("{key} is '{text}'")))
        };
        self.text(key).map(parse).transpose()
    }

    pub fn count(&self, key: &str) -> Result<usize> {
        let count = self.text(key).and_then(|text| text.parse().ok());
        count.ok_or_else(|| damaged(Format::Fits, format!("{key} is not a count")))
    }

    /// The lengths of the axes, slowest first.
    pub fn axes(&self, key: &str) -> Result<Vec<usize>> {
        let rank = self.count(key)?;
        limits::require_rank(rank)?;
        (1..=rank).rev().map(|axis| self.count(&format!("{key}{axis}"))).collect()
    }

    pub fn is_compressed(&self) -> bool {
        self.text("ZIMAGE") == Some("T")
    }

    pub fn is_image(&self) -> bool {
        let is_plain = matches!(self.text("XTENSION"), None | Some("IMAGE" | "IUEIMAGE"));
        (is_plain || self.is_compressed()) && !self.shape.is_empty() && !self.shape.contains(&0)
    }

    /// The type that `BITPIX` or `ZBITPIX` names.
    pub fn sample(&self, key: &str) -> Result<Sample> {
        let stated = self.number(key)?.unwrap_or(0.0);
        let sample = match if stated.fract() == 0.0 { stated as i32 } else { 0 } {
            8 => Some(Sample::U8),
            bits @ (16 | 32 | 64) => Sample::of(Kind::Signed, bits as usize / 8),
            bits @ (-32 | -64) => Sample::of(Kind::Float, -bits as usize / 8),
            _ => None,
        };
        sample.ok_or_else(|| damaged(Format::Fits, format!("{key} is {stated}")))
    }
}
