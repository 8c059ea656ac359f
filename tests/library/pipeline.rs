//! Whole jobs through `pipeline`, against the same work put together by hand.

use crate::common::cpu;
use resolvent::io::{self, ScanFile, Source};
use resolvent::pipeline::{
    self, Beam, DeblurOptions, Event, Input, Outcome, Output, ProjectOptions, ReconOptions, Sink,
};
use resolvent::tomo::Cluster;
use resolvent::{
    Angles, Array, Boundary, Deblur, Error, ErrorKind, Geometry, Method, Psf, Reconstruction,
    Result, Settings, Severity, Stop, compare, problems,
};
use std::ops::ControlFlow::{self, Break, Continue};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex};

const ROWS: usize = 70;

fn quiet(_: Event) -> ControlFlow<()> {
    Continue(())
}

fn geometry() -> Geometry {
    Geometry::parallel(Angles::arc(40, 180.0), 32)
}

/// Each row is the head at a strength of its own, so that rows cannot be mixed up unnoticed.
fn scan() -> Array {
    let sinogram = problems::shepp_logan_sinogram(&geometry()).unwrap();
    let row = |row| sinogram.values().iter().map(move |value| value * (1.0 + row as f32 / 200.0));
    Array::new(&[ROWS, 40, 32], (0..ROWS).flat_map(row).collect()).unwrap().transposed().unwrap()
}

fn sirt() -> ReconOptions {
    let mut options = ReconOptions::default();
    options.scan.center = Some(15.5);
    options.solver.settings = Settings::new().method(Method::Sirt).iterations(5);
    options.run.device = Some(cpu());
    options
}

fn by_hand() -> Array {
    let plan = Reconstruction::new(&geometry(), &sirt().solver.settings, &cpu()).unwrap();
    plan.run(&scan()).unwrap().x
}

fn distance(a: &Array, b: &Array) -> f64 {
    compare(a, b, 1.0).unwrap().relative_error
}

/// Keeps what it is given, and fails at the slab that begins at `fails_at`.
#[derive(Default)]
struct Store {
    shape: Vec<usize>,
    values: Vec<f32>,
    slabs: usize,
    fails_at: Option<usize>,
}

impl Sink for Store {
    fn begin(&mut self, shape: &[usize]) -> Result<()> {
        self.shape = shape.to_vec();
        Ok(())
    }

    fn write(&mut self, start: usize, slab: &Array) -> Result<()> {
        if self.fails_at == Some(start) {
            return Err(Error::other(std::io::Error::other("the store is full")));
        }
        assert_eq!(start * self.shape[1..].iter().product::<usize>(), self.values.len());
        self.values.extend(slab.values());
        self.slabs += 1;
        Ok(())
    }
}

#[test]
fn a_scan_goes_from_a_callers_source_to_a_callers_sink_in_slabs() {
    let (whole, most_rows) = (scan(), Arc::new(AtomicUsize::new(0)));
    let seen = most_rows.clone();
    let source = Source::from_fn(&[40, ROWS, 32], move |region, out| {
        seen.fetch_max(region[1].len(), Ordering::Relaxed);
        out.copy_from_slice(whole.region(region)?.values());
        Ok(())
    });
    let (mut store, mut slabs) = (Store::default(), Vec::new());
    let outcome = pipeline::recon(source.unwrap(), &mut store, &sirt(), |event| {
        if let Event::Slab { index, count, .. } = event {
            slabs.push((index, count));
        }
        Continue(())
    })
    .unwrap();
    assert_eq!((slabs, store.slabs), (vec![(0, 3), (1, 3), (2, 3)], 3));
    assert_eq!(most_rows.load(Ordering::Relaxed), 32);
    assert!(outcome.shape == store.shape && outcome.summary.unwrap().iterations == 5);
    assert!(distance(&Array::new(&store.shape, store.values).unwrap(), &by_hand()) < 1e-5);
}

