//! Folders and patterns of images.

use crate::bad_input::refused;
use crate::common::files::{frames, names, ramp, save, values};
use crate::{Desk, has_warning};
use resolvent::io;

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

#[test]
fn angles_in_another_order_than_those_in_the_names() {
    let desk = Desk::new();
    frames(&desk, [("s/t_-60.tif", 1), ("s/t_0.tif", 1), ("s/t_60.tif", 1)]);
    for (angles, is_doubtful) in [("-60\n0\n60", false), ("0\n60\n-60", true)] {
        desk.write("a.txt", angles);
        let summary = desk.run("recon s --angles a.txt --center 1 --method fbp -o o.npy");
        assert_eq!(has_warning(&summary, "sort the list"), is_doubtful);
    }
}
