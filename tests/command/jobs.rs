//! Deblurring and reconstruction from end to end.

use crate::{Desk, devices, has_warning, number};
use serde_json::Value;

const METHODS: [&str; 9] =
    ["cgls", "lsqr", "landweber", "steepest-descent", "sirt", "art", "mart", "isra", "mlem"];

#[test]
fn every_method_improves_both_jobs() {
    let desk = Desk::with_data();
    let blurred = desk.compare("photo.npy sharp.npy", "psnr");
    for device in devices() {
        // A software GPU is slow, and every method's iterates are checked on it elsewhere.
        for &method in &METHODS[..if device == "gpu" { 1 } else { METHODS.len() }] {
            let flags = format!("--method {method} --device {device} -o out.npy");
            let summary = desk.run(&format!("deblur photo.npy --psf motion:7,30 {flags}"));
            assert_eq!(
                (summary["device"].as_str(), summary["method"].as_str()),
                (Some(device), Some(method))
            );
            assert!(desk.compare("out.npy sharp.npy", "psnr") > blurred + 3.0, "{summary}");
            let summary = desk.run(&format!("recon scan.npy {flags}"));
            assert!(desk.compare("out.npy head.npy", "psnr") > 26.0, "{summary}");
        }
    }
}

#[test]
fn discrepancy_stops_at_the_first_iterate_within_the_noise() {
    let desk = Desk::with_data();
    for method in METHODS {
        let summary =
            desk.run(&format!("recon scan.npy --method {method} --noise 0.1 --tau 1.3 -o out.npy"));
        assert_eq!(summary["stop"], "discrepancy");
        let history: Vec<_> =
            summary["residual_history"].as_array().unwrap().iter().map(number).collect();
        assert_eq!(history.iter().position(|&rms| rms <= 0.13), Some(history.len() - 1));
        assert_eq!(summary["iterations"], history.len() - 1);
        desk.run("project out.npy --views 60 -o again.npy");
        let true_residual = desk.compare("again.npy scan.npy", "rmse");
        assert!((number(&summary["residual_rms"]) / true_residual - 1.0).abs() < 1e-3);
    }
}

#[test]
fn a_noise_level_out_of_reach_stalls_with_a_warning() {
    let desk = Desk::with_data();
    desk.run("project head.npy --views 400 --noise 0.3 -o many.npy");
    let summary = desk.run("recon many.npy --method cgls --noise 0.01 -o out.npy");
    assert_eq!(summary["stop"], "stalled");
    assert!(has_warning(&summary, "levelled off"));
    assert!(desk.compare("out.npy head.npy", "psnr") > 28.0);
}

#[test]
fn divergence_fails_and_writes_nothing() {
    let desk = Desk::with_data();
    for device in devices() {
        for (relax, stop) in [("3", "diverged"), ("1e30", "non-finite")] {
            let flags = format!("--method landweber --relax {relax} --device {device} --json");
            let output = desk.output(&format!("recon scan.npy -o out.npy {flags}"));
            let summary: Value = serde_json::from_slice(&output.stdout).unwrap();
            assert_eq!((output.status.code(), summary["stop"].as_str()), (Some(1), Some(stop)));
            assert!(!desk.path("out.npy").exists());
        }
    }
}

#[test]
fn a_gpu_reads_back_at_most_once_in_four_iterations() {
    if !devices().contains(&"gpu") {
        return;
    }
    let desk = Desk::new();
    desk.run("phantom shepp-logan --size 48 -o head.npy");
    desk.run("project head.npy --views 40 --noise 0.1 -o scan.npy --device cpu");
    desk.run(
        "blur head.npy --psf disk:3 --boundary reflect --noise 0.01 -o photo.npy --device cpu",
    );
    for job in ["recon scan.npy", "deblur photo.npy --psf disk:3"] {
        for recipe in ["", "--method cgls --iterations 20"] {
            let run = desk.run(&format!("{job} {recipe} --device gpu -o o.npy"));
            let readbacks = number(&run["readbacks"]);
            assert!(4.0 * readbacks <= number(&run["iterations"]), "{job} {recipe}: {run}");
            // The result with its margin, and under 1 KiB of scalars for each batch.
            let most = 4.0 * 54.0 * 54.0 + 1024.0 * readbacks;
            assert!(number(&run["bytes_read_back"]) < most, "{job} {recipe}: {run}");
        }
    }
}

#[test]
fn a_gpu_iteration_of_cgls_takes_twelve_dispatches() {
    if !devices().contains(&"gpu") {
        return;
    }
    let desk = Desk::new();
    desk.save("svga.npy", &[768, 1024], |i| (i * i % 251) as f32);
    let [short, long] = [1, 2].map(|count| {
        let job = "deblur svga.npy --psf disk:12 --method cgls --device gpu -o o.npy";
        number(&desk.run(&format!("{job} --iterations {count}"))["dispatches"])
    });
    assert_eq!(long - short, 12.0);
}

