//! One process's share of a cone that several solve together.

use super::frames::{Frames, cut_arrays};
use super::job::ScanJob;
use super::margin::Margin;
use super::scan_solver::{plain_recipe, recipe_of_part};
use super::streamed::{self, Partition};
use crate::base::{Array, Cluster, Error, Peers, Result, debug_by};
use crate::device::{Device, DeviceOperator};
use crate::operator::Geometry;
use crate::operator::projector::memory_for;
use crate::solver::{Observer, Part, Progress, Recipe, Settings, Solution};
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

/// One member's part in an iterative reconstruction of a cone. Each member of the [`Cluster`]
/// makes one with the same geometry and settings, and all run at once.
///
/// A member holds only its own slices of the volume and its own rows of the detector, so memory
/// and work both divide by the count of members. The result is that of one process, to rounding.
///
/// ```
/// use resolvent::tomo::{Cluster, Share};
/// use resolvent::{Angles, Array, Device, Geometry, Method, Settings};
/// use std::sync::Arc;
///
/// /// A real one passes the messages by MPI, sockets or channels.
/// struct Alone;
///
/// impl Cluster for Alone {
///     fn rank(&self) -> usize {
///         0
///     }
///     fn size(&self) -> usize {
///         1
///     }
///     fn exchange(&self, outgoing: Vec<Vec<f32>>) -> resolvent::Result<Vec<Vec<f32>>> {
///         Ok(outgoing)
///     }
/// }
///
/// let cone = Geometry::cone(Angles::arc(12, 360.0), [4, 8], 50.0, 100.0);
/// let settings = Settings::new().method(Method::Cgls).iterations(2);
/// let share = Share::new(&cone, &settings, &Device::cpu()?, Arc::new(Alone))?;
/// let own_rows = Array::new(&[12, share.rows().len(), 8], vec![1.0; 12 * 4 * 8])?;
/// let slab = share.run(&own_rows)?.x;
/// assert_eq!(slab.shape(), [share.slices().len(), 8, 8]);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub struct Share {
    /// The geometry of this member's slices, with any margin.
    geometry: Geometry,
    margin: Margin,
    rows: Range<usize>,
    slices: Range<usize>,
    /// Where those slices lie among the ones that are solved for.
    shown: Range<usize>,
    recipe: Recipe,
    operator: DeviceOperator,
    peers: Peers,
}

debug_by!(Share: geometry, rows, slices);

/// What each of `size` members holds. The margins above and below go to the first and the last.
fn partitions(geometry: &Geometry, size: usize) -> Result<Vec<Partition>> {
    let rows = (geometry.rows())
        .ok_or_else(|| Error::settings("only a cone is solved in shares; use Slices"))?;
    let (slices, above) = (geometry.slices_for(rows), Margin::of(geometry).up);
    if !(1..=rows.min(slices / 2)).contains(&size) {
        return Err(Error::settings(format!(
            "{slices} slices and {rows} rows are too few for {size} processes; use fewer"
        )));
    }
    let slice = |rank: usize| {
        rank * slices / size + above * (usize::from(rank > 0) + usize::from(rank == size))
    };
    let row = |rank: usize| rank * rows / size;
    let held =
        |rank| Partition { slices: slice(rank)..slice(rank + 1), rows: row(rank)..row(rank + 1) };
    Ok((0..size).map(held).collect())
}

impl Share {
    /// Plans this member's part.
    pub fn new(
        geometry: &Geometry,
        settings: &Settings,
        device: &Device,
        cluster: Arc<dyn Cluster>,
    ) -> Result<Self> {
        if plain_recipe(geometry, settings)?.method.is_analytic() {
            return Err(Error::settings(
                "fdk needs no cluster; give each process a Geometry::slab",
            ));
        }
        let (peers, margin) = (Peers::new(cluster)?, Margin::of(geometry));
        let (partitions, whole) = (partitions(geometry, peers.size())?, margin.around(geometry));
        let (Partition { slices: solved, rows }, volume) =
            (partitions[peers.rank()].clone(), geometry.volume().unwrap_or_default());
        let ([views, columns], all_rows) =
            (geometry.sinogram_shape(), partitions[peers.size() - 1].rows.end);
        let nearest = |slice: usize| slice.saturating_sub(margin.up).min(volume[0] - 1);
        let slices = nearest(solved.start)..nearest(solved.end - 1) + 1;
        let first = slices.start + margin.up - solved.start;

        let sources: Vec<_> = solved.clone().map(nearest).collect();
        let shapes = [[views, all_rows, columns], volume];
        let settings = cut_arrays(settings, shapes, rows.clone(), &|all| all.select(0, &sources))?;
        let (data, result) = ([rows.len(), views, columns], [solved.len(), volume[1], volume[2]]);
        Ok(Self {
            recipe: recipe_of_part(&settings, &data, &result)?,
            operator: streamed::plan(&whole, &partitions, &peers, device, device.longest_vector())?,
            geometry: whole.slab(solved).0,
            margin: margin.sideways(),
            shown: first..first + slices.len(),
            rows,
            slices,
            peers,
        })
    }

    /// Roughly the most bytes that one of this many members needs besides its projections.
    pub fn memory(geometry: &Geometry, settings: &Settings, members: usize) -> Result<u64> {
        let (recipe, margin) = (plain_recipe(geometry, settings)?, Margin::of(geometry));
        let bytes = |Partition { slices, rows }: Partition| {
            let (slab, seen) = margin.around(geometry).slab(slices);
            let job = ScanJob { geometry: &slab, rows: rows.len(), margin: margin.sideways() };
            // The factor two is for the rows in transit, of which sender and receiver hold a copy.
            (2.0 * memory_for(&slab, seen.len()) + recipe.memory(&job)) as u64
        };
        Ok(partitions(geometry, members)?.into_iter().map(bytes).max().unwrap_or(0))
    }

    /// The rows of the detector that this member must be given.
    pub fn rows(&self) -> Range<usize> {
        self.rows.clone()
    }

    /// The slices of the volume that it returns.
    pub fn slices(&self) -> Range<usize> {
        self.slices.clone()
    }

    /// Reconstructs from this member's rows, as `[view, row, column]`. The summary is of the whole
    /// problem.
    pub fn run(&self, projections: &Array) -> Result<Solution> {
        self.run_with(projections, |_| ControlFlow::Continue(()))
    }

    /// Like [`Share::run`], calling `observer` after each iteration. If any member's breaks, all stop.
    pub fn run_with(
        &self,
        projections: &Array,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        self.solve(projections, &mut observer)
    }

    fn solve(&self, projections: &Array, observer: Observer) -> Result<Solution> {
        let Frames { views, rows, columns, .. } =
            Frames::fitting(projections, self.geometry.sinogram_shape())?;
        if projections.shape() != [views, self.rows.len(), columns] {
            return Err(Error::data(format!(
                "the share is rows {:?} and {rows} were given; give those",
                self.rows
            )));
        }
        let job = ScanJob { geometry: &self.geometry, rows, margin: self.margin };
        let shown = crate::solver::Job::window(&job).shown();
        let assemble = |x| {
            Array::new(&[shown.planes, shown.height, shown.width], x)?
                .select(0, &Vec::from_iter(self.shown.clone()))
        };
        let Self { operator, recipe, peers, .. } = self;
        let outcome = job.solve(operator, recipe, projections, &assemble, Part::Whole, observer);
        peers.health().and(outcome)
    }
}
