//! The processes that share a job: this one alone, or the members of a cluster.

use crate::base::{Cluster, Peers, Result};
use std::sync::Arc;

#[derive(Clone, Default)]
pub(crate) struct Team {
    pub cluster: Option<Arc<dyn Cluster>>,
    peers: Peers,
}

impl Team {
    pub(super) fn new(cluster: Option<Arc<dyn Cluster>>) -> Result<Self> {
        let peers = cluster.clone().map(Peers::new).transpose()?.unwrap_or_default();
        Ok(Self { cluster: cluster.filter(|_| peers.size() > 1), peers })
    }

    pub fn rank(&self) -> usize {
        self.peers.rank()
    }

    pub fn size(&self) -> usize {
        self.peers.size()
    }

    pub fn is_first(&self) -> bool {
        self.rank() == 0
    }

    /// The least of every process's number.
    pub(super) fn least(&self, own: u64) -> Result<u64> {
        let least = -self.peers.max(-(own as f64));
        self.peers.health().map(|()| least as u64)
    }

    /// The sum of every process's number.
    pub(super) fn total(&self, own: usize) -> Result<usize> {
        let total = self.peers.count(own);
        self.peers.health().map(|()| total)
    }

    pub(super) fn wait_for_all(&self) -> Result<()> {
        self.total(0).map(drop)
    }
}
