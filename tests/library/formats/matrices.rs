//! Matrix Market files as editors save them.

use super::{Desk, assert_says};
use flate2::write::GzEncoder;
use resolvent::io;
use std::io::Write;

fn read(bytes: impl AsRef<[u8]>) -> resolvent::Result<Vec<f64>> {
    let desk = Desk::new();
    desk.write("a.mtx", bytes);
    Ok(io::open(desk.path("a.mtx"))?.read_matrix()?.to_dense()?.into_owned())
}

#[test]
fn every_encoding_and_line_end_gives_the_same_matrix() {
    // The comments outlast the reader's buffers.
    let comments = "% é\n".repeat(20_000);
    let text = format!("%%MatrixMarket matrix coordinate real general\n{comments}1 2 1\n\n1 2 3");
    for ending in ["\n", "\r\n", "\r"] {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{}", text.replace('\n', ending));
            let [little, big]: [Vec<u8>; 2] = [u16::to_le_bytes, u16::to_be_bytes]
                .map(|bytes| text.encode_utf16().flat_map(bytes).collect());
            let mut packed = GzEncoder::new(Vec::new(), flate2::Compression::fast());
            packed.write_all(&little).unwrap();
            for bytes in [text.clone().into_bytes(), little, big, packed.finish().unwrap()] {
                assert_eq!(read(bytes).unwrap(), [0.0, 3.0]);
            }
            assert_says(read(text + "x").unwrap_err(), &["line 20004", "'3x'"]);
        }
    }
}

#[test]
fn a_skew_matrix_has_nothing_on_its_diagonal() {
    let text = "%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n";
    assert_eq!(read(format!("{text}2 1 5")).unwrap(), [0.0, -5.0, 5.0, 0.0]);
    assert_says(read(format!("{text}2 2 5")).unwrap_err(), &["a.mtx", "line 3", "diagonal"]);
}
