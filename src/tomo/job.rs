//! What solvers need to know about a scan.

use super::coverage::turning_order;
use super::margin::Margin;
use crate::backend::Grid;
use crate::base::{Alpha, Array, Layout, Method, Result, dot};
use crate::device::DeviceOperator;
use crate::operator::Geometry;
use crate::solver::{Job, Observer, Part, Recipe, Run, Solution, Spectrum, Tuning, Window, noise};

pub(super) struct ScanJob<'a> {
    /// Its grid includes the margin.
    pub geometry: &'a Geometry,
    pub rows: usize,
    pub margin: Margin,
}

impl ScanJob<'_> {
    /// Runs a solver. A scan comes as `[view, row, column]`, and the projector takes rows first.
    pub fn solve(
        &self,
        operator: &DeviceOperator,
        recipe: &Recipe,
        projections: &Array,
        assemble: &(dyn Fn(Vec<f32>) -> Result<Array> + Sync),
        part: Part,
        observer: Observer,
    ) -> Result<Solution> {
        let is_stack = projections.shape().len() == 3;
        let sinograms = is_stack.then(|| projections.transposed()).transpose()?;
        let (data, device) = (sinograms.as_ref().unwrap_or(projections), operator.device.clone());
        let mut findings = operator.findings.clone();
        findings.extend(self.geometry.angles.finding());
        let run = Run { job: self, recipe, data, assemble, device, findings, observer, part };
        let mut solution = operator.execute(run)?;
        if is_stack && let Some(residual) = &mut solution.residual {
            *residual = residual.transposed()?;
        }
        Ok(solution)
    }

    fn side(&self) -> f64 {
        (self.domain().pixels() as f64).sqrt()
    }

    /// The rays of one view that pass a voxel.
    fn rays_per_voxel(&self) -> f64 {
        self.geometry.scale().powi(if self.geometry.has_independent_rows() { 1 } else { 2 })
    }
}

impl Job for ScanJob<'_> {
    fn domain(&self) -> Layout {
        let [height, width] = self.geometry.grid();
        Layout { planes: self.geometry.slices_for(self.rows), height, width }
    }

    fn range(&self) -> Layout {
        let [views, columns] = self.geometry.sinogram_shape();
        Layout { planes: self.rows, height: views, width: columns }
    }

    fn slice_spacing(&self) -> Option<f64> {
        (!self.geometry.has_independent_rows()).then_some(1.0)
    }

    fn window(&self) -> Window {
        self.margin.window(self.domain())
    }

    fn tuning(&self) -> Tuning {
        Tuning {
            gain: self.geometry.voxel(),
            // The squares of a ray's two weights on a line sum to three quarters on average.
            column_norm: (0.75 * self.rays_per_voxel() * self.range().height as f64).sqrt(),
            // Streaks call for more smoothing than noise alone would.
            a_priori_factor: 6.0,
            // The grid can place an edge only to about a voxel.
            least_noise: 0.75 / self.side().max(64.0),
            // Cross-validation does not penalise streaks, since a streaky slice fits as well.
            best_rule: Alpha::Whiteness,
            ..Tuning::PLAIN
        }
    }

    fn estimate_noise(&self, data: &[f32]) -> f64 {
        let range @ Layout { width, .. } = self.range();
        let Some(order) = turning_order(self.geometry.angles.as_radians()) else {
            return noise::correlated_along_rows(data, range);
        };
        // The jumps between views that are far apart would be taken for noise.
        let lines = data
            .chunks(range.pixels())
            .flat_map(|sinogram| order.iter().map(move |view| &sinogram[view * width..][..width]));
        noise::correlated_along_rows(&lines.collect::<Vec<_>>().concat(), range)
    }

    /// A typical ray runs through about half the grid.
    fn contrast(&self, data: &[f32]) -> f64 {
        (dot(data, data) / data.len() as f64).sqrt() / (0.5 * self.side())
    }

    /// A sweep with relaxation `λ` resolves about `λ × views / π` waves across the grid. This keeps
    /// that to a small share of what the detector resolves, so that a run can stop close to the noise.
    fn row_relax(&self, _: Method) -> f64 {
        (0.1 * self.range().width as f64 / self.range().height as f64).min(0.25)
    }

    /// Back projection weighs a wave by the density of views around it, which is the inverse of
    /// the ramp filter, until the views are so far apart that a wave meets only one.
    fn spectrum(&self) -> Option<Spectrum> {
        let Layout { height, width, .. } = self.domain();
        let grid = Grid::covering(height + height / 8, width + width / 8);
        let [along_y, along_x] = grid.frequencies();
        let (side, views) = (self.side() as f32, self.range().height as f32);

        let rays = self.rays_per_voxel() as f32;
        let power = |y: f32, x: f32| {
            rays * (views / (std::f32::consts::PI * y.hypot(x).max(0.3 / side)) + 0.5 * side)
        };
        let power =
            along_x.iter().flat_map(|&x| along_y.iter().map(move |&y| power(y, x))).collect();
        Some(Spectrum { grid, power, is_bound: false })
    }
}
