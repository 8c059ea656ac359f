//! Planes stored with z innermost, so that each pixel or ray is a pillar of consecutive values.

use crate::backend::cpu::scratch::{Aligned, LINE};
use crate::backend::cpu::simd::Isa;
use crate::backend::cpu::transpose::transpose;
use crate::base::parallel;
use crate::operator::projector::ray_sums::Subset;

/// `lines × across` pillars of `stride` values, within a border of pillars that stay zero.
#[derive(Default)]
pub(super) struct Pillars {
    pub values: Aligned,
    pub stride: usize,
    /// Values from one line to the next.
    pub pitch: usize,
    size: [usize; 2],
    border: [usize; 2],
}

impl Pillars {
    pub fn new(size @ [lines, across]: [usize; 2], border: [usize; 2], stride: usize) -> Self {
        // An odd count, so that a walk across lines uses every set of the cache.
        let pitch = ((across + 2 * border[1]) | 1) * stride;
        Self { values: Aligned::new((lines + 2 * border[0]) * pitch), stride, pitch, size, border }
    }

    /// Where a pillar starts.
    #[inline(always)]
    pub fn at(&self, line: usize, across: usize) -> usize {
        (line + self.border[0]) * self.pitch + (across + self.border[1]) * self.stride
    }

    /// From the first pillar to the end of the last line, so that each `pitch` values are a line.
    pub fn lines_mut(&mut self) -> &mut [f32] {
        let (start, end) = (self.at(0, 0), (self.size[0] + self.border[0]) * self.pitch);
        &mut self.values.get_mut()[start..end]
    }

    /// Takes some lines from planes, and sets the rest of their pillars to zero.
    pub fn fill(&mut self, isa: Isa, planes: &[f32], lines: Subset) {
        let ([count, across], stride, pitch) = (self.size, self.stride, self.pitch);
        let depth = planes.len() / (count * across);
        parallel::chunks(self.lines_mut(), pitch, |line, pillars| {
            if !lines.holds(line) {
                return;
            }
            let pillars = &mut pillars[..across * stride];
            let (values, size) = (&planes[line * across..], [depth, across]);
            transpose(isa, values, count * across, pillars, stride, size);
            if depth < stride {
                pillars.chunks_mut(stride).for_each(|pillar| pillar[depth..].fill(0.0));
            }
        });
    }

    /// The inverse of [`Pillars::fill`]. Other lines of the planes stay as they are.
    pub fn drain(&self, isa: Isa, planes: &mut [f32], lines: Subset) {
        let [count, across] = self.size;
        parallel::chunks(planes, LINE * count * across, |group, planes| {
            let size = [across, planes.len() / (count * across)];
            for line in (lines.index..count).step_by(lines.count) {
                let pillars = &self.values.get()[self.at(line, 0) + group * LINE..];
                let values = &mut planes[line * across..];
                transpose(isa, pillars, self.stride, values, count * across, size);
            }
        });
    }
}
