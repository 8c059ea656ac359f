//! Matrix Market, plain or gzipped, in each encoding.

#![no_main]

use resolvent_fuzz::{read_array, save};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| read_array(&save("input.mtx", bytes)));
