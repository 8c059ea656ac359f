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
