//! What a test does when the machine lacks something that it needs.

use std::io::Write;

/// Says that a test was skipped, or fails it where everything is mandatory.
pub fn skip(reason: &str) {
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    assert!(std::env::var_os("RESOLVENT_REQUIRE_ALL").is_none(), "{test} must run, but {reason}");
    // Writing to the stream itself gets past the harness, which hides what passing tests print.
    let _ = writeln!(std::io::stderr(), "SKIPPED {test}: {reason}");
}
