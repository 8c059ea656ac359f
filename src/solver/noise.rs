//! Estimating the noise in data, from the finest cosine waves in small blocks.
//!
//! Blur and projection leave little signal in those waves. The median over blocks passes over
//! edges, and blocks that are partly flat or clipped are left out, since they hide their noise.

use crate::base::{Layout, value_range};
use rayon::prelude::*;

const SIDE: usize = 8;
/// More blocks than this add nothing to the estimate's precision.
const MOST_BLOCKS: usize = 1 << 14;

/// The squared coefficients of a block: `[frequency along y][frequency along x]`.
type Powers = [[f64; SIDE]; SIDE];

struct Blocks {
    powers: Vec<Powers>,
    /// A block's height and width.
    size: [usize; 2],
}

/// The standard deviation of noise that is independent from pixel to pixel.
pub(crate) fn white(values: &[f32], layout: Layout) -> f64 {
    Blocks::new(values, layout).finest_variance().sqrt()
}

/// The same for noise that is independent between rows, but may be shared by neighbouring columns,
/// as a scintillator makes it. Such noise is weaker in the finest waves than overall.
pub(crate) fn correlated_along_rows(values: &[f32], layout: Layout) -> f64 {
    /// If the power rises by more from one wave to the next coarser, the excess is signal.
    const STEEPEST_RISE: f64 = 1.6;
    /// Fewer blocks cannot show the shape of a spectrum.
    const FEWEST_BLOCKS: usize = 64;
    let mut blocks = Blocks::new(values, layout);
    let finest = blocks.finest_variance();
    if blocks.size != [SIDE; 2] || blocks.powers.len() < FEWEST_BLOCKS {
        return finest.sqrt();
    }
    // Blocks are chosen by waves other than those measured, so that the choice biases nothing.
    let signal = |powers: &Powers| powers[1..SIDE / 2].as_flattened().iter().sum::<f64>();
    blocks.powers.sort_by(|a, b| signal(a).total_cmp(&signal(b)));
    blocks.powers.truncate(blocks.powers.len() / 3);
    let mut spectrum: [f64; SIDE] = std::array::from_fn(|x| {
        blocks.variance(blocks.powers.iter(), |v, u| v >= SIDE / 2 && u == x)
    });
    let band: Vec<_> = blocks.waves().filter(|&(v, u)| blocks.is_finest(v, u)).collect();
    let in_finest = band.iter().map(|&(_, u)| spectrum[u]).sum::<f64>() / band.len() as f64;
    for x in (0..SIDE / 2).rev() {
        spectrum[x] = spectrum[x].min(STEEPEST_RISE * spectrum[x + 1]);
    }
    let excess = spectrum.iter().sum::<f64>() / SIDE as f64 / in_finest;
    // An excess within the scatter of these medians is no evidence of correlation.
    let evident = excess.is_finite() && excess > 1.0 + 2.0 / (blocks.powers.len() as f64).sqrt();
    if evident { finest * excess } else { finest }.sqrt()
}

/// The standard deviation at each pixel, if it plainly grows with brightness as photon noise does.
pub(crate) fn growing_with_brightness(values: &[f32], layout: Layout) -> Option<Vec<f32>> {
    const FEWEST_BLOCKS: usize = 16;
    /// The least ratio of variances that is taken as growth.
    const PLAIN_GROWTH: f64 = 2.0;
    /// A group whose next finest waves hold this much more than its finest shows detail, not noise.
    const DETAIL: f64 = 1.5;
    let Blocks { mut powers, size } = Blocks::new(values, layout);
    powers.sort_by(|a, b| a[0][0].total_cmp(&b[0][0]));
    // The curve gives the variance at each brightness. Brighter groups are smaller, because the
    // bright objects may cover few blocks.
    let mut curve = Vec::new();
    while powers.len() >= FEWEST_BLOCKS {
        let left = powers.len();
        let count = if left < 2 * FEWEST_BLOCKS { left } else { FEWEST_BLOCKS.max(left / 3) };
        let group = Blocks { powers: powers.drain(..count).collect(), size };
        let [finest, next] = [Blocks::is_finest, Blocks::is_next_finest]
            .map(|band| group.variance(group.powers.iter(), |v, u| band(&group, v, u)));
        if next < DETAIL * finest {
            let brightness = (group.powers[count / 2][0][0] / (size[0] * size[1]) as f64).sqrt();
            curve.push((brightness, finest));
        }
    }
    let (darkest, brightest) = (*curve.first()?, *curve.last()?);
    let variance = |level: f64| match curve.partition_point(|point| point.0 < level) {
        0 => darkest.1,
        above if above == curve.len() => brightest.1,
        above => {
            let (low, high) = (curve[above - 1], curve[above]);
            low.1 + (high.1 - low.1) * (level - low.0) / (high.0 - low.0)
        }
    };
    (brightest.1 > PLAIN_GROWTH * darkest.1).then(|| {
        values.par_iter().map(|value| variance(value.abs().into()).sqrt() as f32).collect()
    })
}

