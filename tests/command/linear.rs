//! `resolvent solve` and `resolvent problem`, and the flags that measure resolution and noise.

use crate::bad_input::refused;
use crate::common::compare::error;
use crate::common::peers::python;
use crate::real_data::desk_with;
use crate::{Desk, has_warning, number};
use serde_json::Value;

fn doubles(desk: &Desk, name: &str) -> Vec<f64> {
    resolvent::io::open(desk.path(name)).unwrap().read_doubles().unwrap()
}

fn numbers(value: &Value) -> Vec<f64> {
    value
        .as_array()
        .map_or_else(|| vec![number(value)], |values| values.iter().map(number).collect())
}

#[test]
fn results_match_numpy_and_scipy() {
    let (desk, mut faults) = (Desk::new(), Vec::new());
    let Some(cases) = python("linear.py", &[desk.0.path()]) else { return };
    for case in cases.as_array().unwrap() {
        let arguments = case["arguments"].as_str().unwrap();
        let summary = desk.run(&format!("solve {arguments} -o x.npy --device cpu"));
        let keys = case["keys"].as_object().unwrap().iter();
        let gaps = keys.map(|(key, value)| error(&numbers(&summary[key]), &numbers(value)));
        let gap = gaps.fold(error(&doubles(&desk, "x.npy"), &numbers(&case["x"])), f64::max);
        println!("{gap:.1e} {arguments}");
        faults.extend(
            (gap.is_nan() || gap > number(&case["tolerance"]))
                .then(|| format!("{arguments}: {gap:.1e}")),
        );
    }
    assert!(faults.is_empty() && cases.as_array().unwrap().len() > 80, "{faults:#?}");
}

#[test]
fn the_harwell_boeing_problems_reach_their_residual() {
    let Some(desk) = desk_with("least-squares") else { return };
    for name in ["well1033", "illc1033"] {
        for method in ["--method svd", "--method lsqr", ""] {
            let summary =
                desk.run(&format!("solve {name}.mtx.gz {name}_rhs1.mtx.gz {method} -o x.csv"));
            assert!(
                (number(&summary["residual_norm"]) - 0.75215787).abs() < 5e-9,
                "{name} {method}"
            );
            assert_eq!(summary["warnings"], serde_json::json!([]));
        }
    }
}

#[test]
fn a_test_problem_is_solved_and_diagnosed() {
    let desk = Desk::new();
    desk.run("problem shaw --size 48 --noise 0.001 --format csv -o shaw");
    let solve = "solve shaw/matrix.csv shaw/data.csv -o x.csv";
    let summary =
        desk.run(&format!("{solve} --diagnostics --truth shaw/truth.csv --report x.html"));
    assert!(error(&doubles(&desk, "x.csv"), &doubles(&desk, "shaw/truth.csv")) < 0.1);
    assert!(
        summary["method"] == "tikhonov" && (number(&summary["noise"]) / 0.001 - 1.0).abs() < 0.3
    );
    let found = &summary["diagnostics"];
    let (alpha, values) = (number(&summary["alpha"]), numbers(&found["singular_values"]));
    let factors = numbers(&found["filter_factors"]);
    let expected =
        values.iter().map(|value| value * value / (value * value + alpha)).take(factors.len());
    assert!(error(&factors, &expected.collect::<Vec<_>>()) < 1e-12);
    assert_eq!(numbers(&found["uncertainty"]["covariance"][47]).len(), 48);
    let page = String::from_utf8(desk.bytes("x.html")).unwrap();
    assert!(
        ["Picard", "filter factor", "Model resolution", "Covariance", "biased"]
            .iter()
            .all(|words| page.contains(words))
    );
    assert!(has_warning(&desk.run(&format!("{solve} --method svd")), "amplified noise"));
}

