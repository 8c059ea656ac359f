//! `resolvent fit`

use crate::common::compare::assert_near;
use crate::real_data::desk_with;
use crate::{Desk, has_warning, number};
use resolvent::io;
use serde_json::Value;

const LINE: &str = "x,y,s\n0,1,2\n1,3,2\n2,2,2\n3,5,2\n4,4,2\n";

fn each(summary: &Value, key: &str) -> Vec<f64> {
    let names = summary["names"].as_array().unwrap().iter();
    names.map(|name| number(&summary["parameters"][name.as_str().unwrap()][key])).collect()
}

#[test]
fn nists_problems_reach_their_certified_values_from_both_starts() {
    let Some(desk) = desk_with("nist") else { return };
    let files: Vec<_> =
        desk.0.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
    assert!(files.len() >= 14);
    for file in files.iter().map(|file| file.to_str().unwrap()) {
        let text = String::from_utf8(desk.bytes(file)).unwrap();
        let (_, statement) = text.split_once("Model:").unwrap();
        let lines = statement.lines().map(str::trim).skip_while(|line| !line.contains('='));
        let equation =
            lines.take_while(|line| !line.is_empty()).collect::<String>().replace(' ', "");
        let (response, model) = equation.strip_suffix("+e").unwrap().split_once('=').unwrap();
        // Each row has the two starts, the certified value and its standard deviation.
        let rows = statement.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        let rows: Vec<_> =
            rows.filter(|row| row.len() == 6 && row[0].starts_with('b') && row[1] == "=").collect();
        let certified =
            |at: usize| rows.iter().map(|row| row[at].parse().unwrap()).collect::<Vec<f64>>();
        for at in [2, 3] {
            let start = rows
                .iter()
                .map(|row| format!("{}={}", row[0], row[at]))
                .collect::<Vec<_>>()
                .join(",");
            let found = desk
                .run(&format!("fit {file} --model {model} --response {response} --start {start}"));
            assert_near(&each(&found, "value"), &certified(4), 1e-6);
            assert_near(&each(&found, "std_error"), &certified(5), 1e-4);
            assert_eq!(found["warnings"], Value::Array(Vec::new()), "{file}");
        }
    }
}

#[test]
fn the_sample_gives_back_what_it_was_made_from() {
    let desk = Desk::new();
    desk.write("cooling.csv", include_str!("../../samples/cooling.csv"));
    let found = desk.run(
        "fit cooling.csv --model room+rise*exp(-time/tau) --start room=0,rise=1,tau=10 \
         --response temperature --sigma error --report fit.html",
    );
    let results = each(&found, "value").into_iter().zip(each(&found, "std_error"));
    assert!(
        results
            .zip([21.0, 64.0, 18.0])
            .all(|((value, error), truth)| (value - truth).abs() < 3.0 * error)
    );
    assert!(number(&found["p_value"]) > 0.01 && found["degrees_of_freedom"] == 17.0);
    let page = String::from_utf8(desk.bytes("fit.html")).unwrap();
    assert!(
        page.matches("<svg").count() == 3
            && page.contains(&format!("<th>tau<td>{:.7e}", each(&found, "value")[2]))
    );
}

#[test]
fn flags_shape_the_fit_of_a_line() {
    let desk = Desk::new();
    desk.write("line.csv", LINE);
    let run =
        |flags: &str| desk.run(&format!("fit line.csv --model -a+b*x --start a=-1,b=0 {flags}"));
    let plain = run("-o fitted.npy");
    assert_near(&each(&plain, "value"), &[-1.4, 0.8], 1e-9);
    assert_near(
        &io::open(desk.path("fitted.npy")).unwrap().read_doubles().unwrap(),
        &[1.4, 2.2, 3.0, 3.8, 4.6],
        1e-9,
    );
    assert_near(&each(&run("--sigma s"), "std_error"), &[2.4f64.sqrt(), 0.4f64.sqrt()], 1e-9);
    assert_near(&each(&run("--weights 1/s^2"), "std_error"), &each(&plain, "std_error"), 1e-9);
    assert_near(&each(&run("--response -2*y"), "value"), &[2.8, -1.6], 1e-9);
    let held = run("--max b=0.5 --min -9");
    assert_near(&each(&held, "value"), &[-2.0, 0.5], 1e-9);
    assert!(
        held["parameters"]["b"]["std_error"].is_null() && has_warning(&held, "b ended on a bound")
    );
    for method in ["gn", "newton", "nelder-mead", "genetic", "multi-start"] {
        assert_near(&[number(&run(&format!("--method {method}"))["rss"])], &[3.6], 1e-8);
    }
    assert_near(&[number(&run("--method occam --sigma 1")["chi_squared"])], &[5.0], 1e-5);
    let twice = desk.run("fit line.csv --model a*b*x+c --start a=1,b=1,c=0");
    assert!(
        twice["undetermined"] == serde_json::json!(["a", "b"]) && has_warning(&twice, "a and b")
    );
}

