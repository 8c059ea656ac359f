//! The flaws of a scan that a job allows for unasked.

use super::job::{as_is, attempt, changed, codes, recon, result};
use super::*;
use resolvent::pipeline::ReconOptions;

const BEAM: f32 = 2e4;
const DARK: f32 = 500.0;

/// What a detector reads when each frame has this share of the beam.
fn counts(integrals: &Array, beam: impl Fn(usize) -> f32, seed: u64) -> Array {
    let random = &mut seeded(seed);
    changed(integrals, |frame, _, integral| {
        let light = BEAM * beam(frame) * (-integral).exp();
        (DARK + light + (3.0 * (light + 9.0)).sqrt() * random.random_range(-1.0..1.0)).round()
    })
}

fn with_flats(scanner: &Scanner, beam: impl Fn(usize) -> f32) -> ReconOptions {
    let air = Scanner { degrees: vec![0.0; 8], ..scanner.clone() }.scan(&[]);
    let mut options = scanner.options();
    options.counts.flats = Some(counts(&air, beam, 1).into());
    options.counts.darks = Some(counts(&air, |_| 0.0, 2).into());
    options
}

fn sample(scanner: &Scanner) -> Array {
    scanner.scan(&specimen(&mut seeded(1), 0.9 * scanner.radius()))
}

#[test]
fn views_without_the_beam_are_left_out_and_dim_ones_are_scaled() {
    let stack = Scanner::new(120, 360.0, 48).rows(3);
    let beam = |view| match view {
        0 | 40..43 => 0.0,
        60 => 0.002,
        90..110 => 0.6,
        _ => 1.0,
    };
    for scanner in [stack.clone().rows(1), stack.clone(), stack.fan(3.0)] {
        let (integrals, mut options) = (sample(&scanner), with_flats(&scanner, |_| 1.0));
        let (sound, failing) = (counts(&integrals, |_| 1.0, 3), counts(&integrals, beam, 3));
        // A mask has to lose the same views.
        let mask = changed(&integrals, |view, pixel, _| f32::from(view == 70 && pixel == 20));
        for settings in [fbp(), Settings::new().method(Method::Cgls).iterations(6).mask(mask)] {
            options.solver.settings = settings;
            options.overhang = Some(false);
            let [sound, mended] = [&sound, &failing].map(|counts| recon(counts, &options));
            assert!(codes(&sound).is_empty(), "{:?}", sound.findings);
            assert_eq!(codes(&mended), ["views-rescaled", "views-lost"]);
            assert!(mended.findings[1].cause().contains("(0, 40-42, 60)"), "{:?}", mended.findings);
            assert_eq!(mended.verdict, Some(Verdict::Good));
            let kept = recon(&failing, &as_is(&options, Flaw::LostBeam));
            let [mended, kept] = [mended, kept].map(|own| error(result(&own), result(&sound)));
            assert!(mended < 0.05 && kept > 0.2, "{mended} {kept}");
        }
    }
}

#[test]
fn blank_and_wild_views_of_line_integrals_are_left_out() {
    let scanner = Scanner::new(90, 180.0, 64);
    let (clean, random) = (noisy(sample(&scanner), 0.01, 1), &mut seeded(2));
    let spoilt = changed(&clean, |view, _, value| match view {
        10 | 11 => 0.0,
        30 => random.random_range(0.0..1.5),
        50 => f32::NAN,
        89 => 20.0 * value,
        _ => value,
    });
    let outcome = recon(&spoilt, &scanner.options());
    assert!(outcome.findings[0].cause().contains("(10-11, 30, 50, 89)"), "{:?}", outcome.findings);
    let many = changed(&clean, |view, _, value| if view % 4 == 0 { 0.0 } else { value });
    assert_eq!(recon(&many, &scanner.options()).verdict, Some(Verdict::Doubtful));
}

#[test]
fn flats_without_the_beam_are_left_out() {
    let scanner = Scanner::new(60, 180.0, 48);
    let data = counts(&sample(&scanner), |_| 1.0, 3);
    let sound = recon(&data, &with_flats(&scanner, |_| 1.0));
    let mended = recon(&data, &with_flats(&scanner, |flat| [0.0, 0.0, 0.4, 1.0][flat / 2]));
    assert_eq!(codes(&mended), ["flats-lost"]);
    assert!(error(result(&mended), result(&sound)) < 0.05);
    assert_eq!(codes(&recon(&data, &with_flats(&scanner, |_| 0.0)))[0], "flats-dark");
}

#[test]
fn what_is_not_finite_takes_its_neighbours_values() {
    let scanner = Scanner::new(60, 180.0, 48).rows(3);
    let (clean, options) = (sample(&scanner), scanner.options());
    let every = |count: usize| {
        changed(&clean, |view, pixel, value| match (view * 144 + pixel) % count {
            0 => f32::NAN,
            1 => f32::NEG_INFINITY,
            _ => value,
        })
    };
    let few = recon(&every(997), &options);
    assert_eq!((codes(&few), few.verdict), (vec!["scan-not-finite"], Some(Verdict::Good)));
    assert_eq!(few.repairs.as_ref().unwrap().non_finite, 18);
    assert!(error(result(&few), result(&recon(&clean, &options))) < 0.02);
    assert_eq!(recon(&every(41), &options).verdict, Some(Verdict::Doubtful));
    assert!(attempt(every(997), &as_is(&options, Flaw::NonFinite)).is_err());
    assert!(attempt(every(2), &options).is_err());
}

