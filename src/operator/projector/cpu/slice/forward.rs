//! Forward projection: a vector holds a bundle of neighbouring rays, which walk the lines of the
//! grid together.

use crate::backend::cpu::simd::{Floats, Isa, Kernel};
use crate::backend::cpu::transpose::transpose;
use crate::base::parallel;
use crate::operator::projector::ray_sums::{RaySums, Subset};
use crate::operator::projector::view::{FRACTION_BITS, ONE, Ray, View};
use fearless_simd::prelude::*;
use std::ops::Range;

/// Zeros between lines, enough for a window that hangs over either end.
const MARGIN: usize = 17;
/// Lines that a task's views all cross before it moves on, so that they stay in cache.
const BAND: usize = 64;
const VIEWS_PER_TASK: usize = 8;
/// Lines that one task copies.
const COPY_BAND: usize = 16;

/// The image with margins, once by rows and once by columns.
pub(super) struct PaddedImage {
    grid: [usize; 2],
    by_rows: Lines,
    by_columns: Lines,
}

struct Lines {
    values: Vec<f32>,
    stride: usize,
}

impl Lines {
    fn new(lines: usize, pixels: usize) -> Self {
        // An odd count of cache lines, so that a walk across lines uses every set of the cache.
        let stride = ((pixels + MARGIN).div_ceil(16) | 1) * 16;
        Self { values: vec![0.0; MARGIN + lines * stride], stride }
    }
}

impl PaddedImage {
    pub fn new(grid @ [height, width]: [usize; 2]) -> Self {
        Self { grid, by_rows: Lines::new(height, width), by_columns: Lines::new(width, height) }
    }

    pub fn fill(&mut self, image: &[f32], isa: Isa) {
        let [height, width] = self.grid;
        let (stride, lines) = (self.by_rows.stride, &mut self.by_rows.values[MARGIN..]);
        parallel::chunks(lines, stride, |row, line| {
            line[..width].copy_from_slice(&image[row * width..][..width]);
        });
        let (stride, lines) = (self.by_columns.stride, &mut self.by_columns.values[MARGIN..]);
        parallel::chunks(lines, COPY_BAND * stride, |band, lines| {
            let size = [height, lines.len() / stride];
            transpose(isa, &image[band * COPY_BAND..], width, lines, stride, size);
        });
    }
}

pub(super) struct Tables {
    views: Vec<ViewTable>,
    columns: usize,
    longest_side: usize,
}

/// The rays of one view, with spare entries for the last vector to load.
struct ViewTable {
    starts: Vec<i32>,
    slopes: Vec<i32>,
    lengths: Vec<f32>,
    bundles: Vec<Bundle>,
}

/// Neighbouring rays that cross each line within one window.
struct Bundle {
    column: u32,
    count: u8,
    over_columns: bool,
    lines: Range<u32>,
    /// The start and slope of the lead ray: the one at the lowest position, where the window starts.
    start: i64,
    slope: i32,
}

impl Bundle {
    /// The bundle of these rays, if they fit a window of `lanes` pixels.
    fn of(column: usize, rays: &[Ray], spans: &[Range<usize>], lanes: usize) -> Option<Self> {
        let (first, last) = (rays[0], rays[rays.len() - 1]);
        let start = spans.iter().map(|span| span.start).min()?;
        let end = spans.iter().map(|span| span.end).max()?;
        let lead = if first.position(start) <= last.position(start) { first } else { last };
        // Positions are linear in the line, so what holds at both ends holds between them.
        let fits = |ray: &Ray, line| {
            (0..=(lanes as i64 - 1) * ONE).contains(&(ray.position(line) - lead.position(line)))
        };
        let together = rays.iter().zip(spans).all(|(ray, span)| {
            let alike = !span.is_empty() && ray.over_columns == lead.over_columns;
            alike && fits(ray, start) && fits(ray, end - 1)
        });
        together.then_some(Self {
            column: column as u32,
            count: rays.len() as u8,
            over_columns: lead.over_columns,
            lines: start as u32..end as u32,
            start: lead.start,
            slope: lead.slope as i32,
        })
    }
}

