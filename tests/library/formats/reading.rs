//! Reading what the formats' usual Python libraries wrote, and real files.

use super::{Desk, assert_says, needs, number, peers};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;
use resolvent::io::{self, Source};
use serde_json::{Value, json};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// A size as `[x, y, z, unit]`, to within what files record.
#[track_caller]
pub fn assert_same_size(found: &Value, wanted: &Value, name: &str) {
    let is_close = |i: usize| match (found[i].as_f64(), wanted[i].as_f64()) {
        (Some(found), Some(wanted)) => (found / wanted - 1.0).abs() < 1e-6,
        _ => found[i] == wanted[i],
    };
    assert!((0..4).all(is_close), "{name}: pixel size {found} is not {wanted}");
}

fn cut(values: &[f32], shape: &[usize], region: &[Range<usize>]) -> Vec<f32> {
    let Some(range) = region.first() else { return values.to_vec() };
    let slabs = values.chunks(values.len() / shape[0]).take(range.end).skip(range.start);
    slabs.flat_map(|slab| cut(slab, &shape[1..], &region[1..])).collect()
}

/// Checks the shape, the type and every value, and then random regions against the whole.
fn check_array(source: &mut Source, case: &Value, folder: &Path, name: &str) {
    let found = (json!(source.shape()), json!(source.sample().name()));
    assert_eq!(found, (case["shape"].clone(), case["dtype"].clone()), "{name}");
    let bytes = std::fs::read(folder.join(case["values"].as_str().unwrap())).unwrap();
    let wanted = bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes));
    let tolerance = case["tolerance"].as_f64().unwrap_or(0.0);
    let (doubles, whole) = (source.read_doubles().unwrap(), source.read().unwrap());
    for (i, wanted) in wanted.enumerate() {
        let is_right =
            (doubles[i] - wanted).abs() <= tolerance && whole.values()[i] == doubles[i] as f32;
        let is_blank = wanted.is_nan() && whole.values()[i].is_nan();
        assert!(is_right || is_blank, "{name}: value {i} is {}, not {wanted}", doubles[i]);
    }
    let mut random = Pcg32::seed_from_u64(1);
    let bits = |values: &[f32]| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
    for round in 0..6 {
        let range = |&side: &usize| {
            let start = random.random_range(0..side);
            start..random.random_range(start + 1..=side)
        };
        let region: Vec<_> = whole.shape().iter().take(1 + round).map(range).collect();
        let part = source.read_region(&region).unwrap();
        assert_eq!(part.shape().len(), whole.shape().len());
        assert!(
            bits(part.values()) == bits(&cut(whole.values(), whole.shape(), &region)),
            "{name} {region:?}"
        );
    }
}

fn check(case: &Value, folder: &Path) {
    let name = case["path"].as_str().unwrap();
    let path = folder.join(name);
    if let Some(words) = case["error"].as_array() {
        let words: Vec<_> = words.iter().filter_map(Value::as_str).chain([name, "; "]).collect();
        return assert_says(io::read(path).expect_err(name), &words);
    }
    let mut source = if case["flats"].is_null() {
        io::open(path).unwrap()
    } else {
        let scan = io::open_scan(path).unwrap();
        check_array(&mut scan.flats.unwrap(), &case["flats"], folder, name);
        check_array(&mut scan.darks.unwrap(), &case["darks"], folder, name);
        let (angles, wanted) = (scan.angles.unwrap(), case["angles"].as_array().unwrap());
        assert_eq!(angles.len(), wanted.len());
        assert!(angles.iter().zip(wanted).all(|(a, b)| (a - number(b)).abs() < 1e-12), "{name}");
        assert_eq!(scan.angle_unit.map(|unit| unit.name()), case["unit"].as_str());
        scan.projections
    };
    check_array(&mut source, case, folder, name);
    assert_eq!(source.has_channels(), case["channels"] == true, "{name}");
    assert_eq!(source.metadata().axes(), case["axes"].as_str(), "{name}");
    let size =
        source.metadata().pixel_size().map(|size| json!([size.x, size.y, size.z, size.unit]));
    assert_same_size(&json!(size), &case["pixel"], name);
    match (source.warnings(), case["warning"].as_str()) {
        ([warning], Some(words)) => assert_says(warning, &[words]),
        (warnings, wanted) => {
            assert!(warnings.is_empty() && wanted.is_none(), "{name}: {warnings:?}")
        }
    }
}

/// Goes on after a failure, so that one run shows them all.
fn check_all(cases: &[Value], folder: &Path) {
    let fails = |case: &&Value| std::panic::catch_unwind(|| check(case, folder)).is_err();
    let failed: Vec<_> = cases.iter().filter(fails).map(|case| case["path"].as_str()).collect();
    assert!(failed.is_empty(), "{failed:?}");
}

#[test]
fn files_from_the_python_libraries() {
    let Some((folder, cases)) = peers::samples() else { return };
    assert!(cases.len() > 250);
    check_all(cases, folder);
}

#[test]
fn real_files_read_as_in_python() {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    let data = std::env::var_os("RESOLVENT_DATA").map_or_else(beside, PathBuf::from);
    if !data.join("tiff").is_dir() {
        return needs::skip("the real data sets are missing; point RESOLVENT_DATA at them");
    }
    let desk = Desk::new();
    let Some(cases) = peers::python("real.py", &[desk.0.path(), &data]) else { return };
    let cases = cases.as_array().unwrap();
    assert!(cases.len() > 40);
    check_all(cases, desk.0.path());
}

#[test]
fn a_source_names_the_files_behind_its_links() {
    let Some((folder, _)) = peers::samples() else { return };
    let files = io::open(folder.join("links.h5:/woven")).unwrap().files().to_vec();
    assert_eq!(files, ["links.h5", "parts/0.h5", "parts/1.h5"].map(|name| folder.join(name)));
}
