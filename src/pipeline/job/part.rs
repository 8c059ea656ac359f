//! The figures of a part of a job. Those of all parts add up to the job's, whichever process made
//! them and whenever, so they can be stored as JSON and read back.

use super::input::Input;
use crate::backend::GpuTraffic;
use crate::base::{Alpha, Array, Curve, CurvePoint, Finding, Severity, Spelling, sentences};
use crate::device::{DeviceInfo, DeviceKind};
use crate::io::Source;
use crate::solver::Summary;
use crate::tomo::Repairs;
use serde_json::{Value, json};
use std::str::FromStr;

/// What reading and preparing some data brought to light.
#[derive(Clone)]
pub(crate) struct Reading {
    pub findings: Vec<Finding>,
    pub repairs: Option<Repairs>,
    /// The count of values, by which parts are weighed.
    values: usize,
}

impl Reading {
    /// Pairs data that were just read with what their sources have to say.
    pub fn of<'a>(
        data: Array,
        input: &Input,
        sources: impl IntoIterator<Item = &'a Source>,
    ) -> (Array, Self) {
        let findings = sources.into_iter().flat_map(Source::findings);
        let findings = findings.map(|finding| finding.about(input.name().display())).collect();
        let values = data.values().len();
        (data, Self { findings, repairs: None, values })
    }

    /// With how the solve of those data went.
    pub fn solved(self, mut summary: Summary) -> Part {
        summary.prepend(self.findings);
        Part { summary: Summary { data: self.values, ..summary }, repairs: self.repairs }
    }
}

pub(crate) struct Part {
    pub(super) summary: Summary,
    pub(super) repairs: Option<Repairs>,
}

impl From<Summary> for Part {
    fn from(summary: Summary) -> Self {
        Self { summary, repairs: None }
    }
}

impl Part {
    pub(super) fn plus(mut self, other: Self) -> Self {
        let earlier = std::mem::take(&mut self.summary.findings);
        self.summary.add(&other.summary);
        self.summary.prepend(earlier);
        self.repairs.iter_mut().zip(other.repairs).for_each(|(own, other)| *own += other);
        self
    }

    /// The summary's JSON, and whatever else it takes to read it back.
    pub(super) fn to_json(&self, spelling: Spelling) -> Value {
        let (summary, mut json) = (&self.summary, self.summary.json());
        let findings = Vec::from_iter(summary.findings.iter().map(|own| own.spelled(spelling)));
        json["warnings"] = sentences(&findings).into();
        json["findings"] = Value::from_iter(findings.iter().map(finding_to));
        json["data"] = summary.data.into();
        json["device_kind"] = summary.device.kind.name().into();
        json["rule"] = summary.alpha_rule.map(|rule| rule.to_string()).into();
        if let Some(Repairs { non_positive, outliers, dead_pixels, non_finite }) = self.repairs {
            json["non_positive"] = non_positive.into();
            json["outliers"] = outliers.into();
            json["dead_pixels"] = dead_pixels.into();
            json["non_finite"] = non_finite.into();
        }
        json
    }

    /// The first release wrote no `findings` and no `rule`.
    pub(super) fn from_json(json: &Value) -> Option<Self> {
        let count = |key: &str| json[key].as_u64().map(|count| count as usize);
        let alpha = json["alpha"].as_f64();
        let rule = parsed(&json["rule"]).or(parsed(&json["alpha_rule"]));
        let findings: Vec<_> = match json["findings"].as_array() {
            Some(findings) => findings.iter().map(finding_from).collect::<Option<_>>()?,
            None => list(&json["warnings"], |warning| {
                Finding::from_sentence("earlier-warning", warning.as_str().unwrap_or_default())
                    .with_severity(Severity::Warning)
            }),
        };
        let name = json["device_name"].as_str()?.to_owned();
        let summary = Summary {
            device: DeviceInfo { kind: parsed(&json["device_kind"])?, name },
            method: parsed(&json["method"])?,
            penalty: parsed(&json["penalty"])?,
            alpha,
            alpha_rule: rule.or(alpha.map(Alpha::Fixed)),
            rank: None,
            condition: None,
            min: json["min"].as_f64(),
            max: json["max"].as_f64(),
            noise_model: parsed(&json["noise_model"])?,
            relax: json["relax"].as_f64(),
            step: json["step"].as_f64(),
            iterations: count("iterations")?,
            extra_iterations: count("extra_iterations")?,
            stop: parsed(&json["stop"])?,
            noise: number(&json["noise"]),
            noise_estimated: json["noise_estimated"].as_bool()?,
            tau: number(&json["tau"]),
            residual_rms: number(&json["residual_rms"]),
            residual_history: list(&json["residual_history"], number),
            error_history: list(&json["error_history"], number),
            curve: curve_from(&json["curve"]),
            solve_seconds: number(&json["solve_seconds"]),
            gpu: counts(json, ["dispatches", "readbacks", "bytes_read_back"]).map(traffic),
            warnings: sentences(&findings),
            findings,
            calibration: Default::default(),
            data: count("data")?,
        };
        let repairs = counts(json, ["non_positive", "outliers", "dead_pixels"]).map(|counts| {
            let [non_positive, outliers, dead_pixels] = counts.map(|count| count as usize);
            let non_finite = count("non_finite").unwrap_or(0);
            Repairs { non_positive, outliers, dead_pixels, non_finite }
        });
        Some(Self { summary, repairs })
    }
}

