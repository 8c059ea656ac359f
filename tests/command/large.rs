//! Jobs in pieces: under a memory limit, in batches, killed and resumed, and among MPI ranks.

use crate::bad_input::refused;
use crate::scans::desk_with_volume;
use crate::{Desk, number};
use rand::{RngExt, SeedableRng};
use std::process::Stdio;
use std::time::{Duration, Instant};

const CONE: &str = "--geometry cone --source-origin 150 --source-detector 200";
const TILED: &str =
    "deblur photo.npy --psf disk:2 --penalty tv2 --alpha 5e-4 --iterations 20 --device cpu";

/// With `projections.npy`, `cone.npy` and `photo.npy`.
fn desk() -> Desk {
    let desk = desk_with_volume(40);
    desk.run(&format!(
        "project volume.npy --views 36 {CONE} --noise 0.5% --device cpu -o cone.npy"
    ));
    desk.run("phantom scene --size 300x420 -o sharp.npy");
    desk.run("blur sharp.npy --psf disk:2 --noise 0.004 --device cpu -o photo.npy");
    desk
}

fn difference(desk: &Desk, found: &str) -> f64 {
    desk.compare(&format!("{found} plain.npy"), "relative_error")
}

#[test]
fn a_memory_limit_changes_the_pieces_and_not_the_result() {
    let desk = desk();
    let jobs = [
        ("recon projections.npy --method fbp", "1500K", "tif", 1e-4),
        ("recon projections.npy --penalty tv --alpha 1e-4 --iterations 8", "3M", "h5", 1e-4),
        (&format!("recon cone.npy {CONE} --method fdk"), "7M", "mrc", 1e-4),
        (TILED.trim_end_matches(" --device cpu"), "12M", "fits", 1e-3),
    ];
    for (job, memory, extension, tolerance) in jobs {
        desk.run(&format!("{job} --device cpu -o plain.npy"));
        let summary =
            desk.run(&format!("{job} --device cpu --memory {memory} -o pieces.{extension}"));
        let difference = difference(&desk, &format!("pieces.{extension}"));
        // Only a job that went in pieces has a count of those resumed.
        assert!(summary["resumed"] == 0 && difference < tolerance, "{job}: {difference} {summary}");
    }
    assert!(!desk.0.path().read_dir().unwrap().any(|entry| entry.unwrap().path().is_dir()));
    refused(&desk, &format!("recon cone.npy {CONE} --memory 8M -o out.npy"), 1, &["needs", "fdk"]);
    refused(
        &desk,
        &format!("{TILED} --memory 1M -o out.npy"),
        1,
        &["photo.npy", "needs", "--memory"],
    );
}

#[test]
fn a_run_that_is_killed_at_random_moments_resumes_to_the_same_result() {
    let (desk, random) = (desk(), &mut rand_pcg::Pcg64::seed_from_u64(1));
    let jobs = [
        "recon projections.npy --method sirt --iterations 40 --memory 3M --device cpu".to_owned(),
        format!(
            "recon cone.npy {CONE} --penalty tv --alpha 0.1 --iterations 25 --checkpoint-every 0.02 --device cpu"
        ),
        format!("{TILED} --memory 10M"),
    ];
    for job in jobs {
        let began = Instant::now();
        desk.run(&format!("{job} -o plain.npy"));
        let (mut patience, mut kills) = (began.elapsed() / 8, 0);
        let has_work = || {
            let mut entries =
                desk.path("out.npy.unfinished").read_dir().into_iter().flatten().flatten();
            entries.any(|entry| {
                ["slab-", "state"]
                    .iter()
                    .any(|start| entry.file_name().to_string_lossy().starts_with(start))
            })
        };
        loop {
            // More memory later must not change how the job is cut.
            let job =
                if kills > 1 { job.replace("--memory 10M", "--memory 40M") } else { job.clone() };
            let mut child = desk
                .command(&format!("{job} --resume -o out.npy"))
                .stderr(Stdio::null())
                .spawn()
                .unwrap();
            // The first kill waits for something to resume from, so that the test cannot be idle.
            while kills == 0 && !has_work() && child.try_wait().unwrap().is_none() {
                std::thread::sleep(Duration::from_millis(1));
            }
            if kills > 0 {
                std::thread::sleep(patience.mul_f64(random.random_range(0.0..2.0)));
                patience = patience.mul_f64(1.3);
            }
            child.kill().unwrap();
            match child.wait().unwrap().code() {
                Some(code) => break assert_eq!(code, 0, "{job}"),
                None => kills += 1,
            }
            // Whatever has the final name is whole.
            assert!(!desk.path("out.npy").exists() || difference(&desk, "out.npy") == 0.0);
            if kills == 1 {
                let other = desk.output(&format!("{job} --seed 5 --resume -o out.npy"));
                assert!(
                    String::from_utf8_lossy(&other.stderr).contains("another command")
                        && has_work()
                );
            }
        }
        assert!(kills > 0 && difference(&desk, "out.npy") == 0.0, "{job}: {kills}");
        assert!(!desk.path("out.npy.unfinished").exists());
        std::fs::remove_file(desk.path("out.npy")).unwrap();
    }
}

