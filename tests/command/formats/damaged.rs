//! Files that are cut off, corrupted, or claim more than they hold.

use super::{assert_says, peers, ramp, save};
use crate::Desk;
use crate::bad_input::refused;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;
use resolvent::io;

/// Files whose last byte is needed, each with the array to ask it for.
const SAMPLES: &str = "stack-lzw.tif rgb-zlib.tif hyper.tif one-directory.tif jpeg.tif rgba.png \
                       grey.jpg f4-be.npy one.npz two.npz:a gzip.h5 tomo.nx exchange.h5 i2.mrc \
                       narrow.mat packed.mat:n v73.mat:f4 extension.fits scaled.fits";

fn each_sample(
    mut test: impl FnMut(&[u8], &mut Pcg32, &dyn Fn(&[u8]) -> resolvent::Result<io::Loaded>, &str),
) {
    let Some((folder, _)) = peers::samples() else { return };
    let (desk, mut random) = (Desk::new(), Pcg32::seed_from_u64(2));
    for name in SAMPLES.split(' ') {
        let file = name.split(':').next().unwrap();
        let read = |bytes: &[u8]| {
            desk.write(file, bytes);
            io::read(desk.path(name))
        };
        test(&std::fs::read(folder.join(file)).unwrap(), &mut random, &read, name);
    }
}

#[test]
fn a_cut_off_file_is_an_error_that_names_it() {
    each_sample(|bytes, random, read, name| {
        // FITS pads its data with zeros, and tifffile leaves a few unused bytes at the end.
        let needed = match name.rsplit('.').next() {
            Some("fits") => bytes.iter().rposition(|&byte| byte != 0).unwrap() + 1,
            _ if name == "hyper.tif" => bytes.len() - 16,
            _ => bytes.len(),
        };
        let anywhere: Vec<_> = (0..60).map(|_| random.random_range(0..needed)).collect();
        for len in (0..20).chain(needed - 10..needed).chain(anywhere) {
            let error = read(&bytes[..len]).map(drop).expect_err(&format!("{name} cut to {len}"));
            assert_says(error, &[name, "; "]);
        }
    });
}

#[test]
fn a_corrupted_file_never_panics() {
    each_sample(|bytes, random, read, name| {
        for _ in 0..150 {
            let mut bytes = bytes.to_vec();
            for _ in 0..3 {
                // Headers lie near the start, more often than not.
                let end = bytes.len().min(1 << random.random_range(6..16));
                bytes[random.random_range(0..end)] = random.random();
            }
            if let Err(error) = read(&bytes) {
                assert_says(error, &[name, "; "]);
            }
        }
    });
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

#[test]
fn a_changed_byte_under_a_checksum_never_changes_the_values_in_silence() {
    let Some((folder, _)) = peers::samples() else { return };
    let desk = Desk::new();
    // A TIFF's directory has no checksum, and tifffile puts it first.
    for (name, start) in [("u1-le-tiles.tif", 400), ("one.npz", 0), ("packed.mat:n", 128)] {
        let file = name.split(':').next().unwrap();
        let (bytes, sound) = (std::fs::read(folder.join(file)).unwrap(), folder.join(name));
        let sound = io::read(sound).unwrap().array;
        for at in start..bytes.len() {
            let mut bytes = bytes.clone();
            bytes[at] ^= 1 << (at % 8);
            desk.write(file, bytes);
            let found = io::read(desk.path(name)).ok().filter(|found| found.warnings.is_empty());
            assert!(found.is_none_or(|found| found.array == sound), "{name} at byte {at}");
        }
    }
}
