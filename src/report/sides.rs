//! A stack or a volume, cut upright along a row and along a column.

use super::picture::{plane, show};
use super::stretch::Stretch;
use crate::base::{Array, Result};

/// The two cuts. They can be gathered slab by slab, from a volume that is never whole in memory.
pub(super) struct SideViews {
    /// The row and the column.
    through: [usize; 2],
    /// Each has a line for each slice.
    cuts: [Array; 2],
    missing: usize,
}

impl SideViews {
    pub fn new([slices, height, width]: [usize; 3], through: [usize; 2]) -> Result<Self> {
        let blank = |len: usize| Array::new(&[slices, len], vec![f32::NAN; slices * len]);
        Ok(Self { through, cuts: [blank(width)?, blank(height)?], missing: slices })
    }

    pub fn add(&mut self, first: usize, slab: &Array) -> Result<()> {
        for (axis, cut) in self.cuts.iter_mut().enumerate() {
            let lines = plane(slab, axis + 1, self.through[axis])?;
            cut.paste(std::slice::from_ref(&(first..first + slab.shape()[0])), &lines);
        }
        self.missing -= slab.shape()[0];
        Ok(())
    }

    pub fn stretch(&self) -> Stretch {
        Stretch::usual(&self.cuts[0])
    }

    /// A figure for each cut, in true proportions for slices that are `spacing` pixels apart.
    pub fn show(&self, name: &str, stretch: Stretch, spacing: f64) -> Result<[String; 2]> {
        let remark = match self.missing {
            0 => String::new(),
            count => format!("The {count} slices that this process did not make are black."),
        };
        let figure = |axis: usize, across: &str, noun: &str| {
            let (cut, at) = (&self.cuts[axis], self.through[axis]);
            let slices = cut.shape()[0];
            let height = (slices as f64 * spacing.clamp(0.1, 20.0)).ceil() as usize;
            let lines = Vec::from_iter((0..height).map(|line| line * slices / height));
            let name = format!("{name}, side view ({across}z plane) at {noun} {at}");
            show(&name, &cut.select(0, &lines)?, stretch, &remark)
        };
        Ok([figure(0, "x", "row")?, figure(1, "y", "column")?])
    }
}
