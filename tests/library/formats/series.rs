//! Folders of images as scans.

use super::{Desk, assert_says};
use crate::common::files::{frames, values};
use resolvent::io;

#[test]
fn flats_and_darks_are_told_by_their_names() {
    let desk = Desk::new();
    let layouts = [
        ["a/proj_0.tif", "a/proj_1.tif", "a/flat_after.tif", "a/Flat_0.tif", "a/dark.tif"],
        [
            "b/dark_rock0.tif",
            "b/dark_rock1.tif",
            "b/dark_rock_ob0.tif",
            "b/dark_rock_ob5.tif",
            "b/dark_rock_dc.tif",
        ],
        ["c/tomo/0.tif", "c/tomo/1.tif", "c/white/0.tif", "c/white/1.tif", "c/darks/0.tif"],
    ];
    for files in layouts {
        frames(&desk, files.into_iter().zip([1, 2, 9, 9, 0]));
        let scan = io::open_scan(desk.path(&files[0][..1])).unwrap();
        assert!(scan.sources().all(|source| source.warnings().is_empty()));
        let found: Vec<_> = scan.sources().map(|source| values(&mut source.clone())).collect();
        assert_eq!(found, [vec![1, 2], vec![9, 9], vec![0]]);
    }
    assert_says(io::open(desk.path("b")).unwrap_err(), &["several series", "dark_rock*.tif"]);
}

/// Opens files that hold their places in this list, and gives the codes of what was found.
fn in_order(names: &str) -> (io::Source, Vec<String>) {
    let desk = Desk::new();
    let names: Vec<_> = names.split(' ').map(|name| format!("s/{name}.tif")).collect();
    frames(&desk, names.iter().map(String::as_str).zip(0..));
    let mut source = io::open(desk.path("s")).unwrap();
    let found: Vec<_> = source.read().unwrap().values().iter().step_by(6).copied().collect();
    assert_eq!(found, (0..names.len()).map(|at| at as f32).collect::<Vec<_>>(), "{names:?}");
    let codes = source.findings().iter().map(|finding| finding.code().to_owned()).collect();
    (source, codes)
}

#[test]
fn signs_and_decimals_in_names_are_parts_of_their_numbers() {
    for names in [
        "t_-12 t_-6 t_0 t_6 t_12",
        "t-2 t-1 t0 t1",
        "t--2 t--1 t-0 t-1",
        "t-10.0 t+00.0 t+10.0",
        "t_-30 t_-20 t_-10",
        "p_0 p_0.25 p_0.5 p_0.75 p_1",
        "p_0,5 p_0,75 p_1,0",
        "p_0.00 p_0.33 p_0.67 p_1.00",
        "-0.5deg -0.25deg 0.0deg",
    ] {
        assert_eq!(in_order(names).1, ["series-by-value"], "{names}");
    }
    for names in [
        "img-9 img-10 img-11",
        "a_-001 a_-002",
        "v1.9 v1.10 v1.11",
        "scan7.001 scan7.002",
        "1.2.840.99 1.2.840.100",
        "p_1_3.0 p_2_0.0 p_3_-3.0",
        "run1_08 run1_09 run2_10",
    ] {
        assert!(in_order(names).1.is_empty(), "{names}");
    }
    let (source, _) = in_order("t_-1.5 t_-1.0 t_0.0 t_0.5");
    assert_eq!(source.missing_frames(), [2]);
    assert_says(&source.warnings()[1], &["t_-0.5.tif"]);
}

#[test]
fn several_numbers_in_names_are_axes_or_a_doubt() {
    let (source, codes) = in_order("s_z0_ch0 s_z0_ch1 s_z1_ch0 s_z1_ch1 s_z2_ch0 s_z2_ch1");
    assert_eq!((source.shape(), source.metadata().axes()), (&[3, 2, 2, 3][..], Some("ZCYX")));
    assert!(codes.is_empty());
    for names in ["z0_c0 z0_c1 z1_c0", "a0_0 a0_1 a1_0 a1_1", "ts_1_0.0 ts_2_3.0 ts_3_-3.0"] {
        assert_eq!(in_order(names).1, ["series-order"], "{names}");
    }
}
