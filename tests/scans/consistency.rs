//! Checking the stated geometry against the views.

use super::job::{changed, codes, recon};
use super::*;

/// A body with inclusions, of which many cross the middle plane.
fn scan_of(scanner: &Scanner, size: f64, seed: u64) -> Array {
    noisy(scanner.scan(&specimen(&mut seeded(seed), size * scanner.radius())), 0.005, seed)
}

fn with_arc(scanner: &Scanner, arc: f64) -> Scanner {
    Scanner { degrees: Scanner::new(scanner.degrees.len(), arc, 1).degrees, ..scanner.clone() }
}

#[test]
fn a_reversed_rotation_and_a_wrong_arc_are_named() {
    let parallel = Scanner::new(120, 0.0, 96).shifted(2.3);
    let (fan, cone) = (parallel.clone().fan(2.0), parallel.clone().fan(2.0).rows(8));
    let cases = [
        (&fan, -360.0, 360.0, 0.9),
        (&fan, -360.0, 360.0, 1.5),
        (&fan, 220.0, -220.0, 0.9),
        (&cone, -360.0, 360.0, 0.9),
        (&cone, 220.0, 360.0, 0.9),
        (&fan, 360.0, 200.0, 0.9),
        (&parallel, 360.0, 180.0, 0.9),
        (&parallel, 360.0, 180.0, 1.5),
        (&parallel, 180.0, 360.0, 0.9),
        (&parallel, 300.0, 360.0, 0.9),
    ];
    for (seed, (scanner, arc, stated, size)) in (0..).zip(cases) {
        let data = scan_of(&with_arc(scanner, arc), size, seed);
        for center in [None, Some(scanner.center[1])] {
            let mut options = with_arc(scanner, stated).options();
            options.scan.center = center;
            let outcome = recon(&data, &options);
            let (first, case) = (&outcome.findings[0], format!("{seed}: {:?}", outcome.findings));
            assert_eq!(outcome.verdict, Some(Verdict::Poor), "{case}");
            assert!(outcome.center.is_none_or(|center| center.uncertainty.is_none()), "{case}");
            if arc == -stated {
                assert_eq!(first.code(), "rotation-reversed", "{case}");
            } else {
                let found = first.cause().split([' ', '°']).find_map(|word| word.parse().ok());
                assert!(found.is_some_and(|it: f64| (it / arc - 1.0).abs() < 0.05), "{case}");
            }
        }
    }
}

#[test]
fn a_helix_and_views_that_are_not_aligned_are_noticed() {
    let view_by_view = |scanner: &Scanner, scan: &mut dyn FnMut(Scanner) -> Array| {
        let one = |&degrees: &f64| Scanner { degrees: vec![degrees], ..scanner.clone() };
        let values = scanner.degrees.iter().map(one).flat_map(|one| scan(one).into_values());
        Array::new(scanner.scan(&[]).shape(), values.collect()).unwrap()
    };
    let cone = Scanner::new(120, 360.0, 96).fan(2.0).rows(4);
    let balls = specimen(&mut seeded(1), 22.0);
    let helix = view_by_view(&cone, &mut |one| {
        let rise = 12.0 * (one.degrees[0] / 360.0 - 0.5);
        one.scan(&Vec::from_iter(balls.iter().map(|&(v, [x, y, z], r)| (v, [x, y, z + rise], r))))
    });
    assert_eq!(codes(&recon(&helix, &cone.options())), ["views-inconsistent"]);

    let (series, random) = (Scanner::new(70, 140.0, 96), &mut seeded(2));
    let shaken =
        view_by_view(&series, &mut |one| one.shifted(random.random_range(-4.0..4.0)).scan(&balls));
    assert_eq!(codes(&recon(&shaken, &series.options()))[0], "views-unaligned");
}

#[test]
fn a_centre_that_cannot_be_right_is_named() {
    let half = Scanner::new(120, 180.0, 96).shifted(1.4);
    for scanner in [half.clone(), with_arc(&half, 360.0), with_arc(&half, 360.0).fan(2.0)] {
        let data = scan_of(&scanner, 0.8, 3);
        let first = |off: f64| {
            let outcome = recon(&data, &scanner.clone().shifted(off).options());
            codes(&outcome).first().map(ToString::to_string).unwrap_or_default()
        };
        let wrong = "center-contradicted";
        assert_eq!([0.4, -3.0, 12.0, -60.0].map(first), ["", wrong, wrong, "center-off-detector"]);
    }
}

#[test]
fn an_offset_axis_needs_a_full_turn() {
    let scanner = Scanner::new(120, 200.0, 96).shifted(-34.0);
    let (data, mut options) = (scan_of(&scanner, 1.6, 4), scanner.options());
    assert!(codes(&recon(&data, &options)).contains(&"offset-short-arc"));
    options.scan.center = None;
    assert!(codes(&recon(&data, &options)).contains(&"offset-short-arc"));
    // A small object stays on the detector.
    assert!(codes(&recon(&scan_of(&scanner, 0.25, 4), &scanner.options())).is_empty());
}

#[test]
fn sound_scans_of_many_kinds_raise_no_doubt() {
    /// These are true of some of the scans, whatever their data.
    const FAIR: [&str; 2] = ["short-arc", "grid-cuts-object"];
    for seed in 0..120 {
        let random = &mut seeded(seed);
        let mut any = |choices: &[f64]| choices[random.random_range(0..choices.len())];
        let (views, columns) = (any(&[10.0, 24.0, 60.0, 150.0]), any(&[12.0, 40.0, 100.0]));
        let arc = any(&[60.0, 140.0, 180.0, -180.0, 220.0, 360.0, -360.0, 720.0]);
        let shift = if arc.abs() == 360.0 { any(&[0.0, 0.03, -0.35]) } else { any(&[0.0, 0.03]) };
        let parallel = Scanner::new(views as usize, arc, columns as usize).shifted(shift * columns);
        let scanner = match any(&[0.0, 0.0, 1.2, 4.0]) {
            0.0 => parallel,
            widths => parallel.fan(widths).rows(any(&[1.0, 4.0]) as usize),
        };
        let radius = any(&[0.5, 0.9, 1.4]) * scanner.radius();
        let [noise, stripes, drift, hardening] =
            [0.1, 0.02, 0.1, 0.1].map(|most| any(&[0.0, 0.1 * most, most]));
        let is_round = any(&[0.0, 0.0, 0.0, 1.0]) > 0.0;
        let balls = if is_round {
            vec![(0.5 / radius, [0.0; 3], radius)]
        } else {
            specimen(random, radius)
        };
        let gains = Vec::from_iter((0..400).map(|_| stripes * random.random_range(-1.0..1.0)));
        let data = changed(&scanner.scan(&balls), |view, pixel, value| {
            let flaws = gains[pixel] + drift * view as f64 / views;
            value - hardening as f32 * value * value + flaws as f32
        });
        let outcome = recon(&noisy(data, noise, seed), &scanner.options());
        assert!(
            codes(&outcome).iter().all(|code| FAIR.contains(code)),
            "{seed}: {:?}",
            outcome.findings
        );
    }
}
