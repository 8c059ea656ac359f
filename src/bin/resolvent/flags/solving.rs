//! The flags that say how to solve, or to simulate, and what to measure about the result.

use super::pass;
use clap::Args;
use resolvent::pipeline::{SensitivityOptions, SimulationOptions, SolverOptions};
use resolvent::{Alpha, Flaw, Method, Noise, NoiseModel, Penalty, Settings, StopRule};
use std::path::PathBuf;

#[derive(Args)]
#[command(next_help_heading = "Method", allow_negative_numbers = true)]
pub struct Solving {
    /// cgls, lsqr, hybrid-lsqr, landweber, steepest-descent, sirt, sart, art, mart, isra, mlem
    /// (richardson-lucy), irls, wiener, admm, primal-dual, fbp or fdk; for a matrix also sor,
    /// cimmino, svd, tsvd, tgsvd, tikhonov, bvls or backus-gilbert [default: the best recipe]
    #[arg(long, value_name = "NAME")]
    pub method: Option<Method>,
    /// The factor on each update
    #[arg(long, value_name = "X")]
    relax: Option<f64>,
    /// The subsets of views in sart [default: 16]
    #[arg(long, value_name = "N")]
    subsets: Option<usize>,
    /// A first guess, shaped like the result
    #[arg(long, value_name = "FILE")]
    start: Option<PathBuf>,
    /// The least value of the result; --min=-inf forbids the recipe's x >= 0
    #[arg(long, value_name = "X")]
    min: Option<f64>,
    /// The greatest value of the result
    #[arg(long, value_name = "X")]
    max: Option<f64>,
    /// Non-zero where the result may be non-zero
    #[arg(long, value_name = "FILE")]
    support: Option<PathBuf>,
    /// Non-zero at the data to leave out
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// The weight of each datum, usually one over its variance
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,

    /// none, l2, gradient, laplacian, tv, tv2, l1, lp:P, elastic[:C] or entropy
    #[arg(long, value_name = "NAME", help_heading = "Penalty")]
    penalty: Option<Penalty>,
    /// The penalty's weight, or a rule: whiteness, discrepancy, model-function, gcv, lcurve,
    /// balancing[:GAMMA], quasi-optimality or a-priori[:C,MU]
    #[arg(long, value_name = "NUMBER|RULE", help_heading = "Penalty", verbatim_doc_comment)]
    alpha: Option<Alpha>,
    /// The image that the penalty pulls towards
    #[arg(long, value_name = "FILE", help_heading = "Penalty")]
    prior: Option<PathBuf>,

    /// Run exactly N iterations, with no stopping rule
    #[arg(long, value_name = "N", conflicts_with = "max_iterations", help_heading = "Stopping")]
    iterations: Option<usize>,
    /// Stop after N iterations at the latest [default: 1000]
    #[arg(long, value_name = "N", help_heading = "Stopping")]
    max_iterations: Option<usize>,
    /// discrepancy, whiteness, lcurve, gcv or change [default: change with a penalty, else discrepancy]
    #[arg(long, value_name = "RULE", conflicts_with = "iterations", help_heading = "Stopping")]
    stop: Option<StopRule>,
    /// The relative change at which the rule change stops [default: 1e-5]
    #[arg(long, value_name = "X", help_heading = "Stopping")]
    tolerance: Option<f64>,
    /// The noise's standard deviation: in the data's units, as P% of its maximum, or auto
    #[arg(long, value_name = "SIGMA", default_value = "auto", help_heading = "Stopping")]
    noise: Noise,
    /// gaussian, poisson, or laplace for data with outliers [default: gaussian]
    #[arg(long, value_name = "MODEL", help_heading = "Stopping")]
    noise_model: Option<NoiseModel>,
    /// A level that every datum holds besides the signal
    #[arg(long, value_name = "X", help_heading = "Stopping")]
    background: Option<f64>,
    /// The discrepancy rules aim at X times the noise [default: about 1.01]
    #[arg(long, value_name = "X", help_heading = "Stopping")]
    tau: Option<f64>,

    /// Write a page that shows the result and how it was reached
    #[arg(long, value_name = "FILE.html", help_heading = "Report")]
    report: Option<PathBuf>,
    /// The true image, to record the error at each iteration
    #[arg(long, value_name = "FILE", help_heading = "Report")]
    truth: Option<PathBuf>,
}

impl Solving {
    pub fn set(&self, options: &mut SolverOptions, seed: u64) {
        let mut settings = Settings::new().noise(self.noise).seed(seed);
        macro_rules! set {
            ($($name:ident),*) => {$(settings = self.$name.into_iter().fold(settings, Settings::$name);)*};
        }
        set!(method, relax, subsets, min, max, penalty, alpha, iterations, max_iterations, stop);
        set!(tolerance, noise_model, background, tau);
        options.settings = settings;
        pass!(self => options; start, support, prior, truth, mask, weights, report);
    }
}

#[derive(Args)]
#[command(next_help_heading = "Method")]
pub struct Flaws {
    /// Do nothing about these flaws of the data: non-finite, clipped, outliers, offset, negative,
    /// lost-beam, tall-object, model-error, or all
    #[arg(long, value_name = "FLAW,...", value_delimiter = ',', value_parser = parse_flaws)]
    as_is: Vec<NamedFlaws>,
}

/// The flaws that one word stands for.
type NamedFlaws = Vec<Flaw>;

fn parse_flaws(word: &str) -> resolvent::Result<NamedFlaws> {
    Ok(if word == "all" { Flaw::ALL.to_vec() } else { vec![word.parse()?] })
}

impl Flaws {
    pub fn set(&self, options: &mut SolverOptions) {
        options.settings = options.settings.clone().as_is(&self.as_is.concat());
    }
}

#[derive(Args)]
#[command(next_help_heading = "Report")]
pub struct Sensitivity {
    /// Measure what becomes of a point at this column, row and slice
    #[arg(long, value_name = "X,Y[,Z]", value_delimiter = ',')]
    resolution_at: Vec<usize>,
    /// Write that resolution kernel [default point: the middle]
    #[arg(long, value_name = "FILE")]
    resolution: Option<PathBuf>,
    /// Write the standard deviation of each pixel, from solving again with fresh noise
    #[arg(long, value_name = "FILE")]
    noise_map: Option<PathBuf>,
    /// The solves for the noise map
    #[arg(long, value_name = "N", default_value_t = 16, requires = "noise_map")]
    repeats: usize,
}

impl Sensitivity {
    pub fn set(&self, options: &mut SensitivityOptions) {
        pass!(self => options; resolution, noise_map);
        options.resolution_at = self.resolution_at.iter().rev().copied().collect();
        options.repeats = Some(self.repeats);
    }
}

#[derive(Args)]
pub struct Simulation {
    /// Add Gaussian noise: its standard deviation, or P% of the result's maximum
    #[arg(long, value_name = "SIGMA", value_parser = parse_level)]
    noise: Option<Noise>,
    /// Apply the transpose of the operator
    #[arg(long)]
    adjoint: bool,
}

impl Simulation {
    pub fn set(&self, options: &mut SimulationOptions, seed: u64) {
        pass!(self => options; noise, adjoint);
        options.seed = seed;
    }
}

pub fn parse_level(text: &str) -> Result<Noise, String> {
    match text.parse() {
        Ok(Noise::Auto) | Err(_) => {
            Err("give a standard deviation like 0.01, or a percentage like 1%".into())
        }
        Ok(level) => Ok(level),
    }
}
