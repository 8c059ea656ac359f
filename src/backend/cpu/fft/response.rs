//! The gain at each frequency, in the order that the CPU's FFT meets them.

use super::transform::{Fft, Workspace};
use crate::backend::cpu::scratch::Aligned;
use crate::backend::cpu::simd::{Floats, Isa, Kernel};
use crate::backend::fourier::{Direction, Embedding, Grid};
use crate::base::parallel;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// For each vector of frequencies along y, an element for each slot along x and then along z.
pub(crate) struct Response(Aligned);

impl Fft {
    /// The response that makes [`Fft::filter`] convolve with `kernel`.
    pub fn response(&self, kernel: &[f32], embedding: &Embedding) -> Response {
        let (mut work, mut response) = (self.workspace([embedding; 2]), self.blank_response());
        let normaliser = 1.0 / self.grid.len() as f32;
        self.transform_columns(&mut work, kernel, embedding);
        let sheets = work.spectrum.get_mut().chunks_mut(work.pitch);
        let gains = response.0.get_mut().chunks_mut(self.gains_per_sheet());
        parallel::map(sheets.zip(gains), |(sheet, gains)| {
            self.change_sheet(sheet, &work.scratch, (embedding, None), &mut |start, values| {
                let pairs = gains[start..].iter_mut().zip(values);
                pairs.for_each(|(gain, value)| *gain = *value * normaliser);
            });
        });
        response
    }

    /// The same in the order of [`Grid::frequencies`], and alike on every processor.
    pub fn spectrum(grid: Grid, kernel: &[f32], embedding: &Embedding) -> Vec<Complex32> {
        let fft = Self::new(grid, Isa::Portable);
        fft.sorted(&fft.response(kernel, embedding))
    }

    /// Lays `input` on the grid, multiplies its spectrum by `response` or by the conjugate, and
    /// takes `output` off the grid.
    pub fn filter(
        &self,
        work: &mut Workspace,
        input: (&[f32], &Embedding),
        (response, direction): (&Response, Direction),
        output: (&mut [f32], &Embedding),
    ) {
        let gains = response.0.get();
        let multiply = |start: usize, values: &mut [f32]| {
            self.isa.run(Multiply { values, gains: &gains[start..], direction });
        };
        self.change_spectrum(work, input, &multiply, output);
    }

    pub(super) fn blank_response(&self) -> Response {
        Response(Aligned::new(self.sheets() * self.gains_per_sheet()))
    }

    /// Where the real part of lane 0 lies in a sheet's gains.
    fn place(&self, x: usize, z: usize) -> usize {
        (self.along_x.slots[x] * self.grid.depth + self.along_z.slots[z]) * self.element()
    }

    /// Fills `response` from gains in the order of [`Grid::frequencies`], each times `factor`.
    pub(super) fn arrange(&self, gains: &[Complex32], factor: f32, response: &mut Response) {
        let (Grid { depth, height, width }, lanes) = (self.grid, self.isa.lanes());
        parallel::chunks(response.0.get_mut(), self.gains_per_sheet(), |number, sheet| {
            for (x, z) in (0..width).flat_map(|x| (0..depth).map(move |z| (x, z))) {
                let (re, im) = sheet[self.place(x, z)..][..2 * lanes].split_at_mut(lanes);
                for (y, (re, im)) in (number * lanes..).zip(re.iter_mut().zip(im)) {
                    let y = y.min(height / 2);
                    let gain = if x <= width / 2 {
                        gains[(x * height + y) * depth + z]
                    } else {
                        let column = (width - x) * height + negative(y, height);
                        gains[column * depth + negative(z, depth)].conj()
                    };
                    (*re, *im) = (factor * gain.re, factor * gain.im);
                }
            }
        });
    }

    /// The gains in the order of [`Grid::frequencies`].
    pub fn sorted(&self, response: &Response) -> Vec<Complex32> {
        let (Grid { depth, height, width }, lanes) = (self.grid, self.isa.lanes());
        let (values, per_sheet) = (response.0.get(), self.gains_per_sheet());
        let half = height / 2 + 1;
        let rows: Vec<_> = (0..half).map(|y| y / lanes * per_sheet + y % lanes).collect();
        let mut gains: Vec<Complex32> =
            bytemuck::zeroed_vec(self.grid.half_width() * height * depth);
        parallel::chunks(&mut gains, height * depth, |x, gains| {
            for z in 0..depth {
                let (own, mirror) =
                    (self.place(x, z), self.place(negative(x, width), negative(z, depth)));
                for (y, gain) in gains[z..].iter_mut().step_by(depth).enumerate() {
                    let (at, sign) = if y < half {
                        (own + rows[y], 1.0)
                    } else {
                        (mirror + rows[height - y], -1.0)
                    };
                    *gain = Complex32::new(values[at], sign * values[at + lanes]);
                }
            }
        });
        gains
    }
}

fn negative(frequency: usize, len: usize) -> usize {
    if frequency == 0 { 0 } else { len - frequency }
}

/// Multiplies elements by gains, or by their conjugates.
struct Multiply<'a> {
    values: &'a mut [f32],
    gains: &'a [f32],
    direction: Direction,
}

impl Kernel for Multiply<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let values: &mut [[F::Stored; 2]] = cast_slice_mut(self.values);
        let gains: &[[F::Stored; 2]] = cast_slice(self.gains);
        let sign = self.direction.order(1.0, -1.0).0;
        for ([re, im], [gain, turn]) in values.iter_mut().zip(gains) {
            let (a, b) = (F::get(simd, re), F::get(simd, im));
            let (gain, turn) = (F::get(simd, gain), F::get(simd, turn) * sign);
            a.mul_sub(gain, b * turn).put(re);
            a.mul_add(turn, b * gain).put(im);
        }
    }
}

/// Replaces elements by their squared magnitudes times a factor.
pub(super) struct Square<'a> {
    pub values: &'a mut [f32],
    pub factor: f32,
}

impl Kernel for Square<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        for [re, im] in cast_slice_mut::<_, [F::Stored; 2]>(self.values) {
            let (a, b) = (F::get(simd, re), F::get(simd, im));
            (a.mul_add(a, b * b) * self.factor).put(re);
            F::splat(simd, 0.0).put(im);
        }
    }
}
