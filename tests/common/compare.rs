//! Comparing what a test found with what it expected.

use serde_json::Value;

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[track_caller]
pub fn assert_says(text: impl ToString, words: &[&str]) {
    let text = text.to_string();
    assert!(words.iter().all(|word| text.contains(word)), "{words:?} are not all in: {text}");
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], share: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= share * b.abs();
    let is_alike = found.len() == expected.len() && found.iter().zip(expected).all(is_near);
    assert!(is_alike, "{found:?} is not {expected:?}");
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn error(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let gaps: Vec<_> = found.iter().zip(expected).map(|(a, b)| a - b).collect();
    (dot(&gaps, &gaps) / dot(expected, expected)).sqrt()
}
