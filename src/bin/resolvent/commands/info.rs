//! `resolvent info`

use crate::console::Console;
use crate::failure::Outcome;
use crate::session::Session;
use clap::Args;
use resolvent::ErrorKind;
use resolvent::io::{self, Entry, ScanFile, Source};
use resolvent::pipeline::figure;
use serde_json::json;
use std::path::{Path, PathBuf};

/// Describe a file: its format, shape, type and values, or the arrays that it holds.
#[derive(Args)]
#[command(after_help = "Example: resolvent info scan.h5")]
pub struct Info {
    /// A file, FILE:NAME, a folder or a pattern
    file: PathBuf,
}

impl Info {
    pub fn run(self, Session { console, global, .. }: &mut Session) -> Outcome {
        let entries = io::list(&self.file)?;
        // A scan is described by its projections, as `recon` would see it.
        let has_references = |scan: &ScanFile| scan.sources().count() > 1 || scan.angles.is_some();
        let scan = (self.file.is_dir() || entries.len() > 1).then(|| io::open_scan(&self.file));
        if let Some(scan) = scan.and_then(Result::ok).filter(has_references) {
            describe(console, &self.file, scan.projections.clone(), global.memory)?;
            describe_scan(console, &scan);
        } else {
            match io::open(&self.file) {
                Ok(source) => describe(console, &self.file, source, global.memory)?,
                // With several to choose from, the list is the description.
                Err(error) if error.kind() == ErrorKind::Data && entries.len() > 1 => {}
                Err(error) => return Err(error.into()),
            }
        }
        if entries.len() > 1 {
            list(console, &entries);
        }
        Ok(())
    }
}

/// The least, greatest and mean finite value, and how many are not finite. It reads in slabs.
fn statistics(source: &mut Source, memory: Option<u64>) -> Outcome<([f64; 3], usize)> {
    // A value takes up to 16 bytes while it is read, and the program needs room too.
    let slab = (memory.unwrap_or(u64::MAX) / 40).min(1 << 24) as usize;
    let (rows, total) = (source.shape()[0], source.shape().iter().product::<usize>());
    let (mut min, mut max, mut sum, mut count) = (f64::INFINITY, f64::NEG_INFINITY, 0.0, 0);
    let mut add = |value: f64| {
        if value.is_finite() {
            min = if value < min { value } else { min };
            max = if value > max { value } else { max };
            (sum, count) = (sum + value, count + 1);
        }
    };
    // Small arrays are read exactly, even if 32-bit floats cannot hold them.
    if total <= slab {
        source.read_doubles()?.into_iter().for_each(add);
    } else {
        let step = (slab / (total / rows)).max(1);
        for start in (0..rows).step_by(step) {
            let slab =
                source.read_region(std::slice::from_ref(&(start..rows.min(start + step))))?;
            slab.values().iter().for_each(|&value| add(value.into()));
        }
    }
    Ok((if count == 0 { [f64::NAN; 3] } else { [min, max, sum / count as f64] }, total - count))
}

fn describe(
    console: &mut Console,
    path: &Path,
    mut source: Source,
    memory: Option<u64>,
) -> Outcome {
    let ([min, max, mean], non_finite) = statistics(&mut source, memory)?;
    console.find_in(path, source.findings());
    let (axes, pixel) = (source.metadata().axes(), source.metadata().pixel_size());
    let colour = if source.has_channels() { ", colour last" } else { "" };
    let letters = axes.map(|axes| format!(", axes {axes}")).unwrap_or_default();
    console.result(format_args!("format  {}, {}", source.format(), source.sample()));
    console.result(format_args!("shape   {:?}{colour}{letters}", source.shape()));
    if let Some(size) = &pixel {
        let sides: Vec<_> = [size.x, size.y].into_iter().chain(size.z).map(figure).collect();
        console.result(format!("pixel   {} {}", sides.join(" × "), size.unit).trim_end());
    }
    console.result(format!("values  {} to {}, mean {}", figure(min), figure(max), figure(mean)));
    if non_finite > 0 {
        console.result(format_args!("        {non_finite} are NaN or infinite"));
    }
    console.record("format", source.format().name());
    console.record("dtype", source.sample().name());
    console.record("shape", source.shape());
    console.record("channels_last", source.has_channels());
    console.record("axes", axes);
    console
        .record("pixel_size", pixel.map(|s| json!({"x": s.x, "y": s.y, "z": s.z, "unit": s.unit})));
    console.record("min", min);
    console.record("max", max);
    console.record("mean", mean);
    console.record("non_finite", non_finite);
    Ok(())
}

fn describe_scan(console: &mut Console, scan: &ScanFile) {
    let count = |frames: &Option<Source>| frames.as_ref().map_or(0, |frames| frames.shape()[0]);
    let (views, flats, darks) =
        (scan.projections.shape()[0], count(&scan.flats), count(&scan.darks));
    console.result(format_args!("scan    {views} projections, {flats} flats, {darks} darks"));
    let ends = scan.angles.as_ref().and_then(|all| Some([*all.first()?, *all.last()?]));
    let unit = scan.angle_unit.map(|unit| unit.name());
    if let Some([first, last]) = ends.map(|ends| ends.map(figure)) {
        console.result(format_args!(
            "angles  {first} to {last} {}",
            unit.unwrap_or("(no unit stated)")
        ));
    }
    let facts =
        json!({"views": views, "flats": flats, "darks": darks, "angles": ends, "angle_unit": unit});
    console.record("scan", facts);
}

fn list(console: &mut Console, entries: &[Entry]) {
    const SHOWN: usize = 40;
    // Instruments log hundreds of single numbers, which would hide the arrays.
    let is_shown =
        |entry: &&Entry| entries.len() <= SHOWN || entry.shape.iter().any(|&side| side > 1);
    let shown: Vec<_> = entries.iter().filter(is_shown).collect();
    for (index, entry) in shown.iter().enumerate() {
        console.result(format_args!("{:8}{entry}", if index == 0 { "arrays" } else { "" }));
    }
    if shown.len() < entries.len() {
        console.result(format_args!("        and {} single numbers", entries.len() - shown.len()));
    }
    let arrays = entries.iter().map(|entry| json!({"name": entry.name, "shape": entry.shape}));
    console.record("arrays", arrays.collect::<Vec<_>>());
}
