//! A projector whose vectors stay on the host, and pass through a device a slab at a time.
//!
//! It serves volumes that are too large for a GPU, and those that several processes share. Each
//! process then holds some slices and some rows of the detector, and trades the rows that its
//! slices see with the processes that hold them.

use crate::backend::GpuTraffic;
use crate::backend::cpu::Cpu;
use crate::base::{Error, Peers, Result, use_the_cpu};
use crate::device::{Device, Pass, Placed, Product};
use crate::operator::projector::RaySums;
use crate::operator::projector::geometry::Geometry;
use crate::operator::row_action::{RowRule, Sweep};
use crate::operator::{LinearOperator, Plan};
use std::ops::Range;
use std::sync::Arc;

/// What one process holds.
#[derive(Clone)]
pub(super) struct Holding {
    pub slices: Range<usize>,
    pub rows: Range<usize>,
}

struct Slab {
    slices: Range<usize>,
    rows: Range<usize>,
    placed: Placed,
}

struct Relay {
    slabs: Vec<Slab>,
    /// For each process: what it holds, and the rows that its slices see.
    members: Vec<(Holding, Range<usize>)>,
    peers: Peers,
    pixels: usize,
    views: usize,
    columns: usize,
}

/// Plans for this process's holding, with no vector on the device longer than `longest`.
pub(super) fn plan(
    geometry: &Geometry,
    holdings: &[Holding],
    peers: &Peers,
    device: &Device,
    longest: usize,
) -> Result<Placed> {
    let (own, [views, columns]) = (&holdings[peers.rank()].slices, geometry.sinogram_shape());
    let pixels: usize = geometry.grid().iter().product();
    let cut =
        |step: usize| own.clone().step_by(step).map(move |start| start..own.end.min(start + step));
    let fits = |slices: Range<usize>| {
        (slices.len() * pixels).max(geometry.slab(slices).1.len() * views * columns) <= longest
    };
    let mut steps = (1..=own.len()).map(|count| own.len().div_ceil(count));
    let step = steps.find(|&step| cut(step).all(fits)).unwrap_or(1);
    let slab = |slices: Range<usize>| {
        let (part, rows) = geometry.slab(slices.clone());
        Ok(Slab {
            placed: Placed::new(Arc::new(RaySums::new(&part, rows.len())?), device)?,
            slices,
            rows,
        })
    };
    let slabs = cut(step).map(slab).collect::<Result<Vec<_>>>()?;
    let (info, findings) = (slabs[0].placed.device.clone(), slabs[0].placed.findings.clone());
    let members = holdings
        .iter()
        .map(|holding| (holding.clone(), geometry.slab(holding.slices.clone()).1))
        .collect();
    let relay = Relay { slabs, members, peers: peers.clone(), pixels, views, columns };
    Ok(Placed::on_host(Arc::new(relay), device, peers.clone(), info, findings))
}

impl Plan<Cpu> for Relay {
    fn start(self: Arc<Self>, _: &Cpu) -> Result<Box<dyn LinearOperator<Cpu>>> {
        Ok(Box::new(Relaying {
            relay: self,
            subsets: 1,
            subset: None,
            failure: None,
            traffic: None,
        }))
    }
}

struct Relaying {
    relay: Arc<Relay>,
    subsets: usize,
    subset: Option<usize>,
    failure: Option<Error>,
    traffic: Option<GpuTraffic>,
}

/// Where the planes that `wanted` and `held` share lie in a vector of the planes `held`.
fn common(wanted: &Range<usize>, held: &Range<usize>, plane: usize) -> Range<usize> {
    let place = |index: usize| (index.clamp(held.start, held.end) - held.start) * plane;
    place(wanted.start)..place(wanted.end)
}

