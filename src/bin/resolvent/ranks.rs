//! The processes that share a job: this one alone, or the ranks that `mpirun` started.

use crate::failure::Outcome;
#[cfg(feature = "mpi")]
use mpi::{
    datatype::{Partition, PartitionMut},
    topology::SimpleCommunicator,
    traits::*,
};
use resolvent::tomo::Cluster;
use std::sync::Arc;

/// What launchers call the count of their processes: Open MPI, MPICH and its kin, and Slurm.
const SIZE_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

#[derive(Default)]
pub struct Ranks {
    /// This process's place among all, and among those on its machine, each as `[rank, size]`.
    places: Option<[[usize; 2]; 2]>,
    #[cfg(feature = "mpi")]
    /// Finalising waits for the other ranks, so it must not happen while a panic unwinds.
    universe: Option<std::mem::ManuallyDrop<mpi::environment::Universe>>,
}

impl Ranks {
    pub fn join() -> Outcome<Self> {
        let launched =
            SIZE_VARIABLES.iter().find_map(|name| std::env::var(name).ok()?.parse::<usize>().ok());
        if launched.is_none_or(|size| size < 2) {
            return Ok(Self::default());
        }
        #[cfg(not(feature = "mpi"))]
        {
            // Slurm also starts tasks that have nothing to do with one another.
            if SIZE_VARIABLES[..2].iter().all(|name| std::env::var_os(name).is_none()) {
                return Ok(Self::default());
            }
            Err(crate::failure::Failure::usage(
                "this build has no MPI, so every rank would do all the work; build it with \
                 --features mpi, or run it alone",
            ))
        }
        #[cfg(feature = "mpi")]
        {
            let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Serialized)
            else {
                return Err(crate::failure::Failure::failed(
                    "MPI would not start; run it without mpirun",
                ));
            };
            let world = universe.world();
            let machine = world.split_shared(0);
            let places = Some(
                [&world, &machine].map(|group| [group.rank() as usize, group.size() as usize]),
            );
            drop(machine);
            Ok(Self { places, universe: Some(std::mem::ManuallyDrop::new(universe)) })
        }
    }

    pub fn size(&self) -> usize {
        self.places.map_or(1, |places| places[0][1])
    }

    pub fn is_first(&self) -> bool {
        self.places.is_none_or(|places| places[0][0] == 0)
    }

    /// The rank among the processes on this machine, and their count.
    pub fn on_machine(&self) -> [usize; 2] {
        self.places.map_or([0, 1], |places| places[1])
    }

    /// This process's share of the cores, or zero for all that it may use.
    pub fn threads(&self) -> usize {
        let [_, processes] = self.on_machine();
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        // A launcher that binds each rank to its own cores has divided them already.
        if processes == 1 { 0 } else { allowed.min(cores().div_ceil(processes)) }
    }

    /// The ranks as the library sees them, if there is more than this process.
    pub fn cluster(&self) -> Option<Arc<dyn Cluster>> {
        #[cfg(feature = "mpi")]
        return self.universe.as_ref().map(|_| Arc::new(World) as _);
        #[cfg(not(feature = "mpi"))]
        None
    }

    /// Every process's bytes, in order of rank.
    pub fn gather(&self, own: Vec<u8>) -> Vec<Vec<u8>> {
        #[cfg(feature = "mpi")]
        if self.universe.is_some() {
            return exchange(vec![own; self.size()]);
        }
        vec![own]
    }

    /// Ends every process if this one has failed, since the others would wait for it for ever.
    pub fn leave(self, exit_code: u8) {
        #[cfg(feature = "mpi")]
        if let Some(universe) = self.universe.map(std::mem::ManuallyDrop::into_inner)
            && exit_code != 0
        {
            universe.world().abort(exit_code.into());
        }
        let _ = exit_code;
    }
}

/// All the machine's, whichever of them this process is bound to.
fn cores() -> usize {
    let listed = std::fs::read_to_string("/proc/cpuinfo")
        .map(|text| text.lines().filter(|line| line.starts_with("processor")).count());
    listed
        .ok()
        .filter(|&count| count > 0)
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
}

#[cfg(feature = "mpi")]
struct World;

#[cfg(feature = "mpi")]
impl Cluster for World {
    fn rank(&self) -> usize {
        SimpleCommunicator::world().rank() as usize
    }

    fn size(&self) -> usize {
        SimpleCommunicator::world().size() as usize
    }

    fn exchange(&self, outgoing: Vec<Vec<f32>>) -> resolvent::Result<Vec<Vec<f32>>> {
        Ok(exchange(outgoing))
    }
}

/// MPI counts in 32 bits, so long messages go in rounds.
#[cfg(feature = "mpi")]
fn exchange<T: Equivalence + Copy + Default>(outgoing: Vec<Vec<T>>) -> Vec<Vec<T>> {
    let (world, size) = (SimpleCommunicator::world(), outgoing.len());
    let most = (1 << 26) / size;
    let longest = outgoing.iter().map(Vec::len).max().unwrap_or(0) as u64;
    let offered: Vec<u64> =
        outgoing.iter().flat_map(|message| [message.len() as u64, longest]).collect();
    let mut announced = vec![0u64; 2 * size];
    world.all_to_all_into(&offered[..], &mut announced[..]);
    let longest = announced.iter().max().map_or(0, |&len| len as usize);
    let mut incoming: Vec<Vec<T>> =
        announced.iter().step_by(2).map(|&len| Vec::with_capacity(len as usize)).collect();
    for start in (0..longest).step_by(most) {
        let layout = |lens: &[u64]| {
            let counts: Vec<_> = lens
                .iter()
                .step_by(2)
                .map(|&len| (len as usize).saturating_sub(start).min(most) as i32)
                .collect();
            ((0..size).map(|rank| counts[..rank].iter().sum()).collect::<Vec<i32>>(), counts)
        };
        let ((sent_at, sent), (received_at, received)) = (layout(&offered), layout(&announced));
        let sending: Vec<T> = outgoing
            .iter()
            .flat_map(|message| message.iter().skip(start).take(most))
            .copied()
            .collect();
        let mut receiving = vec![T::default(); received.iter().sum::<i32>() as usize];
        world.all_to_all_varcount_into(
            &Partition::new(&sending[..], &sent[..], &sent_at[..]),
            &mut PartitionMut::new(&mut receiving[..], &received[..], &received_at[..]),
        );
        for ((message, at), len) in incoming.iter_mut().zip(received_at).zip(received) {
            message.extend(&receiving[at as usize..][..len as usize]);
        }
    }
    incoming
}