#[test]
fn one_bad_file_does_not_stop_a_batch() {
    let desk = Desk::with_data();
    desk.write("broken.npy", "not an array");
    std::fs::copy(desk.path("photo.npy"), desk.path("again.npy")).unwrap();
    let job = "--psf motion:7,30 --method cgls --iterations 4 --device cpu";
    let output =
        desk.output(&format!("deblur photo.npy broken.npy again.npy {job} --json -o results"));
    let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), number(&summary["failed"])), (Some(1), 1.0));
    assert!(summary["results"][1]["error"].as_str().unwrap().contains("broken.npy"));
    desk.run(&format!("deblur photo.npy {job} -o plain.npy"));
    assert_eq!(
        [difference(&desk, "results/photo.npy"), difference(&desk, "results/again.npy")],
        [0.0; 2]
    );
    assert_eq!(desk.path("results").read_dir().unwrap().count(), 2);

    desk.run("recon scan.npy --method fbp --format mrc -o slices/");
    assert_eq!(desk.load("slices/scan.mrc").values().len(), 64 * 64);
    refused(&desk, &format!("deblur photo.npy results/photo.npy {job} -o more"), 1, &["also give"]);
    refused(&desk, &format!("deblur photo.npy again.npy {job} -o out.npy"), 2, &["folder"]);
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_will_not_run_as_a_rank() {
    let desk = Desk::with_data();
    let output = desk
        .command("recon scan.npy -o out.npy")
        .env("OMPI_COMM_WORLD_SIZE", "2")
        .output()
        .unwrap();
    assert!(
        output.status.code() == Some(2)
            && String::from_utf8_lossy(&output.stderr).contains("--features mpi")
    );
    crate::needs::skip("this build lacks the feature mpi, so no ranks were run");
}

#[cfg(feature = "mpi")]
mod ranks {
    use super::*;

    /// `programs` are each a count of ranks and their arguments.
    fn mpirun(desk: &Desk, programs: &[(usize, &str)]) -> Option<std::process::Output> {
        let mut command = std::process::Command::new("mpirun");
        command.current_dir(desk.0.path()).args(["--timeout", "120"]);
        command.envs(crate::OPEN_MPI_SETTINGS);
        for (number, (ranks, arguments)) in programs.iter().enumerate() {
            command.args((number > 0).then_some(":")).args([
                "-n",
                &ranks.to_string(),
                env!("CARGO_BIN_EXE_resolvent"),
            ]);
            command.args(arguments.split_whitespace());
        }
        command.output().inspect_err(|_| crate::needs::skip("there is no mpirun")).ok()
    }

    #[test]
    fn two_and_three_ranks_match_one() {
        let desk = desk();
        let jobs = [
            (2, "recon projections.npy --method cgls --iterations 5 --device cpu".to_owned(), 1e-4),
            (3, format!("recon cone.npy {CONE} --method fdk --device cpu"), 1e-4),
            (2, format!("recon cone.npy {CONE} --method cgls --iterations 5 --device cpu"), 1e-4),
            (
                3,
                format!(
                    "recon cone.npy {CONE} --penalty tv --alpha 0.1 --iterations 8 --device cpu"
                ),
                1e-4,
            ),
            (3, TILED.to_owned(), 1e-3),
        ];
        for (ranks, job, tolerance) in jobs {
            desk.run(&format!("{job} -o plain.npy"));
            let Some(output) = mpirun(&desk, &[(ranks, &format!("{job} --json -o shared.tif"))])
            else {
                return;
            };
            assert!(output.status.success(), "{job}: {}", String::from_utf8_lossy(&output.stderr));
            let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
            let difference = difference(&desk, "shared.tif");
            println!("{difference:.1e} on {ranks} ranks: {job}");
            assert!(
                summary["ranks"] == ranks
                    && difference < tolerance
                    && !crate::has_warning(&summary, "first does")
            );
        }
    }

    #[test]
    fn a_rank_that_fails_ends_the_job() {
        let desk = desk();
        let job = |input| {
            format!("recon {input} {CONE} --method cgls --iterations 5 --device cpu -o out.npy")
        };
        let Some(output) = mpirun(&desk, &[(1, &job("cone.npy")), (1, &job("gone.npy"))]) else {
            return;
        };
        assert!(
            output.status.code() == Some(1)
                && String::from_utf8_lossy(&output.stderr).contains("gone.npy")
        );
        assert!(!desk.path("out.npy").exists());
    }
}
