//! Ray sums through a grid by Joseph's method, and their exact transpose.
//!
//! Lengths here are in voxels; the jobs multiply by the voxel's size. Unknowns are
//! `[slice, y, x]` and data are `[row, view, column]`.
//!
//! A cone's weight is the fan's, times a linear interpolation between slices at the height that
//! the ray has at the voxel's distance from the source, times the ray's obliquity. That height is
//! the same for every column, so a whole pillar of voxels is resampled once for each view.

pub(crate) mod cpu;
pub(crate) mod geometry;
#[cfg(feature = "gpu")]
mod gpu;
mod outline;
mod view;

use super::row_action::{FAINT_ROW, spread_order};
use super::{Model, Plan};
use crate::backend::cpu::Cpu;
use crate::base::{Error, Result, memory};
use geometry::{Cone, Geometry};
use outline::Outline;
use std::ops::Range;
use std::sync::Arc;
use view::{Ray, View};

/// The longest side of a grid, for which rays in fixed point stay well within a pixel's thousandth.
const LONGEST_SIDE: usize = 1 << 17;

#[derive(Clone)]
pub(crate) struct RaySums {
    pub geometry: Geometry,
    views: Vec<View>,
    /// `[height, width]`
    grid: [usize; 2],
    columns: usize,
    slices: usize,
    rows: usize,
    /// Around the unknowns that matter, if only some do.
    outline: Option<Outline>,
}

/// How a pixel is weighed on the columns around the place where it lands.
#[derive(Clone, Copy, PartialEq)]
enum Footprint {
    Joseph,
    /// For [`LinearOperator::smear`](super::LinearOperator::smear).
    Linear,
}

/// The views whose number leaves the remainder `index` when divided by `count`.
#[derive(Clone, Copy)]
struct Subset {
    index: usize,
    count: usize,
}

impl Subset {
    const ALL: Self = Self { index: 0, count: 1 };

    fn holds(self, view: usize) -> bool {
        view % self.count == self.index
    }
}

/// Evenly spaced rays of one view, which share no pixel.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct Comb {
    pub view: usize,
    pub first_column: usize,
    pub spacing: usize,
    pub count: usize,
}

impl RaySums {
    /// `slices` counts the independent slices of a parallel beam or a fan; a cone has its own.
    pub fn new(geometry: &Geometry, slices: usize) -> Result<Self> {
        let (grid, [views, columns]) = (geometry.grid(), geometry.sinogram_shape());
        let (slices, rows) =
            geometry.cone.map_or((slices, slices), |cone| (cone.slices, cone.rows));
        let depth = if slices > 1 { format!("×{slices}") } else { String::new() };
        let what = format!(
            "a {}×{}{depth} grid with {views} views of {columns} columns",
            grid[1], grid[0]
        );
        memory::require(memory_for(geometry, rows), &what)?;
        geometry.validate()?;
        if grid[0].max(grid[1]).max(columns).max(slices).max(rows) > LONGEST_SIDE {
            return Err(Error::too_large(format!(
                "{what} is too long; keep each side within {LONGEST_SIDE}"
            )));
        }
        let views: Vec<_> =
            geometry.angles.as_radians().iter().map(|&angle| View::new(geometry, angle)).collect();
        if !views.iter().any(|view| (0..columns).any(|c| !view.ray(c).lines(grid).is_empty())) {
            return Err(Error::settings(format!(
                "no ray meets the grid with the centre at column {}; give a centre on the \
                 detector, which has {columns} columns",
                geometry.center()
            )));
        }
        Ok(Self { geometry: geometry.clone(), views, grid, columns, slices, rows, outline: None })
    }

    /// The lines on which a ray passes unknowns that matter.
    fn lines(&self, ray: &Ray) -> Range<usize> {
        let lines = ray.lines(self.grid);
        self.outline.iter().fold(lines, |lines, outline| outline.clip(ray, lines))
    }

