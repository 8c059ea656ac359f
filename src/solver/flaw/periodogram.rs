//! The power spectrum of blurred data beside that of their PSF, averaged in cells.

use crate::backend::cpu::fft::Fft;
use crate::backend::{Embedding, Grid};
use crate::base::robust::smoothed;
use crate::base::{Layout, dot, parallel};
use crate::operator::convolution::Convolution;
use std::collections::BTreeMap;
use std::f32::consts::PI;

pub(super) const SECTORS: usize = 8;
/// Larger tiles, or more of them, add little.
const LARGEST_SIDE: usize = 192;
const MOST_TILES: usize = 8;
/// The sizes of PSF that are tried lie this far apart in their logarithm, and this many on each
/// side of the given one.
pub(super) const SIZE_STEP: f64 = 0.05;
pub(super) const SIZES: usize = 5;
/// The pixels over which a tile fades out at its rim.
const RAMP: f32 = 20.0;

/// Waves that are alike in frequency, in direction, and in how much of them the PSF lets through.
#[derive(Clone, Copy, Default)]
pub(super) struct Cell {
    /// In cycles a pixel.
    pub frequency: f64,
    pub sector: usize,
    /// The share of their power that the PSF lets through, at each of its sizes.
    pub gains: [f64; 2 * SIZES + 1],
    /// White noise has its variance here.
    pub power: f64,
    pub waves: f64,
    /// The effective number of independent values in `power`.
    pub samples: f64,
}

impl Cell {
    /// That of the PSF as it is given.
    pub fn gain(&self) -> f64 {
        self.gains[SIZES]
    }
}

/// What the tiles add up to. The spectra are in the order of [`Grid::frequencies`].
struct Sums {
    /// Of the differences between neighbours, which leak less into other waves than values would.
    data: Vec<f32>,
    /// Of the window, times the variance of the tile that it shows.
    window: Vec<f32>,
    /// The sums of the window's squares and of its fourth powers.
    moments: [f64; 2],
}

/// No cells if the planes are too small. `is_good` tells which data may be looked at.
pub(super) fn cells(
    data: &[f32],
    blur: &Convolution,
    is_good: &(dyn Fn(usize) -> bool + Sync),
) -> Vec<Cell> {
    let Layout { planes, height, width } = blur.data;
    if height.min(width) < 24 {
        return Vec::new();
    }
    let size = [height, width].map(|len| (len - 1).min(LARGEST_SIDE));
    // With some padding, gains can be interpolated between the waves.
    let grid = Grid::covering(size[0] * 4 / 3, size[1] * 4 / 3);
    let starts = |len: usize, side: usize| {
        (0..(len - 1).div_ceil(side)).map(move |tile| (tile * side).min(len - 1 - side))
    };
    let corners: Vec<_> = (0..planes)
        .flat_map(|plane| starts(height, size[0]).map(move |y| plane * height + y))
        .flat_map(|row| starts(width, size[1]).map(move |x| row * width + x))
        .collect();
    let count = corners.len().min(MOST_TILES);
    let chosen = (0..count).map(|tile| corners[(2 * tile + 1) * corners.len() / (2 * count)]);
    let tiles = parallel::map(chosen, |corner| {
        Sums::of_tile(&data[corner..], width, size, grid, &|index| is_good(corner + index))
    });
    let Some(sums) = tiles.into_iter().reduce(Sums::plus).filter(|sums| sums.window[0] > 0.0)
    else {
        return Vec::new();
    };
    sums.cells(grid, size, &gains_through(&sums.window, blur, grid))
}

fn power(grid: Grid, values: &[f32], size: [usize; 2]) -> Vec<f32> {
    let spectrum = Fft::spectrum(grid, values, &Embedding::padded(grid, size, [0, 0]));
    spectrum.iter().map(|wave| (wave * grid.len() as f32).norm_sqr()).collect()
}

