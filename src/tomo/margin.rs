//! The unknowns around the grid that an overhanging object fills.

use crate::base::Layout;
use crate::operator::Geometry;
use crate::solver::Window;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Margin {
    /// The slices above the volume, and as many below.
    pub up: usize,
    /// The cells on each side in y and x.
    across: usize,
}

impl Margin {
    pub const NONE: Self = Self { up: 0, across: 0 };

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
        Self { up, across }
    }

    pub fn sideways(self) -> Self {
        Self { up: 0, ..self }
    }

    pub fn around(self, geometry: &Geometry) -> Geometry {
        let Self { up, across } = self;
        let wider = geometry.clone().with_grid(geometry.grid().map(|len| len + 2 * across));
        match geometry.volume().filter(|_| up > 0) {
            Some([slices, ..]) => wider.with_slices(slices + 2 * up),
            None => wider,
        }
    }

    pub fn window(self, whole: Layout) -> Window {
        Window::centred(whole, [self.up, self.across, self.across])
    }
}
