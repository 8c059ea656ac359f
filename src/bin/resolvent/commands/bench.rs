//! `resolvent bench`

use crate::command_line::flag;
use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::flags::global::DeviceChoice;
use crate::session::Session;
use clap::Args;
use resolvent::bench::{self, Case, Measurement, Scale, Unit};
use resolvent::pipeline::figure;
use resolvent::{Device, DeviceKind, Finding};
use serde_json::{Value, json};

/// How long a kernel is repeated for.
const SECONDS: f64 = 0.2;
const ITERATIONS: usize = 3;
/// The relative distances from the CPU's result that rounding explains.
const KERNEL_TOLERANCE: f64 = 1e-4;
const ITERATION_TOLERANCE: f64 = 1e-3;
/// Interpolating between two values takes two multiply-adds.
const OPERATIONS_PER_UPDATE: f64 = 4.0;

/// Time every kernel and method on each device, and check the GPUs' results against the CPU's.
#[derive(Args)]
#[command(after_help = "Example: resolvent bench --json > speed.json")]
pub struct Bench {
    /// Only the rows whose names have one of these words, such as fan or cgls
    #[arg(value_name = "WORD")]
    words: Vec<String>,
    /// Use small problems. A software adapter always does
    #[arg(long)]
    quick: bool,
}

impl Bench {
    pub fn run(self, session: &mut Session) -> Outcome {
        let all = bench::cases(Scale::Small);
        let is_unknown = |word: &&String| !all.iter().any(|case| has_word(case, word));
        if let Some(word) = self.words.iter().find(is_unknown) {
            return Err(Failure::usage(format!(
                "no row is named '{word}'; give a kernel or a method, such as blur, cone or cgls"
            )));
        }
        let devices = match session.global.device {
            DeviceChoice::Auto => [Device::cpu()]
                .into_iter()
                .chain((0..Device::gpus().len()).map(Device::gpu))
                .collect(),
            _ => vec![Ok(session.open_device()?)],
        };
        let (console, mut tables, mut faults) = (&mut session.console, Vec::new(), Vec::new());
        for device in devices {
            match device {
                Ok(device) => tables.push(self.table(console, &device, &mut faults)?),
                Err(error) => faults.push(error.spelled(flag).to_string()),
            }
        }
        console.record("version", env!("CARGO_PKG_VERSION"));
        console.record("system", [std::env::consts::OS, std::env::consts::ARCH].join(" "));
        console.record("devices", tables);
        for fault in &faults {
            console.find(&Finding::warning("device-check-failed", fault, "avoid that device"));
        }
        match faults.len() {
            0 => Ok(()),
            count => Err(Failure::failed(format!(
                "{count} of the checks failed; do that work on the CPU (--device cpu)"
            ))),
        }
    }

    fn table(
        &self,
        console: &mut Console,
        device: &Device,
        faults: &mut Vec<String>,
    ) -> Outcome<Value> {
        let info = device.info();
        let is_software = info.kind == DeviceKind::SoftwareGpu;
        if is_software {
            let cause = format!("{info} runs on the CPU, so its times say nothing of a GPU");
            console.find(&Finding::note("software-gpu", cause, "time a real one"));
        }
        let reference = (info.kind != DeviceKind::Cpu).then(Device::cpu).transpose()?;
        let cases =
            bench::cases(if self.quick || is_software { Scale::Small } else { Scale::Full });
        console.result(format_args!("\n{info}"));
        print(console, ["", "size", "ms", "rate", "of limit", "from CPU"]);
        let (mut limits, mut rows) = (Vec::new(), Vec::new());
        for case in &cases {
            let is_limit = ["copy", "arithmetic"].contains(&case.name());
            if !is_limit && !self.wants(case) {
                continue;
            }
            let (measured, distance) = match self.measure(case, device, reference.as_ref()) {
                Ok(found) => found,
                Err(error) => {
                    let error = error.spelled(flag);
                    faults.push(format!("{} failed on {info}: {error}", case.name()));
                    continue;
                }
            };
            let rate = case.amount().map(|(amount, unit)| (amount / measured.seconds, unit));
            limits.extend(rate.filter(|_| is_limit));
            let share = rate.and_then(|rate| share_of_limit(rate, &limits));
            let tolerance = if rate.is_some() { KERNEL_TOLERANCE } else { ITERATION_TOLERANCE };
            let agrees = distance.map(|distance| distance <= tolerance);
            if agrees == Some(false) {
                faults.push(format!("{} on {info} differs from the CPU's result", case.name()));
            }
            print(
                console,
                [
                    case.name(),
                    case.size(),
                    &figure(1e3 * measured.seconds),
                    &rate.map_or(String::new(), |(rate, unit)| format!("{} {unit}", figure(rate))),
                    &share.map_or(String::new(), |share| format!("{:.0}%", 100.0 * share)),
                    &distance.map_or(String::new(), |distance| format!("{distance:.1e}")),
                ],
            );
            rows.push(json!({
                "name": case.name(),
                "size": case.size(),
                "seconds": measured.seconds,
                "clock": if measured.is_by_device { "device" } else { "host" },
                "rate": rate.map(|rate| rate.0),
                "unit": rate.map(|rate| rate.1.name()),
                "share_of_limit": share,
                "distance_from_cpu": distance,
                "agrees": agrees,
            }));
        }
        Ok(json!({ "kind": info.kind.name(), "name": info.name, "rows": rows }))
    }

    fn wants(&self, case: &Case) -> bool {
        self.words.is_empty() || self.words.iter().any(|word| has_word(case, word))
    }

    /// With the distance from the reference's result, if there is one.
    fn measure(
        &self,
        case: &Case,
        device: &Device,
        reference: Option<&Device>,
    ) -> resolvent::Result<(Measurement, Option<f64>)> {
        let is_kernel = case.amount().is_some();
        let repeats = if is_kernel { 1 } else { ITERATIONS };
        let mut measured = case.measure(device, repeats)?;
        let expected = reference.map(|cpu| case.measure(cpu, repeats)).transpose()?;
        if is_kernel && !self.quick && measured.seconds < SECONDS {
            measured =
                case.measure(device, (SECONDS / measured.seconds).ceil().min(1e4) as usize)?;
        }
        let distance = expected.map(|expected| measured.distance_from(&expected));
        Ok((measured, distance))
    }
}

fn has_word(case: &Case, word: &str) -> bool {
    case.name() == word || case.name().split(' ').any(|part| part == word)
}

fn share_of_limit((rate, unit): (f64, Unit), limits: &[(f64, Unit)]) -> Option<f64> {
    let (rate, unit) = match unit {
        Unit::Updates => (OPERATIONS_PER_UPDATE * rate, Unit::Operations),
        _ => (rate, unit),
    };
    limits.iter().find(|limit| limit.1 == unit).map(|limit| rate / limit.0)
}

fn print(console: &Console, [name, size, time, rate, share, distance]: [&str; 6]) {
    let line = format!("{name:26} {size:24} {time:>8} {rate:>14} {share:>8} {distance:>8}");
    console.result(line.trim_end());
}
