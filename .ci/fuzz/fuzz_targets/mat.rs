//! MATLAB's files: variables, structs and sparse matrices.

#![no_main]

use resolvent_fuzz::{read_arrays, save};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| read_arrays(&save("input.mat", bytes)));
