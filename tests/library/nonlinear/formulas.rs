//! The grammar of formulas, their derivatives, and their errors.

use super::assert_near;
use resolvent::nonlinear::{Formula, Model};
use std::f64::consts::PI;

/// The value, and the derivative with respect to `b`.
fn at(text: &str, b: f64, x: f64) -> [f64; 2] {
    let (formula, column, mut value) = (text.parse::<Formula>().unwrap(), [x], [0.0]);
    let model = formula.model(&["b"], &[("x", &column)], 1).unwrap();
    model.forward(&[b], &mut value);
    [value[0], model.jacobian(&[b]).unwrap()[0]]
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, value) in [
        ("-x^2", -9.0),
        ("-x**2 + b", -7.0),
        ("b^-x", 0.125),
        ("b^x^2", 512.0),
        ("b^-1*x", 1.5),
        ("x - b - 1e0", 0.0),
        ("12/x/b", 2.0),
        ("x*-b", -6.0),
        ("[x + 1] * (.5E+1 − b)", 12.0),
        ("arctan[1]*4 + log(exp(b))", PI + 2.0),
        ("cos(pi) + max(b, x)", 2.0),
    ] {
        assert_near(&at(text, 2.0, 3.0)[..1], &[value], 1e-15);
    }
}

#[test]
fn every_derivative_matches_a_difference() {
    let unary = "exp log log10 log2 expm1 log1p sqrt cbrt abs sign sin cos tan asin acos atan sinh cosh \
                 tanh asinh atanh erf erfc -";
    let binary =
        ["pow", "atan2", "min", "max"].map(|name| format!("{name}(b, x - b*b) + 2*{name}(x/b, b)"));
    for text in unary.split(' ').map(|name| format!("{name}(b*x)")).chain(binary) {
        let difference = (at(&text, 0.400_001, 0.9)[0] - at(&text, 0.399_999, 0.9)[0]) / 2e-6;
        assert_near(&at(&text, 0.4, 0.9)[1..], &[difference], 1e-7);
    }
}

#[test]
fn derivatives_are_finite_where_the_value_is() {
    for (text, x, slope) in [
        ("x^b", 0.0, 0.0),
        ("(x - b)^2", -1.0, 3.0),
        ("(x/b)^b", 0.0, 0.0),
        ("sqrt(b*x)", 0.0, 0.0),
        ("exp(-b/x)", 0.0, 0.0),
        ("1/(1 + exp(b*x))", 1e4, 0.0),
        ("1/(1 + (b/x)^b)", 0.0, 0.0),
    ] {
        assert_eq!(at(text, 0.5, x)[1], slope, "{text}");
    }
}

#[test]
fn an_error_points_at_its_place() {
    for (text, words) in [
        ("a*(1-expo(x))", "character 6, 'a*(1-▶expo(x))': there is no function"),
        ("a*(1-x", "'a*▶(1-x': this '(' is not closed"),
        ("exp[x)", "'exp▶[x)'"),
        ("α + 2x", "character 6, 'α + 2▶x': an operator is missing"),
        ("a +", "'a +▶': it ends"),
        ("a * * x", "'a * ▶* x'"),
        ("y = a", "right side"),
        ("1.2.3", "not a finite number"),
        ("exp(1,5)", "one argument"),
        ("", "character 1"),
        (&"(".repeat(100_000), "nested"),
        (&"x^-".repeat(100_000), "nested"),
    ] {
        let error = text.parse::<Formula>().expect_err(words).to_string();
        assert!(error.contains(words) && error.len() < 400, "{error}");
    }
    assert_eq!(at(&["b"; 50_000].join("+"), 1.0, 0.0), [5e4; 2]);
}