impl ViewTable {
    fn new(view: &View, model: &RaySums, lanes: usize) -> Self {
        let rays: Vec<_> = (0..model.columns).map(|column| view.ray(column)).collect();
        let spans: Vec<_> = rays.iter().map(|ray| model.lines(ray)).collect();
        let (mut bundles, mut column, mut count) = (Vec::new(), 0, lanes);
        while column < model.columns {
            // The next bundle is seldom much larger than the last.
            let largest = (count + 1).min(lanes).min(model.columns - column);
            let bundle = (1..=largest).rev().find_map(|count| {
                Bundle::of(column, &rays[column..][..count], &spans[column..][..count], lanes)
            });
            count = bundle.as_ref().map_or(lanes, |bundle| bundle.count.into());
            column += if bundle.is_some() { count } else { 1 };
            bundles.extend(bundle);
        }
        let low_bits = |of: fn(&Ray) -> i64| {
            rays.iter().map(|ray| of(ray) as i32).chain(std::iter::repeat_n(0, lanes)).collect()
        };
        Self {
            starts: low_bits(|ray| ray.start),
            slopes: low_bits(|ray| ray.slope),
            lengths: rays.iter().map(|ray| ray.length).collect(),
            bundles,
        }
    }
}

impl Tables {
    pub fn new(model: &RaySums, isa: Isa) -> Self {
        Self {
            views: parallel::map(&model.views, |v| ViewTable::new(v, model, isa.lanes())),
            columns: model.columns,
            longest_side: model.grid[0].max(model.grid[1]),
        }
    }

    pub fn project(&self, isa: Isa, image: &PaddedImage, subset: Subset, sinogram: &mut [f32]) {
        parallel::chunks(sinogram, VIEWS_PER_TASK * self.columns, |task, sums| {
            let views = &self.views[task * VIEWS_PER_TASK..];
            let mut each_view = |work: &dyn Fn(&mut [f32], &ViewTable)| {
                let numbered =
                    (task * VIEWS_PER_TASK..).zip(sums.chunks_mut(self.columns).zip(views));
                numbered
                    .filter(|(view, _)| subset.holds(*view))
                    .for_each(|(_, (sums, view))| work(sums, view));
            };
            each_view(&|sums, _| sums.fill(0.0));
            for top in (0..self.longest_side).step_by(BAND) {
                each_view(&|sums, view| isa.run(CrossBand { image, view, top, sums }));
            }
            each_view(&|sums, view| {
                sums.iter_mut().zip(&view.lengths).for_each(|(sum, length)| *sum *= length)
            });
        });
    }
}

/// Adds what one view's rays gather in one band of lines.
struct CrossBand<'a> {
    image: &'a PaddedImage,
    view: &'a ViewTable,
    top: usize,
    sums: &'a mut [f32],
}

impl Kernel for CrossBand<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        const FRACTION: i32 = ONE as i32 - 1;
        let Self { image, view, top, sums } = self;
        for bundle in &view.bundles {
            let first = top.max(bundle.lines.start as usize);
            let end = (top + BAND).min(bundle.lines.end as usize);
            if first >= end {
                continue;
            }
            let Lines { values, stride } =
                if bundle.over_columns { &image.by_columns } else { &image.by_rows };
            let column = bundle.column as usize;
            let slopes = F::Ints::from_slice(simd, &view.slopes[column..][..F::LEN]);
            let starts = F::Ints::from_slice(simd, &view.starts[column..][..F::LEN]);
            let mut positions = starts + slopes * first as i32;

            // The lead ray's position is kept as an address for the load, and in every lane for the shuffle.
            let step = i64::from(bundle.slope) + *stride as i64 * ONE;
            let mut address = bundle.start + MARGIN as i64 * ONE + first as i64 * step;
            let lead_slope = F::Ints::splat(simd, bundle.slope);
            let mut lead = F::Ints::splat(simd, bundle.start as i32) + lead_slope * first as i32;

            let (mut level, mut rise) = (F::splat(simd, 0.0), F::splat(simd, 0.0));
            for _ in first..end {
                let window = &values[(address >> FRACTION_BITS) as usize..][..F::LEN + 1];
                let (before, after) = (F::load(simd, window), F::load(simd, &window[1..]));
                let index = (positions - (lead & !FRACTION)) >> FRACTION_BITS;
                let fraction = F::float_from(positions & FRACTION);
                level += before.pick(index);
                rise = fraction.mul_add((after - before).pick(index), rise);
                positions += slopes;
                lead += lead_slope;
                address += step;
            }
            let total = rise.mul_add(1.0 / ONE as f32, level);
            let sums = &mut sums[column..][..bundle.count.into()];
            sums.iter_mut().zip(total.as_slice()).for_each(|(sum, total)| *sum += total);
        }
    }
}
