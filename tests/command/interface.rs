//! What scripts rely on: flags, the words that they take, finding codes, JSON keys and exit codes. `interface.txt`
//! lists them. A line may be added to it, and never changed or removed.

use super::Desk;
use resolvent::{Boundary, Filter, Method, NoiseModel, Stop, StopRule, nonlinear};
use serde_json::Value;
use std::collections::BTreeSet;
use std::path::Path;

const PINNED: &str = include_str!("interface.txt");

/// Compares the lines that start with `kind`.
fn check(kind: &str, found: impl IntoIterator<Item = (String, String)>) {
    let lines = PINNED.lines().filter_map(|line| line.strip_prefix(kind)?.trim().split_once(": "));
    let pinned: BTreeSet<_> = lines
        .flat_map(|(place, words)| words.split(' ').map(move |word| (place.into(), word.into())))
        .collect();
    let found = BTreeSet::from_iter(found);
    let (lost, new) =
        (Vec::from_iter(pinned.difference(&found)), Vec::from_iter(found.difference(&pinned)));
    assert!(lost.is_empty(), "users rely on {kind} {lost:?}");
    assert!(new.is_empty(), "add to interface.txt: {kind} {new:?}");
}

fn printed(desk: &Desk, arguments: &str) -> String {
    let output = desk.output(arguments);
    assert!(output.status.success(), "{arguments}");
    String::from_utf8(output.stdout).unwrap()
}

fn commands(desk: &Desk) -> Vec<String> {
    let help = printed(desk, "-h");
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names =
        listed.take_while(|line| !line.is_empty()).filter_map(|line| line[2..].split(' ').next());
    names.filter(|name| !["", "help"].contains(name)).map(str::to_owned).collect()
}

#[test]
fn the_flags_are_those_that_were_promised() {
    let (desk, mut found) = (Desk::new(), Vec::new());
    for command in commands(&desk) {
        let help = printed(&desk, &format!("{command} --help"));
        let declared =
            help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
        for line in declared {
            let flags = line.split([' ', ',', '[']).filter(|word| !word.is_empty());
            let flags = flags.take_while(|word| word.starts_with('-'));
            found.extend(flags.map(|flag| (command.clone(), flag.to_owned())));
        }
    }
    check("flags", found);
}

#[test]
fn the_words_are_those_that_were_promised() {
    fn words<T: ToString>(place: &str, all: &[T]) -> Vec<(String, String)> {
        all.iter().map(|word| (place.to_owned(), word.to_string())).collect()
    }
    let all = [
        words("method", Method::ALL),
        words("stop", Stop::ALL),
        words("stopping rule", StopRule::ALL),
        words("noise model", NoiseModel::ALL),
        words("boundary", Boundary::ALL),
        words("filter", Filter::ALL),
        words("fit method", nonlinear::Method::ALL),
        words("fit stop", nonlinear::Stop::ALL),
        words("severity", resolvent::Severity::ALL),
        words("flaw", resolvent::Flaw::ALL),
        words("verdict", resolvent::Verdict::ALL),
        words("format", resolvent::io::Format::ALL),
    ];
    check("words", all.concat());
}

/// The first string in each call that begins with one of these, in all the source.
fn first_strings(folder: &Path, calls: &[&str]) -> Vec<String> {
    let Ok(entries) = folder.read_dir() else {
        let text = std::fs::read_to_string(folder).unwrap();
        let rests = calls.iter().flat_map(|call| text.split(call).skip(1));
        let first =
            |rest: &str| Some(rest.trim_start().strip_prefix('"')?.split('"').next()?.into());
        return rests.filter_map(first).collect();
    };
    entries.flat_map(|entry| first_strings(&entry.unwrap().path(), calls)).collect()
}

const SOURCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src");

#[test]
fn the_codes_are_those_that_were_promised() {
    let calls = [
        "Finding::note(",
        "Finding::warning(",
        "Finding::alarm(",
        "Finding::error(",
        "Finding::from_sentence(",
        " warn(",
        "self.tell(",
    ];
    let mut codes = first_strings(Path::new(SOURCE), &calls);
    codes.retain(|code| !code.contains(' '));
    check("codes", codes.into_iter().map(|code| ("finding".to_owned(), code)));
}

