//! The flag of the subcommands that end with a verdict.

use clap::Args;

#[derive(Args)]
pub struct Judging {
    /// Exit with 1 unless the verdict is good. The result is still written
    #[arg(long)]
    pub strict: bool,
}