impl Blocks {
    fn new(values: &[f32], layout: Layout) -> Self {
        let size = [layout.height, layout.width].map(|len| len.min(SIDE));
        let counts = [layout.height / size[0], layout.width / size[1]];
        let total = layout.planes * counts[0] * counts[1];
        // An even stride could sample the same few columns of blocks in every row.
        let stride = total.div_ceil(MOST_BLOCKS) | 1;
        let bases = size.map(cosine_basis);
        let (low, high) = value_range(values);
        let blocks: Vec<_> = (0..total.div_ceil(stride))
            .into_par_iter()
            .map(|sample| {
                let (row, column) = (sample * stride / counts[1], sample * stride % counts[1]);
                let top = off_jpeg_grid(row % counts[0], size[0], layout.height);
                let left = off_jpeg_grid(column, size[1], layout.width);
                let start = row / counts[0] * layout.pixels() + top * layout.width + left;
                let rows =
                    values[start..].chunks(layout.width).take(size[0]).map(|row| &row[..size[1]]);
                let extreme = |value: &&f32| **value == low || **value == high;
                let clipped = rows.clone().flatten().filter(extreme).count() > 2;
                let flat_rows = rows.clone().filter(|row| row.iter().all(|&value| value == row[0]));
                let flat = size[1] == SIDE && flat_rows.count() >= size[0].min(2);
                (powers(rows, &bases), !clipped && !flat, !flat)
            })
            .collect();
        // If nearly every block is clipped somewhere, as in a noisy black sky, clipped blocks are used.
        let unclipped = blocks.iter().filter(|block| block.1).count();
        let few = unclipped * 10 < blocks.iter().filter(|block| block.2).count();
        let usable = blocks.iter().filter(|block| if few { block.2 } else { block.1 });
        Self { powers: usable.map(|block| block.0).collect(), size }
    }

    /// Whether a wave is in the upper half along each axis, and nearer the far corner than not.
    fn is_finest(&self, v: usize, u: usize) -> bool {
        let [height, width] = self.size;
        let (from_bottom, from_right) = (height - 1 - v, width - 1 - u);
        v >= height / 2 && u >= width / 2 && from_bottom + from_right <= 4 && u + v > 0
    }

    fn is_next_finest(&self, v: usize, u: usize) -> bool {
        let [height, width] = self.size;
        !self.is_finest(v, u) && 4 * v + 4 > height && 4 * u + 4 > width && u + v > 0
    }

    /// Leaves out the blocks whose next finest waves hold more than noise, since signal reaches
    /// their finest waves too. Noise in one wave says nothing of another, so this biases nothing.
    fn finest_variance(&self) -> f64 {
        const SIGNAL_OVER_NOISE: f64 = 2.0;
        const LEAST_SHARE: f64 = 0.2;
        const FEWEST_BLOCKS: usize = 16;
        let finest = |v, u| self.is_finest(v, u);
        let band: Vec<_> = self.waves().filter(|&(v, u)| self.is_next_finest(v, u)).collect();
        let level =
            |p: &Powers| band.iter().map(|&(v, u)| p[v][u]).sum::<f64>() / band.len().max(1) as f64;
        let mut ranked: Vec<_> = self.powers.iter().map(|powers| (level(powers), powers)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let fewest = ((LEAST_SHARE * ranked.len() as f64) as usize).max(FEWEST_BLOCKS);
        let (mut kept, mut variance) = (ranked.len(), 0.0);
        for _ in 0..4 {
            variance = self.variance(ranked.iter().take(kept).map(|block| block.1), finest);
            kept =
                ranked.partition_point(|block| block.0 <= SIGNAL_OVER_NOISE * variance).max(fewest);
        }
        variance
    }

    fn waves(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.size[0]).flat_map(|v| (0..self.size[1]).map(move |u| (v, u)))
    }

