//! Writing a file so that it appears whole or not at all.

use super::unwritable;
use crate::error::{Error, Result};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use tempfile::NamedTempFile;

/// A file that removes itself, in the same folder so that renaming it is atomic.
fn temporary_beside(path: &Path) -> Result<NamedTempFile> {
    if path.exists() && !path.is_file() {
        return Err(Error::file("exists and is not a plain file; choose another name"));
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    // Unlike the default, `create_new` gives the permissions of any other new file.
    (tempfile::Builder::new().prefix(".resolvent-").suffix(".part"))
        .make_in(folder, |path| File::create_new(path))
        .map_err(|error| unwritable(error.kind()))
}

pub(crate) fn check(path: &Path) -> Result<()> {
    temporary_beside(path).map(drop)
}

pub(crate) fn replace<T>(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<&File>) -> Result<T>,
) -> Result<T> {
    let temporary = temporary_beside(path)?;
    let mut writer = BufWriter::with_capacity(1 << 18, temporary.as_file());
    let outcome = fill(&mut writer)?;
    writer.flush().map_err(unwritable)?;
    drop(writer);
    temporary.persist(path).map_err(|error| unwritable(error.error))?;
    Ok(outcome)
}
