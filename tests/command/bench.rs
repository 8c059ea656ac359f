//! `resolvent bench`. Times are not judged here, only what is derived from them.

use super::{Desk, devices, number};
use serde_json::Value;

#[test]
fn rows_are_timed_and_a_gpu_agrees_with_the_cpu() {
    let (desk, mut words) = (Desk::new(), String::new());
    for device in devices() {
        let found = desk.run(&format!("bench {words} --quick --device {device}"));
        let rows = found["devices"][0]["rows"].as_array().unwrap();
        let row = |name: &str| rows.iter().find(|row| row["name"] == name).expect(name);
        for name in ["sum", "blur adjoint", "cone forward", "blur admm", "fan cgls", "parallel art"]
        {
            assert!(number(&row(name)["seconds"]) > 0.0);
        }
        // A GPU runs every row but ADMM on a scan, whose first iterates differ by up to 1% even
        // between two instruction sets of the CPU.
        let last_words = rows.iter().filter_map(|row| row["name"].as_str()?.rsplit(' ').next());
        words = last_words
            .map(|word| if word == "admm" { "blur" } else { word })
            .collect::<Vec<_>>()
            .join(" ");

        let fan = row("fan forward");
        assert_eq!((&fan["size"], &fan["unit"]), (&"64×64, 45 views".into(), &"GUPS".into()));
        let updates = 1e9 * number(&fan["rate"]) * number(&fan["seconds"]);
        assert_eq!(updates.round(), 64.0 * 64.0 * 45.0);

        let agrees = if device == "cpu" { Value::Null } else { true.into() };
        assert!(rows.iter().all(|row| row["agrees"] == agrees));
        if device != "cpu" {
            // Two devices round differently, so no distance at all would mean no comparison.
            assert!(number(&row("blur forward")["distance_from_cpu"]) > 0.0);
        }
    }
}

#[test]
fn words_pick_rows_beside_the_limits() {
    let desk = Desk::new();
    let found = desk.run("bench sum --quick --device cpu");
    let rows = found["devices"][0]["rows"].as_array().unwrap();
    assert!(rows.iter().map(|row| &row["name"]).eq(&["copy", "arithmetic", "sum"]));
    let refused = desk.output("bench helix");
    assert_eq!(refused.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("'helix'"));
}

#[test]
fn each_instruction_set_can_be_forced_and_gives_the_same_picture() {
    let desk = Desk::with_data();
    let best = desk.run("devices")["devices"][0]["name"].as_str().unwrap().to_owned();
    let sets = ["avx512", "avx2", "portable"];
    let (lacking, present) =
        sets.split_at(sets.iter().position(|set| best.ends_with(set)).unwrap());
    for job in ["recon scan.npy", "deblur photo.npy --psf disk:9"] {
        let forced = |set: &str| {
            let arguments = format!("{job} --method cgls --iterations 3 --device cpu -o {set}.npy");
            let output = desk.command(&arguments).env("RESOLVENT_SIMD", set).output().unwrap();
            (output.status.code(), String::from_utf8_lossy(&output.stderr).contains(set))
        };
        lacking.iter().for_each(|set| assert_eq!(forced(set), (Some(2), true)));
        for set in present {
            assert_eq!(forced(set), (Some(0), true));
            assert!(
                desk.compare(&format!("{set}.npy {}.npy", present[0]), "relative_error") < 1e-5
            );
        }
    }
}
