//! Checkpoints that an earlier release wrote. The files under `stored/` are never written again.

use super::{Desk, number};
use std::time::{Duration, UNIX_EPOCH};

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
        let input = std::fs::File::options().write(true).open(desk.path("a.txt")).unwrap();
        input.set_modified(UNIX_EPOCH + Duration::from_secs(1_000_000)).unwrap();
        let job =
            format!("deblur a.txt --psf disk:1 {method} --iterations 400 --checkpoint-every 0");
        let described = serde_json::json!({
            "version": 1,
            "program": "0.0.1",
            "settings": job,
            "tiling": null,
            "inputs": [["a.txt", input.metadata().unwrap().len(), "1000000000000000"]],
        });
        std::fs::create_dir(desk.path("b.npy.unfinished")).unwrap();
        desk.write("b.npy.unfinished/job.json", described.to_string());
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
