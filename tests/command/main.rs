//! The command, run as a user runs it.

mod awkward;
mod bad_input;
mod bench;
mod blind;
#[path = "../common/mod.rs"]
mod common;
mod fit;
mod formats;
mod interface;
mod jobs;
mod large;
mod linear;
mod manual;
mod memory;
mod photographs;
mod real_data;
mod report;
mod scans;
mod stacks;
mod stored;
mod verdict;

use common::compare::number;
use common::files::Desk;
use common::needs;
use resolvent::Device;
use serde_json::Value;
use std::process::{Command, Output};

/// For a container with few cores and no network.
#[cfg(any(unix, feature = "mpi"))]
const OPEN_MPI_SETTINGS: [(&str, &str); 6] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_MCA_pml", "ob1"),
];

impl Desk {
    /// The arguments are split at spaces.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_resolvent"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    fn output(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// Runs a command that must succeed, and returns its JSON.
    fn run(&self, arguments: &str) -> Value {
        let output = self.output(&format!("{arguments} --json"));
        assert!(
            output.status.success(),
            "{arguments}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// One figure from `resolvent compare`.
    fn compare(&self, files: &str, key: &str) -> f64 {
        self.run(&format!("compare {files}"))[key].as_f64().unwrap()
    }

    /// A desk with `sharp.npy`, its blurred `photo.npy`, `head.npy` and its `scan.npy`.
    fn with_data() -> Self {
        let desk = Self::new();
        desk.run("phantom scene --size 160x120 -o sharp.npy");
        desk.run("blur sharp.npy --psf motion:7,30 --noise 0.004 -o photo.npy --device cpu");
        desk.run("phantom shepp-logan --size 64 -o head.npy");
        desk.run("project head.npy --views 60 --noise 0.1 -o scan.npy --device cpu");
        desk
    }
}

/// The values of `--device` that can be tested here.
fn devices() -> Vec<&'static str> {
    if !Device::gpus().is_empty() {
        return vec!["cpu", "gpu"];
    }
    if cfg!(feature = "gpu") {
        needs::skip("there is no GPU adapter, so only the CPU was tested");
    }
    vec!["cpu"]
}

fn has_warning(summary: &Value, words: &str) -> bool {
    summary["warnings"].as_array().unwrap().iter().any(|w| w.as_str().unwrap().contains(words))
}
