//! What the fuzz targets share: bytes go into a file, which is read in each way that a user can.

use resolvent::io::{self, Source};
use resolvent::{Error, Result};
use std::backtrace::Backtrace;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use tempfile::TempDir;

/// Of an array with more values than this, only the last is read.
const MOST_VALUES: f64 = 1e5;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
    // Coverage repeats only on one thread.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let folder = tempfile::tempdir().unwrap();
    abort_on_own_panics(folder.path());
    folder
});

/// The library turns a reader's panic into an error. That is the remedy for other crates' panics,
/// but would hide its own. A panic that it fails to catch aborts in libFuzzer, wherever it began.
fn abort_on_own_panics(folder: &Path) {
    // The first read installs the library's hook, which this one must come after.
    let first = folder.join("first.txt");
    std::fs::write(&first, "1").unwrap();
    io::read(first).unwrap();
    std::panic::set_hook(Box::new(|panic| {
        if !is_foreign(panic.location().map_or("", |place| place.file())) {
            eprintln!("{panic}");
            std::process::abort();
        }
    }));
}

/// Whether the present panic, raised in this source file, is another crate's.
fn is_foreign(file: &str) -> bool {
    let is_under = |file: &str, folder: &str| Path::new(file).iter().any(|part| part == folder);
    if !is_under(file, "library") {
        return is_under(file, "registry");
    }
    // The standard library panics on behalf of its caller, whose frame follows those of the hook.
    let trace = Backtrace::force_capture().to_string();
    let files = trace.lines().filter_map(|line| line.trim_start().strip_prefix("at "));
    let mut callers = files.skip_while(|file| !file.contains("panicking.rs"));
    callers.find(|file| !is_under(file, "library")).is_some_and(|file| is_under(file, "registry"))
}

/// Puts the bytes in a file of this name, in a scratch folder.
pub fn save(name: &str, bytes: &[u8]) -> PathBuf {
    let path = FOLDER.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    path
}

/// The value, or else nothing once the error is seen to name the file and to give a remedy.
pub fn explained<T>(outcome: Result<T>, path: &Path) -> Option<T> {
    let check = |error: &Error| {
        let (message, name) = (error.to_string(), path.file_name().unwrap().to_string_lossy());
        assert!(message.contains(&*name) && message.contains("; "), "unclear error: {message}");
    };
    outcome.inspect_err(check).ok()
}

/// Reads an array and its last value, which must agree.
pub fn read_source(mut source: Source, path: &Path) {
    let shape = source.shape().to_vec();
    assert!(!shape.is_empty() && !shape.contains(&0), "an empty array was opened");
    let is_small = shape.iter().map(|&side| side as f64).product::<f64>() <= MOST_VALUES;
    let corner: Vec<_> = shape.iter().map(|&side| side - 1..side).collect();
    if !is_small {
        // These are decoded whole, whatever the region.
        use io::Format::{Jpeg, Mat, MatrixMarket, Npz, Png};
        if !matches!(source.format(), Jpeg | Mat | MatrixMarket | Npz | Png) {
            explained(source.read_region(&corner), path);
        }
        return;
    }
    let last = explained(source.read_region(&corner), path);
    explained(source.read_matrix(), path);
    if let (Some(last), Some(whole)) = (last, explained(source.load(), path)) {
        assert_eq!(whole.array.shape(), shape);
        let (alone, within) = (last.values()[0], *whole.array.values().last().unwrap());
        assert!(alone == within || alone.is_nan() && within.is_nan(), "{alone} is not {within}");
    }
}

/// Reads the array of a file.
pub fn read_array(path: &Path) {
    if let Some(source) = explained(io::open(path), path) {
        read_source(source, path);
    }
}

/// Reads a file without naming an array, and then the first few arrays that it lists.
pub fn read_arrays(path: &Path) {
    read_array(path);
    for entry in explained(io::list(path), path).iter().flatten().take(4) {
        let named = format!("{}:{}", path.display(), entry.name);
        if let Some(source) = explained(io::open(named), path) {
            read_source(source, path);
        }
    }
}
