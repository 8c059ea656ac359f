//! Writing: what the Python libraries make of it, and slabs in any order.

use super::reading::assert_same_size;
use super::{Desk, assert_says, names, number, peers, ramp, save};
use resolvent::Array;
use resolvent::io::{self, Encoding, Format, PixelSize, Writer};
use serde_json::{Value, json};

const STREAMED: [&str; 5] = ["tif", "npy", "h5", "mrc", "fits"];

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(number).collect()
}

fn slab(array: &Array, start: usize, len: usize) -> Array {
    let step = array.values().len() / array.shape()[0];
    let values = array.values()[start * step..][..len * step].to_vec();
    Array::new(&[&[len], &array.shape()[1..]].concat(), values).unwrap()
}

#[test]
fn python_reads_what_we_write() {
    let Some((folder, _)) = peers::samples() else { return };
    let (desk, mut typed) = (Desk::new(), Vec::new());
    let size = PixelSize::new(0.123, 0.5, Some(3.0), "um");
    for kind in ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"] {
        let mut source = io::open(folder.join(format!("{kind}-be.npy"))).unwrap();
        for ending in STREAMED {
            let (name, sample) = (format!("{kind}.{ending}"), source.sample());
            if Format::of_output(&name).unwrap().require_sample(sample).is_err() {
                continue;
            }
            let encoding = Encoding::like_source(&source).sample(sample).pixel_size(size.clone());
            let encoding = encoding.history("by a tést");
            let mut writer =
                Writer::create(desk.path(&name), source.shape(), false, encoding).unwrap();
            writer.copy(&mut source).unwrap();
            assert_eq!(writer.finish().unwrap(), io::Written::default());
            typed.push((name, sample, source.read_doubles().unwrap()));
        }
    }
    let like = |from: &str, to: &str| {
        let loaded = io::read(folder.join(from)).unwrap();
        io::write(desk.path(to), &loaded.array, Encoding::like(&loaded).source_sample()).unwrap()
    };
    for name in [
        "rgba.png",
        "hyper.tif",
        "cells.ome.tif",
        "shaped.tif",
        "colour-stack.tif",
        "scaled.fits",
        "grey.jpg",
        "deep.png",
    ] {
        like(name, name);
    }
    like("rgba.tif", "tiff.png");
    like("rgba.png", "png.tif");
    assert_says(&like("rgba.png", "png.jpg").warnings[0], &["alpha"]);
    let sky = io::read(folder.join("scaled.fits")).unwrap();
    io::write(desk.path("cropped.fits"), &ramp(&[2, 2]), Encoding::like(&sky)).unwrap();
    let table = Array::new(&[2, 2], vec![0.1, -2.5e-9, 3.0, 4e20]).unwrap();
    ["t.txt", "t.csv"].iter().for_each(|name| save(&desk, name, &table));

    let found = peers::python("read.py", &[desk.0.path()]).unwrap();
    assert_eq!(typed.len(), 48);
    for (name, sample, values) in typed {
        let file = &found[&name];
        assert_eq!(
            (&file["shape"], &file["dtype"]),
            (&json!([4, 5, 6]), &json!(sample.name())),
            "{name}"
        );
        // The JSON parser may be off by a last digit.
        let is_same = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-15 * b.abs();
        assert!(numbers(&file["values"]).iter().zip(&values).all(is_same), "{name}");
        if !name.ends_with("npy") {
            assert_same_size(&file["pixel"], &json!([0.123, 0.5, 3, "um"]), &name);
            assert_says(&file["history"], &["resolvent", env!("CARGO_PKG_VERSION"), "by a t"]);
            let own = io::open(desk.path(&name)).unwrap().metadata().pixel_size().unwrap();
            assert!((own.in_unit("um").unwrap().x - 0.123).abs() < 1e-7, "{name}");
        }
    }
    let colours = io::read(folder.join("rgba.png")).unwrap();
    for name in ["rgba.png", "tiff.png", "png.tif"] {
        assert_eq!(
            (&found[name]["shape"], &found[name]["profile"]),
            (&json!([9, 11, 4]), &json!(144))
        );
        assert_eq!(found[name]["values"], found["rgba.png"]["values"]);
        let again = io::read(desk.path(name)).unwrap();
        assert!(again.array == colours.array && again.metadata == colours.metadata, "{name}");
    }
    assert_eq!(found["png.jpg"]["profile"], 144);
    assert_eq!(numbers(&found["grey.jpg"]["dpi"]), [200.0, 400.0]);
    for name in ["hyper.tif", "cells.ome.tif", "shaped.tif", "colour-stack.tif", "deep.png"] {
        let mut original = io::open(folder.join(name)).unwrap();
        assert_eq!(found[name]["shape"], json!(original.shape()), "{name}");
        assert_eq!(numbers(&found[name]["values"]), original.read_doubles().unwrap());
        assert_eq!(io::open(desk.path(name)).unwrap().metadata(), original.metadata(), "{name}");
    }
    assert_eq!(
        (&found["hyper.tif"]["axes"], &found["cells.ome.tif"]["axes"]),
        (&json!("TZCYX"), &json!("CZYX"))
    );
    let cards = |name: &str| json!([found[name]["OBJECT"], found[name]["CRPIX1"]]);
    assert_eq!(
        (cards("scaled.fits"), cards("cropped.fits")),
        (json!(["M 31", 3]), json!(["M 31", null]))
    );
    for name in ["t.txt", "t.csv"] {
        let values: Vec<_> = numbers(&found[name]["values"]).iter().map(|&v| v as f32).collect();
        assert!(values == table.values() && desk.load(name) == table);
    }
}