#[test]
fn wild_values_are_replaced_unless_the_options_say_otherwise() {
    let scanner = Scanner::new(120, 180.0, 64);
    let (clean, mut options) = (noisy(sample(&scanner), 0.005, 1), scanner.options());
    let spoilt = changed(&clean, |view, column, value| match (view, column) {
        (20 | 21, 30) => 1e30,
        (0, 9) | (50, 40) => value + 2.0,
        (80, 22) => value - 1.0,
        _ => value,
    });
    let mended = recon(&spoilt, &options);
    assert!(error(result(&mended), result(&recon(&clean, &options))) < 0.02);
    let count = |options: &ReconOptions| recon(&spoilt, options).repairs.unwrap().outliers;
    assert_eq!([count(&options), count(&as_is(&options, Flaw::Outliers))], [5, 0]);
    options.counts.outliers = Some(Outliers::None);
    assert_eq!(count(&options), 0);
    options.counts.outliers = None;
    options.solver.settings = Settings::new().method(Method::Sirt).iterations(1);
    assert_eq!(count(&options), 0);
}

#[test]
fn wires_beads_and_a_plate_seen_edge_on_are_no_outliers() {
    let beads = [[20.0, 3.0, 0.0], [-9.0, 14.0, 5.0], [2.0, -17.0, -6.0]].map(|at| (1.0, at, 0.7));
    let plate = Vec::from_iter((-25..25).map(|x| (1.0, [0.77 * f64::from(x), 4.5, 0.0], 0.6)));
    for views in [20, 60, 180] {
        let flat = Scanner::new(views, 360.0, 96);
        for scanner in [flat.clone(), flat.fan(2.0).rows(40)] {
            for balls in [&beads[..], &plate[..if scanner.rows > 1 { 0 } else { 50 }]] {
                let outcome = recon(&scanner.scan(balls), &scanner.options());
                assert_eq!(outcome.repairs.unwrap().outliers, 0, "{views} {}", scanner.rows);
            }
        }
    }
}

#[test]
fn an_object_taller_than_the_grid_gets_a_margin() {
    let scanner = Scanner::new(36, 360.0, 32).fan(1.5).rows(32);
    let data = noisy(scanner.scan(&[(0.1, [0.5, 0.0, 0.0], 6.0)]), 0.005, 1);
    let mut options = scanner.options();
    options.scan.size = Some(vec![6, 32, 32]);
    let mask = Array::new(&[32, 32], (0..1024).map(|at| f32::from(at == 500)).collect()).unwrap();
    options.solver.settings = Settings::new().max_iterations(40).mask(mask);
    let first_slice = |outcome: &_| mean(&ring(&result(outcome).values()[..1024], 0.0..0.5));
    let (with, without) =
        (recon(&data, &options), recon(&data, &as_is(&options, Flaw::TallObject)));
    assert_eq!(codes(&with)[0], "object-tall");
    assert!((first_slice(&with) - 0.1).abs() < 0.005, "{}", first_slice(&with));
    assert!((first_slice(&without) - 0.1).abs() > 0.01, "{}", first_slice(&without));
}

#[test]
fn the_full_size_holds_what_the_default_grid_cuts_off() {
    let offset = Scanner::new(180, 360.0, 48).shifted(-15.0);
    let mut raised = Scanner::new(60, 360.0, 32).fan(6.0).rows(32);
    raised.center[0] = 3.0;
    for (scanner, ball, voxel, shape) in [
        (offset, (0.01, [5.0, 6.0, 0.0], 30.0), 1.0f64, vec![78, 78]),
        (raised, (0.1, [0.0, 0.0, 6.0], 6.0), 0.5, vec![57, 32, 32]),
    ] {
        let (data, mut options) = (
            scanner.scan(&[ball, (0.05, [3.0, -2.0, ball.1[2]], 0.1 * ball.2)]),
            scanner.options(),
        );
        options.scan.center = options.scan.center.filter(|_| scanner.rows > 1);
        assert_eq!(codes(&recon(&data, &options)), ["grid-cuts-object"]);
        options.scan.full_size = true;
        let full = recon(&data, &options);
        assert_eq!((codes(&full), &full.shape), (vec![], &shape));
        let inside =
            result(&full).values().iter().filter(|&&v| f64::from(v) > ball.0 / 2.0).count();
        let (radius, pi) = (ball.2 / voxel, std::f64::consts::PI);
        let cells = if shape.len() == 2 { pi * radius.powi(2) } else { pi * radius.powi(3) / 0.75 };
        assert!((inside as f64 / cells - 1.0).abs() < 0.05, "{inside} {cells}");
    }
}
