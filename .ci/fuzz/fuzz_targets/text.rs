//! Text, as an array of numbers such as a list of angles, and as a table with named columns.

#![no_main]

use resolvent::io::Table;
use resolvent_fuzz::{explained, read_array, save};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = save("input.csv", bytes);
    read_array(&path);
    explained(Table::read_without_gaps(&path, &[] as &[&str], &["x", "y"]), &path);
    if let Some(table) = explained(Table::read(&path), &path) {
        for name in table.names().iter().take(8) {
            if let Some(values) = explained(table.column(name), &path) {
                assert_eq!(values.len(), table.lines().len());
                assert!(values.iter().all(|value| value.is_finite()));
            }
        }
    }
});
