//! Stacks of slices, and cones.

use super::*;
use std::ops::ControlFlow::Continue;

#[test]
fn a_slice_is_the_same_whatever_slab_it_is_in() {
    let scanner = Scanner::new(40, 180.0, 36).rows(11);
    let data = noisy(scanner.scan(&specimen(&mut seeded(1), 16.0)), 0.01, 0);
    let named = [
        Method::Fbp,
        Method::Cgls,
        Method::HybridLsqr,
        Method::Landweber,
        Method::Sart,
        Method::Mlem,
        Method::Art,
    ];
    let settings =
        named.map(|method| Settings::new().method(method)).into_iter().chain([Settings::new()]);
    for settings in settings {
        let plan = Reconstruction::new(&scanner.geometry(), &settings, &common::cpu()).unwrap();
        let slices =
            plan.calibrate(&data.select(1, &[5]).unwrap(), 5, 11, |_| Continue(())).unwrap();
        let whole = slices.run(0, &data).unwrap();
        for rows in [vec![0], vec![7, 8], (3..10).collect()] {
            let part = slices.run(rows[0], &data.select(1, &rows).unwrap()).unwrap();
            let difference = error(&part.x, &whole.x.select(0, &rows).unwrap());
            assert!(difference < 1e-4, "{difference} in {rows:?} by {}", whole.summary.method);
        }
    }
}

#[test]
fn noise_in_percent_is_a_share_of_the_strongest_datum_that_counts() {
    let scanner = Scanner::new(20, 180.0, 24).rows(30);
    let mut data = scanner.scan(&[(1.0, [0.0, 0.0, 0.0], 8.0), (5.0, [1.0, 0.0, 1.5], 2.0)]);
    let wanted = 0.02 * f64::from(data.range().1);
    let mut mask = Array::new(data.shape(), vec![0f32; data.values().len()]).unwrap();
    (data.values_mut()[700], mask.values_mut()[700]) = (1e9, 1.0);
    let settings = Settings::new().method(Method::Cgls).noise(Noise::Percent(2.0)).mask(mask);
    let noise = run(&scanner.geometry(), &settings, &data).summary.noise;
    assert!((noise / wanted - 1.0).abs() < 1e-6, "{noise} is not {wanted}");
}

#[test]
fn a_few_views_of_noise_do_not_pass_for_divergence() {
    for views in 1..4 {
        let (scanner, random) = (Scanner::new(views, 180.0, 20), &mut seeded(0));
        let data =
            Array::new(&[views, 20], (0..views * 20).map(|_| random.random()).collect()).unwrap();
        let summary =
            run(&scanner.geometry().with_overhang(views == 3), &Settings::new(), &data).summary;
        assert!(!summary.stop.is_failure() && summary.residual_rms < 0.6, "{summary:?}");
    }
}

#[test]
fn the_slices_of_a_volume_are_as_good_as_single_ones() {
    let geometry = Geometry::parallel(Angles::arc(60, 180.0), 96);
    let (head, sinogram) = (
        problems::shepp_logan([96, 96]).unwrap(),
        problems::shepp_logan_sinogram(&geometry).unwrap(),
    );
    let stack =
        Array::new(&[6, 60, 96], sinogram.values().repeat(6)).unwrap().transposed().unwrap();
    let stack = noisy(stack, 0.01, 0);
    let psnr =
        |x: &[f32]| compare(&Array::new(&[96, 96], x.to_vec()).unwrap(), &head, 1.0).unwrap().psnr;
    let alone = psnr(run(&geometry, &Settings::new(), &stack.select(1, &[4]).unwrap()).x.values());
    let together =
        psnr(run(&geometry, &Settings::new(), &stack).x.select(0, &[4]).unwrap().values());
    assert!(together > alone - 0.5, "{together} against {alone}");
}

