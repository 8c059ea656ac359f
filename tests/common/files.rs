//! A temporary folder, and the arrays that tests put in it.

use resolvent::Array;
use resolvent::io::{self, Encoding, Source};
use std::path::PathBuf;

/// A folder for one test's files, which is removed with it.
pub struct Desk(pub tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn save(&self, name: &str, shape: &[usize], value: impl FnMut(usize) -> f32) {
        let array = Array::new(shape, (0..shape.iter().product()).map(value).collect()).unwrap();
        io::write(self.path(name), &array, io::Encoding::default()).unwrap();
    }

    pub fn load(&self, name: &str) -> Array {
        io::read(self.path(name)).unwrap().array
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }
}

/// An array whose values all differ, and are exact in every type of 16 bits or more.
pub fn ramp(shape: &[usize]) -> Array {
    Array::new(shape, (0..shape.iter().product()).map(|i: usize| i as f32).collect()).unwrap()
}

pub fn save(desk: &Desk, name: &str, array: &Array) {
    io::write(desk.path(name), array, Encoding::default()).unwrap();
}

/// The names in a folder, hidden ones included.
pub fn names(folder: &std::path::Path) -> Vec<String> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<_> = entries.map(|name| name.into_string().unwrap()).collect();
    names.sort();
    names
}

/// Saves each image filled with its own value.
pub fn frames<'a>(desk: &Desk, files: impl IntoIterator<Item = (&'a str, u8)>) {
    for (name, value) in files {
        std::fs::create_dir_all(desk.path(name).parent().unwrap()).unwrap();
        desk.save(name, &[2, 3], |_| value.into());
    }
}

pub fn values(source: &mut Source) -> Vec<u8> {
    assert_eq!(source.shape()[1..], [2, 3]);
    source.read().unwrap().values().iter().step_by(6).map(|&value| value as u8).collect()
}
