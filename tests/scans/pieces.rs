//! Problems that are shared among processes, or broken off and resumed, against plain runs.

use super::*;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// A member of a cluster of threads.
struct Member {
    rank: usize,
    to: Vec<Sender<Vec<f32>>>,
    from: Mutex<Vec<Receiver<Vec<f32>>>>,
}

impl Cluster for Member {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn exchange(&self, outgoing: Vec<Vec<f32>>) -> Result<Vec<Vec<f32>>> {
        self.to
            .iter()
            .zip(outgoing)
            .try_for_each(|(to, message)| to.send(message))
            .map_err(Error::other)?;
        self.from.lock().unwrap().iter().map(|from| from.recv().map_err(Error::other)).collect()
    }
}

fn in_shares(
    size: usize,
    geometry: &Geometry,
    settings: &Settings,
    data: &Array,
) -> (Array, Summary) {
    let mut ends: Vec<(Vec<_>, Vec<_>)> = (0..size).map(|_| Default::default()).collect();
    for pair in 0..size * size {
        let (to, from) = channel();
        ends[pair / size].0.push(to);
        ends[pair % size].1.push(from);
    }
    let parts: Vec<_> = std::thread::scope(|scope| {
        let start = |(rank, (to, from))| {
            let member = Arc::new(Member { rank, to, from: Mutex::new(from) });
            // A member waits for the others, so it must not take a thread from their pool.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
            scope.spawn(move || {
                pool.install(|| {
                    let share = Share::new(geometry, settings, &common::cpu(), member).unwrap();
                    let rows = data.region(&[0..data.shape()[0], share.rows()]).unwrap();
                    share.run(&rows).unwrap()
                })
            })
        };
        let members: Vec<_> = ends.into_iter().enumerate().map(start).collect();
        members.into_iter().map(|member| member.join().unwrap()).collect()
    });
    let values = parts.iter().flat_map(|part| part.x.values()).copied().collect();
    (Array::new(&geometry.volume().unwrap(), values).unwrap(), parts[0].summary.clone())
}

fn small_cone() -> (Geometry, Array) {
    let scanner = Scanner::new(24, 360.0, 24).fan(5.0).rows(17);
    (
        scanner.geometry().with_slices(13),
        noisy(scanner.scan(&specimen(&mut seeded(1), 5.5)), 0.01, 0),
    )
}

#[test]
fn a_cone_in_shares_is_the_cone_in_one_piece() {
    let (geometry, data) = small_cone();
    let plain = |method| Settings::new().method(method).iterations(6);
    let penalised = |method, penalty| plain(method).penalty(penalty).alpha(Alpha::Fixed(0.02));
    let ramp = |shape: &[usize]| {
        Array::new(shape, (0..shape.iter().product()).map(|i| 0.01 + 1e-5 * i as f32).collect())
            .unwrap()
    };
    let cases = [
        plain(Method::Cgls),
        plain(Method::Landweber),
        plain(Method::Sart).weights(ramp(data.shape())),
        plain(Method::Mlem).start(ramp(&[13, 24, 24])),
        penalised(Method::Lsqr, Penalty::Laplacian).prior(ramp(&[13, 24, 24])),
        penalised(Method::Irls, Penalty::Tv),
        penalised(Method::Admm, Penalty::Tv2).min(0.0),
        penalised(Method::PrimalDual, Penalty::Gradient),
    ];
    for (case, settings) in cases.iter().enumerate() {
        let geometry = geometry.clone().with_overhang(case % 3 == 0);
        let whole = run(&geometry, settings, &data);
        let (x, summary) = in_shares([2, 3, 6][case % 3], &geometry, settings, &data);
        let difference = error(&x, &whole.x);
        println!("{difference:.1e} by {}", summary.method);
        assert!(
            difference < 1e-4
                && (summary.residual_rms / whole.summary.residual_rms - 1.0).abs() < 1e-4,
            "{case}"
        );
    }
    // Each member estimates the noise in its own rows, so the weight may differ a little.
    let (x, _) = in_shares(2, &geometry, &Settings::new(), &data);
    assert!(error(&x, &run(&geometry, &Settings::new(), &data).x) < 0.05);
}

