//! Processes that solve one problem together.

use super::error::{Error, Result};
use super::robust::median;
use std::sync::{Arc, OnceLock};

/// A group of processes that can pass numbers to one another, such as the ranks of an MPI job.
///
/// If a member fails, the group must end the others or fail their exchanges, since they would wait
/// for it for ever.
pub trait Cluster: Send + Sync {
    /// This member's place, counted from 0.
    fn rank(&self) -> usize;

    /// The count of members.
    fn size(&self) -> usize;

    /// Sends `outgoing[r]` to rank `r`, and returns what each rank sent to this one. Every member
    /// calls it equally often, one call at a time, though not always from the same thread. After
    /// an error it is not called again, and the run returns that error.
    fn exchange(&self, outgoing: Vec<Vec<f32>>) -> Result<Vec<Vec<f32>>>;
}

struct Link {
    cluster: Arc<dyn Cluster>,
    rank: usize,
    size: usize,
    failure: OnceLock<Error>,
}

/// The processes that share a job with this one, if there are any. All of them get the same bits
/// from a reduction, and so take the same decisions.
#[derive(Clone, Default)]
pub(crate) struct Peers(Option<Arc<Link>>);

impl Peers {
    pub fn new(cluster: Arc<dyn Cluster>) -> Result<Self> {
        let (rank, size) = (cluster.rank(), cluster.size());
        if rank >= size {
            return Err(Error::settings(format!(
                "a cluster of {size} has no rank {rank}; count the ranks from 0"
            )));
        }
        Ok(Self(Some(Arc::new(Link { cluster, rank, size, failure: OnceLock::new() }))))
    }

    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |link| link.rank)
    }

    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(1, |link| link.size)
    }

    pub fn is_first(&self) -> bool {
        self.rank() == 0
    }

    /// The cluster, if it has other members.
    pub fn cluster(&self) -> Option<Arc<dyn Cluster>> {
        self.0.as_ref().filter(|link| link.size > 1).map(|link| link.cluster.clone())
    }

    /// The least of every process's number. It waits for all, and fails if any exchange has.
    pub fn least(&self, own: u64) -> Result<u64> {
        let least = -self.max(-(own as f64));
        self.health().map(|()| least as u64)
    }

    pub fn wait_for_all(&self) -> Result<()> {
        self.least(0).map(drop)
    }

    /// Fails if any exchange has.
    pub fn health(&self) -> Result<()> {
        self.0.as_ref().and_then(|link| link.failure.get().cloned()).map_or(Ok(()), Err)
    }

    /// `len` is what each rank must send. After a failure it gives zeros, so that the run can go
    /// on to where it asks for [`Peers::health`].
    pub fn exchange(&self, outgoing: Vec<Vec<f32>>, len: impl Fn(usize) -> usize) -> Vec<Vec<f32>> {
        let Some(link) = &self.0 else { return outgoing };
        let lens = || (0..link.size).map(&len);
        let failure = match self.health().and_then(|()| link.cluster.exchange(outgoing)) {
            Ok(incoming) if incoming.iter().map(Vec::len).eq(lens()) => return incoming,
            Ok(_) => Error::settings(
                "the cluster brought messages of the wrong count or length; give every member \
                 the same geometry and settings, and deliver one message from each rank",
            ),
            Err(error) => error,
        };
        link.failure.get_or_init(|| failure);
        lens().map(|len| vec![0.0; len]).collect()
    }

    /// Every process's numbers, in order of rank. They travel as their bits.
    fn gather<const N: usize>(&self, own: [f64; N]) -> Vec<[f64; N]> {
        let message = bytemuck::cast_slice(&own).to_vec();
        let numbers = |message: Vec<f32>| {
            std::array::from_fn(|i| bytemuck::cast([message[2 * i], message[2 * i + 1]]))
        };
        let incoming = self.exchange(vec![message; self.size()], |_| 2 * N);
        // Counts of zero would be divided by.
        self.health()
            .map_or(vec![own; self.size()], |()| incoming.into_iter().map(numbers).collect())
    }

    fn reduce(&self, own: f64, reduce: impl FnOnce(Vec<f64>) -> f64) -> f64 {
        if self.0.is_some() { reduce(self.gather([own]).into_flattened()) } else { own }
    }

    pub fn sums<const N: usize>(&self, own: [f64; N]) -> [f64; N] {
        if self.0.is_none() || N == 0 {
            return own;
        }
        let all = self.gather(own);
        std::array::from_fn(|i| all.iter().map(|numbers| numbers[i]).sum())
    }

    pub fn count(&self, own: usize) -> usize {
        self.sums([own as f64])[0] as usize
    }

    /// The total of the lower ranks.
    pub fn preceding(&self, own: usize) -> usize {
        self.gather([own as f64])[..self.rank()].iter().map(|count| count[0] as usize).sum()
    }

    /// The mean of means, each over `count` values.
    pub fn mean(&self, own: f64, count: usize) -> f64 {
        if self.0.is_none() {
            return own;
        }
        let [total, count] = self.sums([own * count as f64, count as f64]);
        total / count
    }

    pub fn max(&self, own: f64) -> f64 {
        self.reduce(own, |all| all.into_iter().fold(f64::NEG_INFINITY, f64::max))
    }

    pub fn median(&self, own: f64) -> f64 {
        self.reduce(own, |all| {
            median(&mut all.iter().map(|&value| value as f32).collect::<Vec<_>>()).into()
        })
    }

    pub fn any(&self, own: bool) -> bool {
        self.max(own.into()) > 0.0
    }

    /// Gives the ranks on either side the plane next to them, and returns theirs. The ends of the
    /// volume get none.
    pub fn swap_edges(&self, planes: &[f32], pixels: usize) -> [Vec<f32>; 2] {
        let (mut outgoing, beside) =
            (vec![Vec::new(); self.size()], [self.rank().wrapping_sub(1), self.rank() + 1]);
        for (rank, plane) in
            beside.into_iter().zip([&planes[..pixels], &planes[planes.len() - pixels..]])
        {
            outgoing.get_mut(rank).into_iter().for_each(|message| *message = plane.to_vec());
        }
        let mut incoming =
            self.exchange(outgoing, |rank| pixels * usize::from(beside.contains(&rank)));
        beside.map(|rank| incoming.get_mut(rank).map(std::mem::take).unwrap_or_default())
    }
}
