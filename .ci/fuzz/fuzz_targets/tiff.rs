//! TIFF: directories, descriptions, strips, tiles and codecs.

#![no_main]

use resolvent_fuzz::{read_arrays, save};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| read_arrays(&save("input.tif", bytes)));
