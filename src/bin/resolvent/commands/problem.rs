//! `resolvent problem`

use crate::failure::{Failure, Outcome};
use crate::flags::solving::parse_level;
use crate::session::Session;
use clap::{Args, ValueEnum};
use resolvent::io::{Encoding, Writer};
use resolvent::pipeline::figure;
use resolvent::problems::{self, Classic, TestProblem};
use resolvent::{Array, Noise};
use std::path::PathBuf;

#[derive(Clone, Copy, ValueEnum)]
enum Scatter {
    /// The same everywhere
    Gaussian,
    /// Counts, whose standard deviation is --noise at the greatest datum
    Poisson,
    /// Each datum is off by an even draw of up to --noise of itself
    Uniform,
}

/// Write a test problem for solve: its matrix, its data and the true solution.
#[derive(Args)]
#[command(after_help = "Example: resolvent problem shaw --noise 0.001 -o shaw")]
pub struct Problem {
    /// shaw, geomagnetic, heat, vsp or source
    name: Classic,
    /// The folder for matrix.npy, data.npy and truth.npy
    #[arg(short, long, value_name = "FOLDER")]
    output: PathBuf,
    /// The count of unknowns, and of data [default: 100, and 99 for heat]
    #[arg(long, value_name = "N")]
    size: Option<usize>,
    /// The files' extension
    #[arg(long, default_value = "npy", value_parser = ["npy", "csv", "txt"])]
    format: String,
    /// Add noise: its standard deviation, or P% of the greatest datum
    #[arg(long, value_name = "SIGMA", value_parser = parse_level)]
    noise: Option<Noise>,
    /// The kind of noise
    #[arg(long, value_name = "MODEL", default_value = "gaussian", requires = "noise")]
    noise_model: Scatter,
}

impl Problem {
    /// Returns the rms of the noise that is to be expected.
    fn add_noise(&self, data: &mut Array<f64>, seed: u64) -> Outcome<f64> {
        let level = |of: &[f64]| self.noise.and_then(|noise| noise.sigma(of)).unwrap_or(0.0);
        let mean = |power| {
            data.values().iter().map(|b| b.abs().powi(power)).sum::<f64>()
                / data.values().len() as f64
        };
        let (sigma, share, peak, means) =
            (level(data.values()), level(&[1.0]), data.range().1, [mean(1), mean(2)]);
        let (added, rms) = match self.noise_model {
            Scatter::Poisson if sigma > 0.0 => (
                problems::add_poisson_noise(data, peak / sigma / sigma, seed),
                sigma * (means[0] / peak).sqrt(),
            ),
            Scatter::Uniform => {
                (problems::add_relative_noise(data, share, seed), share * (means[1] / 3.0).sqrt())
            }
            _ => (problems::add_noise(data, sigma, seed), sigma),
        };
        Ok(added.map(|()| rms)?)
    }

    pub fn run(self, Session { console, global, .. }: &mut Session) -> Outcome {
        let size = self.size.unwrap_or(if self.name == Classic::Heat { 99 } else { 100 });
        // The matrix, its copy as an array, and that in the output's type.
        global.require_memory(&[size, size], 24, &self.output)?;
        let TestProblem { matrix, truth, mut data, .. } = self.name.build(size)?;
        let noise = self.add_noise(&mut data, global.seed)?;
        let matrix = Array::new(&matrix.shape(), matrix.to_dense()?.into_owned())?;
        if self.output.extension().is_some_and(|ending| ending == "npy" || ending == "csv") {
            return Err(Failure::usage(
                "a problem is three files; give -o a folder, and --format their extension",
            ));
        }
        std::fs::create_dir_all(&self.output).map_err(|error| {
            Failure::in_file(
                &self.output,
                format!("cannot be made: {error}; choose another folder"),
            )
        })?;
        // None gets its name before all are written.
        let mut writers = Vec::new();
        for (name, array) in [("matrix", &matrix), ("data", &data), ("truth", &truth)] {
            let path = self.output.join(name).with_extension(&self.format);
            let mut writer =
                Writer::create(&path, array.shape(), false, Encoding::exact_in(&path))?;
            writer.write(0, array)?;
            console.record(name, path.to_string_lossy());
            writers.push(writer);
        }
        writers.into_iter().try_for_each(|writer| writer.finish().map(drop))?;
        let (folder, level) = (self.output.display(), figure(noise));
        console.note(format!("wrote matrix, data and truth to {folder}, with noise of {level}"));
        console.record("problem", self.name.name());
        console.record("matrix_shape", matrix.shape());
        console.record("noise", noise);
        Ok(())
    }
}
