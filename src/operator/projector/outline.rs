//! A convex polygon around the pixels that may be non-zero. Kernels skip what lies outside it.

use super::view::{ONE, Ray};
use std::array::from_fn;
use std::ops::Range;

/// A polygon with this many sides is 1.3% larger than a disk.
const SIDES: usize = 16;

#[derive(Clone)]
pub(super) struct Outline {
    /// For each side: its outward direction in `[x, y]`, and how far it is from the grid's middle.
    sides: [([f64; 2], f64); SIDES],
    middle: [f64; 2],
}

impl Outline {
    /// Encloses the values that are not zero in any plane of `support`.
    pub fn new(support: &[f32], [height, width]: [usize; 2]) -> Self {
        let middle = [width, height].map(|len| (len as f64 - 1.0) / 2.0);
        let mut sides = from_fn(|side| {
            let (sin, cos) = (std::f64::consts::TAU * side as f64 / SIDES as f64).sin_cos();
            ([cos, sin], f64::NEG_INFINITY)
        });
        for (row, values) in support.chunks(width).enumerate() {
            let is_inside = |value: &f32| *value != 0.0;
            let ends = [values.iter().position(is_inside), values.iter().rposition(is_inside)];
            for x in ends.into_iter().flatten() {
                let (x, y) = (x as f64 - middle[0], (row % height) as f64 - middle[1]);
                for ([cos, sin], reach) in &mut sides {
                    *reach = reach.max(x * *cos + y * *sin);
                }
            }
        }
        Self { sides, middle }
    }

    /// The outline that also encloses this one's quarter turns and mirror images.
    pub fn symmetric(&self) -> Self {
        const QUARTER: usize = SIDES / 4;
        let class = |side: usize| (side % QUARTER).min(QUARTER - side % QUARTER);
        let sides = from_fn(|side| {
            let alike = (0..SIDES).filter(|&other| class(other) == class(side));
            (self.sides[side].0, alike.map(|other| self.sides[other].1).fold(f64::MIN, f64::max))
        });
        Self { sides, ..*self }
    }

    /// Whether the square of pixels with this top left corner may overlap the polygon.
    pub fn meets(&self, [top, left]: [usize; 2], side: usize) -> bool {
        let half = (side as f64 - 1.0) / 2.0;
        let (x, y) = (left as f64 + half - self.middle[0], top as f64 + half - self.middle[1]);
        self.sides.iter().all(|&([cos, sin], reach)| {
            x * cos + y * sin - half * (cos.abs() + sin.abs()) <= reach + 1e-6
        })
    }

    /// Those of a ray's `lines` on which it passes within a pixel of the polygon.
    pub fn clip(&self, ray: &Ray, lines: Range<usize>) -> Range<usize> {
        let (across, along) = if ray.over_columns { (0, 1) } else { (1, 0) };
        let (start, slope) = (ray.start as f64 / ONE as f64, ray.slope as f64 / ONE as f64);
        let (mut first, mut last) = (lines.start as f64, lines.end as f64 - 1.0);
        for (outward, reach) in &self.sides {
            let at_zero = (start - self.middle[along]) * outward[along]
                - self.middle[across] * outward[across];
            let (room, rate) = (reach + 1.01 - at_zero, outward[across] + slope * outward[along]);
            if rate >= 0.0 {
                last = last.min(room / rate);
            } else {
                first = first.max(room / rate);
            }
        }
        if first.ceil() <= last { first.ceil() as usize..last as usize + 1 } else { 0..0 }
    }
}
