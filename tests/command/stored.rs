//! Checkpoints that an earlier release wrote. The files under `stored/` are never written again.

use super::{Desk, number};
use std::time::{Duration, UNIX_EPOCH};

/// Writes `job.json` as version 1 has it, for a job from `input` to `b.npy`.
fn begin(desk: &Desk, job: &str, input: &str) {
    let file = std::fs::File::options().write(true).open(desk.path(input)).unwrap();
    file.set_modified(UNIX_EPOCH + Duration::from_secs(1_000_000)).unwrap();
    let described = serde_json::json!({
        "version": 1,
        "program": "0.0.1",
        "settings": job,
        "tiling": null,
        "inputs": [[input, file.metadata().unwrap().len(), "1000000000000000"]],
    });
    std::fs::create_dir(desk.path("b.npy.unfinished")).unwrap();
    desk.write("b.npy.unfinished/job.json", described.to_string());
}

#[test]
fn slabs_of_version_1_are_resumed_with_their_figures() {
    let desk = Desk::new();
    desk.save("a.npy", &[12, 3, 8], |i| {
        let (view, row, column) = (i / 24, i / 8 % 3, i % 8);
        ((view * view + 3 * column * column + row * column + row) % 17) as f32
    });
    let job = "recon a.npy --center 3.5 --penalty tv --max-iterations 6";
    let mark = include_str!("stored/slabs-1.slab-0-1.json");
    begin(&desk, job, "a.npy");
    desk.write("b.npy.unfinished/result", include_bytes!("stored/slabs-1.result"));
    desk.write("b.npy.unfinished/slab-0-1.json", mark);

    let resumed = desk.run(&format!("{job} --resume --device cpu -o b.npy"));
    let unbroken = desk.run(&format!("{job} --device cpu -o c.npy"));
    assert_eq!(resumed["resumed"], 1);
    assert!(desk.compare("b.npy c.npy", "relative_error") < 1e-4);
    assert!(
        (number(&resumed["residual_rms"]) / number(&unbroken["residual_rms"]) - 1.0).abs() < 1e-4
    );
    // The first slab speaks for the job, so its figures must have been read whole.
    let mark: serde_json::Value = serde_json::from_str(mark).unwrap();
    for key in ["alpha_rule", "device_name", "iterations", "method", "penalty", "relax", "stop"] {
        assert_eq!(resumed[key], mark[key], "{key}");
    }
    let last_score = |json: &serde_json::Value| number(&json["curve"]["points"][4]["score"]);
    assert!((last_score(&resumed) - last_score(&mark)).abs() < 1e-12);
    assert_eq!(resumed["warnings"][0], mark["warnings"][0]);
    assert_eq!(resumed["verdict"], "doubtful");
}

#[test]
fn checkpoints_of_version_1_are_resumed() {
    let stored: [(&str, &[u8]); 2] = [
        ("--method cgls --penalty l2 --alpha 0.01", include_bytes!("stored/cgls-1.state")),
        ("--penalty tv --alpha 0.5 --min 0", include_bytes!("stored/admm-1.state")),
    ];
    for (method, state) in stored {
        let desk = Desk::new();
        let row =
            |y: usize| (0..8).map(|x| format!("{} ", (y * y + 3 * x * x + x * y) % 17)).collect();
        desk.write("a.txt", (0..8).map(row).collect::<Vec<String>>().join("\n"));
        let job =
            format!("deblur a.txt --psf disk:1 {method} --iterations 400 --checkpoint-every 0");
        begin(&desk, &job, "a.txt");
        desk.write("b.npy.unfinished/state", state);

        // A state that did not fit would be refused.
        let resumed = desk.run(&format!("{job} --resume --device cpu -o b.npy"));
        assert_eq!(number(&resumed["iterations"]), 400.0);
        desk.run(&format!(
            "deblur a.txt --psf disk:1 {method} --iterations 400 --device cpu -o c.npy"
        ));
        assert!(desk.compare("b.npy c.npy", "relative_error") < 1e-4, "{method}");
    }
}
