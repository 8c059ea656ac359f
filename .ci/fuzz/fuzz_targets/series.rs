//! The names of a series. Each line is the name of one image.

#![no_main]

use resolvent::{Array, io};
use resolvent_fuzz::{explained, read_source};

libfuzzer_sys::fuzz_target!(|names: &str| {
    let (folder, pixel) = (tempfile::tempdir().unwrap(), Array::new(&[1, 1], vec![1f32]).unwrap());
    let first = folder.path().join(".first.npy");
    io::write(&first, &pixel, io::Encoding::default()).unwrap();
    for name in names.lines().filter(|name| !name.contains(['/', '\\', ':'])).take(32) {
        // The file system may refuse a name, or have it already.
        let _ = std::fs::hard_link(&first, folder.path().join(format!("{name}.npy")));
    }
    if let Some(source) = explained(io::open(folder.path()), folder.path()) {
        read_source(source, folder.path());
    }
});
