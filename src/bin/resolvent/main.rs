//! The `resolvent` command. Each subcommand parses, calls the library, and prints.

mod command_line;
mod commands;
mod console;
#[cfg(target_os = "linux")]
mod environment;
mod failure;
mod flags;
mod help;
mod progress;
mod ranks;
mod record;
mod session;
mod signals;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use commands::*;
use failure::{Failure, Outcome};
use flags::global::Global;
use session::Session;
use std::process::ExitCode;

/// Deblur images and reconstruct tomographic scans, on any GPU or on the CPU.
#[derive(Parser)]
#[command(name = "resolvent", version, max_term_width = 100)]
#[command(after_help = "Example: resolvent deblur photo.png --psf motion:21,30 -o sharp.png")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(Subcommand)]
enum Command {
    Deblur(deblur::Deblur),
    Recon(recon::Recon),
    Solve(solve::Solve),
    Blur(blur::Blur),
    Project(project::Project),
    Fit(fit::Fit),
    Phantom(phantom::Phantom),
    Problem(problem::Problem),
    Psf(psf::Psf),
    Compare(compare::Compare),
    Info(info::Info),
    Convert(convert::Convert),
    /// List the CPU and the GPUs, and say which one is the default.
    #[command(after_help = "Example: resolvent devices --json")]
    Devices,
    Bench(bench::Bench),
    Completions(completions::Completions),
}

fn main() -> ExitCode {
    let parsed = help::arranged(Cli::command()).try_get_matches();
    let parsed = parsed.and_then(|found| Cli::from_arg_matches(&found));
    let Cli { command, global } = parsed.unwrap_or_else(|error| console::refuse_arguments(&error));
    #[cfg(target_os = "linux")]
    environment::complete(&global, matches!(command, Command::Devices));
    signals::handle();
    let mut session = Session::new(global);
    let outcome = run(command, &mut session);
    session.console.judge(outcome.is_err());
    // After a poor verdict the ranks have all finished, so none need be ended by force.
    let cause_to_abort = outcome.as_ref().map_or_else(|failure| failure.exit_code, |()| 0);
    let strictly = if session.is_strict { session.console.require_good() } else { Ok(()) };
    let exit_code = session.console.finish(outcome.and(strictly));
    session.ranks.leave(cause_to_abort);
    exit_code.into()
}

fn run(command: Command, session: &mut Session) -> Outcome {
    if matches!(command, Command::Deblur(_) | Command::Recon(_)) {
        session.join_ranks()?;
    }
    let threads = session.global.threads.map_or_else(|| session.ranks.threads(), usize::from);
    (rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()).map_err(|error| {
        Failure::failed(format!("cannot start threads: {error}; lower --threads"))
    })?;
    match command {
        Command::Deblur(command) => command.run(session),
        Command::Recon(command) => command.run(session),
        Command::Solve(command) => command.run(session),
        Command::Problem(command) => command.run(session),
        Command::Blur(command) => command.run(session),
        Command::Project(command) => command.run(session),
        Command::Fit(command) => command.run(session),
        Command::Phantom(command) => command.run(session),
        Command::Psf(command) => command.run(session),
        Command::Compare(command) => command.run(session),
        Command::Info(command) => command.run(session),
        Command::Convert(command) => command.run(session),
        Command::Devices => devices::run(session),
        Command::Bench(command) => command.run(session),
        Command::Completions(command) => command.run(session, help::arranged(Cli::command())),
    }
}
