//! A scan as every kernel sees it: a list of views of a grid.

use super::geometry::{Cone, Geometry};
use super::outline::Outline;
use super::view::{Ray, View};
use crate::base::{Error, Result};
pub(super) use crate::operator::Subset;
use crate::operator::row_action::{FAINT_ROW, spread_order};
use std::ops::Range;

#[derive(Clone)]
pub(crate) struct RaySums {
    pub geometry: Geometry,
    pub(super) views: Vec<View>,
    /// `[height, width]`
    pub(super) grid: [usize; 2],
    pub(super) columns: usize,
    pub(super) slices: usize,
    pub(super) rows: usize,
    /// Encloses the support, if the run has one. Kernels may skip what lies outside.
    pub(super) outline: Option<Outline>,
}

/// How a pixel is weighed on the columns around the place where it lands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Footprint {
    /// The transpose of the forward projection.
    Joseph,
    /// Linear interpolation, as analytic methods need it.
    Linear,
}

/// Evenly spaced rays of one view, which share no pixel.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct RaySet {
    pub view: usize,
    pub first_column: usize,
    pub spacing: usize,
    pub count: usize,
}

impl RaySums {
    /// The lines on which a ray passes through the support.
    pub(super) fn lines(&self, ray: &Ray) -> Range<usize> {
        let lines = ray.lines(self.grid);
        self.outline.iter().fold(lines, |lines, outline| outline.clip(ray, lines))
    }

    /// Whether the square of pixels with this top left corner may meet the support.
    pub(super) fn needs_square(&self, corner: [usize; 2], side: usize) -> bool {
        self.outline.iter().all(|outline| outline.meets(corner, side))
    }

    pub(super) fn pixels(&self) -> usize {
        self.grid[0] * self.grid[1]
    }

    pub(super) fn rays(&self) -> usize {
        self.views.len() * self.columns
    }

    pub(super) fn unknowns(&self) -> usize {
        self.slices * self.pixels()
    }

    pub fn longest_vector(&self) -> usize {
        self.unknowns().max(self.data())
    }

    pub(super) fn data(&self) -> usize {
        self.rows * self.rays()
    }

    /// How much longer a cone's ray is than its shadow in the middle plane.
    pub(super) fn obliquity(&self, cone: &Cone, row: usize, column: usize) -> f32 {
        let (across, up) = (column as f64 - self.geometry.center(), row as f64 - cone.center_row);
        (1.0 + up * up / (self.geometry.focus().powi(2) + across * across)).sqrt() as f32
    }

    /// A cone's rays that are at least this many rows apart share no voxel.
    pub fn row_spacing(&self) -> usize {
        let spacing = 2.001 * self.geometry.scale() / self.geometry.depth_range()[0];
        (spacing.ceil() as usize).min(self.rows)
    }

    /// The rows that see a group of slices. Only independent rows are ever cut into groups.
    pub(super) fn rows_of(&self, slices: &Range<usize>) -> Range<usize> {
        if slices.len() == self.slices { 0..self.rows } else { slices.clone() }
    }

    /// Fails unless a row-action method can sweep the whole problem.
    pub(super) fn require_rows(&self) -> Result<()> {
        if self.slices > 1 && self.geometry.has_independent_rows() {
            return Err(Error::settings("art and mart sweep one slice at a time; give one"));
        }
        Ok(())
    }

    /// The squared norm below which a sweep passes over a ray.
    pub(super) fn faint_row(&self) -> f32 {
        (FAINT_ROW * self.grid[0].min(self.grid[1]) as f64) as f32
    }

    /// Every ray once, in the order of a sweep. Views that follow one another are far apart in
    /// direction, which makes the sweep converge much faster.
    pub fn ray_sets(&self) -> Vec<RaySet> {
        let direction =
            |view: usize| self.geometry.angles.as_radians()[view].rem_euclid(std::f64::consts::PI);
        let mut by_direction: Vec<_> = (0..self.views.len()).collect();
        by_direction.sort_by(|&a, &b| direction(a).total_cmp(&direction(b)));
        let views = spread_order(by_direction.len()).into_iter().map(|rank| by_direction[rank]);
        views
            .flat_map(|view| {
                let spacing = self.views[view].spacing(self.grid, self.columns);
                (0..spacing).map(move |first_column| RaySet {
                    view,
                    first_column,
                    spacing,
                    count: (self.columns - first_column).div_ceil(spacing),
                })
            })
            .collect()
    }
}
