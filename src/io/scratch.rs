//! Temporary files for what is unpacked once and read many times.

use std::fs::File;

/// A file without a name, which goes when it is closed.
pub(super) fn file() -> std::io::Result<File> {
    // `/tmp` is often held in memory, and `/var/tmp` is not.
    if cfg!(unix)
        && std::env::var_os("TMPDIR").is_none()
        && let Ok(file) = tempfile::tempfile_in("/var/tmp")
    {
        return Ok(file);
    }
    tempfile::tempfile()
}
