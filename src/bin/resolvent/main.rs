//! The `resolvent` command. Each subcommand parses, calls the library, and prints.

mod angles;
mod batch;
mod bench;
mod blur;
mod budget;
mod checkpoint;
mod compare;
mod console;
mod convert;
mod deblur;
mod devices;
mod failure;
mod files;
mod fit;
mod frames;
mod geometry;
mod help;
mod info;
mod light;
mod phantom;
mod problem;
mod progress;
mod project;
mod projections;
mod psf;
mod recon;
mod report;
mod simulate;
mod slabs;
mod solve;
mod solving;
mod tally;
mod team;
mod trust;

use budget::Budget;
use clap::{Args, FromArgMatches, Parser, Subcommand};
use console::Console;
use failure::{Failure, Outcome};
use resolvent::Device;
use std::process::ExitCode;
use team::Team;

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
    Completions(help::Completions),
}

#[derive(Args)]
#[command(next_help_heading = "Everywhere")]
struct Global {
    /// Where to compute: auto, cpu, gpu or gpu:N
    #[arg(long, global = true, default_value = "auto", value_parser = devices::Choice::parse)]
    device: devices::Choice,
    /// CPU threads [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// The most memory to use, such as 8G [default: most of what is free]
    #[arg(long, global = true, value_name = "SIZE", value_parser = budget::parse)]
    memory: Option<u64>,
    /// Print one JSON object on standard output
    #[arg(long, global = true)]
    json: bool,
    /// Print no progress or notes, only warnings and errors
    #[arg(long, short, global = true)]
    quiet: bool,
    /// The seed of anything random
    #[arg(long, global = true, value_name = "N", default_value_t = 0)]
    seed: u64,
}

/// What every subcommand is given.
struct Session {
    console: Console,
    global: Global,
    team: Team,
    /// This process's rank among those on its machine, and their count.
    on_machine: [usize; 2],
    /// The memory that is free for each process, if they have had to agree on it.
    free: Option<u64>,
}

impl Session {
    /// Runs work that cannot be shared, on the first process only.
    fn alone(&mut self, work: impl FnOnce(&mut Self) -> Outcome) -> Outcome {
        let team = std::mem::take(&mut self.team);
        if team.size() > 1 {
            self.console.warn("this input cannot be shared among ranks, so the first does it all");
        }
        let outcome = if team.is_first() { work(self) } else { Ok(()) };
        self.team = team;
        outcome
    }

    fn budget(&self) -> Budget {
        Budget::new(self.global.memory, self.free.unwrap_or_else(resolvent::internal::free_memory))
    }

    fn open_device(&self) -> Outcome<Device> {
        Ok(self.global.device.open(self.on_machine[0])?)
    }
}

fn main() -> ExitCode {
    let parsed = help::command().try_get_matches().and_then(|found| Cli::from_arg_matches(&found));
    let Cli { command, global } = parsed.unwrap_or_else(|error| console::refuse_arguments(&error));
    #[cfg(target_os = "linux")]
    if !matches!(global.device, devices::Choice::Cpu) || matches!(command, Command::Devices) {
        devices::silence_mesa();
    }
    let console = Console::new(global.json, global.quiet);
    let mut session =
        Session { console, global, team: Team::default(), on_machine: [0, 1], free: None };
    let outcome = run(command, &mut session);
    let exit_code = session.console.finish(outcome);
    session.team.leave(exit_code);
    exit_code.into()
}

fn run(command: Command, session: &mut Session) -> Outcome {
    if matches!(command, Command::Deblur(_) | Command::Recon(_)) {
        session.team = Team::join()?;
        session.on_machine = session.team.on_machine();
        // Ranks that planned for different sizes would cut a job differently.
        let free = || {
            session.team.least(resolvent::internal::free_memory() / session.on_machine[1] as u64)
        };
        session.free = (session.team.size() > 1).then(free);
        session.console.is_muted = !session.team.is_first();
        session.console.record("ranks", session.team.size());
    }
    let threads = session.global.threads.map_or_else(|| session.team.threads(), usize::from);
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
        Command::Completions(command) => command.run(session),
    }
}