#[test]
fn a_software_gpu_is_announced_and_never_automatic() {
    let desk = Desk::with_data();
    let listed = desk.run("devices");
    for device in listed["devices"].as_array().unwrap() {
        let id = device["id"].as_str().unwrap();
        let summary = desk
            .run(&format!("recon scan.npy --method cgls --iterations 1 --device {id} -o out.npy"));
        let software = device["kind"] == "software-gpu";
        assert_eq!(has_warning(&summary, "software adapter"), software);
        assert!(!(software && listed["auto"] == id));
    }
}

#[test]
fn results_do_not_depend_on_the_thread_count() {
    let desk = Desk::with_data();
    for job in ["recon scan.npy", "deblur photo.npy --psf disk:2"] {
        for method in METHODS.into_iter().chain(["admm --penalty tv2"]) {
            let [one, three] = [1, 3].map(|threads| {
                desk.run(&format!("{job} --method {method} --iterations 4 --device cpu --threads {threads} -o o.npy"));
                desk.bytes("o.npy")
            });
            assert!(one == three, "{job}, {method}");
        }
    }
}

#[test]
fn the_seed_decides_the_noise() {
    let desk = Desk::with_data();
    let [first, again, other] = ["", "", "--seed 5"].map(|seed| {
        desk.run(&format!("blur sharp.npy --psf disk:2 --noise 1% {seed} -o o.npy"));
        desk.bytes("o.npy")
    });
    assert!(first == again && first != other);
}

#[test]
fn geometry_flags_agree_between_project_and_recon() {
    let desk = Desk::with_data();
    let angles: Vec<_> =
        (0..120).map(|view| (f64::from(view * 37 % 120) * -3.0).to_string()).collect();
    desk.write("angles.txt", format!("\u{feff}# degrees\r\n{}\r\n", angles.join("\r\n")));
    let fan = "--geometry fan --source-origin 40 --source-detector 90 --pixel 0.4 --voxel 0.25";
    for geometry in
        ["--arc -180 --inclusive --center 47.2 --transpose", &format!("{fan} --angles angles.txt")]
    {
        desk.run(&format!("project head.npy --views 120 --columns 100 {geometry} -o s.tif"));
        desk.run(&format!(
            "recon s.tif --size 64 --method cgls --iterations 100 {geometry} -o out.npy"
        ));
        assert!(desk.compare("out.npy head.npy", "relative_error") < 0.05, "{geometry}");
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_writes_the_current_iterate() {
    use std::process::{Command, Stdio};
    let desk = Desk::with_data();
    // A signal that comes before the solve begins simply ends the process, so try longer waits.
    for wait in [300, 1500, 8000] {
        let mut command = desk
            .command("recon scan.npy --method landweber --iterations 99999999 -o out.npy --json");
        let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(wait));
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
        let output = child.wait_with_output().unwrap();
        let Ok(summary) = serde_json::from_slice::<Value>(&output.stdout) else { continue };
        assert_eq!(
            (output.status.code(), summary["stop"].as_str()),
            (Some(130), Some("interrupted"))
        );
        assert!(
            String::from_utf8_lossy(&output.stderr).contains("interrupted: the result is iterate")
        );
        desk.run(&format!(
            "recon scan.npy --method landweber --iterations {} -o same.npy",
            summary["iterations"]
        ));
        assert!(desk.bytes("out.npy") == desk.bytes("same.npy"));
        return;
    }
    panic!("the command never answered the signal");
}

#[test]
fn the_sample_is_restored() {
    let desk = Desk::new();
    for name in ["blurred.png", "psf.png", "sinogram.npy"] {
        std::fs::copy(format!("{}/samples/{name}", env!("CARGO_MANIFEST_DIR")), desk.path(name))
            .unwrap();
    }
    desk.run("deblur blurred.png --psf psf.png -o restored.png");
    desk.run("phantom scene --size 1024x768 --depth 8 -o sharp.png");
    assert!(
        desk.compare("restored.png sharp.png", "psnr")
            > desk.compare("blurred.png sharp.png", "psnr") + 6.0
    );
    desk.run("recon sinogram.npy -o slice.tif");
    desk.run("phantom shepp-logan --size 256 -o head.npy");
    assert!(desk.compare("slice.tif head.npy", "psnr") > 30.0);
}

#[test]
fn the_recipes_agree_between_devices() {
    // Small, since a software GPU is slow.
    let desk = Desk::new();
    desk.run("phantom scene --size 72x54 -o sharp.npy");
    desk.run("blur sharp.npy --psf motion:7,30 --noise 0.004 -o photo.npy --device cpu");
    desk.run("phantom shepp-logan --size 40 -o head.npy");
    desk.run("project head.npy --views 36 --noise 0.1 -o scan.npy --device cpu");
    for job in ["recon scan.npy", "deblur photo.npy --psf motion:7,30"] {
        for device in devices() {
            desk.run(&format!("{job} --device {device} -o {device}.npy"));
            assert!(
                desk.compare(&format!("{device}.npy cpu.npy"), "relative_error") < 2e-3,
                "{job}"
            );
        }
    }
}