#[test]
fn counts_with_flats_and_angles_in_memory_give_the_attenuation() {
    let angles = Vec::from_iter((0..90).map(|view| 200.0 - 2.0 * f64::from(view)));
    let geometry = Geometry::parallel(Angles::degrees(angles.clone()), 64).with_grid([48, 48]);
    let mut counts = problems::shepp_logan_sinogram(&geometry.clone().with_center(33.4)).unwrap();
    let gain = |column: usize| 1e4 + 900.0 * (column % 3) as f32;
    for (index, value) in counts.values_mut().iter_mut().enumerate() {
        *value = gain(index % 64) * (-0.05 * *value).exp();
    }
    let mut scan = ScanFile::new(Source::from_array(counts));
    scan.flats = Some(Source::from_array(Array::new(&[64], (0..64).map(gain).collect()).unwrap()));
    scan.angles = Some(angles);
    let mut options = ReconOptions::default();
    options.scan.size = Some(vec![48]);
    let outcome = pipeline::recon(scan, Output::Memory, &options, quiet).unwrap();

    assert!((outcome.center.unwrap().column - 33.4).abs() < 0.2);
    let mut truth = problems::shepp_logan([48, 48]).unwrap();
    truth.values_mut().iter_mut().for_each(|value| *value *= 0.05);
    assert!(distance(&outcome.result.unwrap(), &truth) < 0.2);
}

#[test]
fn an_error_in_a_callers_source_or_sink_comes_back_as_its_own() {
    let mut store = Store { fails_at: Some(32), ..Store::default() };
    let error = pipeline::recon(scan(), &mut store, &sirt(), quiet).unwrap_err();
    assert!(std::error::Error::source(&error).unwrap().is::<std::io::Error>(), "{error}");

    let folder = tempfile::tempdir().unwrap();
    let broken = Source::from_fn(&[40, ROWS, 32], |_, _| Err(Error::other("the link is down")));
    let error = pipeline::recon(broken.unwrap(), folder.path().join("x.npy"), &sirt(), quiet);
    assert_eq!(error.unwrap_err().kind(), ErrorKind::Other);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

fn cancelled_at_slab_2(input: Array, output: &Path, options: &ReconOptions) -> Error {
    let at_slab_2 = |event: Event| match event {
        Event::Slab { index: 2, .. } => Break(()),
        _ => Continue(()),
    };
    pipeline::recon(input, output, options, at_slab_2).unwrap_err()
}

#[test]
fn a_cancelled_job_resumes_only_with_the_same_options_and_data() {
    let folder = tempfile::tempdir().unwrap();
    let (output, mut options) = (folder.path().join("x.npy"), sirt());
    let error = cancelled_at_slab_2(scan(), &output, &options);
    assert!(error.kind() == ErrorKind::Interrupted && !output.exists());
    assert!(error.to_string().contains("`resume` goes on from it"), "{error}");

    options.run.resume = true;
    let refusal = |input: Array, change: &dyn Fn(&mut ReconOptions)| {
        let mut options = options.clone();
        change(&mut options);
        pipeline::recon(input, &output, &options, quiet).unwrap_err().to_string()
    };
    let changes: [&dyn Fn(&mut ReconOptions); 4] = [
        &|options| options.scan.center = Some(15.6),
        &|options| options.counts.rings = Some(5),
        &|options| options.scan.inclusive = true,
        &|options| options.solver.settings = sirt().solver.settings.min(0.0),
    ];
    for change in changes {
        assert!(refusal(scan(), change).contains("another command"));
    }
    let mut other = scan();
    other.values_mut()[777] += 1.0;
    assert!(refusal(other, &|_| {}).contains("an input has changed"));

    options.run.memory = Some(1 << 30);
    let outcome = pipeline::recon(scan(), &output, &options, quiet).unwrap();
    assert_eq!(outcome.resumed, Some(64));
    assert!(distance(&io::read(&output).unwrap().array, &by_hand()) < 1e-5);
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

/// Checkpoints that programs have stored hold this text, so a later release must make the same.
#[test]
fn a_checkpoint_describes_options_in_a_form_that_stays() {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), sirt());
    options.counts.rings = Some(3);
    cancelled_at_slab_2(scan(), &folder.path().join("x.npy"), &options);
    let job = std::fs::read(folder.path().join("x.npy.unfinished/job.json")).unwrap();
    let job: serde_json::Value = serde_json::from_slice(&job).unwrap();
    assert_eq!(
        job["settings"],
        "recon center: Some(15.5,),rings: Some(3,),settings ce3031e7b4f6935b, depth usual"
    );
}

fn photo() -> (Array, DeblurOptions) {
    let mut options = DeblurOptions::default();
    options.psf = vec![Psf::disk(2.0).unwrap().weights().clone().into()];
    options.run.device = Some(cpu());
    (problems::scene([60, 80]).unwrap(), options)
}

