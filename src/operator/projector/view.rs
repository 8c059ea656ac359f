//! One view of a scan in the coordinates of the grid: `x` counts columns and `y` counts rows.

use super::geometry::Geometry;
use std::ops::Range;

/// Positions along a line of the grid are fixed-point numbers with this many bits of fraction.
/// Their low 32 bits wrap around every 16 pixels, and are exact however large the grid.
pub(crate) const FRACTION_BITS: u32 = 28;
pub(crate) const ONE: i64 = 1 << FRACTION_BITS;

fn fixed(position: f64) -> i64 {
    (position * ONE as f64).round() as i64
}

/// `at + x * along_x + y * along_y`
#[derive(Clone, Copy, Debug)]
pub(crate) struct Plane {
    pub at: f64,
    pub along_x: f64,
    pub along_y: f64,
}

impl Plane {
    #[inline(always)]
    pub fn value(self, x: f64, y: f64) -> f64 {
        self.at + x * self.along_x + y * self.along_y
    }

    /// The greater of the two slopes.
    #[inline(always)]
    pub fn steepness(self) -> f64 {
        let (x, y) = (self.along_x.abs(), self.along_y.abs());
        if x > y { x } else { y }
    }
}

/// A pixel lands on the column `offset / depth`. The depth is 1 throughout a parallel beam.
#[derive(Clone, Copy, Debug)]
pub(crate) struct View {
    pub offset: Plane,
    pub depth: Plane,
    parallel: bool,
}

/// A ray as Joseph's method walks it. It steps over the grid's rows or over its columns, whichever
/// it crosses more steeply. Those are called lines.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ray {
    /// Whether those lines are the grid's columns, not its rows.
    pub over_columns: bool,
    /// Where it crosses line 0.
    pub start: i64,
    /// How far the crossing moves from line to line; at most one pixel.
    pub slope: i64,
    /// Its length between two lines, in voxels.
    pub length: f32,
}

impl View {
    pub fn new(geometry: &Geometry, angle: f64) -> Self {
        let (sin, cos) = angle.sin_cos();
        let [middle_y, middle_x] = geometry.grid().map(|len| (len as f64 - 1.0) / 2.0);
        // Rows count downwards, against the y of the user's coordinates.
        let centred = |at: f64, along_x: f64, upwards: f64| Plane {
            at: at - middle_x * along_x + middle_y * upwards,
            along_x,
            along_y: -upwards,
        };
        let scale = geometry.scale();
        let spread = geometry.distances().map_or(0.0, |[to_axis, _]| geometry.voxel() / to_axis);
        let shift = geometry.center() * spread;
        let center = geometry.center();
        let offset = centred(center, scale * cos - shift * sin, scale * sin + shift * cos);
        let depth = centred(1.0, -spread * sin, spread * cos);
        Self { offset, depth, parallel: geometry.is_parallel() }
    }

    /// The plane that is zero along the ray to `column`.
    #[inline(always)]
    pub fn plane(&self, column: f64) -> Plane {
        Plane {
            at: self.offset.at - column * self.depth.at,
            along_x: self.offset.along_x - column * self.depth.along_x,
            along_y: self.offset.along_y - column * self.depth.along_y,
        }
    }

    /// The columns on either side of where the pixel lands, with the weights that interpolate
    /// between them, divided by the square of its depth.
    #[inline(always)]
    pub fn interpolation(
        &self,
        x: f64,
        y: f64,
        columns: usize,
    ) -> impl Iterator<Item = (usize, f32)> {
        let nearness = 1.0 / self.depth.value(x, y);
        let beyond = (self.offset.value(x, y) * nearness + 2.0).clamp(0.0, columns as f64 + 2.0);
        let (whole, gain) = (beyond as i32, nearness * nearness);
        let fraction = beyond - f64::from(whole);
        [(whole - 2, 1.0 - fraction), (whole - 1, fraction)]
            .into_iter()
            .map(move |(column, weight)| (column as usize, (gain * weight) as f32))
            .filter(move |&(column, _)| column < columns)
    }

    /// The columns whose rays may pass within a pixel of one that lands on `column` at `depth`.
    #[inline(always)]
    pub fn touched(&self, column: f64, depth: f64, columns: usize) -> Range<usize> {
        let reach = self.plane(column).steepness() / (depth - self.depth.steepness());
        let index = |column: f64| ((column + 1.0) as i32).clamp(0, columns as i32) as usize;
        index(column - reach)..index(column + reach)
    }

    /// The factor that all weights of a ray share: its length between two lines, divided by the
    /// steepness of its plane.
    pub fn gain(&self, column: usize) -> f32 {
        let plane = self.plane(column as f64);
        let norm = (plane.along_x.powi(2) + plane.along_y.powi(2)).sqrt();
        (norm / plane.steepness().powi(2)) as f32
    }

    pub fn ray(&self, column: usize) -> Ray {
        let plane = self.plane(if self.parallel { 0.0 } else { column as f64 });
        let over_columns = plane.along_y.abs() > plane.along_x.abs();
        let (across, along) = if over_columns {
            (plane.along_y, plane.along_x)
        } else {
            (plane.along_x, plane.along_y)
        };
        let slope = -along / across;
        // Parallel rays are spaced exactly evenly, so that a shader can derive them from the first.
        let shift = if self.parallel { column as i64 * fixed(1.0 / across) } else { 0 };
        Ray {
            over_columns,
            start: fixed(-plane.at / across) + shift,
            slope: fixed(slope),
            length: (1.0 + slope * slope).sqrt() as f32,
        }
    }

    /// Rays at least this many columns apart share no pixel.
    pub fn spacing(&self, grid: [usize; 2], columns: usize) -> usize {
        let spacing = if self.parallel {
            (2 * ONE as u64).div_ceil((self.ray(1).start - self.ray(0).start).unsigned_abs())
                as usize
        } else {
            let [bottom, right] = grid.map(|len| len as f64 - 1.0);
            let corners = [(0.0, 0.0), (right, 0.0), (0.0, bottom), (right, bottom)];
            let nearest =
                corners.map(|(x, y)| self.depth.value(x, y)).into_iter().fold(1.0, f64::min);
            let widest =
                self.plane(0.0).steepness().max(self.plane(columns as f64 - 1.0).steepness());
            // The margin covers the rounding of the rays to fixed point.
            (2.001 * widest / nearest).ceil() as usize
        };
        spacing.min(columns)
    }
}

impl Ray {
    #[inline(always)]
    pub fn position(&self, line: usize) -> i64 {
        self.start + line as i64 * self.slope
    }

    /// The count of lines that it steps over, and the count of pixels in each.
    pub fn extent(&self, [height, width]: [usize; 2]) -> (usize, usize) {
        if self.over_columns { (width, height) } else { (height, width) }
    }

    /// The lines on which it passes within one pixel of the grid.
    pub fn lines(&self, grid: [usize; 2]) -> Range<usize> {
        let (lines, pixels) = self.extent(grid);
        let (low, high) = (-ONE - self.start, pixels as i64 * ONE - self.start);
        // The lines with low < line × slope < high.
        let (low, high, slope) =
            if self.slope < 0 { (-high, -low, -self.slope) } else { (low, high, self.slope) };
        let (first, end) = match slope {
            0 => (0, if low < 0 && 0 < high { lines as i64 } else { 0 }),
            _ => (low.div_euclid(slope) + 1, (high - 1).div_euclid(slope) + 1),
        };
        first.clamp(0, lines as i64) as usize..end.clamp(0, lines as i64) as usize
    }
}