    /// The variance of Gaussian noise that would give the median block its power in a band.
    fn variance<'a>(
        &self,
        blocks: impl Iterator<Item = &'a Powers>,
        band: impl Fn(usize, usize) -> bool,
    ) -> f64 {
        let waves: Vec<_> = self.waves().filter(|&(v, u)| band(v, u)).collect();
        let in_band = |powers: &Powers| waves.iter().map(|&(v, u)| powers[v][u]).sum();
        let mut sums: Vec<f64> = blocks.map(in_band).collect();
        if waves.is_empty() || sums.is_empty() {
            return 0.0;
        }
        let middle = sums.len() / 2;
        let (_, median, _) = sums.select_nth_unstable_by(middle, f64::total_cmp);
        // The median of a chi-squared variable, by Wilson and Hilferty's approximation.
        let freedom = waves.len() as f64;
        *median / (freedom * (1.0 - 2.0 / (9.0 * freedom)).powi(3))
    }
}

/// Where a block starts. JPEG erases fine waves within its own blocks, so ours straddle its grid.
fn off_jpeg_grid(index: usize, side: usize, len: usize) -> usize {
    (index * side + side / 2).min(len - side)
}

/// The orthonormal cosine transform of this length: `[place][wave]`.
fn cosine_basis(len: usize) -> Powers {
    std::array::from_fn(|place| {
        std::array::from_fn(|wave| {
            let norm = (if wave == 0 { 1.0 } else { 2.0 } / len as f64).sqrt();
            norm * (std::f64::consts::PI * wave as f64 * (place as f64 + 0.5) / len as f64).cos()
        })
    })
}

fn powers<'a>(rows: impl Iterator<Item = &'a [f32]>, [along_y, along_x]: &[Powers; 2]) -> Powers {
    let mut block = [[0.0; SIDE]; SIDE];
    for (row, weights) in rows.zip(along_y) {
        let mut waves = [0.0; SIDE];
        for (&value, basis) in row.iter().zip(along_x) {
            waves.iter_mut().zip(basis).for_each(|(wave, b)| *wave += f64::from(value) * b);
        }
        for (line, weight) in block.iter_mut().zip(weights) {
            line.iter_mut().zip(waves).for_each(|(sum, wave)| *sum += weight * wave);
        }
    }
    block.map(|line| line.map(|coefficient| coefficient * coefficient))
}

/// The values with each outlier replaced by the median of its neighbourhood.
pub(crate) fn without_outliers(values: &[f32], layout: Layout) -> Vec<f32> {
    /// The threshold in median absolute deviations. It is about 4.7 standard deviations.
    const OUTLIER: f32 = 7.0;
    let local_median = |index: usize| {
        let (y, x) = (index / layout.width % layout.height, index % layout.width);
        let near = |at: usize, step: usize, len: usize| (at + step).saturating_sub(1).min(len - 1);
        let plane = &values[index - y * layout.width - x..];
        let mut around: [f32; 9] = std::array::from_fn(|n| {
            plane[near(y, n / 3, layout.height) * layout.width + near(x, n % 3, layout.width)]
        });
        *around.select_nth_unstable_by(4, f32::total_cmp).1
    };
    let medians: Vec<_> = (0..values.len()).into_par_iter().map(local_median).collect();
    let deviations = values.iter().zip(&medians).map(|(value, median)| (value - median).abs());
    let mut deviations: Vec<_> = deviations.filter(|&deviation| deviation > 0.0).collect();
    deviations.push(0.0);
    let middle = deviations.len() / 2;
    let limit = OUTLIER * *deviations.select_nth_unstable_by(middle, f32::total_cmp).1;
    values
        .iter()
        .zip(medians)
        .map(|(&value, median)| if (value - median).abs() > limit { median } else { value })
        .collect()
}