#[test]
fn every_option_that_the_library_names_is_a_flag() {
    let templates = first_strings(Path::new(SOURCE), &["say!("]);
    let mentions = templates.iter().flat_map(|template| template.split('`').skip(1).step_by(2));
    let names = Vec::from_iter(mentions.filter_map(|mention| mention.split('=').next()));
    assert!(names.len() > 50, "{names:?}");
    for name in names {
        let flag = format!("--{}", name.replace('_', "-"));
        assert!(PINNED.split_whitespace().any(|word| word == flag), "{flag}");
    }
}

/// Each path to a value, with the first letter of its type.
fn keys(path: &str, value: &Value, found: &mut Vec<String>) {
    let kind = match value {
        Value::Object(object) => {
            let dot = if path.is_empty() { "" } else { "." };
            return object
                .iter()
                .for_each(|(key, value)| keys(&format!("{path}{dot}{key}"), value, found));
        }
        Value::Array(items) if items.first().is_some_and(Value::is_object) => {
            return keys(&format!("{path}[]"), &items[0], found);
        }
        Value::Array(_) => "=list",
        Value::String(_) => "=text",
        Value::Number(_) => "=number",
        Value::Bool(_) => "=bool",
        Value::Null => "",
    };
    found.push(format!("{path}{kind}"));
}

#[test]
fn the_json_keys_are_those_that_were_promised() {
    let (desk, mut found) = (Desk::new(), Vec::new());
    desk.write("line.csv", "x,y\n0,1.1\n1,2.9\n2,5.2\n3,6.8\n");
    // Their units differ, which brings a finding.
    desk.save("small.txt", &[8, 8], |i| i as f32);
    desk.save("large.txt", &[8, 8], |i| 100.0 * i as f32);
    let jobs = [
        "phantom shepp-logan --size 32 -o head.npy",
        "psf disk:2 -o psf.npy",
        "blur head.npy --psf psf.npy --noise 1% -o photo.npy",
        "deblur photo.npy --psf psf.npy --truth head.npy --resolution-at 9,9 --noise-map map.npy --repeats 2 -o x.npy",
        "project head.npy --views 40 --noise 1% -o scan.npy",
        "recon scan.npy -o x.npy",
        "compare x.npy head.npy",
        "compare small.txt large.txt",
        "info x.npy",
        "convert x.npy -o x.png",
        "problem shaw --size 12 --noise 0.01 -o shaw",
        "solve shaw/matrix.npy shaw/data.npy --noise 0.01 --diagnostics -o x.npy",
        "fit line.csv --model a+b*x --start a=0,b=1 --deviations 0.1 -o x.csv",
        "devices",
        "bench sum --quick",
    ];
    for job in jobs {
        let (mut json, mut own) = (desk.run(&format!("{job} --device cpu")), Vec::new());
        // Findings have the same keys everywhere, and whether a job has any may change.
        if !job.starts_with("compare") {
            json["findings"].as_array_mut().unwrap().clear();
        }
        keys("", &json, &mut own);
        found.extend(own.into_iter().map(|key| (job.split(' ').next().unwrap().to_owned(), key)));
    }
    check("keys", found);
}

#[test]
fn the_exit_codes_tell_a_failure_from_bad_usage() {
    let desk = Desk::new();
    let cases = [
        ("phantom scene --size 16 -o a.npy", 0),
        ("info missing.npy", 1),
        ("deblur a.npy --psf disk:1 --method landweber --relax 50 --iterations 30 -o b.npy", 1),
        ("deblur a.npy --psf disk:1 --no-such-flag -o b.npy", 2),
        ("deblur a.npy --psf disk:1 --method fbp -o b.npy", 2),
    ];
    for (arguments, code) in cases {
        assert_eq!(desk.output(arguments).status.code(), Some(code), "{arguments}");
    }
}

#[test]
fn the_short_help_fits_two_screens_and_has_an_example() {
    let desk = Desk::new();
    for command in commands(&desk) {
        let help = printed(&desk, &format!("{command} -h"));
        assert!(help.lines().count() <= 60, "{command}: {} lines", help.lines().count());
        assert!(help.contains(&format!(": resolvent {command}")), "{command}");
    }
}

#[test]
fn each_shell_gets_completions_with_the_rare_flags_too() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = printed(&Desk::new(), &format!("completions {shell}"));
        assert!(script.contains("recon") && script.contains("center-row"), "{shell}");
    }
}
