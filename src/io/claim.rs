//! Keeping other runs away from an output, by a lock on a hidden file beside it. The system lets go
//! of a lock when its process ends, so a kill leaves nothing locked.

use super::atomic::{discard, hidden_stem, register, sweep};
use crate::base::{Error, Result, say};
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

/// The sole right to write an output, until it is dropped.
pub(crate) struct Claim {
    path: PathBuf,
    _locked: File,
}

impl Claim {
    /// `None` where no lock can be had. Some file systems have none, and a folder that cannot be
    /// written is reported by the writer.
    pub fn new(output: &Path) -> Result<Option<Self>> {
        let stem = hidden_stem(output);
        let path = stem.with_extension("lock");
        loop {
            let made = File::create_new(&path);
            let is_new = made.is_ok();
            let opened = made.or_else(|_| File::options().write(true).open(&path));
            // Another user's file can be locked without the right to write it.
            let Ok(file) = opened.or_else(|_| File::open(&path)) else { return Ok(None) };
            match file.try_lock() {
                Ok(()) if is_at(&file, &path) => {
                    // Only a run that was killed leaves its lock file, so no other needs a search.
                    if !is_new {
                        sweep(&stem);
                    }
                    register(&path);
                    return Ok(Some(Self { path, _locked: file }));
                }
                // Its holder removed it in the meantime.
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => {
                    let remedy = say!("wait for that to end, or give `output` another name");
                    let message = format!("another run is writing it; {remedy}");
                    return Err(Error::file(message).in_file(output));
                }
                Err(TryLockError::Error(_)) => {
                    let _ = is_new.then(|| fs::remove_file(&path));
                    return Ok(None);
                }
            }
        }
    }
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    path.metadata().is_ok_and(|named| file.metadata().map_or(true, |own| own.ino() == named.ino()))
}

#[cfg(not(unix))]
fn is_at(_: &File, path: &Path) -> bool {
    path.exists()
}

impl Drop for Claim {
    fn drop(&mut self) {
        discard(&self.path);
    }
}
