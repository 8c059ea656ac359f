//! A projector whose vectors stay on the host, and pass through a device a slab at a time.
//!
//! It serves volumes that are too large for a GPU, and those that several processes share. Each
//! process then holds some slices and some rows of the detector, and trades the rows that its
//! slices see with the processes that hold them.

use crate::backend::GpuTraffic;
use crate::backend::cpu::Cpu;
use crate::base::{Error, Peers, Result, say};
use crate::device::{Device, DeviceOperator, Pass, Product};
use crate::operator::projector::RaySums;
use crate::operator::row_action::{RowRule, Sweep};
use crate::operator::{Geometry, LinearOperator, Plan, Subset};
use std::ops::Range;
use std::sync::Arc;

/// The slices and the rows of the detector that one process holds.
#[derive(Clone)]
pub(super) struct Partition {
    pub slices: Range<usize>,
    pub rows: Range<usize>,
}

struct Slab {
    slices: Range<usize>,
    /// The rows that see those slices.
    rows: Range<usize>,
    operator: DeviceOperator,
}

/// A clone shares the slabs, and has its own state of a run.
#[derive(Clone)]
struct StreamedProjector {
    slabs: Arc<[Slab]>,
    /// For each process: what it holds, and the rows that its slices see.
    members: Vec<(Partition, Range<usize>)>,
    peers: Peers,
    pixels: usize,
    views: usize,
    columns: usize,
    subset: Subset,
    failure: Option<Error>,
    traffic: Option<GpuTraffic>,
}

/// Plans for this process's partition, with no vector on the device longer than `longest`.
pub(super) fn plan(
    geometry: &Geometry,
    partitions: &[Partition],
    peers: &Peers,
    device: &Device,
    longest: usize,
) -> Result<DeviceOperator> {
    let (own, [views, columns]) = (&partitions[peers.rank()].slices, geometry.sinogram_shape());
    let pixels: usize = geometry.grid().iter().product();
    let seen = |slices: &Range<usize>| geometry.slab(slices.clone()).1;
    let cut =
        |step: usize| own.clone().step_by(step).map(move |start| start..own.end.min(start + step));
    let fits = |slices: Range<usize>| {
        (slices.len() * pixels).max(seen(&slices).len() * views * columns) <= longest
    };
    let mut steps = (1..=own.len()).map(|count| own.len().div_ceil(count));
    let step = steps.find(|&step| cut(step).all(fits)).unwrap_or(1);
    let slab = |slices: Range<usize>| {
        let (part, rows) = geometry.slab(slices.clone());
        let operator = DeviceOperator::new(Arc::new(RaySums::new(&part, rows.len())?), device)?;
        Ok(Slab { slices, rows, operator })
    };
    let projector = Arc::new(StreamedProjector {
        slabs: cut(step).map(slab).collect::<Result<_>>()?,
        members: partitions.iter().map(|held| (held.clone(), seen(&held.slices))).collect(),
        peers: peers.clone(),
        pixels,
        views,
        columns,
        subset: Subset::ALL,
        failure: None,
        traffic: None,
    });
    let first = &projector.slabs[0].operator;
    Ok(DeviceOperator::on_host(projector.clone(), device, peers.clone(), first))
}

impl Plan<Cpu> for StreamedProjector {
    fn start(self: Arc<Self>, _: &Cpu) -> Result<Box<dyn LinearOperator<Cpu>>> {
        Ok(Box::new(Arc::unwrap_or_clone(self)))
    }
}

/// Where the planes that `wanted` and `held` share lie in a vector of the planes `held`.
fn common(wanted: &Range<usize>, held: &Range<usize>, plane: usize) -> Range<usize> {
    let place = |index: usize| (index.clamp(held.start, held.end) - held.start) * plane;
    place(wanted.start)..place(wanted.end)
}

