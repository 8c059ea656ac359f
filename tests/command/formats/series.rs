//! Folders and patterns of images.

use super::{assert_says, names, ramp, save};
use crate::bad_input::refused;
use crate::{Desk, has_warning};
use resolvent::io::{self, Source};

/// Saves each image filled with its own value.
fn frames<'a>(desk: &Desk, files: impl IntoIterator<Item = (&'a str, u8)>) {
    for (name, value) in files {
        std::fs::create_dir_all(desk.path(name).parent().unwrap()).unwrap();
        desk.save(name, &[2, 3], |_| value.into());
    }
}

fn values(source: &mut Source) -> Vec<u8> {
    assert_eq!(source.shape()[1..], [2, 3]);
    source.read().unwrap().values().iter().step_by(6).map(|&value| value as u8).collect()
}

#[test]
fn natural_order_past_stray_files() {
    let desk = Desk::new();
    frames(&desk, [("s/v10.tif", 10), ("s/v8.tif", 8), ("s/v9.tif", 9), ("s/preview.tif", 0)]);
    ["s/notes.txt", "s/Thumbs.db", "s/._v8.tif"].iter().for_each(|name| desk.write(name, "x"));
    for path in ["s", "s/v*", "?/v*.tif", "s/v%d.tif"] {
        let mut source = io::open(desk.path(path)).unwrap();
        assert_eq!((values(&mut source), source.files().len()), (vec![8, 9, 10], 3));
        assert_eq!(source.warnings().join("").contains("preview.tif"), path == "s");
    }
    refused(&desk, "convert s -o s/v9.tif", 1, &["v9.tif", "replace this input"]);
    refused(&desk, "convert s/v*.tif -o s/v%d.tif", 1, &["replace this input"]);
    refused(&desk, "info s/w*.tif", 1, &["s/w*.tif", "no images"]);
    desk.save("s/v11.tif", &[3, 3], |_| 0.0);
    refused(&desk, "info s", 1, &["v11.tif", "[3, 3]"]);
    desk.write("s/v11.tif", &desk.bytes("s/v9.tif")[..99]);
    refused(&desk, "info s", 1, &["v11.tif", "cut off"]);
}

#[test]
fn a_missing_projection_is_reported() {
    let desk = Desk::new();
    frames(
        &desk,
        [("s/a7_005.tif", 0), ("s/a7_006.tif", 1), ("s/a7_008.tif", 3), ("s/a7_011.tif", 6)],
    );
    assert_eq!(io::open_scan(desk.path("s")).unwrap().projections.missing_frames(), [2, 4, 5]);
    assert!(has_warning(&desk.run("info s"), "a7_007.tif, a7_009.tif, a7_010.tif"));
    frames(&desk, [("even/0.tif", 0), ("even/2.tif", 1), ("even/4.tif", 2), ("even/8.tif", 4)]);
    assert_eq!(io::open(desk.path("even")).unwrap().missing_frames(), [3]);
}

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

#[test]
fn a_volume_becomes_a_series_and_back() {
    let desk = Desk::new();
    save(&desk, "volume.npy", &ramp(&[3, 4, 5]));
    desk.run("convert volume.npy -o out/slice_%04d.tif");
    assert_eq!(names(&desk.path("out")), [0, 1, 2].map(|z| format!("slice_000{z}.tif")));
    assert_eq!(desk.load("out"), ramp(&[3, 4, 5]));
    // All the slices share one window.
    desk.run("convert volume.npy --depth 8 -o view/##.png");
    assert!(desk.load("view/00.png").range().1 < 90.0 && desk.load("view").range() == (0.0, 255.0));

    save(&desk, "thin.npy", &ramp(&[2, 4, 5]));
    assert!(has_warning(&desk.run("convert thin.npy -o out/slice_####.tif"), "slice_0002.tif"));
    assert_eq!(names(&desk.path("out")).len(), 3);
    std::fs::create_dir(desk.path("2.x01.tif")).unwrap();
    refused(&desk, "convert volume.npy -o 2.x##.tif", 1, &["2.x01.tif"]);
}