fn parsed<T: FromStr>(word: &Value) -> Option<T> {
    word.as_str()?.parse().ok()
}

/// JSON has null for a number that is not finite.
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

fn list<T>(values: &Value, read: fn(&Value) -> T) -> Vec<T> {
    values.as_array().into_iter().flatten().map(read).collect()
}

fn counts(json: &Value, keys: [&str; 3]) -> Option<[u64; 3]> {
    Some([json[keys[0]].as_u64()?, json[keys[1]].as_u64()?, json[keys[2]].as_u64()?])
}

fn traffic([dispatches, readbacks, bytes_read_back]: [u64; 3]) -> GpuTraffic {
    GpuTraffic { dispatches, readbacks, bytes_read_back }
}

pub(super) fn finding_to(finding: &Finding) -> Value {
    json!([finding.severity().name(), finding.code(), finding.cause(), finding.remedy()])
}

pub(super) fn finding_from(json: &Value) -> Option<Finding> {
    Some(Finding::new(parsed(&json[0])?, json[1].as_str()?, parsed(&json[2])?, parsed(&json[3])?))
}

fn curve_from(json: &Value) -> Option<Curve> {
    let point = |point: &Value| CurvePoint {
        parameter: number(point.get("alpha").unwrap_or(&point["iteration"])),
        score: number(&point["score"]),
        residual_rms: number(&point["residual_rms"]),
        penalty: number(&point["penalty"]),
        error_rms: point["error_rms"].as_f64(),
    };
    let blank = match json["points"][0].get("iteration") {
        Some(_) => Curve::over_iterations(parsed(&json["rule"])?),
        None => Curve::over_alpha(parsed(&json["rule"])?),
    };
    // The field lives for ever. Only a rare score differs from its rule's, so few words are leaked.
    let stored = json["score"].as_str().filter(|&score| score != blank.score);
    let score = stored.map_or(blank.score, |score| score.to_owned().leak());
    let points = list(&json["points"], point);
    Some(Curve { score, points, chosen: json["chosen"].as_f64(), ..blank })
}

impl Summary {
    /// The figures as one JSON object, with the keys of the command's JSON. Findings are left out.
    pub fn to_json(&self) -> String {
        self.json().to_string()
    }

    fn json(&self) -> Value {
        let curve = self.curve.as_ref().map(|curve| {
            let points = Value::from_iter(curve.points.iter().map(|point| {
                json!({
                    curve.parameter: point.parameter,
                    "score": point.score,
                    "residual_rms": point.residual_rms,
                    "penalty": point.penalty,
                    "error_rms": point.error_rms,
                })
            }));
            json!({"rule": curve.rule, "score": curve.score, "chosen": curve.chosen, "points": points})
        });
        let mut json = json!({
            "device": if self.device.kind == DeviceKind::Cpu { "cpu" } else { "gpu" },
            "device_name": self.device.name,
            "method": self.method.name(),
            "relax": self.relax,
            "step": self.step,
            "penalty": self.penalty.to_string(),
            "alpha": self.alpha,
            "alpha_rule": self.alpha_rule.map(Alpha::name),
            "min": self.min,
            "max": self.max,
            "noise_model": self.noise_model.name(),
            "iterations": self.iterations,
            "extra_iterations": self.extra_iterations,
            "curve": curve,
            "stop": self.stop.name(),
            "verdict": self.verdict().name(),
            "noise": self.noise,
            "noise_estimated": self.noise_estimated,
            "tau": self.tau,
            "residual_rms": self.residual_rms,
            "residual_history": self.residual_history,
            "solve_seconds": self.solve_seconds,
        });
        if self.rank.is_some() || self.condition.is_some() {
            (json["rank"], json["condition"]) = (self.rank.into(), self.condition.into());
        }
        if !self.error_history.is_empty() {
            json["error_history"] = self.error_history.as_slice().into();
        }
        if let Some(gpu) = self.gpu {
            json["dispatches"] = gpu.dispatches.into();
            json["readbacks"] = gpu.readbacks.into();
            json["bytes_read_back"] = gpu.bytes_read_back.into();
        }
        json
    }
}
