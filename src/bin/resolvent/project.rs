//! `resolvent project`

use crate::Session;
use crate::failure::{Failure, Outcome, blame};
use crate::files::Output;
use crate::geometry::Scan;
use crate::simulate::Simulation;
use clap::Args;
use resolvent::io::Encoding;
use resolvent::{Array, Geometry, Projector};
use std::path::PathBuf;

/// Compute the line integrals of an image, to simulate a scan.
#[derive(Args)]
#[command(
    after_help = "Example: resolvent project head.npy --views 180 --noise 1% -o sinogram.npy"
)]
pub struct Project {
    /// The image, or with --adjoint the sinogram
    input: PathBuf,
    #[command(flatten)]
    output: Output,
    /// The number of views
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    views: Option<u32>,
    /// The detector's columns [default: the image's longer side]
    #[arg(long, value_name = "N")]
    columns: Option<usize>,
    #[command(flatten)]
    simulation: Simulation,
    #[command(flatten)]
    scan: Scan,
}

impl Project {
    pub fn run(self, session: &mut Session) -> Outcome {
        let (input, geometry) = self.read(session)?;
        self.output.check(&input)?;
        let device = session.open_device()?;
        let projector = Projector::new(&geometry, &device).map_err(blame(&self.input))?;
        let apply = if self.simulation.adjoint { Projector::adjoint } else { Projector::forward };
        let mut result = apply(&projector, &input).map_err(blame(&self.input))?;
        self.simulation.finish(session, &device, &projector.device(), &mut result)?;
        if self.scan.transpose && !self.simulation.adjoint {
            result = result.transposed()?;
        }
        self.output.write(&mut session.console, &result, Encoding::default())
    }

    fn read(&self, Session { console, .. }: &mut Session) -> Outcome<(Array, Geometry)> {
        let views = self.views.map(|views| views as usize);
        if !self.simulation.adjoint {
            let (image, shape) = self.output.read_plane(console, &self.input)?;
            let angles = self.scan.angles(console, &self.output, views)?;
            let columns = self.columns.unwrap_or(shape[0].max(shape[1]));
            return Ok((
                image,
                self.scan.geometry(console, angles, columns, self.scan.size.or(Some(shape)))?,
            ));
        }
        let (sinogram, geometry) = self.scan.read_sinogram(console, &self.output, &self.input)?;
        let found = geometry.sinogram_shape();
        if [views.unwrap_or(found[0]), self.columns.unwrap_or(found[1])] != found {
            let [views, columns] = found;
            let message = format!(
                "it has {views} views of {columns} columns; leave out --views and --columns"
            );
            return Err(Failure::in_file(&self.input, message));
        }
        Ok((sinogram, geometry))
    }
}
