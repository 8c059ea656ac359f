//! Files that are cut off, corrupted, or claim more than they hold.

use super::{Desk, assert_says, peers};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;
use resolvent::io;

/// Files whose last byte is needed, each with the array to ask it for.
const SAMPLES: &str = "stack-lzw.tif rgb-zlib.tif hyper.tif one-directory.tif jpeg.tif rgba.png \
                       grey.jpg f4-be.npy one.npz two.npz:a gzip.h5 tomo.nx exchange.h5 i2.mrc \
                       narrow.mat packed.mat:n v73.mat:f4 extension.fits scaled.fits \
                       dither2.fits";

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
