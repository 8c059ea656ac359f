//! One row's sinogram, in order of angle.

use crate::base::{rescale, unit_scale};
use crate::tomo::coverage::Coverage;
use crate::tomo::frames::Frames;

/// More views than this are averaged with their neighbours.
const MOST_VIEWS: usize = 1440;

/// The first search for the centre takes at most this many columns.
const COARSE_COLUMNS: usize = 256;

/// The centre that one sinogram gives, and its standard error.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub column: f64,
    pub error: f64,
}

pub(super) struct Sinogram {
    /// Rising, within one turn.
    pub angles: Vec<f64>,
    pub values: Vec<f32>,
    pub columns: usize,
}

impl Sinogram {
    pub fn new(frames: Frames, row: usize, coverage: &Coverage) -> Self {
        let (columns, mut angles, mut values) = (frames.columns, Vec::new(), Vec::new());
        let together = frames.views.div_ceil(MOST_VIEWS);
        let runs = coverage.sorted.chunk_by(|a, b| b.1 - a.1 < 4.0 * coverage.step);
        for group in runs.flat_map(|run| run.chunks(together)) {
            angles.push(group.iter().map(|view| view.1).sum::<f64>() / group.len() as f64);
            let start = values.len();
            values.resize(start + columns, 0.0);
            for &(view, _) in group {
                let terms = values[start..].iter_mut().zip(frames.line(view, row));
                terms.for_each(|(mean, value)| *mean += value / group.len() as f32);
            }
        }
        let scale = unit_scale(&values);
        rescale(&mut values, 1.0 / scale);
        Self { angles, values, columns }
    }

    pub fn lines(&self) -> std::slice::Chunks<'_, f32> {
        self.values.chunks(self.columns)
    }

    /// The same with neighbouring columns averaged, and how many went into one.
    pub fn coarse(&self) -> (Self, usize) {
        let bin = self.columns.div_ceil(COARSE_COLUMNS);
        let bins = self.lines().flat_map(|line| line.chunks_exact(bin));
        let values = bins.map(|bin| bin.iter().sum::<f32>() / bin.len() as f32).collect();
        (Self { angles: self.angles.clone(), values, columns: self.columns / bin }, bin)
    }
}

/// The column that lies at this coarse one.
pub(super) fn refined(column: f64, bin: usize) -> f64 {
    (column + 0.5) * bin as f64 - 0.5
}
