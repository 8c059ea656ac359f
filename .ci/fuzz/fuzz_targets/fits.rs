//! FITS: headers, units and scales.

#![no_main]

use resolvent_fuzz::{read_arrays, save};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| read_arrays(&save("input.fits", bytes)));
