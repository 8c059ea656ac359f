//! Finding the axis of rotation.

use super::*;

fn center_of(scanner: &Scanner, data: &Array) -> Center {
    let geometry = scanner.geometry().with_center((scanner.columns - 1) as f64 / 2.0);
    Survey::new(&geometry, data).unwrap().center()
}

#[test]
fn the_centre_is_found_within_a_quarter_pixel() {
    let random = &mut seeded(1);
    let uneven = |views, arc, random: &mut Random| Scanner {
        degrees: (0..views).map(|_| random.random_range(0.0..arc)).collect(),
        ..Scanner::new(1, 0.0, 200)
    };
    // The last figure is the object's radius over the detector's.
    let kinds = [
        ("half turn", Scanner::new(180, 180.0, 256), 0.68),
        ("half turn, 60 views", Scanner::new(60, -180.0, 128), 0.68),
        ("half turn, wide detector", Scanner::new(400, 180.0, 700), 0.68),
        ("half turn, object too wide", Scanner::new(240, 180.0, 200), 1.3),
        ("half turn, random angles", uneven(200, 180.0, random), 0.68),
        ("220°", Scanner::new(150, 220.0, 200), 0.68),
        ("full turn", Scanner::new(181, 360.0, 300), 0.68),
        ("full turn, object too wide", Scanner::new(200, 360.0, 200), 1.5),
        ("full turn, random angles", uneven(300, 360.0, random), 0.68),
        ("fan, full turn", Scanner::new(120, 360.0, 256).fan(2.0), 0.66),
        ("fan, short scan", Scanner::new(200, -210.0, 200).fan(2.5), 0.66),
        ("fan, half turn", Scanner::new(180, 180.0, 200).fan(2.5), 0.66),
        ("narrow fan, half turn", Scanner::new(180, 180.0, 200).fan(30.0), 0.66),
    ];
    let mut worst_of_all = 0.0f64;
    for (name, scanner, size) in kinds {
        let mut worst = 0.0f64;
        for (seed, share) in (0..).zip([-0.15, -0.04, 0.01, 0.09, 0.148]) {
            let scanner = scanner
                .clone()
                .shifted(share * scanner.columns as f64 + random.random_range(0.0..0.3));
            let data = noisy(scanner.scan(&specimen(random, size * scanner.radius())), 0.02, seed);
            worst = worst.max((center_of(&scanner, &data).column - scanner.center[1]).abs());
        }
        println!("{name}: at worst {worst:.3} columns off");
        worst_of_all = worst_of_all.max(worst);
    }
    assert!(worst_of_all < 0.25, "{worst_of_all}");
}

#[test]
fn an_axis_near_the_edge_is_found_in_a_full_turn() {
    let scanner = Scanner::new(240, 360.0, 160).shifted(61.3);
    let data = noisy(scanner.scan(&specimen(&mut seeded(2), 135.0)), 0.01, 0);
    assert!((center_of(&scanner, &data).column - scanner.center[1]).abs() < 0.25);
}

#[test]
fn a_centred_scan_gets_exactly_the_middle() {
    for (seed, arc) in (0..).zip([180.0, 360.0, 180.0, 200.0]) {
        let scanner = Scanner::new(45 + 20 * seed as usize, arc, 64);
        let center = center_of(
            &scanner,
            &noisy(scanner.scan(&specimen(&mut seeded(seed), 30.0)), 0.01, seed),
        );
        assert_eq!((center.column, center.uncertainty.is_some()), (31.5, true), "{center:?}");
    }
}

#[test]
fn where_the_data_cannot_tell_the_middle_is_used_with_a_warning() {
    let object = |scanner: Scanner| (scanner.scan(&specimen(&mut seeded(3), 30.0)), scanner);
    let mut cases = vec![
        (object(Scanner::new(10, 180.0, 96).shifted(5.0)), "too few views"),
        (object(Scanner::new(120, 120.0, 96).shifted(5.0)), "too narrow"),
        ((Scanner::new(60, 180.0, 96).scan(&[]), Scanner::new(60, 180.0, 96)), "no centre"),
    ];
    for (seed, arc) in (0..20).zip([180.0, 360.0].into_iter().cycle()) {
        let scanner = Scanner::new(40 + 10 * seed as usize, arc, 96);
        let mut noise = scanner.scan(&[]);
        problems::add_noise(&mut noise, 1.0, seed).unwrap();
        cases.push(((noise, scanner), "no centre"));
    }
    for ((data, scanner), cause) in cases {
        let center = center_of(&scanner, &data);
        assert_eq!(
            (center.column, center.uncertainty),
            (47.5, None),
            "{} views",
            scanner.degrees.len()
        );
        assert!(center.warnings[0].contains(cause), "{center:?}");
    }
}

#[test]
fn a_tilted_axis_is_reported() {
    let (scanner, balls) = (Scanner::new(90, 180.0, 96), specimen(&mut seeded(4), 35.0));
    let rows =
        (0..7).flat_map(|row| scanner.clone().shifted(f64::from(row)).scan(&balls).into_values());
    let data = Array::new(&[7, 90, 96], rows.collect()).unwrap().transposed().unwrap();
    let center = center_of(&scanner, &data);
    assert!(
        (center.column - 50.5).abs() < 0.25 && center.warnings[0].contains("tilted"),
        "{center:?}"
    );
}
