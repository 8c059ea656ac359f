//! The job that computes line integrals, to simulate a scan.

use super::angles;
use super::geometry::{Beam, ScanOptions};
use super::projections::Projections;
use crate::base::{Array, Error, Result, memory, say};
use crate::io::Encoding;
use crate::operator::Geometry;
use crate::operator::projector::memory_for;
use crate::pipeline::job::{
    Event, Input, Outcome, Output, RunOptions, Session, SimulationOptions, write,
};
use crate::tomo::Projector;
use std::ops::ControlFlow;

/// The options of [`project`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ProjectOptions {
    /// The number of views, unless their angles are listed.
    pub views: Option<usize>,
    /// The detector's columns. The default is the image's longer side.
    pub columns: Option<usize>,
    /// The rows of a cone's detector. The default is the volume's slices.
    pub rows: Option<usize>,
    /// How the scan is taken.
    pub scan: ScanOptions,
    /// The noise to add.
    pub simulation: SimulationOptions,
    /// How to run and write.
    pub run: RunOptions,
}

/// Computes the line integrals of an image or a volume, to simulate a scan.
pub fn project<'a>(
    input: impl Into<Input>,
    output: impl Into<Output<'a>>,
    options: &ProjectOptions,
    mut listener: impl FnMut(Event) -> ControlFlow<()> + Send,
) -> Result<Outcome> {
    let input = input.into();
    Session::run(output.into(), &options.run, &mut listener, &mut |session| {
        options.project(session, &input)
    })
}

impl ProjectOptions {
    fn project(&self, session: &mut Session, input: &Input) -> Result<()> {
        let adjoint = self.simulation.adjoint;
        if self.rows.is_some() && (self.scan.geometry != Beam::Cone || adjoint) {
            return Err(Error::settings(say!(
                "only a cone's projections take `rows`; leave it out"
            )));
        }
        let read = if adjoint { Self::read_projections } else { Self::read_image };
        let (array, geometry) = read(self, session, input)?;
        session.outcome.geometry = Some(geometry.clone());
        session.output.check(array.shape(), array.has_channels())?;
        let device = session.device()?;
        let projector = Projector::new(&geometry, &device).map_err(input.blame())?;
        let apply = if adjoint { Projector::adjoint } else { Projector::forward };
        let mut result = apply(&projector, &array).map_err(input.blame())?;
        self.simulation.finish(session, (&device, projector.device()), &mut result)?;
        if self.scan.transpose && !adjoint {
            result = result.transposed()?;
        }
        write(session, &result, Encoding::default())
    }

    fn read_image(&self, session: &mut Session, input: &Input) -> Result<(Array, Geometry)> {
        let image = session.open(input)?;
        let (slices, side) = match *image.shape() {
            [height, width] => (None, height.max(width)),
            [slices, height, width] if !image.has_channels() => (Some(slices), height.max(width)),
            ref shape => {
                let cause = format!("shape {shape:?} is no grey image or volume");
                return Err(input.fault(format!("{cause}; give one")));
            }
        };
        let angles = angles::resolve(session, &self.scan, self.views, None)?;
        let detector = (slices.and(self.rows.or(slices)), self.columns.unwrap_or(side));
        let geometry = self.scan.build(angles, detector, Some(image.shape()))?;
        require_memory(session, input, &geometry, detector.0)?;
        let image = session.load(input, image, false)?.array;
        image.require_finite().map_err(input.blame())?;
        Ok((image, geometry))
    }

    fn read_projections(&self, session: &mut Session, input: &Input) -> Result<(Array, Geometry)> {
        let mut scan = Projections::open(session, input, self.scan.transpose)?;
        let Projections { views, rows, columns, .. } = scan;
        if self.views.unwrap_or(views) != views || self.columns.unwrap_or(columns) != columns {
            return Err(input.fault(say!(
                "it has {views} views of {columns} columns; leave out `views` and `columns`"
            )));
        }
        let angles = angles::resolve(session, &self.scan, Some(views), Some((input, &scan.file)))?;
        let geometry = self.scan.build(angles, (rows, columns), None)?;
        require_memory(session, input, &geometry, rows)?;
        Ok((scan.raw(0..rows.unwrap_or(1))?, geometry))
    }
}

/// A product, and a copy of each side as it is read or written.
fn require_memory(
    session: &Session,
    input: &Input,
    geometry: &Geometry,
    rows: Option<usize>,
) -> Result<()> {
    let (rows, [views, columns], [height, width]) =
        (rows.unwrap_or(1), geometry.sinogram_shape(), geometry.grid());
    let sides = [[views, rows, columns], [geometry.slices_for(rows), height, width]];
    let copies: u64 = sides.iter().map(|shape| memory::of_array(shape, 4)).sum();
    let needed = copies.saturating_add(memory_for(geometry, rows) as u64);
    session.budget().require_if_given(needed, input, "give fewer slices or views")
}