#[test]
fn a_fit_that_does_not_converge_fails_and_writes_no_values() {
    let desk = Desk::new();
    desk.write("line.csv", LINE);
    let output = desk
        .output("fit line.csv --model exp(b*x) --start b=3 --max-iterations 2 -o out.txt --json");
    let found: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(output.status.code() == Some(1) && !desk.path("out.txt").exists());
    assert!(found["stop"] == "max-iterations" && found["parameters"]["b"]["std_error"].is_null());
}

#[test]
fn bad_input_gets_one_line_with_its_place() {
    let desk = Desk::new();
    for (table, flags, code, words) in [
        (LINE, "--model a*(x", 2, "--model, at character 3, 'a*▶(x'"),
        (
            LINE,
            "--model a*x+b",
            2,
            "'a*x+▶b': t.csv has no column 'b', only x, y, s; give it a --start",
        ),
        (LINE, "--model x", 2, "'a', which --model does not use"),
        (LINE, "--model a*x --min b=1", 2, "no parameter"),
        (LINE, "--model a*x --min a=2", 2, "a starts at 1, outside"),
        (LINE, "--model a*log(x)", 1, "t.csv: line 2: the model is -inf"),
        (LINE, "--model a*x --sigma 3-y", 1, "t.csv: line 3: --deviations '3-y' is 0"),
        (LINE, "--model a*x -o t.csv", 1, "replace this input"),
        (LINE, "--model a*x --columns x,y", 2, "3 columns"),
        ("x,y\n1,2\n2,\n3,4", "--model a*x", 1, "t.csv: line 3: the column y is empty"),
        ("x,y\n1,NA\n2,3\n3,4", "--model a*x", 1, "line 2: the column y holds 'NA'"),
        ("x,y\nNA,NA\n2,3\n3,4", "--model a*x", 1, "line 2"),
        ("x,y\n1,2\n2,3,5\n3,4", "--model a*x", 1, "line 3 has 3 values"),
        ("x y\n1 2\n2 3\nsecond run\n3 4", "--model a*x", 1, "line 4"),
        ("1 2\n2 3\nsecond run\n3 4", "--model a*x", 1, "line 3"),
        ("n,x,y\na,1,2\nb,2,3\nn,x,y\nc,3,4", "--model a*x", 1, "line 4"),
        ("1 2 3\n4 5 6", "--model a*x", 2, "only c1, c2, c3"),
        ("x,y,y\n1,2,3", "--model a*x", 1, "several columns"),
        ("x,y\n", "--model a*x", 1, "no rows"),
    ] {
        desk.write("t.csv", table);
        let output = desk.output(&format!("fit t.csv --start a=1 {flags}"));
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            message.contains(words) && message.lines().count() == 1,
            "{table} {flags}: {message}"
        );
        assert_eq!(output.status.code(), Some(code), "{message}");
    }
}

#[test]
fn rows_with_gaps_are_left_out_when_asked() {
    let desk = Desk::new();
    desk.write("t.csv", "x,y,other\n0,1,\n1,NA,1\n,9,1\n2,5,NA\n3,7,1\n4,,\n");
    let fit = "fit t.csv --model a*x+b --start a=1,b=0";
    crate::bad_input::refused(&desk, fit, 1, &["line 3", "--skip-gaps"]);
    let summary = desk.run(&format!("{fit} --skip-gaps"));
    assert!(has_warning(&summary, "lines 3, 4, 7") && summary["rows"] == 3);
    assert!(each(&summary, "value").iter().zip([2.0, 1.0]).all(|(a, b)| (a - b).abs() < 1e-9));
}
