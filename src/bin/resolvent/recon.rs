//! `resolvent recon`

use crate::Session;
use crate::failure::{Outcome, blame};
use crate::files::Output;
use crate::geometry::Scan;
use crate::solving::{Solving, conclude, watch};
use clap::Args;
use resolvent::Reconstruction;
use resolvent::io::Encoding;
use std::path::PathBuf;

/// Reconstruct a slice from a sinogram of line integrals.
#[derive(Args)]
#[command(after_help = "Example: resolvent recon sinogram.npy --center 295.8 -o slice.tif")]
pub struct Recon {
    /// The sinogram, with one view a row
    input: PathBuf,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    scan: Scan,
    #[command(flatten)]
    solving: Solving,
}

impl Recon {
    pub fn run(self, session: &mut Session) -> Outcome {
        let console = &mut session.console;
        let (sinogram, geometry) = self.scan.read_sinogram(console, &self.output, &self.input)?;
        let settings = self.solving.settings(session, &self.output, self.scan.transpose)?;
        self.output.check(&sinogram)?;
        let device = session.open_device()?;
        let solution = Reconstruction::new(&geometry, &settings, &device)
            .and_then(|plan| plan.run_with(&sinogram, watch(&session.console)))
            .map_err(blame(&self.input))?;
        let job = [("geometry", geometry.to_string()), ("seed", session.global.seed.to_string())];
        self.solving.report(&mut session.console, (&self.input, &sinogram), &solution, &job)?;
        conclude(&mut session.console, &solution, &self.output, Encoding::default())
    }
}