#[test]
fn arrays_in_the_settings_follow_their_rows() {
    let scanner = Scanner::new(30, 180.0, 24).rows(8);
    let clean = scanner.scan(&specimen(&mut seeded(2), 11.0));
    let flag = |shape: &[usize], set: &dyn Fn(usize) -> bool| {
        Array::new(shape, (0..shape.iter().product()).map(|i| set(i).into()).collect()).unwrap()
    };
    let (mut data, is_dead) = (clean.clone(), |index: usize| index % (8 * 24) == 3 * 24 + 9);
    data.values_mut()
        .iter_mut()
        .enumerate()
        .filter(|(i, _)| is_dead(*i))
        .for_each(|(_, v)| *v = f32::NAN);
    let support = flag(&[8, 24, 24], &|index| index / (24 * 24) != 6);
    for settings in [fbp(), Settings::new().method(Method::Cgls).iterations(8)] {
        let with = |mask: Array| {
            run(&scanner.geometry(), &settings.clone().mask(mask).support(support.clone()), &data).x
        };
        let (by_frame, by_datum) =
            (with(flag(&[8, 24], &is_dead)), with(flag(&[30, 8, 24], &is_dead)));
        assert_eq!(by_frame, by_datum);
        assert_eq!(by_frame.select(0, &[6]).unwrap().range(), (0.0, 0.0));
        let plain = run(&scanner.geometry(), &settings, &clean).x;
        let difference =
            |row| error(&by_frame.select(0, &[row]).unwrap(), &plain.select(0, &[row]).unwrap());
        assert!(difference(2) < 1e-4 && (1e-4..0.1).contains(&difference(3)), "{}", difference(3));
    }
}

#[test]
fn a_cone_matches_exact_line_integrals_at_128_cubed() {
    let scanner = Scanner { center: [61.9, 65.2], pixel: 2.0, ..Scanner::new(9, 360.0, 128) };
    let scanner = Scanner { rows: 128, ..scanner.fan(3.0) };
    let balls = specimen(&mut seeded(3), 60.0);
    let voxel = |index: usize| {
        let place = [
            (index % 128) as f64 - 63.5,
            63.5 - (index / 128 % 128) as f64,
            (index / 128 / 128) as f64 - 63.5,
        ];
        let share = |&(value, centre, radius): &Ball| {
            let distance =
                (0..3).map(|axis| (place[axis] - centre[axis]).powi(2)).sum::<f64>().sqrt();
            value * (radius - distance + 0.5).clamp(0.0, 1.0)
        };
        balls.iter().map(share).sum::<f64>() as f32
    };
    let volume = Array::new(&[128; 3], (0..128 * 128 * 128).map(voxel).collect()).unwrap();
    let found =
        Projector::new(&scanner.geometry(), &common::cpu()).unwrap().forward(&volume).unwrap();
    let error = error(&found, &scanner.scan(&balls));
    println!("{:.2}% from the exact integrals", 100.0 * error);
    assert!(error < 0.02, "{error}");
}

/// The skull is thinner than two voxels, so most of the difference is the voxels' own.
#[test]
fn the_head_phantom_projects_to_its_integrals_as_the_voxels_shrink() {
    let errors = [64, 128].map(|side| {
        let geometry = Geometry::cone(Angles::arc(9, 360.0), [side; 2], 500.0, 1000.0)
            .with_pixel(256.0 / side as f64);
        let head = problems::shepp_logan_volume([side; 3]).unwrap();
        let found = Projector::new(&geometry, &common::cpu()).unwrap().forward(&head).unwrap();
        error(&found, &problems::shepp_logan_sinogram(&geometry).unwrap())
    });
    println!("relative errors at 64³ and 128³: {errors:.4?}");
    assert!(errors[1] < 0.6 * errors[0], "{errors:?}");
}

#[test]
fn a_cone_puts_a_ball_in_its_place_and_slabs_make_up_the_whole() {
    let scanner = Scanner { center: [17.3, 25.1], ..Scanner::new(90, 360.0, 48).fan(4.0).rows(40) };
    let (geometry, centre) = (scanner.geometry().with_slices(33), [3.0, -4.5, 2.5]);
    let data = scanner.scan(&[(1.0, centre, 3.0)]);
    let whole = run(&geometry, &fbp(), &data).x;
    let mut moments = [0.0; 4];
    for (index, &value) in whole.values().iter().enumerate().filter(|(_, value)| **value > 0.2) {
        let place = [
            (index % 48) as f64 - 23.5,
            23.5 - (index / 48 % 48) as f64,
            (index / 48 / 48) as f64 - 16.0,
            2.0,
        ];
        (0..4).for_each(|axis| moments[axis] += f64::from(value) * place[axis] / 2.0);
    }
    assert!(
        (0..3).all(|axis| (moments[axis] / moments[3] - centre[axis]).abs() < 0.05),
        "{moments:?}"
    );

    let slabs = [0..5, 5..19, 19..20, 20..33].into_iter().flat_map(|slices| {
        let (part, rows) = geometry.slab(slices);
        assert!(rows.len() < 40);
        run(&part, &fbp(), &data.select(1, &Vec::from_iter(rows)).unwrap()).x.into_values()
    });
    assert!(error(&Array::new(whole.shape(), slabs.collect()).unwrap(), &whole) < 1e-5);
}

