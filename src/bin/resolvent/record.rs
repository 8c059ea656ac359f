//! The outcome of a job, as the keys of the JSON and the lines on standard output.

use crate::console::Console;
use resolvent::pipeline::{Outcome, figure};
use serde_json::{Map, Value, json};

pub fn record(console: &mut Console, outcome: &Outcome) {
    if let Some(summary) = outcome.summary.as_ref().filter(|_| console.wants_json()) {
        let keys: Map<_, _> = serde_json::from_str(&summary.to_json()).unwrap_or_default();
        keys.into_iter().for_each(|(key, value)| console.record(&key, value));
    }
    if let Some((device, noise)) = &outcome.simulation {
        console.record_device(device);
        console.record("noise", *noise);
    }
    if let Some((path, written)) = &outcome.written {
        console.record("output", path.to_string_lossy());
        console.record("shape", outcome.shape.as_slice());
        console.record("window", written.window.map(Vec::from));
        console.record("clipped", written.clipped);
    }
    console.verdict = outcome.verdict;
    outcome.resumed.inspect(|&done| console.record("resumed", done));
    of_scan(console, outcome);
    of_image(console, outcome);
    of_sensitivity(console, outcome);
}

fn of_scan(console: &mut Console, outcome: &Outcome) {
    if let Some(geometry) = &outcome.geometry {
        console.record("center", geometry.center());
        console.record("voxel", geometry.voxel());
    }
    if let Some(repairs) = &outcome.repairs {
        console.record("non_positive", repairs.non_positive);
        console.record("outliers", repairs.outliers);
        console.record("dead_pixels", repairs.dead_pixels);
        console.record("non_finite", repairs.non_finite);
    }
    outcome
        .center
        .as_ref()
        .inspect(|found| console.record("center_uncertainty", found.uncertainty));
    outcome.open_beam.inspect(|&level| console.record("open_beam", level));
    outcome.typical_row.inspect(|&row| console.record("typical_row", row));
}

fn of_image(console: &mut Console, outcome: &Outcome) {
    if let Some(boundary) = outcome.boundary {
        console.record("boundary", boundary.name());
        console.record("gamma", outcome.gamma.map(|gamma| gamma.to_string()));
        console.record("slice_spacing", outcome.slice_spacing);
    }
    if let Some((blur, seconds)) = &outcome.estimate {
        console.record("psf", blur.spec.as_str());
        console.record("psf_verdict", blur.verdict.name());
        console.record("estimate_seconds", *seconds);
    }
    outcome.tile.as_deref().inspect(|&tile| console.record("tile", tile));
    if !outcome.frames.is_empty() {
        let frames = outcome.frames.iter().map(|(name, summary)| {
            json!({
                "frame": name,
                "iterations": summary.iterations,
                "stop": summary.stop.name(),
                "verdict": summary.verdict().name(),
                "alpha": summary.alpha,
                "noise": summary.noise,
                "residual_rms": summary.residual_rms,
                "solve_seconds": summary.solve_seconds,
            })
        });
        console.record("frames", Value::from_iter(frames));
    }
}

fn of_sensitivity(console: &mut Console, outcome: &Outcome) {
    if let Some(found) = &outcome.resolution {
        // The command counts axes in the order x, y, z.
        let point = Value::from_iter(found.point.iter().rev().copied());
        let widths = Value::from_iter(found.response.widths.iter().rev().copied());
        console.result(found);
        console.record(
            "resolution",
            json!({ "point": point, "peak": found.response.peak, "widths": widths }),
        );
    }
    if let Some(found) = &outcome.noise_map {
        let (rms, max) = (found.rms, f64::from(found.map.range().1));
        let [typical, most] = [rms, max].map(figure);
        console.result(format!("the noise in the result is {typical} rms, and at most {most}"));
        console.record("noise_map", json!({ "rms": rms, "max": max, "repeats": found.repeats }));
    }
}
