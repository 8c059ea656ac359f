//! Ray sums through a grid by Joseph's method, and their exact transpose.
//!
//! Lengths here are in voxels; the jobs multiply by the voxel's size.

mod cpu;
pub(crate) mod geometry;
#[cfg(feature = "gpu")]
mod gpu;
mod view;

use super::row_action::{FAINT_ROW, spread_order};
use super::{Model, Plan};
use crate::backend::cpu::Cpu;
use crate::error::{Error, Result};
use crate::memory;
use geometry::Geometry;
use std::sync::Arc;
use view::View;

/// The longest side of a grid, for which rays in fixed point stay well within a pixel's thousandth.
const LONGEST_SIDE: usize = 1 << 17;

pub(crate) struct RaySums {
    pub geometry: Geometry,
    views: Vec<View>,
    /// `[height, width]`
    grid: [usize; 2],
    columns: usize,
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
pub(crate) struct Comb {
    pub view: usize,
    pub first_column: usize,
    pub spacing: usize,
    pub count: usize,
}

impl RaySums {
    pub fn new(geometry: &Geometry) -> Result<Self> {
        let (grid, [views, columns]) = (geometry.grid(), geometry.sinogram_shape());
        let what =
            format!("a {}×{} grid with {views} views of {columns} columns", grid[1], grid[0]);
        memory::require(memory_for(geometry), &what)?;
        geometry.validate()?;
        if grid[0].max(grid[1]).max(columns) > LONGEST_SIDE {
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
        Ok(Self { geometry: geometry.clone(), views, grid, columns })
    }

    fn pixels(&self) -> usize {
        self.grid[0] * self.grid[1]
    }

    fn rays(&self) -> usize {
        self.views.len() * self.columns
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

fn memory_for(geometry: &Geometry) -> f64 {
    let count = |[a, b]: [usize; 2]| a as f64 * (b as f64 + 32.0);
    4.0 * (18.0 * count(geometry.grid()) + 11.0 * count(geometry.sinogram_shape()))
}

impl Model for RaySums {
    fn plan_cpu(self: Arc<Self>, cpu: Cpu) -> Arc<dyn Plan<Cpu>> {
        Arc::new(cpu::CpuPlan::new(self, cpu.isa))
    }

    #[cfg(feature = "gpu")]
    fn plan_gpu(
        self: Arc<Self>,
        context: &crate::backend::gpu::context::Context,
    ) -> Result<Arc<dyn Plan<crate::backend::gpu::Gpu>>> {
        Ok(Arc::new(gpu::GpuPlan::new(self, context)?))
    }
}
