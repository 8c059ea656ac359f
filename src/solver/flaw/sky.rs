//! Finding the sky under an image of stars, beads or other small, bright things.
//!
//! `x ≥ 0` does nothing for such an image, and a sharpened star digs a dark ring in the sky. With
//! the sky as the lower bound it cannot.

use crate::base::robust::{median, quantile, smoothed};
use crate::base::{Layout, dot, parallel, value_range};
use crate::operator::convolution::Convolution;

/// The share of a cell that lies below the floor. A floor at the sky itself would keep the noise
/// above it and none below, which would add light.
const BELOW: f64 = 0.1;
/// The sky is this many times its noise above that floor.
const DEPTH: f32 = 1.28;

pub(super) struct Sky {
    /// A smooth image a little below the sky, with the layout of the data.
    pub floor: Vec<f32>,
    /// The typical level of the sky, and the standard deviation of the data about it.
    pub level: f64,
    pub noise: f64,
}

impl Sky {
    /// Whether the noise reaches from the sky to this level.
    pub fn is_at(&self, level: f64) -> bool {
        (self.level - level).abs() < f64::from(DEPTH) * self.noise
    }
}

/// The quantiles of the data in a small square.
struct Cell {
    least: f32,
    low: f32,
    middle: f32,
    high: f32,
    greatest: f32,
}

/// The cells of one plane.
struct Mesh {
    cells: Vec<Cell>,
    counts: [usize; 2],
}

impl Mesh {
    fn new(plane: &[f32], size @ [height, width]: [usize; 2], side: usize) -> Self {
        let counts @ [rows, columns] = size.map(|len| len / side);
        let cell = |index: usize| {
            let span =
                |at: usize, count: usize, len: usize| at * len / count..(at + 1) * len / count;
            let lines = span(index / columns, rows, height);
            let across = span(index % columns, columns, width);
            let mut values = Vec::with_capacity(lines.len() * across.len());
            lines.for_each(|y| values.extend(&plane[y * width..][across.clone()]));
            let (least, greatest) = value_range(&values);
            let [low, middle, high] = [BELOW, 0.5, 0.8].map(|share| quantile(&mut values, share));
            Cell { least, low, middle, high, greatest }
        };
        Self { cells: parallel::map(0..rows * columns, cell), counts }
    }

    /// Each value becomes the `statistic` of the nine around it.
    fn filtered(&self, values: &[f32], statistic: fn(&mut [f32]) -> f32) -> Vec<f32> {
        let [rows, columns] = self.counts;
        let near = |at: usize, len: usize| at.saturating_sub(1).min(len - 1);
        let at = |y: usize, x: usize| values[near(y, rows) * columns + near(x, columns)];
        let around =
            |i: usize| std::array::from_fn(|n| at(i / columns + n / 3, i % columns + n % 3));
        (0..values.len()).map(|index| statistic(&mut around(index) as &mut [f32; 9])).collect()
    }

    /// The floor of each cell. The median passes over the cells that a bright star fills.
    fn floors(&self) -> Vec<f32> {
        let lows: Vec<_> = self.cells.iter().map(|cell| cell.low).collect();
        self.filtered(&self.filtered(&lows, median), |nine| nine.iter().sum::<f32>() / 9.0)
    }

    /// Values at the middles of the cells, interpolated to every pixel.
    fn spread_out(&self, values: &[f32], size: [usize; 2], pixels: &mut Vec<f32>) {
        let [rows, columns] = [0, 1].map(|axis| {
            let (count, len) = (self.counts[axis], size[axis]);
            let place =
                move |at: usize| ((at as f32 + 0.5) * count as f32 / len as f32 - 0.5).max(0.0);
            let blend = move |at: f32| (at as usize, (at as usize + 1).min(count - 1), at.fract());
            Vec::from_iter((0..len).map(place).map(blend))
        });
        let between = |a: f32, b: f32, share: f32| a + (b - a) * share;
        for (above, below, down) in rows {
            let [above, below] = [above, below].map(|row| &values[row * self.counts[1]..]);
            pixels.extend(columns.iter().map(|&(left, right, across)| {
                let [upper, lower] =
                    [above, below].map(|row| between(row[left], row[right], across));
                between(upper, lower, down)
            }));
        }
    }
}

/// `None` unless most of the data are a smooth sky, and a few things stand far above that.
pub(super) fn find(data: &[f32], blur: &Convolution) -> Option<Sky> {
    let layout @ Layout { height, width, .. } = blur.data;
    let (size, is_volume) = ([height, width], blur.taps[0] > 1);
    // A star covers about `1 / ‖psf‖²` pixels, which should be a small part of a cell.
    let footprint = dot(&blur.psf, &blur.psf).recip();
    let side = if is_volume { 16 } else { ((2.5 * footprint.sqrt()) as usize).max(16) };
    if height.min(width) < 2 * side {
        return None;
    }
    let meshes: Vec<_> = data.chunks(layout.pixels()).map(|it| Mesh::new(it, size, side)).collect();
    let mut floors: Vec<_> = meshes.iter().map(Mesh::floors).collect();
    let cells = || meshes.iter().flat_map(|mesh| &mesh.cells);
    if is_volume {
        // Haze is smooth too, and is for the solver to remove. Only a level that is flat is sky.
        let level = quantile(&mut Vec::from_iter(cells().map(|cell| cell.low)), 0.2);
        floors.iter_mut().for_each(|floors| floors.fill(level));
    }
    let pairs = || cells().zip(floors.iter().flatten().copied());
    let among_cells = |share: f64, value: &dyn Fn(&Cell, f32) -> f32| {
        quantile(&mut Vec::from_iter(pairs().map(|(cell, floor)| value(cell, floor))), share)
    };
    let noise = among_cells(0.4, &|cell, _| cell.middle - cell.low) / DEPTH;
    let is_smooth = among_cells(0.7, &|cell, floor| (cell.low - floor).abs()) < noise;
    let has_pits = among_cells(0.95, &|cell, floor| floor - cell.least) > 3.5 * noise;
    // A point lifts a small part of its cell, where an edge or a large thing lifts much of it.
    let bright = pairs().filter(|(cell, floor)| cell.greatest - floor > 10.0 * noise);
    let mut lifted =
        Vec::from_iter(bright.map(|(it, floor)| (it.high - floor) / (it.greatest - floor)));
    let has_points = !lifted.is_empty() && quantile(&mut lifted, 0.6) < 0.3;
    if !(noise > 0.0 && is_smooth && has_points) || has_pits {
        return None;
    }
    let mut floor = Vec::with_capacity(data.len());
    meshes.iter().zip(&floors).for_each(|(mesh, floors)| mesh.spread_out(floors, size, &mut floor));
    // The floor gives way to the odd dark thing.
    parallel::chunks(&mut floor, width, |row, floor| {
        let means = smoothed(&data[row * width..][..width], 2.0);
        floor.iter_mut().zip(means).for_each(|(floor, mean)| *floor = floor.min(mean));
    });
    Some(Sky { floor, level: among_cells(0.4, &|cell, _| cell.middle).into(), noise: noise.into() })
}
