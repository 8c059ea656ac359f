//! The verdict that ends a run, and `--strict`.

use crate::Desk;
use serde_json::Value;

/// The exit code, the lines on standard error, and the JSON.
fn run(desk: &Desk, arguments: &str) -> (i32, Vec<String>, Value) {
    let output = desk.output(&format!("{arguments} --json --device cpu"));
    let lines = String::from_utf8(output.stderr).unwrap().lines().map(str::to_owned).collect();
    (output.status.code().unwrap(), lines, serde_json::from_slice(&output.stdout).unwrap())
}

#[test]
fn each_job_gives_one_verdict_on_the_terminal_in_the_json_and_in_the_report() {
    let desk = Desk::with_data();
    desk.save("wrapped.npy", &[9, 9], |i| [0, 1, 8, 9, 72].contains(&i).into());
    desk.write("a.txt", "1 0\n1 1\n1 2\n1 3\n");
    desk.write("b.txt", "1.1\n2.9\n5.2\n6.8\n");
    desk.write("line.csv", "x,y,a\n0,1.1,0\n1,2.9,0\n2,5.2,0\n3,6.8,0\n");
    let cases = [
        ("deblur photo.npy --psf motion:7,30", "good", "No check"),
        ("deblur photo.npy --psf wrapped.npy --method cgls --iterations 2", "poor", "wrapped"),
        ("recon scan.npy --method fbp", "good", "No check"),
        ("recon scan.npy --method sirt --max-iterations 2", "doubtful", "limit of 2"),
        ("solve a.txt b.txt", "good", "No check"),
        ("fit line.csv --model c+b*x --start c=0,b=1", "good", "No check"),
        ("fit line.csv --model a+b*x --start a=0,b=1", "doubtful", "a column has that name"),
        ("fit line.csv --model c+b*x --start c=0,b=1 --deviations 0.001", "poor", "too large"),
    ];
    for (job, verdict, reason) in cases {
        let (code, lines, json) = run(&desk, &format!("{job} -o out.npy --report page.html"));
        let words = lines.last().unwrap().strip_prefix("verdict: ").expect(job);
        assert!(words.starts_with(verdict) && words.contains(reason), "{job}: {words}");
        assert_eq!((code, json["verdict"].as_str()), (0, Some(verdict)), "{job}");
        let page = String::from_utf8(desk.bytes("page.html")).unwrap();
        let top = page.split_once("</h1>").unwrap().1.split_once("</p>").unwrap().0;
        assert!(top.contains(&format!("Verdict: {verdict}")) && top.contains(reason), "{top}");
        assert!(!page.contains("budget") && !lines.concat().contains("budget"), "{job}");

        let (code, lines, json) = run(&desk, &format!("{job} -o strict.npy --strict --quiet"));
        assert_eq!((code == 0, lines.is_empty()), (verdict == "good", verdict == "good"), "{job}");
        assert!(code == 0 || code == 1 && lines.last().unwrap().contains("still written"));
        assert!(json["verdict"] == verdict && desk.load("strict.npy") == desk.load("out.npy"));
        std::fs::remove_file(desk.path("strict.npy")).unwrap();
    }
}

#[test]
fn a_note_is_among_the_warnings_and_leaves_the_verdict_good() {
    let desk = Desk::new();
    desk.save("dot.npy", &[32, 32], |i| (i == 528).into());
    let job = "deblur dot.npy --psf gaussian:1 --method cgls --iterations 3 -o out.png --strict";
    let (code, _, json) = run(&desk, job);
    assert!(
        code == 0 && json["verdict"] == "good" && crate::has_warning(&json, "clipped"),
        "{json}"
    );
}

/// `good.npy`, and `long.npy`, which has bytes after its array.
fn batch() -> (Desk, &'static str) {
    let desk = Desk::new();
    desk.run("phantom scene --size 32 -o good.npy");
    desk.write("long.npy", [desk.bytes("good.npy"), vec![0; 8]].concat());
    (desk, "--psf disk:1 --method cgls --iterations 2 -o out/")
}

fn verdicts(json: &Value) -> Vec<Option<&str>> {
    let inputs = json["results"].as_array().unwrap().iter();
    inputs.chain([json]).map(|one| one["verdict"].as_str()).collect()
}

#[test]
fn a_batch_has_the_worst_verdict_of_its_inputs() {
    let (desk, flags) = batch();
    let (code, lines, json) = run(&desk, &format!("deblur long.npy good.npy {flags}"));
    assert_eq!((code, verdicts(&json)), (0, ["doubtful", "good", "doubtful"].map(Some).to_vec()));
    assert!(lines.last().unwrap().contains("1 is doubtful, that of long.npy: it has 8 bytes"));
    assert_eq!(desk.path("out").read_dir().unwrap().count(), 2);

    // Trying again must not turn a failure into a success.
    let (code, _, json) = run(&desk, &format!("deblur long.npy good.npy {flags} --resume"));
    assert_eq!((code, verdicts(&json)), (0, vec![None; 3]));
    assert_eq!(run(&desk, &format!("deblur long.npy good.npy {flags} --resume --strict")).0, 1);

    let (code, _, json) = run(&desk, &format!("deblur good.npy gone.npy {flags}"));
    assert_eq!((code, verdicts(&json)), (1, ["good", "poor", "poor"].map(Some).to_vec()));
}

#[test]
fn a_doubt_about_a_shared_file_counts_for_each_input() {
    let (desk, flags) = batch();
    desk.write("also.npy", desk.bytes("good.npy"));
    let (_, _, json) = run(&desk, &format!("deblur good.npy also.npy --start long.npy {flags}"));
    assert_eq!(verdicts(&json), [Some("doubtful"); 3]);
}

#[test]
fn a_batch_that_was_cancelled_resumes_to_the_same_verdict() {
    use resolvent::pipeline::{self, DeblurOptions, Event};
    use std::ops::ControlFlow::{Break, Continue};

    let (desk, flags) = batch();
    let mut options = DeblurOptions::default();
    options.psf = vec!["disk:1".into()];
    options.run.device = resolvent::Device::cpu().ok();
    options.solver.settings =
        resolvent::Settings::new().method(resolvent::Method::Cgls).iterations(2);
    let inputs = vec![desk.path("long.npy"), desk.path("good.npy")];
    let second = |event: Event| match event {
        Event::Input { index: 1, .. } => Break(()),
        _ => Continue(()),
    };
    pipeline::deblur(inputs, desk.path("out"), &options, second).unwrap_err();

    let (code, _, json) =
        run(&desk, &format!("deblur long.npy good.npy {flags} --resume --strict"));
    assert_eq!((code, verdicts(&json)), (1, ["doubtful", "good", "doubtful"].map(Some).to_vec()));
    assert!(json["results"][0]["method"].is_null() && json["results"][1]["method"] == "cgls");
    assert_eq!(desk.path("out").read_dir().unwrap().count(), 2);
}

#[test]
fn a_batch_that_keeps_a_result_of_unknown_settings_is_doubtful() {
    let (desk, flags) = batch();
    desk.write("also.npy", desk.bytes("good.npy"));
    std::fs::create_dir(desk.path("out")).unwrap();
    desk.write("out/also.npy", desk.bytes("good.npy"));
    let (code, lines, json) = run(&desk, &format!("deblur also.npy good.npy {flags} --resume"));
    assert_eq!((code, json["verdict"].as_str()), (0, Some("doubtful")));
    assert!(lines.last().unwrap().starts_with("verdict: doubtful"), "{lines:?}");
}
