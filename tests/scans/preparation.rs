//! From counts to line integrals.

use super::*;

fn mapped(array: &Array, mut function: impl FnMut(usize, f32) -> f32) -> Array {
    let values = array.values().iter().enumerate().map(|(index, &value)| function(index, value));
    Array::new(array.shape(), values.collect()).unwrap()
}

#[test]
fn flats_and_darks_give_back_the_line_integrals_despite_bad_counts() {
    let (scanner, random) = (Scanner::new(120, 180.0, 60).rows(3), &mut seeded(1));
    let truth = scanner.scan(&specimen(random, 28.0));
    let mut frame = |range: std::ops::Range<f32>| {
        (0..180).map(|_| random.random_range(range.clone())).collect()
    };
    let (beam, dark): (Vec<_>, Vec<_>) = (frame(2e4..3e4), frame(90.0..110.0));
    let mut counts =
        mapped(&truth, |i, integral| dark[i % 180] + beam[i % 180] * (-integral).exp());
    let mut flats =
        Array::new(&[5, 3, 60], (0..900).map(|i| dark[i % 180] + beam[i % 180]).collect()).unwrap();
    let darks = Array::new(&[3, 60], dark).unwrap();
    let clean = Preparation::new().apply(counts.clone(), Some(&flats), Some(&darks)).unwrap();
    assert!(error(&clean.0, &truth) < 1e-6 && clean.1 == Repairs::default(), "{:?}", clean.1);

    flats.values_mut()[30] = 65535.0;
    for (index, value) in
        [(1000, 0.0), (1001, f32::NAN), (7950, 50.0), (9030, 65535.0), (9031, 65535.0)]
    {
        counts.values_mut()[index] = value;
    }
    let (mended, repairs) = Preparation::new().apply(counts, Some(&flats), Some(&darks)).unwrap();
    assert_eq!((repairs.non_positive, repairs.outliers), (3, 2));
    assert!(error(&mended, &truth) < 2e-3, "{}", error(&mended, &truth));
}

#[test]
fn noise_alone_is_not_taken_for_outliers() {
    let scanner = Scanner::new(60, 180.0, 200);
    let data = noisy(scanner.scan(&specimen(&mut seeded(2), 90.0)), 0.03, 0);
    assert_eq!(
        Preparation::new().outliers(Outliers::All).apply(data, None, None).unwrap().1.outliers,
        0
    );
}

#[test]
fn the_open_beam_is_found_or_said_to_be_hidden() {
    let scanner = Scanner::new(90, 180.0, 128);
    for (radius, is_seen) in [(30.0, true), (62.0, true), (110.0, false)] {
        let integrals = scanner.scan(&specimen(&mut seeded(3), radius));
        let counts = noisy(mapped(&integrals, |_, integral| 4e4 * (-integral).exp()), 0.01, 0);
        let beam = OpenBeam::estimate(&counts, None).unwrap();
        assert_eq!(beam.is_seen, is_seen, "{radius}");
        assert!(!is_seen || (beam.level / 4e4 - 1.0).abs() < 2e-3, "{beam:?}");
        let looks_like_counts =
            |data| Survey::new(&scanner.geometry(), data).unwrap().looks_like_counts();
        assert!(!looks_like_counts(&integrals) && (looks_like_counts(&counts) || !is_seen));
    }
}

#[test]
fn rings_go_and_the_object_stays() {
    let (scanner, random) = (Scanner::new(240, 180.0, 256), &mut seeded(4));
    let concentric = vec![(0.01, [0.0; 3], 100.0), (0.01, [30.0, 10.0, 0.0], 20.0)];
    for (balls, least_gain) in [(specimen(random, 120.0), 4.0), (concentric, 2.5)] {
        let clean = noisy(scanner.scan(&balls), 0.003, 0);
        let peak = clean.range().1;
        let stripes: Vec<f32> = (0..256)
            .map(|column| {
                peak * if column % 37 == 5 { 0.05 } else { random.random_range(-0.01..0.01) }
            })
            .collect();
        let striped =
            mapped(
                &clean,
                |index, value| if index % 256 == 140 { 0.0 } else { value + stripes[index % 256] },
            );
        let without_dead = mapped(&clean, |index, value| value + stripes[index % 256]);
        let slice = |data: &Array| run(&scanner.geometry(), &fbp(), data).x;
        let prepared =
            |data: &Array| Preparation::new().rings(5).apply(data.clone(), None, None).unwrap();
        let errors = [&without_dead, &prepared(&striped).0, &prepared(&clean).0]
            .map(|data| error(&slice(data), &slice(&clean)));
        println!(
            "error with stripes, after removing them, and from treating clean data: {errors:.4?}"
        );
        assert_eq!((prepared(&striped).1.dead_pixels, prepared(&clean).1.dead_pixels), (1, 0));
        assert!(errors[1] * least_gain < errors[0] && errors[2] < 0.02, "{errors:?}");
    }
}