#[test]
fn a_resumed_run_ends_with_the_same_bits() {
    let scanner = Scanner::new(30, 180.0, 28);
    let (geometry, data) =
        (scanner.geometry(), noisy(scanner.scan(&specimen(&mut seeded(2), 13.0)), 0.02, 0));
    let iterative = Method::ALL.iter().filter(|method| {
        !method.is_analytic() && !method.needs_matrix() && **method != Method::Wiener
    });
    let plain = iterative.map(|&method| {
        Settings::new().method(method).noise(Noise::Percent(0.1)).max_iterations(14)
    });
    let others = [
        Settings::new(),
        Settings::new().penalty(Penalty::Tv2).alpha(Alpha::Gcv).max_iterations(6),
        Settings::new().method(Method::Lsqr).penalty(Penalty::Gradient).alpha(Alpha::Fixed(1.0)),
        Settings::new().method(Method::Cgls).penalty(Penalty::Gradient).alpha(Alpha::Fixed(1.0)),
        Settings::new()
            .method(Method::Irls)
            .penalty(Penalty::Tv)
            .noise_model(NoiseModel::Laplace)
            .alpha(Alpha::Fixed(1.0))
            .iterations(9),
        Settings::new().method(Method::Cgls).stop(StopRule::Whiteness),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (case, settings) in plain.chain(others).enumerate() {
        let plan =
            |settings: &Settings| Reconstruction::new(&geometry, settings, &common::cpu()).unwrap();
        let Ok(whole) = plan(&settings).run(&data) else { continue };
        let saving =
            plan(&settings.checkpoint(folder.path().join(case.to_string()), Duration::ZERO));
        // Each run gets a few iterations further, and none may repeat what was saved.
        let (mut runs, mut seen) = (0, 0);
        let resumed = loop {
            let limit = seen + 3 + whole.summary.iterations / 4;
            let solution = saving.run_with(&data, |_| {
                seen += 1;
                if seen > limit { Break(()) } else { Continue(()) }
            });
            runs += 1;
            match solution.unwrap() {
                solution if solution.summary.stop == Stop::Interrupted => {
                    assert!(runs < 20, "{case} gets nowhere")
                }
                solution => break solution,
            }
        };
        assert!(runs > 1, "{case}");
        assert_eq!(
            (&resumed.x, &resumed.summary.residual_history),
            (&whole.x, &whole.summary.residual_history),
            "{case}"
        );
        let refusal = saving.run(&noisy(data.clone(), 0.01, 1)).unwrap_err().to_string();
        assert!(refusal.contains("other data or settings"), "{refusal}");
    }
    assert!(folder.path().read_dir().unwrap().count() >= 18);
}

#[test]
fn a_resumed_run_finds_the_same_weight_by_quasi_optimality() {
    let scanner = Scanner::new(30, 180.0, 28);
    let data = noisy(scanner.scan(&specimen(&mut seeded(2), 13.0)), 0.02, 0);
    let settings = Settings::new()
        .method(Method::Cgls)
        .penalty(Penalty::L2)
        .alpha(Alpha::QuasiOptimality)
        .max_iterations(40);
    let plan = |settings: &Settings| {
        Reconstruction::new(&scanner.geometry(), settings, &common::cpu()).unwrap()
    };
    // Returns the solution, and how many iterates the run showed before it ended or was broken off.
    let run_for = |plan: &Reconstruction, limit: usize| {
        let mut seen = 0;
        let solution = plan.run_with(&data, |_| {
            seen += 1;
            if seen > limit { Break(()) } else { Continue(()) }
        });
        (solution.unwrap(), seen)
    };
    let (whole, total) = run_for(&plan(&settings), usize::MAX);
    let scores = |solution: &Solution| {
        let points = &solution.summary.curve.as_ref().unwrap().points;
        points.iter().map(|point| point.score.to_bits()).collect::<Vec<_>>()
    };
    let folder = tempfile::tempdir().unwrap();
    // The first break is within the search, and the second within the final solve.
    for limit in [total / 2, total - 2] {
        let path = folder.path().join(limit.to_string());
        let saving = plan(&settings.clone().checkpoint(path, Duration::ZERO));
        assert_eq!(run_for(&saving, limit).0.summary.stop, Stop::Interrupted);
        let (resumed, seen) = run_for(&saving, usize::MAX);
        assert_eq!(scores(&resumed), scores(&whole), "{limit}");
        assert_eq!((resumed.summary.alpha, &resumed.x), (whole.summary.alpha, &whole.x), "{limit}");
        assert_eq!(seen < total, limit == total - 2, "only the final solve is replayed");
    }
}

#[test]
fn tiles_match_the_whole_image() {
    let psf = Psf::motion(7.0, 30.0).unwrap();
    let mut photo = Blur::new(&psf, Boundary::Reflect, &common::cpu())
        .forward(&problems::scene([420, 520]).unwrap())
        .unwrap();
    problems::add_noise(&mut photo, 0.005, 0).unwrap();
    let fixed = |penalty, alpha| Settings::new().penalty(penalty).alpha(Alpha::Fixed(alpha));
    let cases = [
        (Settings::new().method(Method::Mlem).iterations(15), Boundary::Unknown),
        (Settings::new().method(Method::Landweber).iterations(15), Boundary::Reflect),
        (fixed(Penalty::Tv2, 5e-4).min(0.0).iterations(30), Boundary::Unknown),
        (fixed(Penalty::Gradient, 0.05).method(Method::Cgls).iterations(25), Boundary::Unknown),
    ];
    for (settings, boundary) in cases {
        let whole = Deblur::new(photo.shape(), &psf, boundary, &settings, &common::cpu())
            .unwrap()
            .run(&photo)
            .unwrap();
        let tiles = |bytes| {
            Tiles::new(
                photo.shape(),
                &psf,
                boundary,
                &settings,
                &common::cpu(),
                TileOptions::within(bytes),
            )
        };
        assert!(
            tiles(1 << 30).unwrap().is_none()
                && tiles(1 << 16).is_err_and(|error| error.kind() == ErrorKind::TooLarge)
        );
        // The smallest tiles that come with no warning.
        let tiles = (4..40)
            .filter_map(|megabytes: u64| tiles(megabytes << 20).ok().flatten())
            .find_map(|mut tiles| {
                let pilot =
                    tiles.calibrate(|rows| photo.region(&[rows]), |_| Continue(())).unwrap();
                pilot.warnings.is_empty().then_some(tiles)
            })
            .unwrap();
        assert!(tiles.tile()[0] < 420 && tiles.tile()[1] < 520, "{:?}", tiles.tile());
        let bands = (0..420).step_by(tiles.step()).flat_map(|start| {
            let band = start..420.min(start + tiles.step());
            let input = photo.region(&[tiles.reads(band.clone())]).unwrap();
            tiles.run(band, &input).unwrap().x.into_values()
        });
        let tiled = Array::new(photo.shape(), bands.collect()).unwrap();
        let worst = tiled
            .values()
            .iter()
            .zip(whole.x.values())
            .fold(0f32, |worst, (a, b)| worst.max((a - b).abs()));
        println!(
            "{:.1e}, at worst {worst:.1e}, in tiles of {:?} by {}",
            error(&tiled, &whole.x),
            tiles.tile(),
            whole.summary.method
        );
        assert!(error(&tiled, &whole.x) < 1e-3 && worst < 1.0 / 255.0);
    }
}

#[test]
fn tiles_take_their_levels_from_all_the_data_that_count() {
    let (psf, device) = (Psf::disk(1.0).unwrap(), common::cpu());
    let mut photo = problems::scene([300, 200]).unwrap();
    photo.values_mut()[5] = 4.0;
    let mut mask = Array::new(photo.shape(), vec![0f32; 60_000]).unwrap();
    (photo.values_mut()[59_000], mask.values_mut()[59_000]) = (1e30, 1.0);
    let settings =
        Settings::new().method(Method::Mlem).iterations(4).noise(Noise::Percent(1.0)).mask(mask);
    let (shape, boundary, room) = (photo.shape(), Boundary::Reflect, TileOptions::within(2 << 20));
    let whole =
        Deblur::new(shape, &psf, boundary, &settings, &device).unwrap().run(&photo).unwrap();
    let mut tiles = Tiles::new(shape, &psf, boundary, &settings, &device, room).unwrap().unwrap();
    let tiled = tiles.run_whole(&photo, |_| Continue(())).unwrap();
    assert!((tiled.summary.noise - 0.04).abs() < 1e-9, "{}", tiled.summary.noise);
    assert!(error(&tiled.x, &whole.x) < 1e-3, "{}", error(&tiled.x, &whole.x));
}

#[test]
fn tiles_pull_towards_one_level_under_entropy() {
    let (psf, device) = (Psf::disk(1.0).unwrap(), common::cpu());
    let photo =
        Array::new(&[300, 200], (0..60_000).map(|i| 0.1 + (i / 200) as f32 / 300.0).collect())
            .unwrap();
    let settings =
        Settings::new().penalty(Penalty::Entropy).alpha(Alpha::Fixed(0.3)).iterations(25);
    let (shape, boundary, room) = (photo.shape(), Boundary::Reflect, TileOptions::within(2 << 20));
    let whole =
        Deblur::new(shape, &psf, boundary, &settings, &device).unwrap().run(&photo).unwrap();
    let mut tiles = Tiles::new(shape, &psf, boundary, &settings, &device, room).unwrap().unwrap();
    let tiled = tiles.run_whole(&photo, |_| Continue(())).unwrap();
    assert!(error(&tiled.x, &whole.x) < 1e-3, "{}", error(&tiled.x, &whole.x));
}

#[test]
fn a_cluster_that_breaks_ends_the_run_with_an_error() {
    struct Breaking {
        calls_left: Mutex<usize>,
        garbles: bool,
    }

    impl Cluster for Breaking {
        fn rank(&self) -> usize {
            0
        }

        fn size(&self) -> usize {
            1
        }

        fn exchange(&self, outgoing: Vec<Vec<f32>>) -> Result<Vec<Vec<f32>>> {
            let mut left = self.calls_left.lock().unwrap();
            *left = left.checked_sub(1).expect("no call follows a failure");
            match *left {
                0 if self.garbles => Ok(Vec::new()),
                0 => Err(Error::other("the line is down")),
                _ => Ok(outgoing),
            }
        }
    }

    let ((geometry, data), settings) =
        (small_cone(), Settings::new().method(Method::Cgls).iterations(30));
    for (calls, garbles) in [(1, false), (2, true), (9, false), (40, true), (41, false)] {
        let cluster = Arc::new(Breaking { calls_left: Mutex::new(calls), garbles });
        let outcome = Share::new(&geometry, &settings, &common::cpu(), cluster)
            .and_then(|share| share.run(&data));
        let message = outcome.unwrap_err().to_string();
        assert!(
            message.contains(if garbles { "wrong count" } else { "line is down" }),
            "{message}"
        );
    }
}
