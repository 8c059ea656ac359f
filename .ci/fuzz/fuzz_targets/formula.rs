//! The formula of a fit, and the words that options take.

#![no_main]

use resolvent::deblur::{Gamma, Widefield};
use resolvent::nonlinear::{Formula, Model};
use resolvent::{Alpha, Error, Noise, Penalty, Psf, io};
use std::fmt::Display;
use std::str::FromStr;

fn parse<T: FromStr<Err = Error>>(text: &str) -> Option<T> {
    text.parse().inspect_err(|error: &Error| assert!(error.to_string().contains("; "))).ok()
}

/// What is printed must read back as the same.
fn parse_again<T: FromStr<Err = Error> + Display>(text: &str) {
    if let Some(printed) = parse::<T>(text).map(|value| value.to_string()) {
        assert_eq!(printed.parse::<T>().unwrap().to_string(), printed);
    }
}

fn evaluate(formula: &Formula) {
    let parameters: Vec<_> = formula.names().filter(|&name| name != "x").collect();
    let model = formula.model(&parameters, &[("x", &[0.0, 2.5])], 2).unwrap();
    let start = vec![1.5; parameters.len()];
    model.forward(&start, &mut [0.0; 2]);
    assert_eq!(model.jacobian(&start).unwrap().len(), 2 * parameters.len());
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    parse(text).iter().for_each(evaluate);
    parse_again::<Alpha>(text);
    parse_again::<Gamma>(text);
    parse_again::<Penalty>(text);
    parse_again::<io::Format>(text);
    parse::<Noise>(text);
    parse::<Widefield>(text);
    // A wide PSF is sound and merely slow to compute, unless it is too wide for any memory.
    let mut numbers = text.split([':', ',']).filter_map(|number| number.trim().parse::<f64>().ok());
    if !numbers.any(|number| (10.0..1e12).contains(&number)) {
        parse::<Psf>(text);
    }
});