#[test]
fn slabs_in_any_order_give_the_same_bytes() {
    let desk = Desk::new();
    let flat =
        ["png", "jpg", "txt"].into_iter().chain(STREAMED).map(|ending| (ending, ramp(&[9, 7])));
    for (ending, array) in flat.chain(STREAMED.map(|ending| (ending, ramp(&[9, 5, 7])))) {
        let (whole, pieces) = (format!("whole.{ending}"), format!("pieces.{ending}"));
        save(&desk, &whole, &array);
        let mut writer =
            Writer::create(desk.path(&pieces), array.shape(), false, Encoding::default()).unwrap();
        for (start, len) in [(4, 2), (8, 1), (0, 3), (6, 2), (3, 1)] {
            writer.write(start, &slab(&array, start, len)).unwrap();
        }
        writer.finish().unwrap();
        assert!(desk.bytes(&whole) == desk.bytes(&pieces), "{ending}");
    }
}

#[test]
fn an_unfinished_output_leaves_nothing() {
    let (desk, array) = (Desk::new(), ramp(&[4, 5, 7]));
    for name in ["a.tif", "a.h5", "s_##.tif", "new/s_%03d.tif"] {
        let begin = || {
            let mut writer =
                Writer::create(desk.path(name), &[4, 5, 7], false, Encoding::default()).unwrap();
            writer.write(1, &slab(&array, 1, 2)).unwrap();
            assert_says(writer.write(3, &slab(&array, 1, 2)).unwrap_err(), &[name, "does not fit"]);
            assert!(names(desk.0.path()).iter().all(|name| name.starts_with('.')));
            writer
        };
        drop(begin());
        assert_says(begin().finish().unwrap_err(), &[name, "index 0"]);
        assert!(names(desk.0.path()).is_empty());
    }
}

#[test]
fn separate_writers_fill_one_part() {
    let (desk, array) = (Desk::new(), ramp(&[4, 5, 7]));
    for name in ["a.tif", "a.npy", "a.h5", "a.mrc", "a.fits", "s_##.tif"] {
        let begin = |shape: &[usize]| {
            Writer::create_in(desk.path(name), desk.path("part"), shape, false, Encoding::default())
        };
        let mut first = begin(&[4, 5, 7]).unwrap();
        first.write(2, &slab(&array, 2, 2)).unwrap();
        first.sync().unwrap();
        drop(first);
        if name.starts_with('a') {
            assert_says(begin(&[400, 5, 7]).unwrap_err(), &["another job"]);
        }
        let mut second = begin(&[4, 5, 7]).unwrap();
        second.write(0, &slab(&array, 0, 2)).unwrap();
        second.assume_written(2..4);
        second.finish().unwrap();
        assert!(desk.load(name) == array && !desk.path("part").exists(), "{name}");
    }
}

