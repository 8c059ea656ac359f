//! Views and flats that were taken with less of the beam, or with none.
//!
//! Every view sees about the same mass, so its mean changes slowly with the angle. A view whose
//! mean jumps is suspect. If it is otherwise like its neighbour, the beam was only dimmer.

use crate::base::robust::{bridge_gaps, median, quantile};
use crate::base::{Array, Result, parallel};
use crate::operator::Angles;
use crate::tomo::coverage::turning_order;
use crate::tomo::frames::Frames;

/// Fewer views or columns than this do not show what is usual.
const FEWEST: usize = 16;

/// The views of a scan that the beam failed.
pub(crate) struct LostViews {
    /// Those that hold nothing of use, in rising order.
    pub lost: Vec<usize>,
    /// For each view, what a change of the beam has added to its line integrals.
    pub offsets: Vec<f32>,
}

/// The mean of `term` over the pairs of two lines, in a form that vectorises.
fn mean_of(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let ((runs, rest), (others, _)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in runs.iter().zip(others) {
        (0..8).for_each(|lane| sums[lane] += term(a[lane], b[lane]));
    }
    let rest = rest.iter().zip(&b[a.len() - rest.len()..]).map(|(&a, &b)| term(a, b));
    sums.into_iter().chain(rest).sum::<f32>() / a.len() as f32
}

/// The mean distance of a view's values from their level.
fn spread(view: &[f32], level: f32) -> f32 {
    mean_of(view, view, |value, _| (value - level).abs())
}

/// The distance between two lines that this share of their pairs stay within.
fn distance(a: &[f32], b: &[f32], share: f64) -> f32 {
    quantile(&mut Vec::from_iter(a.iter().zip(b).map(|(a, b)| (a - b).abs())), share)
}

impl LostViews {
    /// Looks at some rows of line integrals. The `empty` views are known to be lost.
    pub fn find(sample: &Array, angles: &Angles, empty: &[usize]) -> Result<Self> {
        let frames @ Frames { views, rows, columns, .. } = Frames::of(sample)?;
        let mut is_lost = Vec::from_iter((0..views).map(|view| empty.contains(&view)));
        let mut offsets = vec![0.0; views];
        if views.min(columns) >= FEWEST {
            let order = turning_order(angles.as_radians()).unwrap_or_else(|| (0..views).collect());
            let frame = |view: usize| &frames.values[view * rows * columns..][..rows * columns];
            let series = Series::new(order.iter().map(|&view| frame(view)).collect(), columns);
            let states = series.states(&Vec::from_iter(order.iter().map(|&view| is_lost[view])));
            let mut levels = series.levels.clone();
            bridge_gaps(&mut levels, |place, _| states[place] != State::Sound);
            for (place, &view) in order.iter().enumerate() {
                is_lost[view] = states[place] == State::Lost;
                if states[place] == State::Dimmed {
                    offsets[view] = series.levels[place] - levels[place];
                }
            }
        }
        Ok(Self { lost: (0..views).filter(|&view| is_lost[view]).collect(), offsets })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Sound,
    Dimmed,
    Lost,
}

/// The views in order of angle, and what is usual among them.
struct Series<'a> {
    views: Vec<&'a [f32]>,
    columns: usize,
    levels: Vec<f32>,
    /// The mean distance of a view's values from its level.
    spread: f32,
    /// The mean distance between neighbouring views, apart from their levels.
    change: f32,
    /// The mean distance between neighbouring columns, in the row where that is greatest.
    roughness: f32,
}

fn roughness(line: &[f32]) -> f32 {
    mean_of(&line[1..], line, |a, b| (a - b).abs())
}

impl<'a> Series<'a> {
    fn new(views: Vec<&'a [f32]>, columns: usize) -> Self {
        let levels = parallel::map(&views, |view| mean_of(view, view, |value, _| value));
        let mut series = Self { views, columns, levels, spread: 0.0, change: 0.0, roughness: 0.0 };
        let (views, count) = (&series.views, series.views.len());
        let usual = |measure: &dyn Fn(usize) -> f32| {
            median(&mut Vec::from_iter((1..count).step_by(count.div_ceil(48) | 1).map(measure)))
        };
        let in_row = |row: usize| usual(&|at| roughness(&views[at][row * columns..][..columns]));
        (series.spread, series.change, series.roughness) = (
            usual(&|at| spread(views[at], series.levels[at])),
            usual(&|at| series.change_between(at, at - 1)),
            (0..views[0].len() / columns).map(in_row).fold(0.0, f32::max),
        );
        series
    }

    fn change_between(&self, own: usize, other: usize) -> f32 {
        let step = self.levels[own] - self.levels[other];
        mean_of(self.views[own], self.views[other], |a, b| (a - b - step).abs())
    }

    /// Whether a row is far rougher than usual over most of its width, as a plate seen edge on is not.
    fn is_noise(&self, place: usize) -> bool {
        let most = (3.0 * self.roughness).max(0.05 * self.spread);
        let is_noise =
            |line: &[f32]| roughness(line) > most && distance(&line[1..], line, 0.5) > most;
        self.views[place].chunks(self.columns).any(is_noise)
    }

    /// Whether the shadow in `other` is gone from `own`, and has not just left the detector.
    fn is_blank(&self, own: usize, other: usize) -> bool {
        let [a, b] = [own, other].map(|place| self.views[place]);
        let gone = |inset: usize| {
            let inner = inset..self.columns - inset;
            let lines = a.chunks(self.columns).zip(b.chunks(self.columns));
            let apart = |(a, b): (&[f32], &[f32])| {
                mean_of(&a[inner.clone()], &b[inner.clone()], |a, b| (a - b).abs())
            };
            lines.map(apart).sum::<f32>()
        };
        spread(a, self.levels[own]) < 0.25 * spread(b, self.levels[other]).min(self.spread)
            && gone(self.columns / 8) > 0.25 * gone(0)
    }

    /// Walks both ways from a sound view, and compares each with the last sound one.
    fn states(&self, is_empty: &[bool]) -> Vec<State> {
        let (levels, count) = (&self.levels, self.views.len());
        let steps = Vec::from_iter(levels.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
        // Up to three steps in four may lead to or from a lost view.
        let usual_step = |steps: &[f32]| quantile(&mut steps.to_vec(), 0.25);
        let overall = usual_step(&steps);
        let is_lost = parallel::map(0..count, |place| is_empty[place] || self.is_noise(place));
        let mut states = Vec::from_iter(
            is_lost.iter().map(|&lost| if lost { State::Lost } else { State::Sound }),
        );
        // Less beam means a higher level, so the walk starts from a low one that is not blank.
        let mut starts = Vec::from_iter((0..count).filter(|&place| !is_lost[place]));
        starts.retain(|&place| spread(self.views[place], levels[place]) >= 0.5 * self.spread);
        starts.sort_by(|&a, &b| levels[a].total_cmp(&levels[b]));
        let Some(&start) = starts.get(starts.len() / 4) else { return states };

        // Whether a change of level over this many views is more than they usually show.
        let is_jump = |jump: f32, place: usize, views: usize| {
            let near = usual_step(&steps[place.saturating_sub(7)..steps.len().min(place + 7)]);
            jump > 16.0 * near.max(overall) * (views as f32).sqrt()
        };
        for walk in [Vec::from_iter(start + 1..count), (0..start).rev().collect()] {
            let (mut sound, mut kept, mut fault) = (start, start, None);
            for place in walk.into_iter().filter(|&place| !is_lost[place]) {
                // The start counts too, lest one view that is taken for sound condemn the rest.
                let jump = [sound, start].map(|other| (levels[place] - levels[other]).abs());
                let jump = jump[0].min(jump[1]);
                // A fault lasts until the level comes most of the way back.
                let is_suspect = jump > 0.1 * self.spread
                    && fault.map_or_else(
                        || is_jump(jump, place, place.abs_diff(sound)),
                        |last: f32| jump > 0.25 * last,
                    );
                states[place] =
                    if is_suspect { self.judge(place, kept, jump) } else { State::Sound };
                match states[place] {
                    State::Sound => (sound, kept, fault) = (place, place, None),
                    State::Dimmed => (kept, fault) = (place, Some(jump)),
                    State::Lost => fault = Some(jump),
                }
            }
        }
        states
    }

    /// Tells why a view's level has jumped, from the last view that was kept.
    fn judge(&self, place: usize, kept: usize, jump: f32) -> State {
        let usual = 3.0 * self.change;
        // Views that are further apart differ more, but only up to the contrast that they have.
        let most = (usual * place.abs_diff(kept) as f32).min(2.0 * self.spread).max(usual);
        if self.is_blank(place, kept) {
            State::Lost
        } else if self.change_between(place, kept) <= usual.max(0.1 * jump).min(0.5 * jump) {
            State::Dimmed
        } else if distance(self.views[place], self.views[kept], 0.6) > most.max(self.spread) {
            State::Lost
        } else {
            State::Sound
        }
    }
}

/// The level of each of some frames `[frame, row, column]` above that of the darks.
pub(crate) fn levels(frames: &Array, darks: Option<&Array>) -> Vec<f32> {
    let level = |values: &[f32]| {
        let some = values.iter().copied().step_by(values.len().div_ceil(1024) | 1);
        median(&mut Vec::from_iter(some.filter(|value| value.is_finite())))
    };
    let dark = darks.map_or(0.0, |darks| level(darks.values()));
    let each = frames.values().chunks(frames.values().len() / frames.shape()[0]);
    each.map(|frame| level(frame) - dark).collect()
}

/// The flats, given their levels, that had most of the beam.
pub(crate) fn lit_flats(levels: &[f32]) -> Vec<usize> {
    /// A beam decays by less than this between the flats before a scan and those after it.
    const DIMMEST: f32 = 0.7;
    let brightest = levels.iter().copied().fold(0.0, f32::max);
    let mut bright = Vec::from_iter(levels.iter().copied().filter(|&own| own > 0.1 * brightest));
    let usual = quantile(&mut bright, 0.7);
    (0..levels.len()).filter(|&flat| usual <= 0.0 || levels[flat] >= DIMMEST * usual).collect()
}
