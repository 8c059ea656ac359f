//! What jobs do to the folder of their results.

use crate::common::cpu;
use crate::common::files::{Desk, names};
use resolvent::pipeline::{self, DeblurOptions, Event, ReconOptions};
use resolvent::{Method, Settings};
use std::ops::ControlFlow::{self, Break, Continue};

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

fn wiener(desk: &Desk, alpha: f64) -> DeblurOptions {
    let mut options = DeblurOptions::default();
    options.psf = vec![desk.path("psf.npy").into()];
    options.solver.settings =
        Settings::new().method(Method::Wiener).alpha(resolvent::Alpha::Fixed(alpha));
    (options.run.device, options.run.resume) = (Some(cpu()), true);
    options
}

/// With `psf.npy`, and the paths of three images.
fn batch() -> (Desk, Vec<std::path::PathBuf>) {
    let (desk, inputs) = (Desk::new(), ["a.npy", "b.npy", "c d.npy"]);
    desk.save("psf.npy", &[3, 3], |_| 1.0);
    inputs.iter().for_each(|name| desk.save(name, &[16, 16], |i| (i * i % 17) as f32));
    let inputs = inputs.map(|name| desk.path(name)).to_vec();
    (desk, inputs)
}

#[test]
fn a_resumed_batch_keeps_only_what_it_would_make_itself() {
    for (has_new_psf, alpha) in [(false, 0.1), (false, 0.2), (true, 0.1)] {
        let is_made_again = has_new_psf || alpha != 0.1;
        for has_ended in [false, true] {
            let (desk, inputs) = batch();
            let cancel = |event: Event| match event {
                Event::Input { index: 2, .. } if !has_ended => Break(()),
                _ => Continue(()),
            };
            let _ = pipeline::deblur(inputs.clone(), desk.path("out"), &wiener(&desk, 0.1), cancel);
            if has_new_psf {
                desk.save("psf.npy", &[5, 5], |_| 1.0);
            }
            let resumed = pipeline::deblur(inputs, desk.path("out"), &wiener(&desk, alpha), quiet);
            let resumed = resumed.unwrap();
            // Not every file system has extended attributes.
            if !(has_ended && resumed.findings.iter().any(|it| it.code() == "settings-unknown")) {
                assert_eq!(resumed.batch[0].as_ref().unwrap().summary.is_some(), is_made_again);
                assert_eq!(desk.load("out/a.npy"), desk.load("out/c d.npy"));
            }
            assert_eq!(names(&desk.path("out")).len(), 3);
        }
    }
}

#[test]
fn a_result_without_a_record_is_kept_with_a_warning() {
    let (desk, inputs) = batch();
    std::fs::create_dir(desk.path("out")).unwrap();
    desk.write("out/a.npy", "as the first release left it");
    let resumed = pipeline::deblur(inputs, desk.path("out"), &wiener(&desk, 0.1), quiet).unwrap();
    assert_eq!(resumed.findings[0].code(), "settings-unknown");
    assert_eq!(desk.bytes("out/a.npy"), b"as the first release left it");
}

#[test]
fn the_history_of_a_result_names_only_its_own_input() {
    let (desk, inputs) = batch();
    let mut options = wiener(&desk, 0.1);
    let [a, b, c] = [0, 1, 2].map(|index| inputs[index].display());
    options.run.description = Some(format!("deblur {a} {b} '{c}' well"));
    options.run.format = Some("tif".to_owned());
    pipeline::deblur(inputs.clone(), desk.path("out"), &options, quiet).unwrap();
    let bytes = desk.bytes("out/b.tif");
    assert!(String::from_utf8_lossy(&bytes).contains(&format!("deblur {b} well")));
}

#[test]
fn a_result_does_not_stand_for_another_input_of_the_same_name() {
    let (desk, _) = batch();
    std::fs::create_dir(desk.path("other")).unwrap();
    desk.save("other/a.npy", &[20, 20], |i| i as f32);
    for input in ["a.npy", "other/a.npy"] {
        let outcome =
            pipeline::deblur(desk.path(input), desk.path("out/"), &wiener(&desk, 0.1), quiet);
        let is_unrecorded =
            outcome.unwrap().findings.iter().any(|it| it.code() == "settings-unknown");
        assert!(is_unrecorded || desk.load("out/a.npy").shape() == desk.load(input).shape());
    }
}