#[test]
fn an_image_in_memory_comes_out_as_from_a_plan() {
    let (photo, options) = photo();
    let psf = Psf::disk(2.0).unwrap();
    let plan = Deblur::new(&[60, 80], &psf, Boundary::Unknown, &Settings::new(), &cpu()).unwrap();
    let expected = plan.run(&photo).unwrap().x;
    let outcome = pipeline::deblur(photo, Output::Memory, &options, quiet).unwrap();
    assert!(distance(&outcome.result.unwrap(), &expected) < 1e-5);
}

#[test]
fn a_curve_keeps_its_own_white_in_a_sixteen_bit_file() {
    let (folder, (photo, mut options)) = (tempfile::tempdir().unwrap(), photo());
    let path = folder.path().join("photo.png");
    io::write(&path, &photo, io::Encoding::window(0.0, 16.0)).unwrap();
    let curve: resolvent::deblur::Gamma = "srgb".parse().unwrap();
    for (given, white) in [(curve, 65535.0), (curve.with_white(4095.0).unwrap(), 4095.0)] {
        options.image.gamma = Some(given);
        let outcome = pipeline::deblur(&path, Output::Memory, &options, quiet).unwrap();
        assert_eq!(outcome.gamma, Some(curve.with_white(white).unwrap()));
    }
}

#[test]
fn cancelling_one_solve_keeps_its_latest_iterate() {
    let (photo, mut options) = photo();
    options.solver.settings = Settings::new().method(Method::Cgls).iterations(50);
    let mut kept = None;
    let ended = pipeline::deblur(photo.clone(), Output::Memory, &options, |event| match event {
        Event::Iteration(progress) if progress.iteration == 3 => Break(()),
        Event::Failed(outcome) => {
            kept = outcome.result.clone();
            Continue(())
        }
        _ => Continue(()),
    });
    assert_eq!(ended.unwrap_err().kind(), ErrorKind::Interrupted);
    options.solver.settings = options.solver.settings.iterations(3);
    let third = pipeline::deblur(photo, Output::Memory, &options, quiet).unwrap().result;
    assert!(kept.is_some() && kept == third);
}

#[test]
fn a_run_that_diverges_is_an_error_with_a_finding_and_a_history() {
    let (photo, mut options) = photo();
    options.solver.settings = Settings::new().method(Method::Landweber).relax(50.0).iterations(30);
    let (mut store, mut found) = (Store::default(), Outcome::default());
    let ended = pipeline::deblur(photo, &mut store, &options, |event| match event {
        Event::Failed(outcome) => {
            found = outcome.clone();
            Continue(())
        }
        _ => Continue(()),
    });
    assert!(ended.unwrap_err().kind() == ErrorKind::Diverged && store.values.is_empty());
    let (last, summary) = (found.findings.last().unwrap(), found.summary.unwrap());
    assert_eq!((last.code(), last.severity()), ("diverged", Severity::Error));
    assert!(summary.stop == Stop::Diverged && summary.residual_history.len() > 1);
}

#[test]
fn each_front_end_spells_the_option_in_a_remedy() {
    let mut options = sirt();
    options.scan.geometry = Beam::Fan;
    (options.scan.source_origin, options.scan.source_detector) = (Some(900.0), Some(900.0));
    let remedy = |options: &ReconOptions| {
        let mut heard = Vec::new();
        let outcome = pipeline::recon(scan(), Output::Memory, options, |event| match event {
            Event::Finding(finding) => {
                heard.push(finding.clone());
                Continue(())
            }
            _ => Continue(()),
        });
        assert_eq!(outcome.unwrap().findings, heard);
        heard.iter().find(|finding| finding.code() == "rows-as-fans").unwrap().remedy()
    };
    assert!(remedy(&options).ends_with("use `geometry: cone`"));
    options.run.spelling = Some(|name, value| format!("{name}={:?}", value.unwrap_or("…")));
    assert!(remedy(&options).ends_with("use geometry=\"cone\""));
}

#[test]
fn a_batch_tells_how_each_input_ended() {
    let (folder, (photo, options)) = (tempfile::tempdir().unwrap(), photo());
    let inputs = ["a.npy", "gone.npy", "c.npy"].map(|name| folder.path().join(name));
    for input in [&inputs[0], &inputs[2]] {
        io::write(input, &photo, io::Encoding::default()).unwrap();
    }
    let mut found = Outcome::default();
    let ended =
        pipeline::deblur(
            inputs.to_vec(),
            folder.path().join("out"),
            &options,
            |event| match event {
                Event::Failed(outcome) => {
                    found = outcome.clone();
                    Continue(())
                }
                _ => Continue(()),
            },
        );
    assert!(ended.unwrap_err().to_string().starts_with("1 of 3 inputs failed"));
    assert_eq!(Vec::from_iter(found.batch.iter().map(Result::is_ok)), [true, false, true]);
    assert!(folder.path().join("out/c.npy").exists());
}

