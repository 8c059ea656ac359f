//! The file formats: against their Python libraries, on bad files, and as the command uses them.

mod crafted;
mod damaged;
mod doubtful;
mod limits;
mod matrices;
mod numbers;
pub mod peers;
mod reading;
mod series;
mod supplied;
mod tables;
mod writing;

use resolvent::Array;
use resolvent::io::{self, Encoding};

/// An array whose values all differ, and are exact in every type of 16 bits or more.
fn ramp(shape: &[usize]) -> Array {
    Array::new(shape, (0..shape.iter().product()).map(|i: usize| i as f32).collect()).unwrap()
}

fn save(desk: &crate::Desk, name: &str, array: &Array) {
    io::write(desk.path(name), array, Encoding::default()).unwrap();
}

#[track_caller]
fn assert_says(text: impl ToString, words: &[&str]) {
    let text = text.to_string();
    assert!(words.iter().all(|word| text.contains(word)), "{words:?} are not all in: {text}");
}

/// The names in a folder, hidden ones included.
fn names(folder: &std::path::Path) -> Vec<String> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<_> = entries.map(|name| name.into_string().unwrap()).collect();
    names.sort();
    names
}
