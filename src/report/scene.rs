//! The pictures of a restoration or a reconstruction.

use super::detail::{self, Detail};
use super::picture::{place, plane, show, volume};
use super::sides::SideViews;
use super::stretch::Stretch;
use crate::base::{Array, Result};
use crate::solver::Solution;
use std::borrow::Cow;

/// What there is to show of one solve.
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub input: &'a Array,
    pub solution: &'a Solution,
    /// Whether the input is a blurred image of the result, and not a scan of it.
    pub is_restoration: bool,
    pub psf: Option<&'a Array>,
    /// The distance between slices, in pixels.
    pub spacing: f64,
    /// The detector's row, if the solve is that of one row of a larger scan.
    pub row: Option<usize>,
}

/// A picture that has its name and its scale.
struct Panel<'a> {
    name: String,
    image: Cow<'a, Array>,
    stretch: Stretch,
}

impl Panel<'_> {
    fn show(&self, remark: &str) -> Result<String> {
        show(&self.name, &self.image, self.stretch, remark)
    }

    fn zoomed(&self, detail: &Detail) -> Result<String> {
        let name = format!("{}, {}", self.name, detail.describe());
        show(&name, &self.image.region(&detail.ranges)?, self.stretch, "")
    }
}

impl<'a> Scene<'a> {
    /// For a solve of which nothing more is known.
    pub fn new(input: &'a Array, solution: &'a Solution) -> Self {
        // A scan that happens to have the result's shape holds sums along rays, which are far larger.
        let is_restoration =
            input.shape() == solution.x.shape() && input.range().1 < 2.0 * solution.x.range().1;
        Self { input, solution, is_restoration, psf: None, spacing: 1.0, row: None }
    }

    /// The array, or of a volume the plane `at`, which is a `noun`.
    fn panel<'b>(
        &self,
        (name, array): (&str, &'b Array),
        (noun, at): (&str, usize),
        stretch: Stretch,
    ) -> Result<Panel<'b>> {
        let (image, part) = match volume(array) {
            Some([count, ..]) => (Cow::Owned(plane(array, 0, at)?), Some(place(noun, at, count))),
            None => (Cow::Borrowed(array), None),
        };
        let row = self.row.map(|row| format!("in the plane of the detector's row {row}"));
        let name = row.or(part).map_or(name.to_owned(), |part| format!("{name}, {part}"));
        Ok(Panel { name, image, stretch })
    }

    pub(super) fn pictures(&self) -> Result<String> {
        let Self { input, solution: Solution { x, residual, summary }, is_restoration, .. } = *self;
        let slice = ("slice", volume(x).map_or(0, |_| detail::slice(x)));
        let (of_data, stretches) = match is_restoration {
            true => (slice, Stretch::of_pair(input, x)),
            false => (("view", input.shape()[0] / 2), [input, x].map(Stretch::usual)),
        };
        let before = self.panel(("Input", input), of_data, stretches[0])?;
        let after = self.panel(("Result", x), slice, stretches[1])?;
        let remark = if after.stretch.is_linear() { "" } else { FOR_STARS };
        let mut html = before.show(remark)? + &after.show("")?;

        if let Ok(detail) = Detail::of(&after.image, after.stretch) {
            if is_restoration {
                html += &before.zoomed(&detail)?;
            }
            html += &after.zoomed(&detail)?;
            if let Some(shape @ [(2..), height, width]) = volume(x) {
                let through = if is_restoration { detail.focus } else { [height / 2, width / 2] };
                let result = self.sides(("Result", x), shape, through, after.stretch)?;
                let mut blurred = <[String; 2]>::default();
                if is_restoration {
                    blurred = self.sides(("Input", input), shape, through, before.stretch)?;
                }
                html.extend(blurred.into_iter().zip(result).flat_map(<[_; 2]>::from));
            }
        }
        if let Some(residual) = residual {
            let reach = Some(3.0 * summary.residual_rms).filter(|reach| reach.is_normal());
            let stretch = Stretch::linear(-reach.unwrap_or(1.0), reach.unwrap_or(1.0));
            html += &self.panel(("Residual", residual), of_data, stretch)?.show(OF_RESIDUAL)?;
        }
        Ok(html + &self.psf.map_or(Ok(String::new()), |psf| self.of_psf(psf))?)
    }

    fn sides(
        &self,
        (name, array): (&str, &Array),
        shape: [usize; 3],
        through: [usize; 2],
        stretch: Stretch,
    ) -> Result<[String; 2]> {
        let mut sides = SideViews::new(shape, through)?;
        sides.add(0, array)?;
        sides.show(name, stretch, self.spacing)
    }

    fn of_psf(&self, psf: &Array) -> Result<String> {
        let (stretch, sides) = (Stretch::of_psf(psf), psf.shape().iter().rev());
        let size = Vec::from_iter(sides.map(usize::to_string)).join(" × ");
        let mut html = show("PSF", psf, stretch, &format!("Its size is {size}."))?;
        if let Some(shape @ [(2..), height, width]) = volume(psf) {
            html += &self.sides(("PSF", psf), shape, [height / 2, width / 2], stretch)?[0];
        }
        Ok(html)
    }
}

const FOR_STARS: &str =
    "It was chosen because a few peaks, such as stars, stand far above the rest.";
const OF_RESIDUAL: &str =
    "It should look like noise; any structure is what the result leaves unexplained.";
