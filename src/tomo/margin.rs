//! The unknowns around the grid that an overhanging object fills.

use crate::base::Layout;
use crate::operator::projector::geometry::Geometry;

/// Cells on each side: in z, and in y and x.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Margin([usize; 2]);

impl Margin {
    pub const NONE: Self = Self([0; 2]);

    pub fn of(geometry: &Geometry) -> Self {
        /// How far past the detector's field the unknowns go. Anything further out shows up
        /// at their edge, where it no longer disturbs the grid.
        const PAST_THE_FIELD: f64 = 1.4;
        let ([sideways, tall], [height, width]) = (geometry.overhang, geometry.grid());
        let (shorter, longer) = (height.min(width) as f64, height.max(width) as f64);
        let field = geometry.center().max(geometry.columns as f64 - 1.0 - geometry.center()) + 0.5;
        let wanted = (PAST_THE_FIELD * field / geometry.scale() - shorter / 2.0)
            .clamp(0.1 * shorter, longer);
        // The source must stay well outside.
        let room = (0.85 * geometry.focus() - geometry.reach()) / geometry.scale() / 2f64.sqrt();
        let across = if sideways { wanted.min(room).ceil() as usize } else { 0 };
        let up = if tall { geometry.slices_seen_beyond(longer / 2.0 + across as f64) } else { 0 };
        Self([up, across])
    }

    /// The slices above the volume, and as many below.
    pub fn above(self) -> usize {
        self.0[0]
    }

    pub fn sideways(self) -> Self {
        Self([0, self.0[1]])
    }

    pub fn around(self, geometry: &Geometry) -> Geometry {
        let Self([up, across]) = self;
        let wider = geometry.clone().with_grid(geometry.grid().map(|len| len + 2 * across));
        match geometry.volume().filter(|_| up > 0) {
            Some([slices, ..]) => wider.with_slices(slices + 2 * up),
            None => wider,
        }
    }

    /// The part of the unknowns that is shown.
    pub fn within(self, Layout { planes, height, width }: Layout) -> Layout {
        let Self([up, across]) = self;
        Layout { planes: planes - 2 * up, height: height - 2 * across, width: width - 2 * across }
    }

    /// Where each line of the part that is shown starts among the unknowns.
    fn shown_lines(self, whole: Layout) -> impl Iterator<Item = usize> {
        let (Self([up, across]), Layout { planes, height, .. }) = (self, self.within(whole));
        let line = move |index| (index / height + up) * whole.height + index % height + across;
        (0..planes * height).map(move |index| line(index) * whole.width + across)
    }

    /// One where the unknowns are shown, and zero in the margin.
    pub fn inside(self, whole: Layout) -> Vec<f32> {
        let (mut inside, width) = (vec![0.0; whole.len()], self.within(whole).width);
        self.shown_lines(whole).for_each(|start| inside[start..][..width].fill(1.0));
        inside
    }

    /// Fills the margin by repeating the outermost values.
    pub fn extend(self, shown: Vec<f32>, whole: Layout) -> Vec<f32> {
        if self == Self::NONE {
            return shown;
        }
        let (Self([up, across]), inner) = (self, self.within(whole));
        let nearest =
            |index: usize, margin: usize, len: usize| index.saturating_sub(margin).min(len - 1);
        let lines = (0..whole.planes * whole.height).flat_map(|line| {
            let plane = nearest(line / whole.height, up, inner.planes);
            let line = plane * inner.height + nearest(line % whole.height, across, inner.height);
            let values = &shown[line * inner.width..];
            (0..whole.width).map(move |x| values[nearest(x, across, inner.width)])
        });
        lines.collect()
    }

    pub fn crop(self, mut values: Vec<f32>, whole: Layout) -> Vec<f32> {
        let inner = self.within(whole);
        for (line, start) in self.shown_lines(whole).enumerate().filter(|_| self != Self::NONE) {
            values.copy_within(start..start + inner.width, line * inner.width);
        }
        values.truncate(inner.len());
        values
    }
}