fn add(terms: &[f32], sums: &mut [f32]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

impl Relaying {
    /// After a failure it gives nothing, and the run hears of it at its next reading.
    fn pass(&mut self, slab: &Slab, product: Product, input: &[f32]) -> Vec<f32> {
        let subset = self.subset.map(|subset| (subset, self.subsets));
        let pass = Pass { input: input.to_vec(), product, subset };
        match self.failure.take().map_or_else(|| slab.placed.execute(pass), Err) {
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
        let relay = self.relay.clone();
        let ((own, seen), rays) = (&relay.members[relay.peers.rank()], relay.views * relay.columns);
        let outgoing =
            relay.members.iter().map(|(_, seen)| y[common(seen, &own.rows, rays)].to_vec());
        let len = |rank: usize| common(seen, &relay.members[rank].0.rows, rays).len();
        // Ranks hold the rows in order, so their parts join up.
        let window = relay.peers.exchange(outgoing.collect(), len).concat();
        x.fill(0.0);
        for slab in &relay.slabs {
            let image = self.pass(slab, product, &window[common(&slab.rows, seen, rays)]);
            add(&image, &mut x[common(&slab.slices, &own.slices, relay.pixels)]);
        }
    }
}

impl LinearOperator<Cpu> for Relaying {
    fn domain_len(&self) -> usize {
        self.relay.members[self.relay.peers.rank()].0.slices.len() * self.relay.pixels
    }

    fn range_len(&self) -> usize {
        self.relay.members[self.relay.peers.rank()].0.rows.len()
            * self.relay.views
            * self.relay.columns
    }

    fn forward(&mut self, x: &Vec<f32>, y: &mut Vec<f32>) {
        let relay = self.relay.clone();
        let ((own, seen), rays) = (&relay.members[relay.peers.rank()], relay.views * relay.columns);
        let mut window = vec![0.0; seen.len() * rays];
        for slab in &relay.slabs {
            let sums = self.pass(
                slab,
                Product::Forward,
                &x[common(&slab.slices, &own.slices, relay.pixels)],
            );
            add(&sums, &mut window[common(&slab.rows, seen, rays)]);
        }
        let outgoing: Vec<_> = relay
            .members
            .iter()
            .map(|(holding, _)| window[common(&holding.rows, seen, rays)].to_vec())
            .collect();
        drop(window);
        // The views that are not selected arrive as zeros, and so stay as they were.
        let is_selected = |line: usize| {
            self.subset.is_none_or(|subset| line % relay.views % self.subsets == subset)
        };
        y.chunks_mut(relay.columns)
            .enumerate()
            .filter(|(line, _)| is_selected(*line))
            .for_each(|(_, line)| line.fill(0.0));
        let place = |rank: usize| common(&relay.members[rank].1, &own.rows, rays);
        for (rank, sums) in
            relay.peers.exchange(outgoing, |rank| place(rank).len()).iter().enumerate()
        {
            add(sums, &mut y[place(rank)]);
        }
    }

    fn adjoint(&mut self, y: &Vec<f32>, x: &mut Vec<f32>) {
        self.back_project(Product::Adjoint, y, x);
    }

    fn backproject_interpolated(&mut self, y: &Vec<f32>, x: &mut Vec<f32>) -> Result<()> {
        self.back_project(Product::Interpolated, y, x);
        self.health()
    }

    fn split(&mut self, count: usize) -> Result<()> {
        self.subsets = count;
        Ok(())
    }

    fn select(&mut self, subset: Option<usize>) {
        self.subset = subset;
    }

    fn sweep(&self, _: RowRule, _: f64) -> Result<Box<dyn Sweep<Cpu>>> {
        Err(Error::settings(format!(
            "art and mart need the whole volume in one place; take sart, or one process and {}",
            use_the_cpu()
        )))
    }

    fn health(&self) -> Result<()> {
        self.failure.clone().map_or_else(|| self.relay.peers.health(), Err)
    }

    fn traffic(&self) -> Option<GpuTraffic> {
        self.traffic
    }
}
