//! The end of a job: telling how the solve went, and completing the output.

use super::outcome::figure;
use super::output::Writing;
use super::part::Part;
use super::session::Session;
use crate::base::{Array, Error, ErrorKind, Finding, Real, Result, Severity};
use crate::io::Encoding;
use crate::solver::{Stop, Summary};
use crate::tomo::Repairs;

/// Reports a run, and writes its result unless that is of no use.
pub(crate) fn conclude<T: Real>(
    session: &mut Session,
    part: Part,
    x: &Array<T>,
    encoding: Encoding,
) -> Result<()> {
    let is_kept = part.summary.stop == Stop::Interrupted && !session.output.is_in_batch;
    let ended = match part.summary.findings.last() {
        Some(cause) if is_kept => Err(Error::interrupted(cause.sentence())),
        _ => ending(&part.summary),
    };
    tell(session, part);
    if ended.is_ok() || is_kept {
        write(session, x, encoding)?;
    }
    ended
}

/// Fails if a run, whose iterate will not be written, was cut short.
pub(crate) fn require_finished(session: &mut Session, summary: &Summary) -> Result<()> {
    if summary.stop.is_failure() {
        summary.findings.iter().for_each(|finding| session.find(finding));
    }
    ending(summary)
}

fn ending(summary: &Summary) -> Result<()> {
    match summary.findings.last().filter(|_| summary.is_cut_short()) {
        None => Ok(()),
        Some(_) if summary.stop == Stop::Interrupted => Err(Error::interrupted("interrupted")),
        Some(cause) => Err(Error::new(ErrorKind::Diverged, cause.sentence())),
    }
}

/// Tells how the whole solve went, and keeps that for the outcome.
pub(super) fn tell(session: &mut Session, Part { summary, repairs }: Part) {
    repairs.iter().for_each(|repairs| tell_repairs(session, repairs, summary.data));
    let Summary { method, ref device, iterations, stop, solve_seconds: seconds, .. } = summary;
    let course = match (stop, summary.rank) {
        (Stop::Direct, Some(rank)) => format!("rank {rank}, {seconds:.2} s"),
        (Stop::Direct, None) => format!("{seconds:.2} s"),
        _ => format!("{iterations} iterations in {seconds:.2} s, {}", stop.phrase()),
    };
    session.note(format_args!("{method} on {device}: {course}"));
    let noise = match summary.noise_estimated {
        _ if !summary.noise.is_finite() => "unknown".to_owned(),
        true => format!("{} (estimated)", figure(summary.noise)),
        false => format!("{} (given)", figure(summary.noise)),
    };
    if summary.residual_rms.is_finite() {
        session.note(format_args!("residual {} rms, noise {noise}", figure(summary.residual_rms)));
    }
    if let Some(alpha) = summary.alpha.map(figure) {
        let floor = summary.min.map_or(String::new(), |min| format!(", x >= {}", figure(min)));
        let rule = summary.alpha_rule.map_or("from the radius", |rule| rule.name());
        session.note(format_args!("penalty {}, alpha {alpha} ({rule}){floor}", summary.penalty));
    }
    summary.findings.iter().for_each(|finding| session.find(finding));
    session.outcome.summary = Some(session.spelled(summary));
    session.outcome.repairs = repairs;
}

/// A few outliers and dead pixels are usual, and get only a note.
fn tell_repairs(session: &mut Session, repairs: &Repairs, values: usize) {
    if repairs.non_positive > 0 {
        let cause =
            format!("{} values had no logarithm, and took their neighbours'", repairs.non_positive);
        let finding = Finding::note("no-logarithm", cause, "check the darks and the exposure");
        session.find(&grave_beyond(finding, repairs.non_positive, values / 1000));
    }
    if repairs.non_finite > 0 {
        let cause = format!(
            "{} values were NaN or infinite, and took their neighbours'",
            repairs.non_finite
        );
        let finding = Finding::note("scan-not-finite", cause, "look at the projections");
        session.find(&grave_beyond(finding, repairs.non_finite, values / 100));
    }
    let replaced =
        [(repairs.outliers, "outliers"), (repairs.dead_pixels, "dead pixels of the detector")];
    for (count, what) in replaced.into_iter().filter(|(count, _)| *count > 0) {
        let cause = format!("{count} {what} were replaced");
        if count as f64 > 0.01 * values as f64 {
            let remedy = "that is over 1% of the data, so look at the projections";
            session.find(&Finding::warning("many-repairs", cause, remedy));
        } else {
            session.note(cause);
        }
    }
}

/// Makes a note a warning if it is about too many values.
fn grave_beyond(note: Finding, count: usize, harmless: usize) -> Finding {
    if count > harmless { note.with_severity(Severity::Warning) } else { note }
}

pub fn write<T: Real>(session: &mut Session, x: &Array<T>, encoding: Encoding) -> Result<()> {
    let mut writing = session.output.begin(x.shape(), x.has_channels(), encoding)?;
    writing.write(0, x)?;
    finish(session, writing, x.shape())
}

/// Completes a result, and says what writing did to it.
pub(crate) fn finish(session: &mut Session, writing: Writing, shape: &[usize]) -> Result<()> {
    match writing {
        Writing::Sink(_) => {}
        Writing::Memory(result) => session.outcome.result = Some(result),
        Writing::File(writer) => {
            let written = writer.finish()?;
            let path = session.output.require_file("a writer")?.to_owned();
            let window = written.window.map_or(String::new(), |[black, white]| {
                format!(", showing {} as black and {} as white", figure(black), figure(white))
            });
            session.note(format_args!("wrote {}{window}", path.display()));
            session.find_in(&path, &written.findings);
            if let clipped @ 1.. = written.clipped {
                let values: usize = shape.iter().product();
                let share = figure(100.0 * clipped as f64 / values as f64);
                let cause = format!("{clipped} values ({share}%) were clipped to black or white");
                let remedy = "write floats, as in .tif or .npy, to keep them";
                // The white of a page or the black of a sky is clipped about half the time.
                let finding = Finding::note("output-clipped", cause, remedy);
                session.find(&grave_beyond(finding, clipped, values / 2));
            }
            session.outcome.written = Some((path, written));
        }
    }
    session.outcome.shape = shape.to_vec();
    Ok(())
}
