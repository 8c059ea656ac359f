//! Which of a scan's views, rows and flats are used.

use crate::base::{Array, Finding, Result, Severity, robust::median, say};
use crate::operator::{Angles, Geometry};
use crate::pipeline::job::Session;
use crate::solver::Settings;
use crate::tomo::lost_beam::{self, LostViews};
use std::ops::Range;

pub(super) struct Selection {
    /// The file's counts of views, rows and columns.
    pub whole: [usize; 3],
    pub rows: Range<usize>,
    /// The views and the flats, if they are not all.
    views: Option<Vec<usize>>,
    flats: Option<Vec<usize>>,
    /// What a change of the beam has added to the line integrals of each view that is used.
    offsets: Vec<f32>,
}

/// Rising indices as a short list, such as `3, 40-42`.
fn listed(indices: &[usize]) -> String {
    const MOST: usize = 6;
    let words = indices.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    let words = Vec::from_iter(words);
    words[..words.len().min(MOST)].join(", ") + if words.len() > MOST { ", ..." } else { "" }
}

impl Selection {
    pub fn all(whole: [usize; 3]) -> Self {
        Self { whole, rows: 0..whole[1], views: None, flats: None, offsets: Vec::new() }
    }

    pub fn of_views(&self, array: Array) -> Result<Array> {
        if let Some(views) = &self.views { array.select(0, views) } else { Ok(array) }
    }

    pub fn of_flats(&self, array: Array) -> Result<Array> {
        if let Some(flats) = &self.flats { array.select(0, flats) } else { Ok(array) }
    }

    pub fn remove_offsets(&self, integrals: &mut Array) {
        let len = integrals.values().len() / integrals.shape()[0];
        for (view, offset) in integrals.values_mut().chunks_mut(len).zip(&self.offsets) {
            view.iter_mut().for_each(|value| *value -= offset);
        }
    }

    /// The settings with their mask and weights cut likewise, if that changes them.
    pub fn of_settings(&self, settings: &Settings) -> Result<Option<Settings>> {
        let whole @ [views, rows, columns] = self.whole;
        let cut = |array: &Array| match *array.shape() {
            [a, b, c] if [a, b, c] == whole => {
                self.of_views(array.region(&[0..views, self.rows.clone()])?)
            }
            [a, b] if [a, b] == [rows, columns] && rows > 1 => {
                array.region(std::slice::from_ref(&self.rows))
            }
            [a, b] if [a, b] == [views, columns] => self.of_views(array.clone()),
            _ => Ok(array.clone()),
        };
        let is_cut = settings.leaves_data_out() && (self.views.is_some() || self.rows.len() < rows);
        is_cut.then(|| settings.with_arrays(&cut, &|array| Ok(array.clone()))).transpose()
    }

    /// Leaves out the flats that lack the beam, judging by some rows of each kind of frame.
    pub fn choose_flats(
        &mut self,
        session: &mut Session,
        flats: &Array,
        counts: &Array,
        darks: Option<&Array>,
    ) {
        let levels = lost_beam::levels(flats, darks);
        let (lit, all) = (lost_beam::lit_flats(&levels), levels.len());
        let seen = median(&mut lost_beam::levels(counts, darks));
        if seen > 0.0 && levels.iter().all(|&level| level < 0.25 * seen) {
            let cause = "the flats are far darker than the views";
            let remedy = say!("give `flats` that were taken with the beam, at the same exposure");
            session.find(&Finding::alarm("flats-dark", cause, remedy));
        } else if lit.len() < all {
            let lost = Vec::from_iter((0..all).filter(|flat| !lit.contains(flat)));
            let (count, which) = (lost.len(), listed(&lost));
            let cause = format!("{count} of {all} flats ({which}) lack the beam, and are left out");
            session.find(&Finding::note("flats-lost", cause, keeping_them()));
            self.flats = Some(lit);
        }
    }

    /// Leaves the views that lack the beam out of the geometry, and allows for those that had less
    /// of it. `sample` has some rows of every view. Returns whether anything has changed.
    pub fn choose_views(
        &mut self,
        session: &mut Session,
        geometry: &mut Geometry,
        sample: &Array,
        empty: &[usize],
    ) -> Result<bool> {
        let LostViews { lost, offsets } = LostViews::find(sample, geometry.angles(), empty)?;
        let (count, all, which) = (lost.len(), offsets.len(), listed(&lost));
        let cause = format!("{count} of {all} views ({which}) lack the beam or show no object");
        if 2 * count > all {
            session.find(&Finding::alarm("views-lost", cause, "look at the projections"));
            return Ok(false);
        }
        let kept = Vec::from_iter((0..all).filter(|view| lost.binary_search(view).is_err()));
        let dimmed = Vec::from_iter((0..all).filter(|&view| offsets[view] != 0.0));
        if !dimmed.is_empty() {
            let (count, which) = (dimmed.len(), listed(&dimmed));
            let cause = format!(
                "{count} of {all} views ({which}) had a beam of another strength, and are scaled to match"
            );
            session.find(&Finding::note("views-rescaled", cause, keeping_them()));
            self.offsets = kept.iter().map(|&view| offsets[view]).collect();
        }
        if count > 0 {
            let finding = Finding::note("views-lost", cause, keeping_them());
            let severity = if 10 * count > all { Severity::Warning } else { Severity::Note };
            session.find(&finding.with_effect("they are left out").with_severity(severity));
            let angles = Angles::radians(kept.iter().map(|&at| geometry.angles().as_radians()[at]));
            (*geometry, self.views) = (geometry.clone().with_angles(angles), Some(kept));
        }
        Ok(count + dimmed.len() > 0)
    }
}

fn keeping_them() -> String {
    say!("`as_is=lost-beam` takes them as they are")
}
