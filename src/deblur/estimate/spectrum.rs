//! An image's power spectrum, averaged in cells that grow with frequency.

use crate::backend::cpu::fft::Fft;
use crate::backend::{Embedding, Grid};
use std::f64::consts::PI;

/// Coarser waves, in cycles a pixel, come more from the window than from the scene.
const LOWEST: f64 = 0.008;
/// A cell's side, as a share of its frequency.
const CELL: f64 = 1.0 / 32.0;
const SECTORS: usize = (PI / CELL) as usize;
/// The rings out to the spectrum's corner.
const RINGS: usize = 144;
/// How far the spectrum of a real scene strays from a smooth one in a cell, however many waves
/// that holds.
const ROUGHNESS: f64 = 0.2;
/// Power below this share of the image's variance counts as noise, since no model of a blur is
/// that exact.
const FLOOR: f64 = 1e-5;

#[derive(Clone)]
pub(super) struct Cell {
    /// Along x and along y, which is up, in cycles a pixel.
    pub frequency: [f64; 2],
    pub radius: f64,
    /// The variance along one axis of the frequencies that reach the cell.
    pub spread: f64,
    /// In units of the image's variance.
    pub power: f64,
    /// The effective number of independent waves in `power`.
    pub weight: f64,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    power: f64,
    x: f64,
    y: f64,
    square: f64,
}

/// Sums the spectra of grey tiles of one size.
pub(super) struct Periodogram {
    grid: Grid,
    windows: [Vec<f64>; 2],
    sums: Vec<Sums>,
    variance: f64,
    tiles: f64,
}

impl Periodogram {
    pub fn new([height, width]: [usize; 2]) -> Self {
        Self {
            grid: Grid::covering(height, width),
            windows: [height, width].map(window),
            sums: vec![Sums::default(); RINGS * SECTORS],
            variance: 0.0,
            tiles: 0.0,
        }
    }

    /// Returns the tile's variance.
    pub fn add(&mut self, tile: &[f32]) -> f64 {
        let size = self.windows.each_ref().map(Vec::len);
        let level = without_slope(tile, size);
        let variance = level.iter().map(|value| value * value).sum::<f64>() / tile.len() as f64;
        if variance == 0.0 {
            return 0.0;
        }
        let [rows, columns] = &self.windows;
        let window = rows.iter().flat_map(|row| columns.iter().map(move |column| row * column));
        let unit = variance.sqrt();
        let tapered: Vec<_> =
            level.iter().zip(window).map(|(v, w)| (v * w / unit) as f32).collect();
        let embedding = Embedding::padded(self.grid, size, [0, 0]);
        let spectrum = Fft::spectrum(self.grid, &tapered, &embedding);

        let Grid { height, width, .. } = self.grid;
        let scale = variance * (self.grid.len() as f64).powi(2) / self.window_sum(2);
        for (index, wave) in spectrum.iter().enumerate() {
            let (column, row) = (index / height, index % height);
            let x = column as f64 / width as f64;
            let y = f64::from(2 * row > height) - row as f64 / height as f64;
            let square = x * x + y * y;
            // The first column holds each wave twice.
            if square < LOWEST * LOWEST || column == 0 && y < 0.0 {
                continue;
            }
            let ring = (0.5 * (square / (LOWEST * LOWEST)).ln() / CELL) as usize;
            let sector = ((y.atan2(x) / PI + 0.5) * SECTORS as f64) as usize;
            let sums = &mut self.sums[ring.min(RINGS - 1) * SECTORS + sector.min(SECTORS - 1)];
            sums.count += 1.0;
            sums.power += scale * f64::from(wave.norm_sqr());
            sums.x += x;
            sums.y += y;
            sums.square += square;
        }
        self.variance += variance;
        self.tiles += 1.0;
        variance
    }

    pub fn cells(&self) -> Vec<Cell> {
        let independent = self.window_sum(2).powi(2) / self.window_sum(4) / self.grid.len() as f64;
        let leak = self.windows.iter().map(|window| leakage(window)).sum::<f64>() / 2.0;
        let cell = |sums: &Sums| {
            let (x, y) = (sums.x / sums.count, sums.y / sums.count);
            Cell {
                frequency: [x, y],
                radius: x.hypot(y),
                spread: 0.5 * (sums.square / sums.count - x * x - y * y).max(0.0) + leak,
                power: sums.power / sums.count * self.tiles / self.variance + FLOOR,
                weight: 1.0 / (1.0 / (independent * sums.count) + ROUGHNESS * ROUGHNESS),
            }
        };
        self.sums.iter().filter(|sums| sums.count > 0.0).map(cell).collect()
    }

    fn window_sum(&self, power: i32) -> f64 {
        self.windows.iter().map(|axis| axis.iter().map(|w| w.powi(power)).sum::<f64>()).product()
    }
}

/// A tile less the plane that fits it best, which the window would spread over all waves.
fn without_slope(tile: &[f32], [height, width]: [usize; 2]) -> Vec<f64> {
    let from_middle = |index: usize, len: usize| index as f64 - 0.5 * (len - 1) as f64;
    let terms =
        |index: usize| [1.0, from_middle(index / width, height), from_middle(index % width, width)];
    let mut values: Vec<_> =
        tile.iter().map(|&value| f64::from(value) - f64::from(tile[0])).collect();
    for term in 0..3 {
        let shape = || (0..tile.len()).map(|index| terms(index)[term]);
        let factor = shape().zip(&values).map(|(a, b)| a * b).sum::<f64>()
            / shape().map(|a| a * a).sum::<f64>();
        values.iter_mut().zip(shape()).for_each(|(value, part)| *value -= factor * part);
    }
    values
}

/// Fades out the rim, whose jump to the far side would look like a sharp edge.
fn window(len: usize) -> Vec<f64> {
    let ramp = (len / 8).max(32).min(len / 2) as f64;
    let from_edge = |index: usize| index.min(len - 1 - index) as f64 + 0.5;
    (0..len).map(|index| (0.5 * PI * (from_edge(index) / ramp).min(1.0)).sin().powi(2)).collect()
}

/// The variance of the frequencies over which a window spreads one wave.
fn leakage(window: &[f64]) -> f64 {
    let slopes: f64 = window.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
    slopes / window.iter().map(|w| w * w).sum::<f64>() / (4.0 * PI * PI)
}
