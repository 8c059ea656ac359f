//! The order of the help.

use clap::{Arg, Command};

/// For the commands with many flags, those that `-h` shows and that `--help` puts first.
const COMMON: [(&str, &str); 3] = [
    ("deblur", "psf output boundary gamma noise alpha method penalty iterations report strict"),
    (
        "recon",
        "output geometry arc angles center source-origin source-detector pixel size flats darks \
         transmission rings rows method alpha iterations report strict",
    ),
    ("solve", "output noise deviations method penalty alpha min max diagnostics report strict"),
];

pub fn arranged(command: Command) -> Command {
    COMMON.into_iter().fold(command, |command, (name, common)| {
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
