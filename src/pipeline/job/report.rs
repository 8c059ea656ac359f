//! The web page that a job writes if it is asked to.
#![cfg_attr(not(feature = "report"), allow(unused))]

use super::input::Input;
use super::options::SolverOptions;
use super::outcome::figure;
use super::session::Session;
use crate::base::{Array, Error, Result, say};
#[cfg(feature = "report")]
use crate::report::{Report, Scene};
use crate::solver::Solution;

/// Fails now if the page could not be written later.
pub(crate) fn check(options: &SolverOptions, inputs: usize) -> Result<()> {
    let Some(path) = &options.report else { return Ok(()) };
    if inputs > 1 {
        return Err(Error::settings(say!(
            "a report shows one run; give one input, or leave out `report`"
        )));
    }
    #[cfg(feature = "report")]
    return Report::check_page(path);
    #[cfg(not(feature = "report"))]
    Err(Error::settings("this build writes no reports; build it with the feature report"))
}

/// What a report shows of a blur.
pub(crate) struct Blur<'a> {
    pub psf: &'a Array,
    /// The distance between slices, in pixels.
    pub spacing: f64,
    /// In a hyperstack, the frame's name and the count of frames.
    pub frame: Option<(String, usize)>,
}

/// The frames of a hyperstack that the page shows so far.
pub(crate) fn frames(session: &Session) -> usize {
    #[cfg(feature = "report")]
    return session.report.as_ref().map_or(0, |(report, _)| report.frames());
    #[cfg(not(feature = "report"))]
    0
}

/// Gathers the side views of a volume whose page shows one typical slice.
pub(super) fn see_slab(
    session: &mut Session,
    shape: &[usize],
    first: usize,
    slab: &Array,
) -> Result<()> {
    #[cfg(feature = "report")]
    if let (Some((report, _)), Some(_)) = (&mut session.report, session.outcome.typical_row) {
        report.see_slab(shape, first, slab)?;
    }
    Ok(())
}

/// Makes the page for an image or a volume, or adds a frame to it. Without a `blur` the input is a
/// scan. `settings` are those that only the job knows.
pub(crate) fn of_image(
    session: &mut Session,
    options: &SolverOptions,
    (input, data): (&Input, &Array),
    solution: &Solution,
    blur: Option<Blur>,
    settings: &[(&str, String)],
) -> Result<()> {
    #[cfg(feature = "report")]
    if options.report.is_some() && session.team.is_first() {
        let scene = Scene {
            input: data,
            solution,
            is_restoration: blur.is_some(),
            psf: blur.as_ref().map(|blur| blur.psf),
            spacing: blur.as_ref().map_or(1.0, |blur| blur.spacing),
            row: session.outcome.typical_row,
        };
        let title = input.name().display();
        let mut report = match (blur.and_then(|blur| blur.frame), session.report.take()) {
            (None, _) => Report::of_scene(title, scene)?,
            (Some((name, count)), None) => {
                Report::of_hyperstack(title, count, &solution.summary).frame(&name, scene)?
            }
            (Some((name, _)), Some((report, path))) => {
                session.report = Some((report.frame(&name, scene)?, path));
                return Ok(());
            }
        };
        for (name, value) in settings {
            report = report.setting(name, value);
        }
        if let Some(found) = &session.outcome.resolution {
            let remark = format!("Here {found}.");
            report = report.picture("Resolution kernel", &found.response.kernel, &remark)?;
        }
        if let Some(found) = &session.outcome.noise_map {
            let remark = "It leaves out the error that smoothing makes.";
            report = report.picture("Noise map", &found.map, remark)?;
        }
        report = report.setting("seed", options.settings.seed.unwrap_or(0));
        keep(session, options, report);
    }
    Ok(())
}

/// Adds the options that a summary does not hold, and keeps the page for the end of the job.
#[cfg(feature = "report")]
pub fn keep(session: &mut Session, options: &SolverOptions, mut report: Report) {
    let SolverOptions { settings, report: Some(path), .. } = options else { return };
    let arrays = [
        ("start", &options.start, &settings.start),
        ("prior", &options.prior, &settings.prior),
        ("support", &options.support, &settings.support),
        ("mask", &options.mask, &settings.mask),
        ("weights", &options.weights, &settings.weights),
        ("truth", &options.truth, &settings.truth),
    ];
    for (name, file, array) in arrays {
        let unnamed = if array.is_some() { "an array" } else { "none" };
        report =
            report.setting(name, file.as_ref().map_or(unnamed.into(), |f| f.to_string_lossy()));
    }
    let or_default = |value: Option<String>| value.unwrap_or("default".to_owned());
    report = (report.setting("background", settings.background.unwrap_or(0.0)))
        .setting("subsets", or_default(settings.subsets.map(|n| n.to_string())))
        .setting("tolerance", or_default(settings.tolerance.map(figure)))
        .setting("most iterations", or_default(settings.max_iterations.map(|n| n.to_string())));
    let report = session.options.command.iter().fold(report, Report::command);
    session.report = Some((report, path.clone()));
}
