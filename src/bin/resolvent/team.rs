//! The processes that share a job: this one alone, or the ranks that `mpirun` started.

use crate::failure::Outcome;
#[cfg(feature = "mpi")]
use mpi::{datatype::PartitionMut, traits::*};

/// What launchers call the count of their processes: Open MPI, MPICH and its kin, and Slurm.
const SIZE_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

#[derive(Default)]
pub struct Team {
    /// This process's place among all, and among those on its machine, each as `[rank, size]`.
    places: Option<[[usize; 2]; 2]>,
    #[cfg(feature = "mpi")]
    universe: Option<mpi::environment::Universe>,
}

impl Team {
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
            Ok(Self { places, universe: Some(universe) })
        }
    }

    pub fn rank(&self) -> usize {
        self.places.map_or(0, |places| places[0][0])
    }

    pub fn size(&self) -> usize {
        self.places.map_or(1, |places| places[0][1])
    }

    pub fn is_first(&self) -> bool {
        self.rank() == 0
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

    pub fn wait_for_all(&self) {
        #[cfg(feature = "mpi")]
        self.universe.iter().for_each(|universe| universe.world().barrier());
    }

    /// Every process's bytes, in order of rank.
    pub fn gather(&self, own: Vec<u8>) -> Vec<Vec<u8>> {
        #[cfg(feature = "mpi")]
        if let Some(universe) = &self.universe {
            let mut lens = vec![0i32; self.size()];
            universe.world().all_gather_into(&(own.len() as i32), &mut lens[..]);
            let starts: Vec<i32> = (0..lens.len()).map(|rank| lens[..rank].iter().sum()).collect();
            let mut all = vec![0u8; lens.iter().sum::<i32>() as usize];
            universe.world().all_gather_varcount_into(
                &own[..],
                &mut PartitionMut::new(&mut all[..], &lens[..], &starts[..]),
            );
            return starts
                .iter()
                .zip(lens)
                .map(|(&start, len)| all[start as usize..][..len as usize].to_vec())
                .collect();
        }
        vec![own]
    }

    /// Ends every process if this one has failed, since the others would wait for it for ever.
    pub fn leave(self, exit_code: u8) {
        #[cfg(feature = "mpi")]
        if let Some(universe) = self.universe.as_ref().filter(|_| exit_code != 0) {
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
