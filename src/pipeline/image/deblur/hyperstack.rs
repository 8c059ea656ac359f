//! The channels and time points of a hyperstack, in turn.

use super::image::Blurred;
use super::in_turn::InTurn;
use crate::base::{Array, Error, Result};
use crate::io::Encoding;
use crate::pipeline::image::frames::Frames;
use crate::pipeline::job::{Reading, Session, Slabs, conclude, figure, require_finished};
use crate::solver::{Solution, Stop, Summary};

pub(super) fn frame_by_frame(session: &mut Session, image: &Blurred) -> Result<()> {
    let (input, shape, budget) = (image.input, image.source.shape(), session.budget());
    let bytes = 4 * shape.iter().product::<usize>() as u64;
    let is_shared = session.team.size() > 1 || session.options.resume;
    let frame = 4 * image.blur.shape.iter().product::<usize>() as u64;
    let plans = image.least_memory()?.saturating_mul(image.blur.psfs.len() as u64).max(frame);
    let always = 2 * frame + session.output.held(shape);
    let fits_whole = budget.fits(plans.saturating_add(always + 2 * bytes).max(4 * bytes));
    // If time is the first axis, one time point can be held at a time.
    let time_point = image.frames.time_point().filter(|_| is_shared || !fits_whole);
    let held = always + if time_point.is_some() { 4 * bytes / shape[0] as u64 } else { 2 * bytes };
    budget.require(plans.saturating_add(held), input, "give one channel at a time")?;
    let share = budget.less(held) / image.blur.psfs.len() as u64;
    let mut plans = InTurn::new(image, share)?;

    let Some(frames) = time_point else {
        return session.alone(|session| {
            let loaded = image.frames.load(session, input, image.source.clone())?;
            let (encoding, all) = (Encoding::like(&loaded), (&image.frames, None));
            session.begin_solve(None)?;
            let solution = solve_in_turn(session, image, &mut plans, all, loaded.array)?;
            conclude(session, solution.summary.into(), &solution.x, encoding)
        });
    };
    let mut source = image.source.clone();
    Slabs::new(shape, 1, Encoding::like_source(&source)).run(
        session,
        &mut |time| Ok(Reading::of(source.read_region(&[time])?, input, [&source])),
        &mut |session, time, data| {
            solve_in_turn(session, image, &mut plans, (&frames, Some(time.start)), data)
        },
    )
}

/// Solves the frames of one time point, or of the whole hyperstack. The summary is that of the last
/// frame, with the findings of all.
fn solve_in_turn(
    session: &mut Session,
    image: &Blurred,
    plans: &mut InTurn,
    (frames, time): (&Frames, Option<usize>),
    mut whole: Array,
) -> Result<Solution> {
    image.options.image.decode(image.blur.gamma, &mut whole, image.input)?;
    let (first, several) = (time.unwrap_or(0) * frames.count(), image.frames.count() > 1);
    let (mut frame, mut findings) = (0, Vec::new());
    loop {
        let (name, data) = (image.frames.name(first + frame), frames.take(&whole, frame)?);
        let solution = plans.solve(session, first + frame, &data);
        let named = |error: Error| if several { error.in_file(&name) } else { error };
        let solution = solution.map_err(named).map_err(image.input.blame())?;
        super::report::show_frame(session, image, first + frame, &data, &solution)?;
        let Solution { x, mut summary, .. } = solution;
        if summary.stop == Stop::Interrupted {
            return Err(Error::interrupted(format!("interrupted at {name}")));
        }
        require_finished(session, &summary)?;
        frames.put(&mut whole, frame, &x);
        if several {
            summary.findings.iter_mut().for_each(|finding| *finding = finding.about(&name));
        }
        if several && time.is_none() {
            tell(session, name, &summary);
        }
        findings.append(&mut summary.findings);
        frame += 1;
        if frame == frames.count() {
            image.blur.gamma.inspect(|gamma| gamma.encode(&mut whole));
            summary.prepend(findings);
            return Ok(Solution { x: whole, residual: None, summary });
        }
    }
}

fn tell(session: &mut Session, name: String, summary: &Summary) {
    let Summary { iterations, stop, alpha, solve_seconds: seconds, .. } = *summary;
    let weight = alpha.map_or(String::new(), |alpha| format!(", alpha {}", figure(alpha)));
    let course = format!("{iterations} iterations in {seconds:.2} s");
    session.note(format!("{name}: {course}, {}{weight}", stop.phrase()));
    summary.findings.iter().for_each(|finding| session.find(finding));
    let summary = session.spelled(summary.clone());
    session.outcome.frames.push((name, summary));
}
