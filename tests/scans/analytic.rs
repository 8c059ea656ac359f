//! Attenuation comes back in its true units, from back projection and from every other method.

use super::common::devices;
use super::*;

const ATTENUATION: f64 = 0.37;

/// The worst error of the mean attenuation in the core and the shell of a centred ball.
fn attenuation_error(
    scanner: &Scanner,
    geometry: &Geometry,
    settings: &Settings,
    device: &Device,
) -> f64 {
    let data = scanner.scan(&[(ATTENUATION, [0.0; 3], 0.7 * scanner.radius())]);
    let x = Reconstruction::new(geometry, settings, device).unwrap().run(&data).unwrap().x;
    let pixels = geometry.grid()[0].pow(2);
    let slice = &x.values()[x.values().len() / pixels / 2 * pixels..][..pixels];
    let errors = [0.0..0.3, 0.3..0.55].map(|part| mean(&ring(slice, part)) / ATTENUATION - 1.0);
    errors[0].abs().max(errors[1].abs())
}

#[test]
fn every_method_gives_a_ball_its_attenuation_in_every_geometry() {
    let sized = |views, arc, columns, pixel| Scanner { pixel, ..Scanner::new(views, arc, columns) };
    let scanners = [
        sized(64, 180.0, 48, 0.013),
        sized(72, 360.0, 48, 7.0).fan(4.0),
        sized(48, 360.0, 32, 0.4).fan(8.0).rows(29),
    ];
    let methods =
        Method::ALL.iter().filter(|&&method| method != Method::Wiener && !method.needs_matrix());
    for scanner in scanners {
        for method in methods.clone().map(Some).chain([None]) {
            let settings = method.map_or(Settings::new(), |&method| Settings::new().method(method));
            let settings = settings.noise(Noise::Percent(0.5));
            let error = attenuation_error(&scanner, &scanner.geometry(), &settings, &common::cpu());
            println!("{:.2}% by {method:?}", 100.0 * error);
            assert!(error < 0.01, "{error} by {method:?} in {}", scanner.geometry());
        }
    }
}

/// Scans that measure every line, in each of the ways that need their own weights.
fn complete_scans() -> Vec<(&'static str, Scanner)> {
    let base = |views, arc| Scanner { pixel: 0.2, ..Scanner::new(views, arc, 96) };
    let listed = |degrees: Vec<f64>| Scanner { degrees, ..base(1, 0.0) };
    let crowded = (0..300)
        .map(|view| 0.2 * f64::from(view))
        .chain((0..80).map(|view| 60.0 + 1.5 * f64::from(view)));
    vec![
        ("half turn", base(150, 180.0)),
        ("both ends", listed((0..=150).map(|view| 1.2 * f64::from(view)).collect())),
        ("backwards", base(200, -240.0)),
        ("two turns", base(400, 720.0).shifted(3.3)),
        ("golden", listed((0..300).map(|view| 111.246 * f64::from(view) % 180.0).collect())),
        ("crowded", listed(crowded.collect())),
        ("axis near the edge", base(300, 360.0).shifted(-30.2)),
        ("fan", base(240, 360.0).fan(2.5).shifted(1.7)),
        ("short fan", base(200, 204.0).fan(2.5)),
        ("short fan, backwards", base(200, -250.0).fan(2.5)),
        ("fan, axis near the edge", base(300, 360.0).fan(2.5).shifted(29.6)),
    ]
}

#[test]
fn back_projection_puts_a_disk_in_its_place_whatever_the_angles() {
    for (name, scanner) in complete_scans() {
        let (radius, geometry) = (scanner.radius(), scanner.geometry());
        let data =
            scanner.scan(&[(ATTENUATION, [0.4 * radius, -0.25 * radius, 0.0], 0.35 * radius)]);
        let solution = run(&geometry, &fbp().filter(Filter::SheppLogan), &data);
        assert_eq!(solution.summary.warnings, [""; 0], "{name}");
        let (mut inside, mut outside) = (Vec::new(), Vec::new());
        for (index, &value) in solution.x.values().iter().enumerate() {
            let (x, y) = (((index % 96) as f64 - 47.5) / 48.0, (47.5 - (index / 96) as f64) / 48.0);
            match (x - 0.4).hypot(y + 0.25) {
                ..0.28 => inside.push((f64::from(value) / ATTENUATION - 1.0).powi(2)),
                0.45.. if x.hypot(y) < 0.9 => {
                    outside.push((f64::from(value) / ATTENUATION).powi(2))
                }
                _ => {}
            }
        }
        let [inside, outside] = [inside, outside].map(|squares| mean(&squares).sqrt());
        println!("{name}: rms error {inside:.4} inside, {outside:.4} outside");
        assert!(inside < 0.01 && outside < 0.02, "{name}: {inside} {outside}");
    }
}

