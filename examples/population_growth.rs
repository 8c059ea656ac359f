//! Fits logistic growth to yearly counts: `cargo run --release --example population_growth`

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use resolvent::Result;
use resolvent::nonlinear::{Formula, Model, Settings, fit};

const NAMES: [&str; 3] = ["capacity", "rate", "founders"];
const TRUTH: [f64; 3] = [1200.0, 0.35, 15.0];
/// A count is off by this share of the population.
const ERROR: f64 = 0.04;

fn main() -> Result<()> {
    let years: Vec<_> = (0..25).map(f64::from).collect();
    // An error that grows with the count is constant in the logarithm.
    let formula: Formula =
        "log(capacity / (1 + (capacity/founders - 1) * exp(-rate*year)))".parse()?;
    let model = formula.model(&NAMES, &[("year", &years)], years.len())?;

    let (mut counts, mut random) = (vec![0.0; years.len()], rand_pcg::Pcg64::seed_from_u64(0));
    model.forward(&TRUTH, &mut counts);
    counts.iter_mut().for_each(|count| *count += ERROR * random.sample::<f64, _>(StandardNormal));

    let options = Settings::new().names(NAMES).min([0.0]).deviations([ERROR]);
    let found = fit(&model, &counts, &[100.0, 1.0, 1.0], &options)?;
    let errors = found.uncertainty.expect("a fit that converges has errors");
    for (index, (name, [low, high])) in NAMES.iter().zip(errors.intervals(0.99)?).enumerate() {
        println!("{name}: {:.3}, with 99% confidence from {low:.3} to {high:.3}", found.x[index]);
        assert!((low..high).contains(&TRUTH[index]) && high < 1.2 * low);
    }
    let p_value = errors.p_value.expect("deviations were given");
    println!(
        "χ² is {:.1} for {} degrees of freedom (p = {p_value:.2})",
        found.rss, errors.degrees_of_freedom
    );
    assert!(p_value > 0.01);
    Ok(())
}
