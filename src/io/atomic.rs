//! Writing a file, or a series of them, so that it appears whole or not at all.

use super::unwritable;
use crate::base::{Error, Result};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

const PREFIX: &str = ".resolvent-";
const SUFFIX: &str = ".part";

/// The temporary files and folders of this process. It is held while any is made or moved.
static TEMPORARY: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn temporary() -> MutexGuard<'static, Vec<PathBuf>> {
    TEMPORARY.lock().unwrap_or_else(PoisonError::into_inner)
}

fn remove(path: &Path) {
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

/// Has [`abandon_and_exit`] remove a file.
pub(super) fn register(path: &Path) {
    temporary().push(path.to_owned());
}

/// Removes a temporary file or folder.
pub(super) fn discard(path: &Path) {
    let mut all = temporary();
    all.retain(|other| other != path);
    remove(path);
}

/// Removes the outputs that this process has begun and not finished, and ends it with this code.
/// It is for a handler of Ctrl-C that runs on a thread of its own. Checkpoints stay.
pub fn abandon_and_exit(code: i32) -> ! {
    let all = temporary();
    all.iter().for_each(|path| remove(path));
    std::process::exit(code)
}

/// Removes the parts that a killed run left, among those whose paths begin like this.
pub(super) fn sweep(stem: &Path) {
    let start = stem.file_name().unwrap_or_default().to_string_lossy();
    let is_part = |name: &str| name.starts_with(&*start) && name.ends_with(SUFFIX);
    for entry in folder_of(stem).read_dir().into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(is_part) {
            remove(&entry.path());
        }
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// How the path of each hidden file that serves an output begins. A series may go into a folder
/// that does not exist yet, and its hidden files then lie beside that folder.
pub(super) fn hidden_stem(output: &Path) -> PathBuf {
    let (folder, mut hash) = (folder_of(output), flate2::Crc::new());
    let home = if folder.exists() { folder } else { folder_of(folder) };
    // The output's own name may be too long to add to.
    for name in [folder.file_name().filter(|_| home != folder), output.file_name()] {
        hash.update(name.unwrap_or_default().as_encoded_bytes());
    }
    home.join(format!("{PREFIX}{:08x}", hash.sum()))
}

pub(super) fn require_replaceable(path: &Path) -> Result<()> {
    if path.exists() && !path.is_file() {
        return Err(Error::file("exists and is not a plain file; choose another name"));
    }
    Ok(())
}

/// An unfinished file or folder, under a name of its own.
pub(super) struct Part {
    pub path: PathBuf,
    /// Whether it is kept after a failure, so that a later run can resume it.
    is_kept: bool,
}

impl Part {
    fn temporary<T>(stem: &Path, make: fn(&Path) -> io::Result<T>) -> Result<(Self, T)> {
        let (mut all, prefix) = (temporary(), stem.file_name().unwrap_or_default());
        let made = (tempfile::Builder::new().prefix(prefix).suffix(SUFFIX))
            .disable_cleanup(true)
            .make_in(folder_of(stem), make)
            .map_err(|error| unwritable(error.kind()))?;
        all.push(made.path().to_owned());
        Ok((Self { path: made.path().to_owned(), is_kept: false }, made.into_file()))
    }

    /// A file that will become `path`. Unless it is given a name, it is temporary, and lies in the
    /// same folder so that renaming it is atomic.
    pub fn file(path: &Path, name: Option<&Path>) -> Result<(Self, File)> {
        require_replaceable(path)?;
        let Some(name) = name else {
            let stem = folder_of(path).join(hidden_stem(path).file_name().unwrap_or_default());
            // Unlike the default, `create_new` gives the permissions of any other new file.
            return Self::temporary(&stem, |path| File::create_new(path));
        };
        let file = File::options().read(true).write(true).create(true).truncate(false).open(name);
        Ok((Self { path: name.to_owned(), is_kept: true }, file.map_err(unwritable)?))
    }

    /// A folder for the files of a series, whose own folder need not exist as long as its parent does.
    pub fn folder(series: &Path, name: Option<&Path>) -> Result<Self> {
        if let Some(name) = name {
            fs::create_dir_all(name).map_err(unwritable)?;
            return Ok(Self { path: name.to_owned(), is_kept: true });
        }
        Ok(Self::temporary(&hidden_stem(series), |path| fs::create_dir(path))?.0)
    }

    pub fn rename(self, path: &Path) -> Result<()> {
        fs::rename(&self.path, path).map_err(unwritable)
    }

    /// Moves these files into `folder`. If one cannot be moved, the folder is put back as it was.
    pub fn move_into(mut self, folder: &Path, names: &[String]) -> Result<()> {
        if !folder.exists() {
            // A run that was killed and resumed may have left half a slice.
            sweep(&self.path.join(PREFIX));
            return self.rename(folder);
        }
        let _no_exit_midway = temporary();
        let (mut moves, mut done) = (Vec::new(), 0);
        for name in names {
            let target = folder.join(name);
            require_replaceable(&target).map_err(|error| error.in_file(name))?;
            if target.exists() {
                moves.push((target.clone(), self.path.join(format!("{name}.old"))));
            }
            moves.push((self.path.join(name), target));
        }
        let moved =
            moves.iter().try_for_each(|(from, to)| fs::rename(from, to).map(|()| done += 1));
        match moved {
            Ok(()) => self.is_kept = false,
            Err(_) => moves[..done].iter().rev().for_each(|(from, to)| drop(fs::rename(to, from))),
        }
        moved.map_err(unwritable)
    }
}

impl Drop for Part {
    fn drop(&mut self) {
        if !self.is_kept {
            discard(&self.path);
        }
    }
}

pub(crate) fn check(path: &Path) -> Result<()> {
    Part::file(path, None).map(drop)
}

#[cfg(feature = "report")]
pub(crate) fn replace<T>(
    path: &Path,
    fill: impl FnOnce(&mut io::BufWriter<File>) -> Result<T>,
) -> Result<T> {
    let (part, file) = Part::file(path, None)?;
    let mut writer = io::BufWriter::with_capacity(1 << 18, file);
    let outcome = fill(&mut writer)?;
    drop(writer.into_inner().map_err(unwritable)?);
    part.rename(path)?;
    Ok(outcome)
}
