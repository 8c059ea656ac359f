//! What jobs do to the folder of their results.

use crate::common::cpu;
use crate::common::files::{Desk, names};
use resolvent::pipeline::{self, Event, ReconOptions};
use resolvent::{Method, Settings};
use std::ops::ControlFlow::{self, Continue};

fn quiet(_: Event) -> ControlFlow<()> {
    Continue(())
}

#[test]
fn a_second_run_to_one_output_is_refused_and_the_first_is_unharmed() {
    let (desk, mut options) = (Desk::new(), ReconOptions::default());
    desk.save("a.npy", &[12, 70, 8], |i| (i * i % 17) as f32);
    options.solver.settings = Settings::new().method(Method::Fbp);
    options.run.device = Some(cpu());
    let run =
        |output: &str| pipeline::recon(desk.path("a.npy"), desk.path(output), &options, quiet);
    let outputs = [("o.npy", "o.npy"), ("new/s_%02d.tif", "new/s_%02d.tif"), ("all/", "all/a.tif")];
    run("plain.npy").unwrap();
    for (output, result) in outputs {
        let mut refusals = Vec::new();
        pipeline::recon(desk.path("a.npy"), desk.path(output), &options, |event| {
            if let Event::Slab { index: 1, .. } = event {
                refusals.push(run(result).unwrap_err().to_string());
                run("other.npy").unwrap();
            }
            Continue(())
        })
        .unwrap();
        assert!(refusals[0].contains("another run is writing it"), "{refusals:?}");
        assert_eq!(desk.load(result), desk.load("plain.npy"));
        run(output).unwrap();
    }
    assert_eq!(names(desk.0.path()), ["a.npy", "all", "new", "o.npy", "other.npy", "plain.npy"]);
}