fn add(terms: &[f32], sums: &mut [f32]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

impl StreamedProjector {
    /// One product of one slab. After a failure it returns nothing, and `status` reports the error.
    fn pass(&mut self, slab: &Slab, product: Product, input: &[f32]) -> Vec<f32> {
        let pass = Pass { input: input.to_vec(), product, subset: self.subset };
        match self.failure.take().map_or_else(|| slab.operator.execute(pass), Err) {
            Ok((output, traffic)) => {
                self.traffic =
                    traffic.map(|traffic| traffic.plus(self.traffic.unwrap_or_default()));
                output
            }
            Err(error) => {
                self.failure = Some(error);
                Vec::new()
            }
        }
    }

    fn back_project(&mut self, product: Product, y: &[f32], x: &mut [f32]) {
        let ((own, seen), rays) = (self.members[self.peers.rank()].clone(), self.rays());
        let outgoing =
            self.members.iter().map(|(_, seen)| y[common(seen, &own.rows, rays)].to_vec());
        let len = |rank: usize| common(&seen, &self.members[rank].0.rows, rays).len();
        // Ranks hold the rows in order, so their parts join up.
        let window = self.peers.exchange(outgoing.collect(), len).concat();
        x.fill(0.0);
        for slab in &*self.slabs.clone() {
            let image = self.pass(slab, product, &window[common(&slab.rows, &seen, rays)]);
            add(&image, &mut x[common(&slab.slices, &own.slices, self.pixels)]);
        }
    }

    fn rays(&self) -> usize {
        self.views * self.columns
    }
}

impl LinearOperator<Cpu> for StreamedProjector {
    fn shape(&self) -> [usize; 2] {
        let (own, _) = &self.members[self.peers.rank()];
        [own.rows.len() * self.rays(), own.slices.len() * self.pixels]
    }

    fn forward(&mut self, x: &Vec<f32>, y: &mut Vec<f32>) {
        let ((own, seen), rays) = (self.members[self.peers.rank()].clone(), self.rays());
        let mut window = vec![0.0; seen.len() * rays];
        for slab in &*self.slabs.clone() {
            let slices = &x[common(&slab.slices, &own.slices, self.pixels)];
            let sums = self.pass(slab, Product::Forward, slices);
            add(&sums, &mut window[common(&slab.rows, &seen, rays)]);
        }
        let part = |(held, _): &(Partition, _)| window[common(&held.rows, &seen, rays)].to_vec();
        let outgoing = self.members.iter().map(part).collect();
        drop(window);
        // Only the selected views are cleared. The others arrive as zeros, and stay as they were.
        for (line, sums) in y.chunks_mut(self.columns).enumerate() {
            if self.subset.holds(line % self.views) {
                sums.fill(0.0);
            }
        }
        let place = |rank: usize| common(&self.members[rank].1, &own.rows, rays);
        let incoming = self.peers.exchange(outgoing, |rank| place(rank).len());
        incoming.iter().enumerate().for_each(|(rank, sums)| add(sums, &mut y[place(rank)]));
    }

    fn adjoint(&mut self, y: &Vec<f32>, x: &mut Vec<f32>) {
        self.back_project(Product::Adjoint, y, x);
    }

    fn backproject_interpolated(&mut self, y: &Vec<f32>, x: &mut Vec<f32>) -> Result<()> {
        self.back_project(Product::Interpolated, y, x);
        self.status().map(drop)
    }

    fn select(&mut self, subset: Subset) -> Result<()> {
        self.subset = subset;
        Ok(())
    }

    fn sweep(&self, _: RowRule, _: f64) -> Result<Box<dyn Sweep<Cpu>>> {
        Err(Error::settings(say!(
            "art and mart need the whole volume in one place; take sart, or one process and use the CPU (`device=cpu`)"
        )))
    }

    fn status(&self) -> Result<Option<GpuTraffic>> {
        self.failure.clone().map_or_else(|| self.peers.health(), Err).map(|()| self.traffic)
    }
}
