//! Small files that ask for endless time or memory. The command meets each with little of either.
#![cfg(target_os = "linux")]

use crate::Desk;
use crate::common::compare::assert_says;
use crate::common::crafted::{self, mat, mat_element, mat_struct, mat_variable, npy, tiff, words};
use resolvent::nonlinear::Formula;
use rust_hdf5::Selection;
use std::process::{Command, Output};

/// Runs a command that writes `out.npy`, within 1 GB of memory and ten seconds of processor time.
fn capped(desk: &Desk, words: &[&str]) -> Output {
    let script = r#"ulimit -v 1000000 && ulimit -t 10 && exec "$0" "$@""#;
    let mut command = Command::new("sh");
    command.current_dir(desk.0.path()).args(["-c", script, env!("CARGO_BIN_EXE_resolvent")]);
    command.args(words).args(["-o", "out.npy", "--threads", "2"]).output().unwrap()
}

fn convert(desk: &Desk, name: &str) -> Output {
    capped(desk, &["convert", name])
}

#[test]
fn work_beyond_the_cap_is_refused_like_a_file() {
    let output = capped(&Desk::new(), &["phantom", "shepp-logan", "--size", "17000"]);
    assert_eq!(output.status.code(), Some(1));
    assert_says(String::from_utf8_lossy(&output.stderr), &["needs", "of memory"]);
}

#[track_caller]
fn assert_refused(name: &str, bytes: impl AsRef<[u8]>, cause: &str) {
    let desk = Desk::new();
    desk.write(name.split(':').next().unwrap(), bytes);
    let output = convert(&desk, name);
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{name}: {message}");
    assert_says(message, &[name, cause, "; "]);
    assert!(!desk.path("out.npy").exists());
}

#[track_caller]
fn assert_read(name: &str, bytes: impl AsRef<[u8]>, values: &[f32]) {
    let desk = Desk::new();
    desk.write(name, bytes);
    let output = convert(&desk, name);
    assert!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(desk.load("out.npy").values(), values);
}

#[test]
fn too_many_axes() {
    let ones = "1, ".repeat(32);
    assert_read("a.npy", npy("'|u1'", &format!("({ones})"), &[7]), &[7.0]);
    assert_refused("a.npy", npy("'|u1'", &format!("({ones}1)"), &[7]), "33 axes");
    assert_refused("a.fits", crafted::fits(&["NAXIS   = 999"]), "999 axes");
    assert_refused("a.mat", mat(&mat_variable(6, &[1; 50_000], "a", &[])), "50000 axes");
    let shape = format!("{{\"shape\": [{ones}1]}}");
    let tags = [(256, 1, 1), (257, 1, 1), (270, shape.len() as u32, 8), (273, 1, 8)];
    assert_refused("a.tif", tiff(shape.as_bytes(), &tags, 1), "33 axes");
}

#[test]
fn sides_whose_product_overflows() {
    // The second wraps around to one, which is the number of values that the file holds.
    for shape in ["(4, 14134140855535941854, 6)", &format!("({0}, {0})", u64::MAX)] {
        assert_refused("a.npy", npy("'|u1'", shape, &[7]), "not a whole, readable npy file");
    }
}

#[test]
fn brackets_without_end() {
    for depth in [40, 30_000] {
        let nested = "[".repeat(depth) + &"]".repeat(depth);
        assert_refused("a.npy", npy(&nested, "(1,)", &[7]), "not supported");
        assert_refused("a.npy", npy("'|u1'", &nested, &[7]), "no valid shape");
    }
    let refusal = |text: String| text.parse::<Formula>().unwrap_err();
    assert_says(refusal("(".repeat(60_000)), &["100 deep"]);
    assert_says(refusal("x+".repeat(600_000) + "x"), &["1048576 bytes"]);
}

#[test]
fn tiff_pages_that_share_their_bytes() {
    let strips = 50_000;
    let tags = [(256, 1, 1), (257, 1, strips), (273, strips, 8), (278, 1, 1)];
    assert_refused("a.tif", tiff(&words(&[8; 50_000]), &tags, 5000), "pages overlap");

    // Every strip is the whole file, and would unpack to a row of 400 MB.
    let tags = [(256, 1, 400_000_000), (258, 1, 8), (259, 1, 5), tags[1], tags[2], tags[3]];
    assert_refused("a.tif", tiff(&words(&[8; 50_000]), &tags, 1), "cannot hold");
}

