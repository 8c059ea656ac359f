//! HDF5: the reader's crate, and our links, chunks, virtual datasets and scan layouts.

#![no_main]

use resolvent::io;
use resolvent_fuzz::{explained, read_arrays, read_source, save};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = save("input.h5", bytes);
    read_arrays(&path);
    if let Some(scan) = explained(io::open_scan(&path), &path) {
        let views = scan.projections.shape()[0];
        assert!(scan.angles.as_ref().is_none_or(|angles| angles.len() == views));
        scan.sources().for_each(|source| read_source(source.clone(), &path));
    }
});