#[test]
fn bad_tables_and_matrices_are_refused_with_their_line() {
    let desk = Desk::new();
    let banner = "%%MatrixMarket matrix coordinate real general\n% a comment\n";
    desk.write("a.csv", "1.0,2.0\n3.0,4.5\n5.0,7.0\n");
    desk.write("b.csv", "1\n2\n3\n");
    for (name, contents, words) in [
        ("ragged.csv", "1.0,2.0\n3.0\n5.0,6.0\n".to_owned(), "line 2"),
        ("word.csv", "1.0,2.0\n3.0,4.0\n5.0,six\n".to_owned(), "line 3"),
        (
            "range.mtx",
            format!("{banner}3 2 2\n1 1 1\n2 3 1\n"),
            "line 5: the column 3 is out of range",
        ),
        ("zero.mtx", format!("{banner}3 2 1\n0 1 1\n"), "line 4: the row 0"),
        ("word.mtx", format!("{banner}3 2 1\n1 1 x\n"), "line 4: 'x'"),
        ("ragged.mtx", format!("{banner}3 2 1\n1 1\n"), "line 4"),
        ("short.mtx", format!("{banner}3 2 2\n1 1 1\n"), "line 4"),
        ("long.mtx", format!("{banner}3 2 1\n1 1 1\n2 2 1\n"), "line 5"),
        ("vast.mtx", format!("{banner}3 2 99999999999999\n"), "line 3"),
        (
            "tall.mtx",
            format!("{banner}4 2 1\n1 1 1\n"),
            "b.csv: line 3: it has 3 values, and tall.mtx (line 3) has 4 rows",
        ),
    ] {
        desk.write(name, contents);
        refused(&desk, &format!("solve {name} b.csv -o x.csv"), 1, &[name, words]);
    }
    refused(&desk, "solve a.csv b.csv --prior b.csv -o x.csv", 1, &["b.csv", "2 columns"]);
    refused(&desk, "solve a.csv b.csv -o b.csv", 1, &["replace"]);
    for flags in [
        "--method svd --min 0",
        "--method lsqr --rank 1",
        "--method fbp",
        "--method svd --iterations 3",
    ] {
        refused(&desk, &format!("solve a.csv b.csv {flags} -o x.csv"), 2, &[]);
    }

    let diagonal: String = (1..=20_000).map(|i| format!("{i} {i} {}\n", 1 + i % 3)).collect();
    desk.write("large.mtx", format!("{banner}20000 20000 20000\n{diagonal}"));
    desk.save("large.npy", &[20_000], |i| (i * i % 7) as f32);
    refused(&desk, "solve large.mtx large.npy --method tsvd -o x.csv", 1, &["large.mtx", "lsqr"]);
    let summary = desk.run("solve large.mtx large.npy -o x.npy");
    assert!(number(&summary["residual_norm"]) < 1e-9 && has_warning(&summary, "noise is unknown"));
}

#[test]
fn the_command_measures_sharpness_and_noise() {
    let desk = Desk::with_data();
    let flags = "--resolution k.npy --resolution-at 20,30 --noise-map n.npy --repeats 3 --report r.html --device cpu -o x.npy";
    let [sharp, soft] = ["ramp", "hann"]
        .map(|filter| desk.run(&format!("recon scan.npy --method fbp --filter {filter} {flags}")));
    assert!(
        number(&sharp["resolution"]["widths"][0]) < 0.8 * number(&soft["resolution"]["widths"][0])
    );
    assert!(number(&sharp["noise_map"]["rms"]) > 1.5 * number(&soft["noise_map"]["rms"]));
    let kernel = desk.load("k.npy");
    assert_eq!(kernel.values()[30 * 64 + 20], kernel.range().1);
    let restored = desk.run(&format!("deblur photo.npy --psf motion:7,30 {flags}"));
    assert!(
        (0.002..0.03).contains(&number(&restored["noise_map"]["rms"])),
        "{}",
        restored["noise_map"]
    );
    assert!(String::from_utf8(desk.bytes("r.html")).unwrap().contains("Resolution kernel"));
    refused(
        &desk,
        "deblur photo.npy --psf disk:2 --noise-map photo.npy -o y.npy",
        1,
        &["photo.npy"],
    );
}
