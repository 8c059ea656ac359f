//! How a fit ends must not depend on the units of its parameters.

use super::*;
use resolvent::nonlinear::{Formula, Settings, Stop, fit, from_fn};

#[test]
fn a_cubic_in_calendar_years_converges_in_any_units() {
    let (years, names) = (Vec::from_iter((2000..2021).map(f64::from)), ["a", "b", "c", "d"]);
    let centred = "a + b*(x - 2010) + c*(x - 2010)^2 + d*(x - 2010)^3".parse::<Formula>().unwrap();
    let centred = centred.model(&names, &[("x", &years)], 21).unwrap();
    let data = simulate(&centred, &[2.0, 0.15, 0.0, 0.0], 0.05);
    let least = fit(&centred, &data, &[0.0; 4], &Settings::new()).unwrap().rss;
    for (unit, start) in [(1.0, 0.0), (1e-6, 0.0), (1e6, 0.0), (1.0, 1e-3)] {
        let cubic = format!("{unit} * (a + b*x + c*x^2 + d*x^3)").parse::<Formula>().unwrap();
        let cubic = cubic.model(&names, &[("x", &years)], 21).unwrap();
        let found = fit(&cubic, &data, &[start; 4], &Settings::new()).unwrap();
        assert_eq!(found.stop, Stop::Converged, "{unit}");
        assert_near(&[found.rss], &[least], 1e-6);
    }
}

#[test]
fn a_runaway_is_one_in_any_units() {
    for unit in [1e-6, 1.0, 1e6] {
        // These data bend down, which a positive height can only approach by growing into a line.
        let model = from_fn([10, 3], move |x, y| {
            let at = |t: f64| unit * (x[0] * (x[1] * t).exp() + x[2]);
            y.iter_mut().zip(0..).for_each(|(y, t)| *y = at(f64::from(t)));
        });
        let data = simulate(&model, &[-20.0 / unit, -0.05, 21.0 / unit], 0.01);
        let lost = fit(&model, &data, &[1.0 / unit, 0.3, 0.0], &Settings::new()).unwrap();
        assert!(!lost.stop.is_converged(), "{unit}: {lost:?}");
    }
}
