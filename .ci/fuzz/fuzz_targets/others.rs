//! The formats that other crates decode: `.npy`, `.npz`, PNG and JPEG. The first bytes say which.

#![no_main]

use resolvent_fuzz::{read_arrays, save};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| read_arrays(&save("input.npy", bytes)));