#[test]
fn a_tiff_of_over_four_gigabytes_is_a_bigtiff() {
    // Only the last slice is written, so the file takes little room.
    let (desk, last) = (Desk::new(), ramp(&[1, 1024, 1024]));
    let mut writer =
        Writer::create(desk.path("a.tif"), &[1030, 1024, 1024], false, Encoding::default())
            .unwrap();
    writer.write(1029, &last).unwrap();
    writer.assume_written(0..1029);
    writer.finish().unwrap();
    assert_eq!(
        io::open(desk.path("a.tif")).unwrap().read_region(&[1029..1030, 0..1024]).unwrap(),
        last
    );
}

#[test]
fn float_formats_keep_every_bit() {
    let desk = Desk::new();
    for name in ["a.npy", "a.tif"] {
        for shape in [&[5, 7][..], &[3, 5, 7]] {
            let value = |i: usize| (i as f32 - 9.3).powi(7) * 1e-20;
            desk.save(name, shape, value);
            let read = desk.load(name);
            assert_eq!(read.shape(), shape);
            assert!(read.values().iter().enumerate().all(|(i, &found)| found == value(i)));
        }
    }
}

#[test]
fn metadata_is_carried_or_its_loss_is_told() {
    let Some((folder, _)) = peers::samples() else { return };
    let desk = Desk::new();
    let copy = |from: &str, to: &str, unit: &str| {
        let (loaded, size) =
            (io::read(folder.join(from)).unwrap(), PixelSize::new(1.5, 2.0, Some(3.0), unit));
        let encoding = Encoding::like(&loaded).source_sample().pixel_size(size);
        io::write(desk.path(to), &loaded.array, encoding).map(|written| written.warnings)
    };
    let kept = [
        ("named.ome.tif", "named.ome.tif"),
        ("rgb.ome.tif", "rgb.ome.tif"),
        ("composite.tif", "composite.tif"),
        ("composite.tif", "composite.ome.tif"),
        ("tinted.tif", "tinted.tif"),
        ("camera.jpg", "camera.jpg"),
        ("camera.jpg", "camera.png"),
    ];
    for (from, to) in kept {
        assert!(copy(from, to, "um").unwrap().is_empty(), "{to}");
    }
    for (from, to, lost) in [
        ("named.ome.tif", "a.tif", "channel names"),
        ("composite.tif", "a.npy", "frame interval"),
        ("camera.jpg", "b.tif", "EXIF"),
    ] {
        assert_says(&copy(from, to, "um").unwrap()[0], &[lost]);
    }
    assert_says(copy("i8-le.npy", "a.ome.tif", "um").unwrap_err(), &["a.ome.tif", "int64"]);
    let odd = "\"'\\é";
    copy("cells.ome.tif", "odd.tif", odd).unwrap();
    copy("runs.tif", "odd.fits", "it's").unwrap();

    let found = peers::python("read.py", &[desk.0.path()]).unwrap();
    for (from, to) in &kept[..5] {
        let mut original = io::open(folder.join(from)).unwrap();
        assert_eq!(numbers(&found[to]["values"]), original.read_doubles().unwrap());
        assert_eq!(found[to]["axes"], original.metadata().axes().unwrap_or("YX"));
        assert!(desk.load(to) == original.read().unwrap());
    }
    let (ome, imagej) = (&found["named.ome.tif"]["ome"], &found["composite.tif"]["imagej"]);
    let facts = json!([ome["Channel"][0]["Name"], ome["TimeIncrement"], ome["PhysicalSizeX"]]);
    assert_eq!(facts, json!(["<a> & \"é\"", 0.5, 1.5]));
    let facts = json!([imagej["mode"], imagej["finterval"], imagej["LUTs"][1][1][200]]);
    assert_eq!(facts, json!(["composite", 120, 200]));
    assert_eq!(found["composite.ome.tif"]["ome"]["Channel"][1]["Color"], 0x00ff_00ff);
    for name in ["camera.jpg", "camera.png"] {
        assert_eq!(found[name]["exif"], json!({"271": "Canon", "274": 1}));
    }
    assert_eq!(found["odd.tif"]["shaped"][0]["unit"], odd);
    assert_eq!(found["odd.fits"]["pixel"], json!([1.5, 2.0, null, "it's"]));
    assert_eq!(found["odd.fits"]["CDELT4"], 3.0);
}
