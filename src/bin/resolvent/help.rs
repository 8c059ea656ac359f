//! The order of the help, and `resolvent completions`.

use crate::Cli;
use crate::failure::Outcome;
use clap::{Arg, Args, CommandFactory};
use clap_complete::Shell;
use std::io::Write;

/// For the commands with many flags, those that `-h` shows and that `--help` puts first.
const COMMON: [(&str, &str); 3] = [
    ("deblur", "psf output boundary gamma noise alpha method penalty iterations report"),
    (
        "recon",
        "output geometry arc angles center source-origin source-detector pixel size flats darks \
         transmission rings rows method alpha iterations report",
    ),
    ("solve", "output noise deviations method penalty alpha min max diagnostics report"),
];

pub fn command() -> clap::Command {
    COMMON.into_iter().fold(Cli::command(), |command, (name, common)| {
        command.mut_subcommand(name, |job| job.mut_args(|flag| placed(flag, common)))
    })
}

fn placed(flag: Arg, common: &str) -> Arg {
    let Some(long) = flag.get_long() else { return flag };
    match common.split_whitespace().position(|name| name == long) {
        Some(place) => flag.help_heading(None).display_order(place),
        None if flag.get_help_heading().is_none() => {
            flag.help_heading("Input and output").hide_short_help(true)
        }
        None => flag.hide_short_help(true),
    }
}

/// Print a script with which a shell completes this command's words.
#[derive(Args)]
#[command(after_help = "Example: resolvent completions bash > resolvent.bash")]
pub struct Completions {
    /// Which shell
    shell: Shell,
}

impl Completions {
    pub fn run(self, session: &mut crate::Session) -> Outcome {
        // The generator would panic on a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command(), "resolvent", &mut script);
        if session.console.wants_json() {
            session.console.record("script", String::from_utf8_lossy(&script));
        } else {
            let _ = std::io::stdout().write_all(&script);
        }
        Ok(())
    }
}
