//! `resolvent convert` and `resolvent info`.

use crate::bad_input::refused;
use crate::common::compare::assert_says;
use crate::common::files::{ramp, save};
use crate::common::peers;
use crate::{Desk, has_warning};
use resolvent::io::{self, Encoding, Sample};
use serde_json::json;

#[test]
fn convert_keeps_the_type_or_says_what_it_lost() {
    let desk = Desk::new();
    desk.write("fine.txt", "0.1 0.2\n0.5 16777217\n");
    assert_eq!(desk.run("convert fine.txt -o fine.h5")["warnings"], json!([]));
    assert_eq!(
        io::open(desk.path("fine.h5")).unwrap().read_doubles().unwrap(),
        [0.1, 0.2, 0.5, 16777217.0]
    );
    let narrowed = desk.run("convert fine.h5 -o fine.mrc");
    assert!(has_warning(&narrowed, "no float64") && has_warning(&narrowed, "3 values lost digits"));

    let bytes = Encoding::window(0.0, 255.0).sample(Sample::U8);
    io::write(desk.path("bytes.png"), &ramp(&[5, 7]), bytes).unwrap();
    for (output, dtype) in
        [("b.fits", "uint8"), ("b.mrc", "uint16"), ("b.tif --depth 32", "float32")]
    {
        desk.run(&format!("convert bytes.png -o {output}"));
        let loaded = io::read(desk.path(output.split(' ').next().unwrap())).unwrap();
        assert_eq!((loaded.sample.name(), loaded.array), (dtype, ramp(&[5, 7])));
    }
    assert_eq!(desk.run("convert b.tif --depth int16 -o wide.h5")["window"], json!([0.0, 34.0]));
    assert_eq!(desk.load("wide.h5").range(), (-32768.0, 32767.0));
    refused(&desk, "convert b.tif --depth 8 -o c.mrc", 2, &["c.mrc", "uint8"]);
    refused(&desk, "convert fine.h5:/data -o fine.h5", 1, &["replace this input"]);
    desk.write("gap.txt", "1 nan\n");
    refused(&desk, "convert gap.txt -o gap.png", 1, &["gap.png", "NaN"]);
}

#[test]
fn the_history_holds_the_settings_and_nothing_that_varies() {
    let desk = Desk::new();
    save(&desk, "in.npy", &ramp(&[5, 7]));
    desk.run("convert in.npy --depth 64 -o a.tif");
    assert!(
        desk.output("--threads 1 convert in.npy --output=b.tif -q --depth 64").status.success()
    );
    assert!(desk.bytes("a.tif") == desk.bytes("b.tif"));
    assert_says(String::from_utf8_lossy(&desk.bytes("a.tif")), &[": convert in.npy --depth 64\0"]);
}

#[test]
fn info_lists_arrays_and_describes_scans() {
    let Some((folder, _)) = peers::samples() else { return };
    let desk = Desk::new();
    for name in ["two.npz", "tomo.nx", "hyper.tif"] {
        std::fs::copy(folder.join(name), desk.path(name)).unwrap();
    }
    assert_eq!(desk.run("info two.npz")["arrays"][1], json!({"name": "b", "shape": [6, 7]}));
    assert_eq!(desk.run("info two.npz:a")["dtype"], "int32");
    let scan =
        json!({"views": 6, "flats": 3, "darks": 1, "angles": [0.0, 3.0], "angle_unit": "radians"});
    assert_eq!(desk.run("info tomo.nx")["scan"], scan);
    let stack = desk.run("info hyper.tif");
    assert_eq!((&stack["axes"], &stack["pixel_size"]["z"]), (&json!("TZCYX"), &json!(3.0)));
}

#[test]
fn absurd_sizes_are_refused_from_the_header_alone() {
    let desk = Desk::new();
    let (height, width) = (37u8, 53u8);
    let little = |side: u8, rest: &[u8]| [&[side, 0, 0, 0], rest].concat();
    let vast = [0x7f; 4];
    let both = [vast, vast].concat();
    let changes: [(&str, Vec<u8>, Vec<u8>); 6] = [
        ("a.tif", [&[1, 0, 0, 0], &little(width, &[])[..]].concat(), [[1, 0, 0, 0], vast].concat()),
        ("a.mrc", little(width, &little(height, &[])), both),
        ("a.fits", b"          37".to_vec(), b"999999999999".to_vec()),
        ("a.npy", b"(37, 53, )}          ".to_vec(), b"(9999999, 99999999)} ".to_vec()),
        ("a.jpg", vec![0, height, 0, width], vec![0xf0; 4]),
        ("a.h5", little(height, &[0; 4]), [vast, [0; 4]].concat()),
    ];
    for (name, old, new) in changes {
        save(&desk, name, &ramp(&[height.into(), width.into()]));
        let mut bytes = desk.bytes(name);
        let at = bytes.windows(old.len()).position(|window| window == old).expect(name);
        bytes[at..at + old.len()].copy_from_slice(&new);
        desk.write(name, bytes);
        assert_says(io::open(desk.path(name)).unwrap_err(), &[name]);
        refused(&desk, &format!("convert {name} -o out.npy"), 1, &[name]);
    }
    let Some((folder, _)) = peers::samples() else { return };
    for name in ["vast.png", "vast.mat", "vast.npz"] {
        assert_says(io::open(folder.join(name)).unwrap_err(), &[name, "bytes"]);
    }
}