/// The transform of real values that are even about the origin, which is its own inverse but for a
/// factor. Both sides are in the order of [`Grid::frequencies`].
fn even_transform(grid: Grid, half: &[f32]) -> Vec<f32> {
    let Grid { height, width, .. } = grid;
    let at = |index: usize| match (index / width, index % width) {
        (y, x) if 2 * x <= width => half[x * height + y],
        (y, x) => half[(width - x) * height + (height - y) % height],
    };
    let whole: Vec<_> = (0..grid.len()).map(at).collect();
    let spectrum = Fft::spectrum(grid, &whole, &Embedding::padded(grid, [height, width], [0, 0]));
    spectrum.iter().map(|wave| wave.re).collect()
}

/// The PSF's power at each wave, smeared as the window smears that of the data.
fn gains_through(window: &[f32], blur: &Convolution, grid: Grid) -> Vec<f32> {
    let (mut wrapped, across) = (vec![0.0; grid.len()], blur.taps[2]);
    for (tap, weight) in blur.psf.iter().enumerate() {
        wrapped[tap / across % grid.height * grid.width + tap % across % grid.width] += weight;
    }
    let own = power(grid, &wrapped, [grid.height, grid.width]);
    let [of_psf, of_window] = [&own[..], window].map(|power| even_transform(grid, power));
    let factor = grid.len() as f32 / of_window[0];
    let lags: Vec<_> = of_psf.iter().zip(&of_window).map(|(a, b)| a * (b * factor)).collect();
    even_transform(grid, &lags)
}

/// A spectrum's value at a frequency along y and x, in cycles a pixel.
fn interpolate(spectrum: &[f32], Grid { height, width, .. }: Grid, [y, x]: [f32; 2]) -> f32 {
    let (y, x) = ((y.clamp(-0.5, 0.5) + 1.0) * height as f32, x.min(0.5) * width as f32);
    let (row, column) = (y as usize, (x as usize).min(width / 2 - 1));
    let wrap = |row: usize| if row < height { row } else { row - height };
    let [left, right] = [column, column + 1].map(|column| {
        let [upper, lower] = [row, row + 1].map(|row| spectrum[column * height + wrap(row)]);
        upper + (lower - upper) * (y - row as f32)
    });
    left + (right - left) * (x - column as f32)
}

/// Fades out towards the rim, and around data that are not good.
fn window([height, width]: [usize; 2], is_good: impl Fn(usize, usize) -> bool) -> Vec<f32> {
    let [rows, columns] = [height, width].map(|len| {
        let from_rim = |index: usize| index.min(len - 1 - index) as f32 + 0.5;
        let ramp = RAMP.min(len as f32 / 2.0);
        Vec::from_iter((0..len).map(|i| (0.5 * PI * (from_rim(i) / ramp).min(1.0)).sin().powi(2)))
    });
    let mut bad: Vec<_> =
        (0..height * width).map(|i| f32::from(!is_good(i / width, i % width))).collect();
    if bad.contains(&1.0) {
        let turned = |values: &[f32], len: usize| {
            let lines: Vec<_> = values.chunks(len).map(|line| smoothed(line, 1.5)).collect();
            Vec::from_iter((0..len).flat_map(|x| lines.iter().map(move |line| line[x])))
        };
        let near = turned(&turned(&bad, width), height);
        bad.iter_mut().zip(near).for_each(|(bad, near)| *bad = (6.0 * near).clamp(*bad, 1.0));
    }
    let whole = rows.iter().flat_map(|row| columns.iter().map(move |column| row * column));
    whole.zip(bad).map(|(weight, bad)| weight * (1.0 - bad).powi(2)).collect()
}