#[test]
fn weights_do_not_tie_a_slice_to_its_slab() {
    let scanner = Scanner::new(20, 180.0, 24).rows(5);
    let data = noisy(scanner.scan(&specimen(&mut seeded(1), 10.0)), 0.01, 0);
    let weight = |index: usize| (1 + index / 24 % 5 * 4 + index % 3) as f32;
    let weights = Array::new(data.shape(), (0..data.values().len()).map(weight).collect()).unwrap();
    for settings in [Settings::new(), Settings::new().method(Method::Landweber)] {
        let settings = settings.weights(weights.clone());
        let plan = Reconstruction::new(&scanner.geometry(), &settings, &common::cpu()).unwrap();
        let slices =
            plan.calibrate(&data.select(1, &[2]).unwrap(), 2, 5, |_| Continue(())).unwrap();
        let (whole, part) =
            (slices.run(0, &data), slices.run(0, &data.select(1, &[0, 1]).unwrap()));
        assert!(error(&part.unwrap().x, &whole.unwrap().x.select(0, &[0, 1]).unwrap()) < 1e-4);
    }
}

#[test]
fn neither_a_mask_nor_unseen_corners_tie_a_slice_to_its_slab() {
    for (arc, period) in [(180.0, 3), (180.0, 5), (30.0, usize::MAX)] {
        let scanner = Scanner::new(20, arc, 23).rows(5);
        let data = noisy(scanner.scan(&specimen(&mut seeded(1), 10.0)), 0.01, 0);
        let frame = (1..=5 * 23).map(|index| f32::from(index < 70 && index % period == 0));
        let mask = Array::new(&[5, 23], frame.collect()).unwrap();
        for method in [Method::Admm, Method::Mlem, Method::Isra, Method::Sart] {
            let settings = Settings::new().method(method).iterations(12).mask(mask.clone());
            let plan = Reconstruction::new(&scanner.geometry(), &settings, &common::cpu()).unwrap();
            let slices =
                plan.calibrate(&data.select(1, &[2]).unwrap(), 2, 5, |_| Continue(())).unwrap();
            let (whole, part) =
                (slices.run(0, &data), slices.run(1, &data.select(1, &[1]).unwrap()));
            let error = error(&part.unwrap().x, &whole.unwrap().x.select(0, &[1]).unwrap());
            assert!(error < 1e-4, "{method} over {arc}°, masked every {period}: {error}");
        }
    }
}

#[test]
fn a_slab_of_a_cone_takes_its_part_of_the_arrays() {
    let scanner = Scanner::new(16, 360.0, 16).fan(5.0).rows(15);
    let (geometry, mut data) = (scanner.geometry(), scanner.scan(&[(1.0, [0.0, 0.0, 0.0], 6.0)]));
    let pattern = |shape: &[usize], period: usize| {
        let values = (0..shape.iter().product()).map(|index: usize| f32::from(index % period == 3));
        Array::new(shape, values.collect()).unwrap()
    };
    let mask = pattern(data.shape(), 37);
    data.values_mut().iter_mut().zip(mask.values()).for_each(|(value, bad)| *value += 1e3 * bad);
    let settings = fbp().mask(mask).support(pattern(&geometry.volume().unwrap(), 5));
    let whole = run(&geometry, &settings, &data).x;
    let (part, rows) = geometry.slab(9..13);
    let slab = run(&part, &settings, &data.select(1, &Vec::from_iter(rows)).unwrap()).x;
    assert!(error(&slab, &whole.select(0, &[9, 10, 11, 12]).unwrap()) < 1e-5);
}

#[test]
fn angles_in_the_wrong_unit_get_a_warning() {
    let data = Array::new(&[18, 8], vec![1f32; 144]).unwrap();
    let degrees = || (0..18).map(|view| 10.0 * f64::from(view));
    let cases = [
        (Angles::degrees(degrees()), false),
        (Angles::radians(degrees()), true),
        (Angles::degrees(degrees().map(f64::to_radians)), true),
    ];
    for (angles, is_wrong) in cases {
        for settings in [fbp(), Settings::new().method(Method::Sirt).iterations(1)] {
            let warnings =
                run(&Geometry::parallel(angles.clone(), 8), &settings, &data).summary.warnings;
            assert_eq!(warnings.iter().any(|warning| warning.contains("or radians")), is_wrong);
        }
    }
}
