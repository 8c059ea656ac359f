//! An image or a stack that is solved in one piece.

use super::image::{BlurModel, Blurred};
use crate::base::Result;
use crate::deblur::Deblur;
use crate::io::Encoding;
use crate::pipeline::job::{Session, conclude, saving};

/// `last_plan` keeps the plan for the next input of a batch.
pub(super) fn at_once(
    session: &mut Session,
    image: &Blurred,
    last_plan: &mut Option<(BlurModel, Deblur)>,
) -> Result<()> {
    let Blurred { input, options, blur, settings, .. } = image;
    let loaded = image.frames.load(session, input, image.source.clone())?;
    let (encoding, mut data, psf) = (Encoding::like(&loaded), loaded.array, &blur.psfs[0]);
    options.image.decode(blur.gamma, &mut data, input)?;
    saving(session, data.values().len(), &mut |session, checkpoint| {
        let plan = match (last_plan.take(), checkpoint) {
            (Some((planned, plan)), None) if planned == *blur => plan,
            (_, None) => image.plan(psf, settings)?,
            (_, Some(checkpoint)) => image.plan(psf, &checkpoint.settings(settings))?,
        };
        session.begin_solve(None)?;
        let mut solution = plan.run_with(&data, session.observer()).map_err(input.blame())?;
        options.sensitivity.measure(session, &solution, &plan.sensitivity(&data, &solution))?;
        *last_plan = checkpoint.is_none().then(|| (blur.clone(), plan));
        if let Some(gamma) = blur.gamma {
            gamma.encode(&mut data);
            gamma.encode(&mut solution.x);
        }
        super::report::show(session, image, None, &data, &solution)?;
        conclude(session, solution.summary.into(), &solution.x, encoding.clone())
    })
}
