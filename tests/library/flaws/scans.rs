//! The weight, the lower bound and the verdict for flawed scans.

use super::*;

const COLUMNS: usize = 80;
const VIEWS: usize = 120;
/// The middle, the radius and the added attenuation of each disc.
type Discs = [[f32; 4]; 3];

fn discs(hole: f32) -> Discs {
    [[0.0, 0.0, 32.0, 1.0], [12.0, 5.0, 7.0, hole], [-10.0, -12.0, 4.0, 0.8]]
}

/// Exact line integrals with noise, each view shifted along the detector.
fn sinogram(discs: Discs, shift: impl Fn(usize) -> f32) -> Array {
    let chord = |view: usize, t: f32| -> f32 {
        let (sin, cos) = (std::f32::consts::PI * view as f32 / VIEWS as f32).sin_cos();
        let through = |[x, y, r, mu]: [f32; 4]| {
            2.0 * mu * (r * r - (t - x * cos - y * sin).powi(2)).max(0.0).sqrt()
        };
        discs.map(through).iter().sum()
    };
    let exact = table([VIEWS, COLUMNS], |view, column| {
        let t = column as f32 - 39.5 - shift(view);
        (chord(view, t - 0.25) + chord(view, t + 0.25)) / 2.0
    });
    plus(exact, 1.0, &normal(VIEWS * COLUMNS, 1))
}

fn slice(discs: Discs) -> Array {
    table([COLUMNS; 2], |row, column| {
        let (x, y) = (column as f32 - 39.5, 39.5 - row as f32);
        discs
            .map(|[a, b, r, mu]| mu * (r + 0.5 - (x - a).hypot(y - b)).clamp(0.0, 1.0))
            .iter()
            .sum()
    })
}

fn plan(settings: &Settings) -> Reconstruction {
    let geometry = Geometry::parallel(Angles::arc(VIEWS, 180.0), COLUMNS);
    Reconstruction::new(&geometry, settings, &cpu()).unwrap()
}

fn score(solution: &Solution, discs: Discs) -> f64 {
    compare(&solution.x, &slice(discs), 1.0).unwrap().psnr
}

#[test]
fn the_weight_allows_for_stripes_and_for_views_that_shake() {
    let (object, shifts) = (discs(-0.5), normal(VIEWS, 2));
    let striped = plus(sinogram(object, |_| 0.0), 0.3, &normal(COLUMNS, 3).repeat(VIEWS));
    let shaken = |size: f32| sinogram(object, |view| size * shifts[view]);
    let cases =
        [(striped, Verdict::Good), (shaken(0.1), Verdict::Good), (shaken(2.0), Verdict::Doubtful)];
    for (data, verdict) in cases {
        let found = plan(&Settings::new()).run(&data).unwrap();
        for factor in [0.1, 0.33, 3.0, 10.0] {
            let alpha = Alpha::Fixed(factor * found.summary.alpha.unwrap());
            let other = plan(&Settings::new().alpha(alpha).iterations(60)).run(&data).unwrap();
            assert!(score(&found, object) > score(&other, object) - 1.0, "{verdict} at {factor}");
        }
        assert_eq!(found.summary.verdict(), verdict, "{:?}", found.summary.warnings);
        assert_eq!(found.summary.min, Some(0.0));
    }
}

#[test]
fn data_that_no_slice_fits_are_poor() {
    let jumping = sinogram(discs(-0.5), |view| if view % 2 == 0 { 6.0 } else { -6.0 });
    let found = plan(&Settings::new()).run(&jumping).unwrap();
    assert!(codes(&found).contains(&"data-misfit") && found.summary.verdict() == Verdict::Poor);
}

#[test]
fn a_negative_region_lifts_the_bound_and_an_empty_one_does_not() {
    let in_hole = |solution: &Solution| solution.x.values()[34 * COLUMNS + 51];
    let [negative, empty] = [-1.6, -1.0].map(|hole| sinogram(discs(hole), |_| 0.0));
    let found = plan(&Settings::new()).run(&negative).unwrap();
    assert!((in_hole(&found) + 0.6).abs() < 0.05, "{}", in_hole(&found));
    assert_eq!((codes(&found), found.summary.min), (vec!["negative-region"], None));
    assert_eq!(in_hole(&plan(&as_is(Flaw::Negative)).run(&negative).unwrap()), 0.0);
    assert_eq!(plan(&Settings::new()).run(&empty).unwrap().summary.min, Some(0.0));

    // Slices that follow a positive pilot keep its bound, and say what that costs.
    let slices =
        plan(&Settings::new()).calibrate(&empty, 0, 2, |_| std::ops::ControlFlow::Continue(()));
    let slab = Array::new(&[VIEWS, 1, COLUMNS], negative.into_values()).unwrap();
    assert_eq!(slices.unwrap().run(1, &slab).unwrap().summary.verdict(), Verdict::Doubtful);
}
