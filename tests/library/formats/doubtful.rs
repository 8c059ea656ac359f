//! Files that could be read as wrong numbers, and must be read rightly, warned of or refused.

use super::crafted::{self, fits, mat, mat_element, mat_variable, npy, words};
use super::{Desk, assert_says, ramp, save};
use resolvent::io::{self, Loaded};
use resolvent::{Array, Finding, Severity};

fn read(name: &str, bytes: impl AsRef<[u8]>) -> resolvent::Result<Loaded> {
    let desk = Desk::new();
    desk.write(name, bytes);
    io::read(desk.path(name))
}

#[test]
fn bytes_beyond_the_stated_shape() {
    let desk = Desk::new();
    for name in ["a.mrc", "a.npy"] {
        save(&desk, name, &ramp(&[3, 4]));
        let longer = [desk.bytes(name), vec![0; 16]].concat();
        assert_says(&read(name, longer).unwrap().warnings[0], &["16 bytes more"]);
    }
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    archive.start_file("a.npy", zip::write::SimpleFileOptions::default()).unwrap();
    std::io::Write::write_all(&mut archive, &npy("'|u1'", "(2,)", &[1, 2, 3])).unwrap();
    let error = read("a.npz", archive.finish().unwrap().into_inner()).unwrap_err();
    assert_says(error, &["a.npz", "longer than its header says"]);
}

#[test]
fn any_byte_but_zero_is_true() {
    let loaded = read("a.npy", npy("'|b1'", "(3,)", &[0, 1, 255])).unwrap();
    assert_eq!(loaded.array.values(), [0.0, 1.0, 1.0]);
}

#[test]
fn fits_scales_that_are_misplaced_or_absurd() {
    assert_eq!(read("a.fits", fits(&["BZERO = 10"])).unwrap().array.values(), [11.0, 12.0]);
    for (card, cause) in [
        ("BSCALE  = 1E60", "beyond the range"),
        ("BSCALE  = 1E-60", "beyond the range"),
        ("BSCALE  = 0", "BSCALE"),
        ("BITPIX  = 16.5", "BITPIX"),
    ] {
        assert_says(read("a.fits", fits(&[card])).expect_err(card), &["a.fits", cause]);
    }
}

#[test]
fn matlab_values_that_their_class_cannot_hold() {
    let bytes = |stored| mat(&mat_variable(9, &[1, 1], "a", &mat_element(5, &words(&[stored]))));
    assert_eq!(read("a.mat", bytes(255)).unwrap().array.values(), [255.0]);
    assert_says(read("a.mat", bytes(256)).unwrap_err(), &["a.mat", "not all uint8"]);
}

#[test]
fn a_jpeg_that_was_cut_and_closed_again() {
    let desk = Desk::new();
    desk.save("v0.jpg", &[64, 64], |i| (i * i % 251) as f32);
    let whole = desk.bytes("v0.jpg");
    assert!(read("a.jpg", &whole).unwrap().warnings.is_empty());
    for percent in [50, 95] {
        desk.write("v1.jpg", [&whole[..whole.len() * percent / 100], b"\xff\xd9"].concat());
        assert_says(&io::read(desk.path("v1.jpg")).unwrap().warnings[0], &["end early"]);
        assert_says(&io::read(desk.0.path()).unwrap().warnings[0], &["v1.jpg", "end early"]);
    }
}

#[test]
fn angles_that_were_never_written() {
    let desk = Desk::new();
    let file = crafted::hdf5(|file| {
        let group = file.create_group("exchange")?;
        group.new_dataset::<u8>().shape([2, 1, 1]).create("data")?.write_raw(&[3u8, 4])?;
        group.new_dataset::<u8>().shape([2]).chunk(&[1]).create("theta")?.write_chunk(0, &[9])
    });
    desk.write("a.h5", file);
    let scan = io::open_scan(desk.path("a.h5")).unwrap();
    assert_says(&scan.projections.warnings()[0], &["/exchange/theta", "never written"]);
}

#[test]
fn a_checksum_behind_the_padding_of_a_tile() {
    let tiff = |tile: &[u8]| {
        let sizes =
            [(256, 1, 2), (257, 1, 1), (258, 1, 8), (259, 1, 8), (322, 1, 16), (323, 1, 16)];
        crafted::tiff(tile, &[&sizes[..], &[(324, 1, 8), (325, 1, tile.len() as u32)]].concat(), 1)
    };
    let mut tile = crafted::zlib(&[7; 256]);
    assert_eq!(read("a.tif", tiff(&tile)).unwrap().array.values(), [7.0; 2]);
    *tile.last_mut().unwrap() ^= 1;
    assert_says(read("a.tif", tiff(&tile)).unwrap_err(), &["a.tif", "cannot be decoded"]);
}

#[test]
fn each_warning_has_its_finding() {
    #[track_caller]
    fn check(findings: &[Finding], warnings: &[String], code: &str, severity: Severity) {
        let [finding] = findings else { panic!("{findings:?}") };
        assert_eq!((finding.code(), finding.severity()), (code, severity));
        assert_eq!(warnings, [format!("{}; {}", finding.cause(), finding.remedy())]);
    }
    let loaded = read("a.npy", npy("'|u1'", "(2,)", &[1, 2, 3])).unwrap();
    check(&loaded.findings, &loaded.warnings, "surplus-bytes", Severity::Warning);

    let desk = Desk::new();
    desk.write("a.txt", "1e-50 2e-50\n3 4\n");
    let table = io::Table::read(desk.path("a.txt")).unwrap();
    check(table.findings(), table.warnings(), "columns-unnamed", Severity::Note);
    let mut source = io::open(desk.path("a.txt")).unwrap();
    assert!(source.findings().is_empty());
    for _ in 0..2 {
        source.read_region(&[0..1, 0..2]).unwrap();
        check(source.findings(), source.warnings(), "underflow", Severity::Warning);
    }

    let tenth = Array::new(&[1], vec![0.1f64]).unwrap();
    let written = io::write(desk.path("b.npy"), &tenth, Default::default()).unwrap();
    check(&written.findings, &written.warnings, "values-rounded", Severity::Note);
}
