//! `resolvent project`

use crate::Session;
use crate::failure::{Failure, Outcome, blame};
use crate::files::Output;
use crate::geometry::{Beam, Center, Scan, Size};
use crate::projections::Projections;
use crate::simulate::Simulation;
use clap::Args;
use resolvent::io::Encoding;
use resolvent::{Array, Geometry, Projector};
use std::path::PathBuf;

/// Compute the line integrals of an image or a volume, to simulate a scan.
#[derive(Args)]
#[command(
    after_help = "Example: resolvent project head.npy --views 180 --noise 1% -o sinogram.npy"
)]
pub struct Project {
    /// The image or volume, or with --adjoint the projections
    input: PathBuf,
    #[command(flatten)]
    output: Output,
    /// The number of views
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    views: Option<u32>,
    /// The detector's columns [default: the image's longer side]
    #[arg(long, value_name = "N")]
    columns: Option<usize>,
    /// The rows of a cone's detector [default: the volume's slices]
    #[arg(long, value_name = "N", alias = "detector-rows")]
    rows: Option<usize>,
    #[command(flatten)]
    simulation: Simulation,
    #[command(flatten)]
    scan: Scan,
}

impl Project {
    pub fn run(self, session: &mut Session) -> Outcome {
        if matches!(self.scan.center, Some(Center::Auto)) {
            return Err(Failure::usage("only recon finds the centre; give --center as a column"));
        } else if self.rows.is_some() && (self.scan.beam != Beam::Cone || self.simulation.adjoint) {
            return Err(Failure::usage("only a cone's projections take --rows; leave it out"));
        }
        let read = if self.simulation.adjoint { Self::read_projections } else { Self::read_image };
        let (input, geometry) = read(&self, session)?;
        session.console.record("center", geometry.center());
        session.console.record("voxel", geometry.voxel());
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

    fn read_image(&self, Session { console, .. }: &mut Session) -> Outcome<(Array, Geometry)> {
        let image = self.output.read(console, &self.input, false)?.array;
        let (slices, grid) = match *image.shape() {
            [height, width] => (None, [height, width]),
            [slices, height, width] if !image.has_channels() => (Some(slices), [height, width]),
            ref shape => {
                let message = format!("shape {shape:?} is no grey image or volume; give one");
                return Err(Failure::in_file(&self.input, message));
            }
        };
        let views = self.views.map(|views| views as usize);
        let angles =
            self.scan.angles.resolve(console, &self.output, self.scan.usual_arc(), views, None)?;
        let (rows, columns) =
            (slices.and(self.rows.or(slices)), self.columns.unwrap_or(grid[0].max(grid[1])));
        Ok((
            image,
            self.scan.geometry(
                angles,
                rows,
                columns,
                Some(Size { grid, slices, is_even: false }),
            )?,
        ))
    }

    fn read_projections(
        &self,
        Session { console, .. }: &mut Session,
    ) -> Outcome<(Array, Geometry)> {
        let mut scan = Projections::open(console, &self.output, &self.input, self.scan.transpose)?;
        let Projections { views, rows, columns, .. } = scan;
        if self.views.is_some_and(|given| given as usize != views)
            || self.columns.is_some_and(|given| given != columns)
        {
            let message = format!(
                "it has {views} views of {columns} columns; leave out --views and --columns"
            );
            return Err(Failure::in_file(&self.input, message));
        }
        let file = Some((&*self.input, &scan.file));
        let angles = self.scan.angles.resolve(
            console,
            &self.output,
            self.scan.usual_arc(),
            Some(views),
            file,
        )?;
        Ok((scan.raw(0..rows.unwrap_or(1))?, self.scan.geometry(angles, rows, columns, None)?))
    }
}
