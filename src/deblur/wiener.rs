//! A blur made periodic, so that its Tikhonov solution is one division of spectra.
//!
//! With a periodic boundary that is exact. With any other, the image is padded by a smooth ramp
//! from each edge to the opposite one, which keeps the ringing down but is only an approximation.

use crate::array::Layout;
use crate::backend::cpu::fft::Fft;
use crate::backend::cpu::simd::Isa;
use crate::backend::cpu::transpose::transpose;
use crate::backend::fourier::{AxisMap, Grid, Placement};
use crate::operator::convolution::{Boundary, Convolution};
use crate::solver::{Difference, DirectInverse};
use num_complex::Complex32;
use rustfft::{FftDirection, FftPlanner};

pub(super) struct PeriodicBlur {
    /// The height and width of one period.
    period: [usize; 2],
    scene: Layout,
    /// One period of each plane, with the data where the scene has them.
    data: Vec<f32>,
    /// The PSF's spectrum over one period, column after column.
    transfer: Vec<Complex32>,
}

/// A transform of any size. It also exchanges rows and columns.
fn transform(
    mut values: Vec<Complex32>,
    [rows, columns]: [usize; 2],
    direction: FftDirection,
) -> Vec<Complex32> {
    let (mut planner, mut turned) = (FftPlanner::new(), values.clone());
    planner.plan_fft(columns, direction).process(&mut values);
    transpose(&values, columns, &mut turned, rows, [rows, columns]);
    planner.plan_fft(rows, direction).process(&mut turned);
    turned
}

/// For each place in a period: the two indices of the data that it blends, and the second's share.
fn blend(period: usize, corner: usize, len: usize) -> Vec<(usize, usize, f32)> {
    let place = |place: usize| match (place + period - corner) % period {
        index if index < len => (index, index, 0.0),
        beyond => {
            let t = (beyond + 1 - len) as f32 / (period + 1 - len) as f32;
            (len - 1, 0, t * t * (3.0 - 2.0 * t))
        }
    };
    (0..period).map(place).collect()
}

impl PeriodicBlur {
    pub fn new(model: &Convolution, boundary: Boundary, data: &[f32]) -> Self {
        let (Layout { height, width, .. }, taps) = (model.data, model.taps);
        let padded = Grid::covering(height + 2 * taps[0] + 16, width + 2 * taps[1] + 16);
        let period = if boundary == Boundary::Periodic {
            [height, width]
        } else {
            [padded.height, padded.width]
        };
        let [top, left] = model.data_corner();
        let (rows, columns) = (blend(period[0], top, height), blend(period[1], left, width));
        let mut periodic = Vec::with_capacity(model.data.planes * period[0] * period[1]);
        for plane in data.chunks(model.data.pixels()) {
            for &(above, below, down) in &rows {
                let at = |x: usize| {
                    plane[above * width + x] * (1.0 - down) + plane[below * width + x] * down
                };
                periodic.extend(
                    columns.iter().map(|&(before, after, right)| {
                        at(before) * (1.0 - right) + at(after) * right
                    }),
                );
            }
        }
        let mut kernel = vec![Complex32::ZERO; period[0] * period[1]];
        for (tap, weight) in model.psf.iter().enumerate() {
            let wrap = |axis: usize, index: usize| {
                (index as isize - (taps[axis] / 2) as isize).rem_euclid(period[axis] as isize)
                    as usize
            };
            kernel[wrap(0, tap / taps[1]) * period[1] + wrap(1, tap % taps[1])] += weight;
        }
        Self {
            period,
            scene: model.scene,
            data: periodic,
            transfer: transform(kernel, period, FftDirection::Forward),
        }
    }

    /// Whether the back ends can transform one period as it is. If not, they convolve two periods
    /// with the inverse kernel.
    fn is_fast_size(&self) -> bool {
        let [height, width] = self.period;
        Grid::covering(height, width) == Grid { height, width }
    }

    fn grid(&self) -> Grid {
        let [height, width] =
            self.period.map(|len| if self.is_fast_size() { len } else { 2 * len - 1 });
        Grid::covering(height, width)
    }
}

impl DirectInverse for PeriodicBlur {
    fn placements(&self) -> (Grid, Placement, Placement) {
        let (grid, corner) =
            (self.grid(), self.period.map(|len| if self.is_fast_size() { 0 } else { len - 1 }));
        let axis = |axis: usize, positions| {
            AxisMap::new(self.period[axis], corner[axis], positions, |place| {
                Boundary::Periodic.source(place, self.period[axis])
            })
        };
        let from = Placement { rows: axis(0, grid.height), columns: axis(1, grid.width) };
        (grid, from, Placement::padded(grid, [self.scene.height, self.scene.width], corner))
    }

    fn input(&self) -> Vec<f32> {
        self.data.clone()
    }

    fn response(&self, difference: Difference, alpha: f64) -> Vec<Complex32> {
        let ([height, width], grid) = (self.period, self.grid());
        let [along_y, along_x] = self.period.map(|len| {
            (0..len).map(|k| Difference::wave(k as f32 / len as f32)).collect::<Vec<_>>()
        });
        let waves = along_x.iter().flat_map(|x| along_y.iter().map(move |y| x + y));
        let gains = self.transfer.iter().zip(waves).map(|(h, wave)| {
            h.conj() / (h.norm_sqr() + alpha as f32 * difference.gain(wave)).max(1e-12)
        });
        if self.is_fast_size() {
            return gains.take(height * grid.half_width()).collect();
        }
        let kernel = transform(gains.collect(), [width, height], FftDirection::Inverse);
        // `Fft::response` divides by the grid's size, which a filter's gains must not.
        let factor = grid.len() as f32 / (height * width) as f32;
        let kernel: Vec<_> = kernel.iter().map(|value| value.re * factor).collect();
        Fft::new(grid, Isa::Portable)
            .response(&kernel, &Placement::padded(grid, self.period, [0, 0]))
    }
}