impl Sums {
    /// The tile starts at the first of `data`, whose rows are `pitch` apart.
    fn of_tile(
        data: &[f32],
        pitch: usize,
        size: [usize; 2],
        grid: Grid,
        is_good: &dyn Fn(usize) -> bool,
    ) -> Self {
        let window = window(size, |y, x| [0, 1, pitch].iter().all(|i| is_good(y * pitch + x + i)));
        let [across, down] = [1, pitch].map(|step| {
            let rows = data.chunks(pitch).zip(data[step..].chunks(pitch)).take(size[0]);
            let pairs = rows.flat_map(|(row, next)| row[..size[1]].iter().zip(next));
            let slopes: Vec<_> = pairs.map(|(value, next)| next - value).collect();
            let mean = (dot(&slopes, &window) / window.iter().sum::<f32>().max(1.0) as f64) as f32;
            Vec::from_iter(slopes.iter().zip(&window).map(|(slope, w)| (slope - mean) * w))
        });
        let squares: Vec<_> = window.iter().map(|weight| weight * weight).collect();
        let moments = [dot(&window, &window), dot(&squares, &squares)];
        let variance = ((dot(&across, &across) + dot(&down, &down)) / moments[0].max(1.0)) as f32;
        let [across, down, window] = [across, down, window].map(|it| power(grid, &it, size));
        let data = across.iter().zip(down).map(|(across, down)| across + down).collect();
        Self { data, window: window.iter().map(|power| power * variance).collect(), moments }
    }

    fn plus(mut self, other: Self) -> Self {
        for (own, other) in [(&mut self.data, other.data), (&mut self.window, other.window)] {
            own.iter_mut().zip(other).for_each(|(own, other)| *own += other);
        }
        Self { moments: [0, 1].map(|index| self.moments[index] + other.moments[index]), ..self }
    }

    fn cells(
        &self,
        grid @ Grid { height, width, .. }: Grid,
        size: [usize; 2],
        gains: &[f32],
    ) -> Vec<Cell> {
        /// Waves with fewer cycles across a tile come more from the window than from the scene.
        const FEWEST_CYCLES: f32 = 3.5;
        let factors: [f32; 2 * SIZES + 1] =
            std::array::from_fn(|n| (SIZE_STEP * (n as f64 - SIZES as f64)).exp() as f32);
        let mut cells = BTreeMap::<_, Cell>::new();
        for (index, &power) in self.data.iter().enumerate() {
            let (column, row) = (index / height, index % height);
            let x = column as f32 / width as f32;
            let y = row as f32 / height as f32 - f32::from(2 * row > height);
            let frequency = (x * x + y * y).sqrt();
            if frequency * (size[0].min(size[1]) as f32) < FEWEST_CYCLES {
                continue;
            }
            let sector = ((y.atan2(x) / PI + 1.0) * SECTORS as f32).round() as usize % SECTORS;
            let gains = factors.map(|factor| interpolate(gains, grid, [y * factor, x * factor]));
            // The two sides of a zero are kept apart, since they tell a larger PSF from a smaller.
            let depth = (-gains[SIZES].max(1e-5).ln() as u8, gains[SIZES + 1] > gains[SIZES - 1]);
            let key = ((-8.0 * frequency.ln()) as u8, sector, depth);
            let cell = cells.entry(key).or_insert(Cell { sector, ..Cell::default() });
            let of_differences = 4.0 * ((PI * x).sin().powi(2) + (PI * y).sin().powi(2));
            cell.frequency += f64::from(frequency);
            cell.gains
                .iter_mut()
                .zip(gains)
                .for_each(|(sum, gain)| *sum += f64::from(gain.max(0.0)));
            cell.power += f64::from(power / of_differences);
            cell.waves += 1.0;
        }
        let [squares, fourths] = self.moments;
        let mean = |Cell { frequency, sector, gains, power, waves, .. }| Cell {
            frequency: frequency / waves,
            sector,
            gains: gains.map(|gain| gain / waves),
            power: power / waves / squares,
            waves,
            samples: waves * squares * squares / fourths / (height * width) as f64,
        };
        cells.into_values().map(mean).collect()
    }
}
