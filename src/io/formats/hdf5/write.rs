//! Writing a file whose only dataset, `/data`, lies whole after the headers.
//!
//! The HDF5 crate's writer does not say where it puts the samples, and slabs from several runs or
//! processes need to know. The structures are those of the format's version 1.8.

use crate::io::formats::spec::{FileLayout, Header};
use crate::io::{Kind, Sample};
use rust_hdf5::format::checksum::checksum_metadata;

const DATASPACE: u8 = 1;
const LINK_INFO: u8 = 2;
const DATATYPE: u8 = 3;
const FILL_VALUE: u8 = 5;
const LINK: u8 = 6;
const DATA_LAYOUT: u8 = 8;
const GROUP_INFO: u8 = 10;
const ATTRIBUTE: u8 = 12;

const NOWHERE: [u8; 8] = [0xff; 8];
const SUPERBLOCK_LEN: u64 = 48;

type Message = (u8, Vec<u8>);

fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(checksum_metadata(&bytes).to_le_bytes());
    bytes
}

fn object_header(messages: &[Message]) -> Vec<u8> {
    let framed = |(kind, body): &Message| {
        [&[*kind][..], &(body.len() as u16).to_le_bytes(), &[0], body].concat()
    };
    let body: Vec<_> = messages.iter().flat_map(framed).collect();
    with_checksum([&b"OHDR\x02\x02"[..], &(body.len() as u32).to_le_bytes(), &body].concat())
}

fn dataspace(shape: &[usize]) -> Vec<u8> {
    let head = [2, shape.len() as u8, 0, u8::from(!shape.is_empty())];
    head.into_iter().chain(shape.iter().flat_map(|&side| (side as u64).to_le_bytes())).collect()
}

fn datatype(sample: Sample) -> Vec<u8> {
    let (size, bits) = (sample.size() as u8, 8 * sample.size() as u8);
    if !sample.is_float() {
        let sign = if sample.kind() == Kind::Signed { 8 } else { 0 };
        return vec![0x10, sign, 0, 0, size, 0, 0, 0, 0, 0, bits, 0];
    }
    let exponent = match size {
        2 => 5,
        4 => 8,
        _ => 11,
    };
    let (mantissa, bias) = (bits - 1 - exponent, (1u32 << (exponent - 1)) - 1);
    let fields =
        [0x11, 0x20, bits - 1, 0, size, 0, 0, 0, 0, 0, bits, 0, mantissa, exponent, 0, mantissa];
    [&fields[..], &bias.to_le_bytes()].concat()
}

fn attribute(name: &str, datatype: &[u8], shape: &[usize], value: &[u8]) -> Message {
    let space = dataspace(shape);
    let lens = [name.len() + 1, datatype.len(), space.len()].map(|len| (len as u16).to_le_bytes());
    let parts =
        [&[3, 0], lens.as_flattened(), &[0], name.as_bytes(), &[0], datatype, &space, value];
    (ATTRIBUTE, parts.concat())
}

fn text(name: &str, text: &str) -> Message {
    let value = format!("{text:.8100}\0");
    let utf8_string = [[0x13, 0x10, 0, 0], (value.len() as u32).to_le_bytes()];
    attribute(name, utf8_string.as_flattened(), &[], value.as_bytes())
}

fn dataset(header: &Header, start: u64) -> Vec<u8> {
    let contiguous = [&[3, 1][..], &start.to_le_bytes(), &header.data_len().to_le_bytes()].concat();
    let mut messages = vec![
        (DATASPACE, dataspace(&header.shape)),
        (DATATYPE, datatype(header.sample)),
        // Room is set aside at once, and nothing is filled in.
        (FILL_VALUE, vec![3, 0b0101]),
        (DATA_LAYOUT, contiguous),
        text("history", &header.history),
    ];
    let axes = if header.has_channels { Some("YXS") } else { header.metadata.axes() };
    messages.extend(axes.map(|axes| text("axis_order", axes)));
    if let Some(size) = &header.metadata.pixel_size {
        let sides: Vec<_> =
            size.z.into_iter().chain([size.y, size.x]).map(f64::to_le_bytes).collect();
        let double = datatype(Sample::F64);
        messages.push(attribute("pixel_size", &double, &[sides.len()], sides.as_flattened()));
        messages.push(text("pixel_size_units", &size.unit));
    }
    object_header(&messages)
}

fn root(dataset: u64) -> Vec<u8> {
    object_header(&[
        (LINK_INFO, [&[0, 0][..], &NOWHERE, &NOWHERE].concat()),
        (GROUP_INFO, vec![0, 0]),
        (LINK, [&b"\x01\0\x04data"[..], &dataset.to_le_bytes()].concat()),
    ])
}

pub(super) fn layout(header: &Header) -> FileLayout {
    let dataset_at = SUPERBLOCK_LEN + root(0).len() as u64;
    let start = (dataset_at + dataset(header, 0).len() as u64).next_multiple_of(64);
    let addresses =
        [[0; 8], NOWHERE, (start + header.data_len()).to_le_bytes(), SUPERBLOCK_LEN.to_le_bytes()];
    let superblock =
        with_checksum([b"\x89HDF\r\n\x1a\n\x02\x08\x08\0", addresses.as_flattened()].concat());
    let mut head = [superblock, root(dataset_at), dataset(header, start)].concat();
    head.resize(start as usize, 0);
    FileLayout::after(head)
}
