//! The figures of a run as JSON. Those of a job's parts add up to the job's, whichever process made
//! them and whenever.

use crate::console::{Console, figure};
use resolvent::io::Source;
use resolvent::{Alpha, Curve, DeviceKind, Summary};
use serde_json::{Map, Value, json};
use std::path::Path;

/// Keys that add up over parts.
const SUMS: [&str; 8] = [
    "solve_seconds",
    "dispatches",
    "readbacks",
    "bytes_read_back",
    "non_positive",
    "outliers",
    "dead_pixels",
    "data",
];
/// Keys that hold root mean squares.
const POOLED: [&str; 3] = ["residual_rms", "residual_history", "error_history"];

#[derive(Clone, Default)]
pub struct Tally(pub Map<String, Value>);

impl Tally {
    /// With the warnings that reading has brought to light.
    pub fn of_reading<'a>(path: &Path, sources: impl IntoIterator<Item = &'a Source>) -> Self {
        let mut tally = Self::default();
        for warning in sources.into_iter().flat_map(Source::warnings) {
            tally.warn(format!("{}: {warning}", path.display()));
        }
        tally
    }

    pub fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.0.insert(key.to_owned(), value.into());
    }

    fn number(&self, key: &str) -> Option<f64> {
        self.0.get(key)?.as_f64()
    }

    fn text(&self, key: &str) -> &str {
        self.0.get(key).and_then(Value::as_str).unwrap_or_default()
    }

    pub fn warn(&mut self, warning: impl Into<Value>) {
        let warning = warning.into();
        if let Value::Array(warnings) = self.0.entry("warnings").or_insert(json!([]))
            && !warnings.contains(&warning)
        {
            warnings.push(warning);
        }
    }

    fn warnings(&self) -> impl Iterator<Item = &str> {
        self.0
            .get("warnings")
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
            .filter_map(Value::as_str)
    }

    /// Takes in how a run went.
    pub fn with(mut self, summary: &Summary) -> Self {
        self.set("device", if summary.device.kind == DeviceKind::Cpu { "cpu" } else { "gpu" });
        self.set("device_name", summary.device.name.as_str());
        self.set("device_kind", summary.device.kind.name());
        self.set("method", summary.method.name());
        self.set("relax", summary.relax);
        self.set("step", summary.step);
        self.set("penalty", summary.penalty.to_string());
        self.set("alpha", summary.alpha);
        self.set("alpha_rule", summary.alpha_rule.map(Alpha::name));
        if summary.rank.is_some() || summary.condition.is_some() {
            self.set("rank", summary.rank);
            self.set("condition", summary.condition);
        }
        self.set("min", summary.min);
        self.set("max", summary.max);
        self.set("noise_model", summary.noise_model.name());
        self.set("extra_iterations", summary.extra_iterations);
        self.set("curve", summary.curve.as_ref().map(curve_as_json));
        if !summary.error_history.is_empty() {
            self.set("error_history", summary.error_history.as_slice());
        }
        self.set("iterations", summary.iterations);
        self.set("stop", summary.stop.name());
        self.set("noise", summary.noise);
        self.set("noise_estimated", summary.noise_estimated);
        self.set("tau", summary.tau);
        self.set("residual_rms", summary.residual_rms);
        self.set("residual_history", summary.residual_history.as_slice());
        self.set("solve_seconds", summary.solve_seconds);
        if let Some(gpu) = summary.gpu {
            self.set("dispatches", gpu.dispatches);
            self.set("readbacks", gpu.readbacks);
            self.set("bytes_read_back", gpu.bytes_read_back);
        }
        let explained = summary.warnings.len() - usize::from(ending(summary).is_some());
        summary.warnings[..explained].iter().for_each(|warning| self.warn(warning.as_str()));
        self
    }

    /// Adds another part of the job. Each is weighed by its `data`.
    pub fn add(&mut self, part: &Self) {
        let [own, other] = [&*self, part].map(|tally| tally.number("data").unwrap_or(1.0));
        for (key, value) in &part.0 {
            match self.0.get_mut(key) {
                Some(total) if SUMS.contains(&key.as_str()) => match total
                    .as_u64()
                    .zip(value.as_u64())
                {
                    Some((a, b)) => *total = (a + b).into(),
                    None => *total = total.as_f64().zip(value.as_f64()).map(|(a, b)| a + b).into(),
                },
                Some(total) if POOLED.contains(&key.as_str()) => {
                    pool(total, value, other / (own + other))
                }
                Some(_) => {}
                None => self.set(key, value.clone()),
            }
        }
        part.warnings().for_each(|warning| self.warn(warning));
    }

    /// Prints the figures, and puts them in the command's JSON.
    pub fn tell(&self, console: &mut Console) {
        console.held.release();
        let shown = |key| self.number(key).map_or(String::new(), figure);
        let count = |key| self.number(key).unwrap_or(0.0);
        let repairs = [
            ("non_positive", "values had no logarithm, and took their neighbours'"),
            ("outliers", "outliers were replaced"),
            ("dead_pixels", "dead pixels of the detector were replaced"),
        ];
        for (key, what) in repairs.into_iter().filter(|(key, _)| count(key) > 0.0) {
            if key == "non_positive" || count(key) > 0.01 * count("data") {
                console.warn(format_args!("{} {what}", count(key)));
            } else {
                console.note(format_args!("{} {what}", count(key)));
            }
        }
        let (method, seconds) = (self.text("method"), count("solve_seconds"));
        let device = format!("{} ({})", self.text("device_kind"), self.text("device_name"));
        let course = match (self.text("stop"), self.number("rank")) {
            ("direct", Some(rank)) => format!("rank {rank}, {seconds:.2} s"),
            ("direct", None) => format!("{seconds:.2} s"),
            (stop, _) => {
                format!("{} iterations in {seconds:.2} s, stop: {stop}", count("iterations"))
            }
        };
        console.note(format_args!("{method} on {device}: {course}"));
        let noise = match self.0.get("noise_estimated").and_then(Value::as_bool) {
            _ if self.number("noise").is_none() => "unknown".to_owned(),
            Some(true) => format!("{} (estimated)", shown("noise")),
            _ => format!("{} (given)", shown("noise")),
        };
        if self.number("residual_rms").is_some() {
            console.note(format_args!("residual {} rms, noise {noise}", shown("residual_rms")));
        }
        if self.number("alpha").is_some() {
            let floor =
                self.number("min").map_or(String::new(), |min| format!(", x >= {}", figure(min)));
            let (penalty, rule) = (self.text("penalty"), self.text("alpha_rule"));
            let rule = if rule.is_empty() { "from the radius" } else { rule };
            console
                .note(format_args!("penalty {penalty}, alpha {} ({rule}){floor}", shown("alpha")));
        }
        self.warnings().for_each(|warning| console.warn(warning));
        let public = self
            .0
            .iter()
            .filter(|(key, _)| !["warnings", "data", "device_kind"].contains(&key.as_str()));
        public.for_each(|(key, value)| console.record(key, value.clone()));
    }
}

/// Why a run was cut short, if it was.
pub fn ending(summary: &Summary) -> Option<&String> {
    summary.warnings.last().filter(|_| summary.is_cut_short())
}

fn pool(total: &mut Value, part: &Value, share: f64) {
    match (&mut *total, part) {
        (Value::Array(totals), Value::Array(parts)) => {
            totals.iter_mut().zip(parts).for_each(|(total, part)| pool(total, part, share));
        }
        _ => {
            let both = total.as_f64().zip(part.as_f64());
            *total = both.map(|(a, b)| (a * (1.0 - share).sqrt()).hypot(b * share.sqrt())).into();
        }
    }
}

fn curve_as_json(curve: &Curve) -> Value {
    let points = curve.points.iter().map(|point| {
        json!({ curve.parameter: point.parameter, "score": point.score, "residual_rms": point.residual_rms, "penalty": point.penalty, "error_rms": point.error_rms })
    });
    json!({ "rule": curve.rule, "score": curve.score, "chosen": curve.chosen, "points": points.collect::<Vec<_>>() })
}