/// What each member has sent to each.
type Table = Mutex<[Vec<Vec<f32>>; 2]>;

/// One of two threads that pass messages through a shared table.
struct Member(usize, Arc<(Barrier, Table)>);

impl Cluster for Member {
    fn rank(&self) -> usize {
        self.0
    }

    fn size(&self) -> usize {
        2
    }

    fn exchange(&self, outgoing: Vec<Vec<f32>>) -> Result<Vec<Vec<f32>>> {
        let (barrier, table) = &*self.1;
        table.lock().unwrap()[self.0] = outgoing;
        barrier.wait();
        let incoming = table.lock().unwrap().iter().map(|sent| sent[self.0].clone()).collect();
        barrier.wait();
        Ok(incoming)
    }
}

#[test]
fn a_callers_cluster_shares_the_slabs() {
    let folder = tempfile::tempdir().unwrap();
    let (output, shared) =
        (folder.path().join("x.npy"), Arc::new((Barrier::new(2), Mutex::default())));
    let slabs = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for rank in 0..2 {
            let (mut options, output, slabs) = (sirt(), &output, &slabs);
            options.run.cluster = Some(Arc::new(Member(rank, shared.clone())));
            scope.spawn(move || {
                let count = |event: Event| {
                    slabs.fetch_add(matches!(event, Event::Slab { .. }).into(), Ordering::Relaxed);
                    Continue(())
                };
                let outcome = pipeline::recon(scan(), output, &options, count).unwrap();
                assert_eq!(outcome.verdict, Some(resolvent::Verdict::Good), "rank {rank}");
            });
        }
    });
    assert_eq!(slabs.into_inner(), 3);
    assert!(distance(&io::read(&output).unwrap().array, &by_hand()) < 1e-5);
}

/// The command's parser stops these before the library sees them.
#[test]
fn options_that_cannot_be_are_refused_with_a_remedy() {
    let refused = |ended: Result<Outcome>, case: usize| {
        let message = ended.err().unwrap_or_else(|| panic!("case {case} ran")).to_string();
        assert!(message.contains("; ") && !message.contains("--"), "case {case}: {message}");
    };
    let list = || Input::from(Array::new(&[40], vec![1.0; 40]).unwrap());
    let of_scans: [&dyn Fn(&mut ReconOptions); 10] = [
        &|options| options.scan.size = Some(vec![0]),
        &|options| options.scan.size = Some(vec![]),
        &|options| options.scan.size = Some(vec![usize::MAX; 2]),
        &|options| options.rows = Some(std::ops::Range { start: 9, end: 3 }),
        &|options| (options.scan.arc, options.scan.angles) = (Some(90.0), Some(list())),
        &|options| options.counts.flats = Some(list()),
        &|options| options.counts.flats = Some(Vec::<PathBuf>::new().into()),
        &|options| options.run.resume = true,
        &|options| options.run.memory = Some(0),
        &|options| options.run.format = Some("tif".to_owned()),
    ];
    for (case, change) in of_scans.into_iter().enumerate() {
        let mut options = sirt();
        change(&mut options);
        refused(pipeline::recon(scan(), Output::Memory, &options, quiet), case);
    }
    let of_images: [&dyn Fn(&mut DeblurOptions); 5] = [
        &|options| options.psf.clear(),
        &|options| options.shaping.voxel = Some(vec![1.0, -1.0, 1.0]),
        &|options| (options.image.channels_last, options.image.axes) = (true, Some("YX".into())),
        &|options| options.sensitivity.resolution_at = vec![1, 2, 3],
        &|options| {
            options.psf = vec!["widefield:1.4,520,1.515".into()];
            (options.shaping.voxel, options.shaping.psf_size) = (Some(vec![0.1]), Some([0; 3]));
        },
    ];
    for (case, change) in of_images.into_iter().enumerate() {
        let (photo, mut options) = photo();
        change(&mut options);
        refused(pipeline::deblur(photo, Output::Memory, &options, quiet), 100 + case);
    }
    for views in [0, usize::MAX] {
        let mut options = ProjectOptions::default();
        options.views = Some(views);
        refused(pipeline::project(photo().0, Output::Memory, &options, quiet), 200);
    }
}