    /// Whether the square of pixels with this first one holds unknowns that matter.
    fn needs_square(&self, corner: [usize; 2], side: usize) -> bool {
        self.outline.iter().all(|outline| outline.meets(corner, side))
    }

    fn pixels(&self) -> usize {
        self.grid[0] * self.grid[1]
    }

    fn rays(&self) -> usize {
        self.views.len() * self.columns
    }

    fn unknowns(&self) -> usize {
        self.slices * self.pixels()
    }

    pub fn longest_vector(&self) -> usize {
        self.unknowns().max(self.data())
    }

    fn data(&self) -> usize {
        self.rows * self.rays()
    }

    /// How much longer a cone's ray is than its shadow in the middle plane.
    fn obliquity(&self, cone: &Cone, row: usize, column: usize) -> f32 {
        let (across, up) = (column as f64 - self.geometry.center(), row as f64 - cone.center_row);
        (1.0 + up * up / (self.geometry.focus().powi(2) + across * across)).sqrt() as f32
    }

    /// A cone's rays that are at least this many rows apart share no voxel.
    pub fn row_spacing(&self) -> usize {
        let spacing = 2.001 * self.geometry.scale() / self.geometry.depth_range()[0];
        (spacing.ceil() as usize).min(self.rows)
    }

    /// The rows of the matrix are offered for one slice, or for a cone.
    fn require_rows(&self) -> Result<()> {
        if self.slices > 1 && self.geometry.cone.is_none() {
            return Err(Error::settings("art and mart sweep one slice at a time; give one"));
        }
        Ok(())
    }

    fn faint_row(&self) -> f32 {
        (FAINT_ROW * self.grid[0].min(self.grid[1]) as f64) as f32
    }

    /// Every ray once, in the order of a sweep. Views that follow one another are far apart in
    /// direction, which makes the sweep converge much faster.
    pub fn combs(&self) -> Vec<Comb> {
        let direction =
            |view: usize| self.geometry.angles.as_radians()[view].rem_euclid(std::f64::consts::PI);
        let mut by_direction: Vec<_> = (0..self.views.len()).collect();
        by_direction.sort_by(|&a, &b| direction(a).total_cmp(&direction(b)));
        let views = spread_order(by_direction.len()).into_iter().map(|rank| by_direction[rank]);
        views
            .flat_map(|view| {
                let spacing = self.views[view].spacing(self.grid, self.columns);
                (0..spacing).map(move |first_column| Comb {
                    view,
                    first_column,
                    spacing,
                    count: (self.columns - first_column).div_ceil(spacing),
                })
            })
            .collect()
    }
}

/// The tables, and an input and a result with the kernels' copy of each.
pub(crate) fn memory_for(geometry: &Geometry, rows: usize) -> f64 {
    let count = |[a, b]: [usize; 2]| a as f64 * (b as f64 + 32.0);
    let copy = |planes: usize| match geometry.cone {
        Some(_) => planes + 34,
        None => cpu::planes_copied(planes),
    };
    let slices = geometry.cone.map_or(rows, |cone| cone.slices);
    let (images, sinograms) = (
        if geometry.cone.is_some() { 2 } else { 8 } + slices + copy(slices),
        6 + rows + copy(rows),
    );
    4.0 * (images as f64 * count(geometry.grid())
        + sinograms as f64 * count(geometry.sinogram_shape()))
}

impl Model for RaySums {
    fn plan_cpu(self: Arc<Self>, cpu: Cpu) -> Arc<dyn Plan<Cpu>> {
        cpu::plan(self, cpu.isa)
    }

    #[cfg(feature = "gpu")]
    fn plan_gpu(
        self: Arc<Self>,
        context: &crate::backend::gpu::context::Context,
    ) -> Result<Arc<dyn Plan<crate::backend::gpu::Gpu>>> {
        Ok(Arc::new(gpu::GpuPlan::new(self, context)?))
    }
}