#[test]
fn matlab_structs_too_deep_or_too_wide() {
    let number = mat_variable(9, &[1, 1], "", &mat_element(2, &[7]));
    let nested = |depth| (1..depth).fold(number.clone(), |inner, _| mat_struct("", &inner, 1));
    assert_read("a.mat", mat(&mat_struct("s", &nested(32), 1)), &[7.0]);
    let name = format!("a.mat:s{}", ".f".repeat(32));
    assert_refused(&name, mat(&mat_struct("s", &nested(1000), 1)), "within too many");

    assert_refused("a.mat", mat(&mat_struct(&"s".repeat(3000), &number, 1)), "3000 bytes");
    assert_refused(
        "a.mat",
        mat(&mat_struct(&"s".repeat(2000), &number, 70_000)),
        "too many arrays",
    );
}

#[test]
fn matrices_that_are_all_size() {
    let market = |size| format!("%%MatrixMarket matrix coordinate real general\n{size}\n1 1 1\n");
    assert_refused("a.mtx", market("900000000 1 1"), "nearly all empty");
    assert_refused("a.mtx", market("9 9 90000000"), "memory");
    assert_refused("a.mtx", market(&"1".repeat(70_000)), "no end");
    let parts = [words(&[0]), words(&[0, 1]), words(&[7])].map(|part| mat_element(5, &part));
    let sparse = mat_variable(5, &[900_000_000, 1], "a", &parts.concat());
    assert_refused("a.mat", mat(&sparse), "nearly all empty");
}

#[test]
fn text_that_outgrows_the_memory() {
    assert_refused("a.txt", "1\n".repeat(10_000_000), "memory");
    let desk = Desk::new();
    std::fs::File::create(desk.path("a.txt")).unwrap().set_len((1 << 30) + 1).unwrap();
    assert_says(String::from_utf8_lossy(&convert(&desk, "a.txt").stderr), &["a.txt", "1 GiB"]);
}

#[test]
fn hdf5_groups_linked_in_loops_and_ladders() {
    let file = crafted::hdf5(|file| {
        let first = file.create_group("g0")?;
        first.new_dataset::<u8>().shape([2]).create("data")?.write_raw(&[3u8, 4])?;
        for level in 0..30usize {
            let group =
                if level == 0 { &first } else { &file.create_group(&format!("g{level}"))? };
            let below = format!("/g{}", level.saturating_sub(1));
            ["left", "right"].iter().try_for_each(|name| group.link(name, &below))?;
        }
        Ok(())
    });
    assert_read("a.h5", file, &[3.0, 4.0]);
}

#[test]
fn hdf5_datasets_that_are_all_gaps_or_repeats() {
    let chunked = |shape: [u64; 2], chunk: [u64; 2]| {
        crafted::hdf5(|file| {
            file.new_dataset::<u8>().shape(shape).chunk(&chunk).resizable().create("a").map(drop)
        })
    };
    assert_refused("a.h5", chunked([30_000; 2], [1, 1]), "chunks");
    assert_refused("a.h5", chunked([1, 1000], [1 << 30, 1]), "cannot hold");

    // Each level takes all of the one below, eight times over.
    let ladder = crafted::hdf5(|file| {
        file.new_dataset::<u8>().shape([2]).create("v0")?.write_raw(&[3u8, 4])?;
        for level in 1..=15 {
            let (mut dataset, below) = (file.new_dataset::<u8>().shape([2]), level - 1);
            for _ in 0..8 {
                let all = || Selection::All;
                dataset = dataset.virtual_mapping(all(), ".", &format!("v{below}"), [2], all());
            }
            dataset.create(&format!("v{level}"))?;
        }
        Ok(())
    });
    assert_refused("a.h5:v15", ladder, "virtual layout");
}

#[test]
fn a_png_profile_that_unpacks_without_end() {
    // Blocks of a deflate stream that end on a byte and need no earlier ones can be repeated.
    let (mut zeros, mut stream) =
        (Vec::with_capacity(1 << 16), flate2::Compress::new(Default::default(), false));
    stream.compress_vec(&vec![0; 1 << 20], &mut zeros, flate2::FlushCompress::Full).unwrap();
    let profile = [&b"a\0\0\x78\x9c"[..], &zeros.repeat(1200)].concat();
    let mut file = Vec::new();
    let mut writer = png::Encoder::new(&mut file, 2, 1).write_header().unwrap();
    writer.write_chunk(png::chunk::iCCP, &profile).unwrap();
    writer.write_image_data(&[3, 4]).unwrap();
    writer.finish().unwrap();
    assert_read("a.png", file, &[3.0, 4.0]);
}
