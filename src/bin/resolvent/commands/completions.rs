//! `resolvent completions`

use crate::failure::Outcome;
use crate::session::Session;
use clap::Args;
use clap_complete::Shell;
use std::io::Write;

/// Print a script with which a shell completes this command's words.
#[derive(Args)]
#[command(after_help = "Example: resolvent completions bash > resolvent.bash")]
pub struct Completions {
    /// Which shell
    shell: Shell,
}

impl Completions {
    pub fn run(self, session: &mut Session, mut command: clap::Command) -> Outcome {
        // The generator would panic on a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "resolvent", &mut script);
        if session.console.wants_json() {
            session.console.record("script", String::from_utf8_lossy(&script));
        } else {
            let _ = std::io::stdout().write_all(&script);
        }
        Ok(())
    }
}
