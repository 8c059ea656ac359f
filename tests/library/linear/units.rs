//! Columns in different units, against closed forms and the same problem in like units.

use super::*;
use crate::common::compare::assert_near;
use resolvent::{Alpha, Method, Penalty, Verdict};

const DAY: f64 = 86400.0;
const EPOCH: f64 = 1.7e9;

fn codes(solution: &Solution<f64>) -> Vec<&str> {
    solution.summary.findings.iter().map(|finding| finding.code()).collect()
}

/// A rise of 5 in a day of Unix time, and the columns that `row` makes of each time.
fn line<const N: usize>(row: impl Fn(f64) -> [f64; N]) -> (Matrix, Array<f64>) {
    let time = |i: usize| DAY * i as f64 / 32.0;
    let matrix = Matrix::from_fn([33, N], |i, j| row(EPOCH + time(i))[j]).unwrap();
    (matrix, vector(&Vec::from_iter((0..33).map(|i| 10.0 + 5.0 * time(i) / DAY))))
}

const LINE: [f64; 2] = [5.0 / DAY, 10.0 - 5.0 * EPOCH / DAY];

#[test]
fn a_line_over_unix_time_keeps_its_intercept() {
    let (matrix, data) = line(|t| [t, 1.0]);
    let new = Settings::new;
    for settings in [new(), new().method(Method::Svd), new().method(Method::Tsvd), new().min(-1e9)]
    {
        let found = solved(&matrix, &data, settings.clone());
        assert_near(found.x.values(), &LINE, 1e-9);
        assert!(codes(&found).is_empty(), "{settings:?}: {:?}", codes(&found));
    }
    let found = solved(&matrix, &data, new().method(Method::Cgls));
    assert!(error(found.x.values(), &LINE) < 1e-6 || codes(&found).contains(&"columns-unequal"));
}

#[test]
fn two_points_fix_a_line_and_a_penalty_that_loses_a_column_says_so() {
    let ends = Matrix::dense([2, 2], vec![EPOCH, 1.0, EPOCH + DAY, 1.0]).unwrap();
    assert_near(solved(&ends, &vector(&[10.0, 15.0]), Settings::new()).x.values(), &LINE, 1e-9);
    let (matrix, data) = line(|t| [1e3 * t, 1.0]);
    let found = solved(&matrix, &data, Settings::new().penalty(Penalty::Gradient));
    assert_eq!(
        (codes(&found), found.summary.verdict()),
        (vec!["columns-unequal"], Verdict::Doubtful)
    );
}

#[test]
fn the_small_singular_value_and_tikhonov_match_their_closed_forms() {
    let (matrix, data) = line(|t| [t, 1.0]);
    // The determinant of AᵀA is the count times the scatter of the times about their mean.
    let times: Vec<_> = rows(&matrix).iter().map(|row| row[0]).collect();
    let scatter: f64 = times.iter().map(|t| (t - times[16]).powi(2)).sum();
    let least = (33.0 * scatter / dot(&times, &times)).sqrt();
    let plan = Inversion::new(&matrix, &Settings::new().alpha(Alpha::Fixed(least * least)));
    let found = plan.run(&data).unwrap();
    assert_near(&plan.diagnose(&data, &found).unwrap().singular_values[1..], &[least], 1e-9);
    assert_near(&found.x.values()[1..], &[0.5 * LINE[1]], 1e-7);
}

#[test]
fn a_repeated_column_still_gets_the_solution_of_least_norm() {
    let (matrix, data) = line(|t| [t, 1.0, 2.0 * t, 3.0]);
    let found = solved(&matrix, &data, Settings::new());
    let shares = [LINE[0] / 5.0, LINE[1] / 10.0, 2.0 * LINE[0] / 5.0, 3.0 * LINE[1] / 10.0];
    assert_near(found.x.values(), &shares, 1e-8);
    assert_eq!((found.summary.rank, codes(&found)), (Some(2), vec!["rank-deficient"]));
}

#[test]
fn the_units_of_a_column_change_only_its_unknown() {
    for (seed, shape @ [count, width]) in (0..24).zip([[40, 6], [3, 3], [12, 12]].iter().cycle()) {
        let (plain, powers) =
            (random(*shape, -1.0..1.0, seed), random([1, *width], -12.0..12.0, !seed));
        let units: Vec<_> = rows(&powers)[0].iter().map(|power| 10f64.powf(*power)).collect();
        let entries = rows(&plain);
        let scaled = Matrix::from_fn(*shape, |i, j| entries[i][j] * units[j]).unwrap();
        // The first unknown has no effect, so noise is all that there is of it.
        let truth: Vec<_> = (0..*width).map(|j| (j % 4) as f64).collect();
        let mut data = vector(&plain.times(&truth).unwrap());
        add_noise(&mut data, 0.05, seed).unwrap();
        let expected = solved(&plain, &data, Settings::new().method(Method::Svd));
        let found = solved(&scaled, &data, Settings::new());
        let x: Vec<_> = found.x.values().iter().zip(&units).map(|(x, unit)| x * unit).collect();
        assert!(error(&x, expected.x.values()) < 1e-9, "{seed}: {count} rows, {:?}", found.summary);
        assert_eq!((found.summary.rank, found.summary.verdict()), (Some(*width), Verdict::Good));
    }
}

#[test]
fn columns_that_fade_with_the_data_are_still_regularised() {
    let gain = |j: usize| 0.5f64.powi(j as i32);
    let matrix = Matrix::from_fn([30, 30], |i, j| f64::from(i == j) * gain(j)).unwrap();
    let truth: Vec<_> = (0..30).map(|j| 0.7f64.powi(j)).collect();
    let mut data = vector(&matrix.times(&truth).unwrap());
    add_noise(&mut data, 1e-4, 0).unwrap();
    let found = solved(&matrix, &data, Settings::new());
    assert!(found.summary.method == Method::Tikhonov && error(found.x.values(), &truth) < 0.15);
}
