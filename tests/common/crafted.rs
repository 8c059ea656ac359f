//! Files that no sound writer would make, built from bytes.

use flate2::Compression;
use flate2::write::ZlibEncoder;
use rust_hdf5::H5File;
use std::io::Write;

pub fn zlib(bytes: &[u8]) -> Vec<u8> {
    let mut stream = ZlibEncoder::new(Vec::new(), Compression::fast());
    stream.write_all(bytes).unwrap();
    stream.finish().unwrap()
}

pub fn words(numbers: &[u32]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

/// `data` from byte 8 on, and then equal pages. Each tag has its count and its value or offset.
pub fn tiff(data: &[u8], tags: &[(u16, u32, u32)], pages: usize) -> Vec<u8> {
    let mut file = [b"II*\0", &words(&[8 + data.len() as u32])[..], data].concat();
    for page in 1..=pages {
        file.extend((tags.len() as u16).to_le_bytes());
        for &(tag, count, value) in tags {
            let kind = if tag == 270 { 2 } else { 4 };
            file.extend(words(&[u32::from(tag) | kind << 16, count, value]));
        }
        file.extend(words(&[if page < pages { file.len() as u32 + 4 } else { 0 }]));
    }
    file
}

pub fn npy(descr: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let text = format!("{{'descr': {descr}, 'fortran_order': False, 'shape': {shape}}}\n");
    [b"\x93NUMPY\x01\0", &(text.len() as u16).to_le_bytes()[..], text.as_bytes(), data].concat()
}

/// One row of two 16-bit integers, 1 and 2. These cards come first, and so win.
pub fn fits(cards: &[&str]) -> Vec<u8> {
    let usual = ["BITPIX  = 16", "NAXIS   = 2", "NAXIS1  = 2", "NAXIS2  = 1", "END"];
    let cards = ["SIMPLE  = T"].iter().chain(cards).chain(&usual);
    let head: String = cards.map(|card| format!("{card:80}")).collect();
    [format!("{head:2880}").as_bytes(), &[0, 1, 0, 2, 0, 0, 0, 0]].concat()
}

pub fn mat_element(kind: u32, bytes: &[u8]) -> Vec<u8> {
    let padding = vec![0; bytes.len().next_multiple_of(8) - bytes.len()];
    [&words(&[kind, bytes.len() as u32]), bytes, &padding].concat()
}

pub fn mat_variable(class: u32, shape: &[u32], name: &str, rest: &[u8]) -> Vec<u8> {
    let head = [(6, words(&[class, 0])), (5, words(shape)), (1, name.into())];
    mat_element(14, &[&head.map(|(kind, bytes)| mat_element(kind, &bytes)).concat(), rest].concat())
}

/// A struct whose `count` fields are all called `f` and hold `field`.
pub fn mat_struct(name: &str, field: &[u8], count: usize) -> Vec<u8> {
    let names = [mat_element(5, &words(&[1])), mat_element(1, &b"f".repeat(count))].concat();
    mat_variable(2, &[1, 1], name, &[names, field.repeat(count)].concat())
}

pub fn mat(variable: &[u8]) -> Vec<u8> {
    let packed = zlib(variable);
    [&[b' '; 124], &b"\0\x01IM"[..], &words(&[15, packed.len() as u32]), &packed].concat()
}

pub fn hdf5(fill: impl FnOnce(&H5File) -> rust_hdf5::Result<()>) -> Vec<u8> {
    let desk = super::files::Desk::new();
    let file = H5File::create(desk.path("a.h5")).unwrap();
    fill(&file).unwrap();
    file.close().unwrap();
    desk.bytes("a.h5")
}
