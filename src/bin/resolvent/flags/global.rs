//! The flags that every subcommand takes.

use clap::Args;
use resolvent::pipeline::RunOptions;
use resolvent::{Device, DeviceKind};
use std::path::Path;

#[derive(Args)]
#[command(next_help_heading = "Everywhere")]
pub struct Global {
    /// Where to compute: auto, cpu, gpu or gpu:N
    #[arg(long, global = true, default_value = "auto", value_parser = DeviceChoice::parse)]
    pub device: DeviceChoice,
    /// CPU threads [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// The most memory to use, such as 8G [default: most of what is free]
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_bytes)]
    pub memory: Option<u64>,
    /// Print one JSON object on standard output
    #[arg(long, global = true)]
    pub json: bool,
    /// Print no progress or notes, only warnings and errors
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// The seed of anything random
    #[arg(long, global = true, value_name = "N", default_value_t = 0)]
    pub seed: u64,
}

impl Global {
    /// Refuses work on this many values, at so many bytes each, if `--memory` has no room for it.
    pub fn require_memory(
        &self,
        shape: &[usize],
        each: usize,
        path: &Path,
    ) -> resolvent::Result<()> {
        let mut options = RunOptions::default();
        options.memory = self.memory;
        options.spelling = Some(crate::command_line::flag);
        let bytes = shape.iter().fold(each, |bytes, &len| bytes.saturating_mul(len));
        options.require_memory(bytes as u64, path)
    }
}

/// Reads a size like `512M` or `1.5GB`. Each unit is 1024 of the one before.
fn parse_bytes(text: &str) -> Result<u64, &'static str> {
    let text = text.trim().to_ascii_uppercase();
    let text = text.strip_suffix("IB").or(text.strip_suffix('B')).unwrap_or(&text);
    let power = "KMGT".chars().position(|unit| text.ends_with(unit)).map_or(0, |unit| unit + 1);
    let number: Option<f64> = text[..text.len() - power.min(1)].trim().parse().ok();
    let bytes = number.map(|number| number * 1024f64.powi(power as i32));
    bytes
        .filter(|bytes| (1.0..1e18).contains(bytes))
        .map(|bytes| bytes as u64)
        .ok_or("write a size like 512M or 8G")
}

#[derive(Clone, Copy)]
pub enum DeviceChoice {
    Auto,
    Cpu,
    AnyGpu,
    Gpu(usize),
}

impl DeviceChoice {
    fn parse(text: &str) -> Result<Self, &'static str> {
        match text {
            "auto" => Ok(Self::Auto),
            "cpu" => Ok(Self::Cpu),
            "gpu" => Ok(Self::AnyGpu),
            _ => (text.strip_prefix("gpu:").and_then(|index| index.parse().ok()))
                .map(Self::Gpu)
                .ok_or("use auto, cpu, gpu or gpu:N"),
        }
    }

    /// The processes on one machine take its GPUs in turn, by `rank`.
    pub fn open(self, rank: usize) -> resolvent::Result<Device> {
        let hardware = || Device::gpus().iter().filter(|gpu| gpu.kind == DeviceKind::Gpu).count();
        let turn =
            if rank > 0 && !matches!(self, Self::Cpu) { rank % hardware().max(1) } else { 0 };
        match self {
            Self::Auto if turn == 0 => Device::auto(),
            Self::Cpu => Device::cpu(),
            Self::Auto | Self::AnyGpu => Device::gpu(turn),
            Self::Gpu(index) => Device::gpu(index),
        }
    }
}
