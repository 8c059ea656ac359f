//! Where a job's numbers come from.

use crate::base::{Array, Error, Result};
use crate::io::{self, ScanFile, Source};
use std::path::{Path, PathBuf};

/// What a job reads. Make one with `into()` from any of these:
///
/// | From | It is |
/// |---|---|
/// | A path | Whatever [`io::open`] takes. A PSF may also be a description, such as `disk:3` |
/// | An [`Array`] | Numbers in memory |
/// | A [`Source`] | An open file, or your own reader from [`Source::from_fn`] |
/// | A [`ScanFile`] | Projections with their flats, darks and angles |
/// | A `Vec<PathBuf>` | A batch for `deblur` or `recon`, whose output is then a folder |
#[derive(Clone)]
pub struct Input(Origin);

#[derive(Clone)]
enum Origin {
    Paths(Vec<PathBuf>),
    Open(Box<ScanFile>),
}

/// Stored checkpoints hold this text, so it shows nothing of the type's insides.
impl std::fmt::Debug for Input {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.name().fmt(f)
    }
}

macro_rules! inputs_from {
    ($($value:ident: $type:ty => $input:expr,)*) => {$(
        impl From<$type> for Input {
            fn from($value: $type) -> Self {
                $input
            }
        }
    )*};
}

inputs_from! {
    paths: Vec<PathBuf> => Self(Origin::Paths(paths)),
    path: PathBuf => vec![path].into(),
    path: &PathBuf => path.clone().into(),
    path: &Path => path.to_owned().into(),
    path: &str => PathBuf::from(path).into(),
    path: String => PathBuf::from(path).into(),
    scan: ScanFile => Self(Origin::Open(Box::new(scan))),
    source: Source => ScanFile::new(source).into(),
    array: Array => Source::from_array(array).into(),
}

impl Input {
    /// Empty for numbers that the caller supplied.
    pub(crate) fn paths(&self) -> &[PathBuf] {
        match &self.0 {
            Origin::Paths(paths) => paths,
            Origin::Open(_) => &[],
        }
    }

    /// What messages call it.
    pub(crate) fn name(&self) -> &Path {
        let file = match &self.0 {
            Origin::Paths(paths) => paths.first(),
            Origin::Open(scan) => scan.projections.files().first(),
        };
        file.map_or(Path::new("the array"), PathBuf::as_path)
    }

    /// Names it in the errors that its contents cause.
    pub(crate) fn blame(&self) -> impl Fn(Error) -> Error {
        |error| error.blame(self.name())
    }

    /// An error in its contents.
    pub(crate) fn fault(&self, message: impl std::fmt::Display) -> Error {
        Error::data(message).in_file(self.name())
    }

    /// `is_scan` asks for the flats, darks and angles that are stored with it too.
    pub(super) fn open(&self, is_scan: bool) -> Result<ScanFile> {
        match (&self.0, self.paths()) {
            (Origin::Open(scan), _) => Ok((**scan).clone()),
            (_, [path]) if is_scan => io::open_scan(path),
            (_, [path]) => io::open(path).map(ScanFile::new),
            (_, paths) => Err(Error::settings(format!(
                "{} paths were given for one array; give one, or a pattern for a stack",
                paths.len()
            ))),
        }
    }
}