#[test]
fn every_filter_and_voxel_size_keeps_the_attenuation_and_each_filter_is_smoother() {
    let scanner = Scanner::new(120, 360.0, 90).fan(3.0);
    for cells in [18, 60, 150] {
        let geometry = scanner.geometry().with_grid([cells; 2]).with_voxel(45.0 / cells as f64);
        assert!(attenuation_error(&scanner, &geometry, &fbp(), &common::cpu()) < 0.01, "{cells}");
    }
    let mut noise = scanner.scan(&[]);
    problems::add_noise(&mut noise, 1.0, 0).unwrap();
    let power = |&filter: &Filter| {
        let settings = fbp().filter(filter);
        assert!(attenuation_error(&scanner, &scanner.geometry(), &settings, &common::cpu()) < 0.01);
        run(&scanner.geometry(), &settings, &noise).x.values().iter().map(|v| v * v).sum::<f32>()
    };
    assert!(Filter::ALL.iter().map(power).is_sorted_by(|sharper, smoother| sharper > smoother));
}

#[test]
fn back_ends_back_project_alike() {
    let base = || Scanner::new(30, 360.0, 41).shifted(0.7);
    for scanner in [base(), base().rows(7), base().fan(2.0), base().fan(2.0).rows(19)] {
        let data = scanner.scan(&specimen(&mut seeded(1), scanner.radius()));
        let on = |device: &Device| {
            Reconstruction::new(&scanner.geometry(), &fbp(), device).unwrap().run(&data).unwrap().x
        };
        let results: Vec<_> = devices().iter().map(on).collect();
        assert!(results.iter().all(|x| error(x, &results[0]) < 1e-4), "{scanner:?}");
    }
}

#[test]
fn a_missing_wedge_is_reported() {
    for scanner in [Scanner::new(60, 120.0, 32), Scanner::new(90, 180.0, 32).fan(2.0)] {
        let summary = run(&scanner.geometry(), &fbp(), &scanner.scan(&[])).summary;
        assert!(summary.warnings[0].contains("back projection needs"), "{summary:?}");
    }
}

#[test]
fn an_object_wider_than_the_detector_leaves_no_rim() {
    for scanner in [Scanner::new(90, 180.0, 64), Scanner::new(120, 360.0, 64).fan(6.0)] {
        let (radius, geometry) = (scanner.radius(), scanner.geometry());
        let wide = [(ATTENUATION, [0.2 * radius, 0.1 * radius, 0.0], 1.6 * radius)];
        let data = noisy(scanner.scan(&wide), 0.002, 0);
        let overhanging = Survey::new(&geometry, &data).unwrap().overhang().unwrap();
        let rim = |geometry: &Geometry, settings: &Settings| {
            let x = run(geometry, settings, &data).x;
            mean(&ring(x.values(), 0.9..0.99)) / mean(&ring(x.values(), 0.0..0.3)) - 1.0
        };
        let rims = [
            rim(&geometry, &fbp()),
            rim(&overhanging, &Settings::new()),
            rim(&geometry, &Settings::new()),
        ];
        println!("rims of back projection, with a margin, and without: {rims:.3?}");
        assert!(rims[0].abs() < 0.05 && rims[1].abs() < 0.15 && rims[2] > 0.3, "{rims:?}");

        let narrow = noisy(scanner.scan(&[(ATTENUATION, [0.0; 3], 0.93 * radius)]), 0.02, 0);
        assert_eq!(Survey::new(&geometry, &narrow).unwrap().overhang(), None);
    }
}
