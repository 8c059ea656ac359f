//! A matrix with its checked settings, and the plain problem that is left of them for factoring.

use crate::backend::Lattice;
use crate::backend::cpu::Cpu;
use crate::backend::cpu::simd::Isa;
use crate::backend::double::Double;
use crate::base::{Array, Error, Layout, Matrix, Result, require_finite, require_positive};
use crate::base::{Method, Noise, NoiseModel, Penalty};
use crate::device::{Device, DeviceInfo};
use crate::direct::{self, Constraints, Equilibrated, Form, Spectral};
use crate::solver::{Difference, Given, Needs, Settings, Shape, check_arrays, check_numbers};
use std::sync::OnceLock;

/// A matrix is factored by default up to this much [`direct::work`], which takes a few seconds.
const QUICK_TO_FACTOR: f64 = 1e10;
const QUICK_WITH_BOUNDS: f64 = 1e9;

/// What only a matrix can be asked for.
#[derive(Clone, Default)]
pub(super) struct Options {
    pub shape: Option<Vec<usize>>,
    pub deviations: Option<Vec<f64>>,
    pub penalty_matrix: Option<Matrix>,
    pub rank: Option<usize>,
    pub radius: Option<f64>,
    pub form: Option<Form>,
}

pub(super) struct System {
    /// Each row is divided by its deviation.
    pub matrix: Matrix,
    /// Its arrays have one axis, and it has a penalty if the options imply one.
    pub settings: Settings,
    pub options: Options,
    pub shape: Vec<usize>,
    pub backend: Double,
    reduced: OnceLock<Result<Reduced>>,
}

/// The problem without the data that are left out and the unknowns outside the support.
pub(super) struct Reduced {
    /// With its rows weighted.
    pub matrix: Matrix,
    /// `L`, unless it is the identity.
    pub penalty: Option<Matrix>,
    /// Each row that is kept, and its factor.
    pub rows: Vec<(usize, f64)>,
    pub columns: Vec<usize>,
    pub prior: Vec<f64>,
    spectra: [OnceLock<Result<Spectral>>; 2],
    equilibrated: OnceLock<Result<Option<Equilibrated>>>,
}

/// The outcome of work that need be done only once. Threads that race may each do it, because waiting
/// for a thread of the same rayon pool could deadlock.
pub(super) fn cached<T>(
    cell: &OnceLock<Result<T>>,
    work: impl FnOnce() -> Result<T>,
) -> Result<&T> {
    let fresh = cell.get().is_none().then(work);
    cell.get_or_init(|| fresh.expect("the cell was empty")).as_ref().map_err(Error::clone)
}

fn require_count(name: &str, found: usize, wanted: usize, of: &str) -> Result<()> {
    if found == wanted {
        return Ok(());
    }
    Err(Error::data(format!(
        "{found} values in {name} do not fit the matrix's {wanted} {of}; give one for each"
    )))
}

impl System {
    pub fn new(matrix: &Matrix, settings: &Settings, options: &Options) -> Result<Self> {
        let ([rows, columns], mut settings, mut options) =
            (matrix.shape(), settings.clone(), options.clone());
        if matrix.values().iter().all(|&value| value == 0.0) {
            return Err(Error::data("the matrix is zero, so the data say nothing; check it"));
        }
        let shape = options.shape.clone().unwrap_or(vec![columns]);
        let count = shape.iter().fold(1usize, |count, &side| count.saturating_mul(side));
        require_count(&format!("the shape {shape:?}"), count, columns, "columns")?;
        if !(1..=3).contains(&shape.len()) {
            return Err(Error::settings(format!(
                "the shape {shape:?} is no image or volume; give one to three axes"
            )));
        }
        for (array, name, is_data) in settings.arrays_mut() {
            let (len, of) = if is_data { (rows, "rows") } else { (columns, "columns") };
            let Some(given) = array else { continue };
            require_count(name, given.len(), len, of)?;
            *given = Given::new(Array::new(&[len], given.to::<f64>().into_owned().into_values())?);
        }
        check_numbers(&settings)?;
        settings.require_support()?;
        let method = settings.method.unwrap_or(Method::Svd);
        check_arrays(&settings, method, Shape::Image(&[rows]), Shape::Image(&[columns]))?;
        options.radius.map_or(Ok(()), |radius| require_positive("the radius", radius))?;
        complete_penalty(&mut settings, &mut options, &shape)?;

        let mut matrix = matrix.clone();
        if let Some(deviations) = &options.deviations {
            require_count("the deviations", deviations.len(), rows, "rows")?;
            if let Some((at, bad)) =
                (1..).zip(deviations).find(|(_, d)| !(**d > 0.0 && d.is_finite()))
            {
                return Err(Error::data(format!(
                    "deviation {at} is {bad}; make every one above zero"
                )));
            }
            if settings.noise_model == Some(NoiseModel::Poisson) {
                return Err(Error::settings(
                    "counts have deviations of their own; leave out the deviations, or the noise model",
                ));
            }
            let factors: Vec<_> =
                deviations.iter().map(|deviation| deviation.recip()).enumerate().collect();
            matrix = matrix.part(&factors, &Vec::from_iter(0..columns))?;
        }
        let backend = Double(Cpu::new(Isa::detect()?));
        Ok(Self { matrix, settings, options, shape, backend, reduced: OnceLock::new() })
    }

    pub fn device(&self) -> DeviceInfo {
        Device::with_isa(self.backend.0.isa).info()
    }

    pub fn lattice(&self) -> Lattice {
        let side = |from_last: usize| self.shape.iter().nth_back(from_last).copied().unwrap_or(1);
        let layout = Layout { planes: side(2), height: side(1), width: side(0) };
        Lattice { layout, depth: layout.planes, slices_per_pixel: f32::from(layout.planes > 1) }
    }

    /// The `L` of the penalty, unless it is the identity.
    pub fn penalty_rows(&self) -> Result<Option<Matrix>> {
        match &self.options.penalty_matrix {
            Some(own) => Ok(Some(own.clone())),
            None => {
                self.settings.penalty.unwrap_or(Penalty::None).rows(&self.backend, self.lattice())
            }
        }
    }

    pub fn constraints(&self) -> Constraints {
        Constraints { bounds: self.settings.bounds(), form: self.options.form }
    }

    /// Whether the objective is a sum of squares.
    pub fn is_quadratic(&self) -> bool {
        self.settings.penalty.is_none_or(Penalty::is_least_squares)
            && self.settings.noise_model.is_none_or(|model| model == NoiseModel::Gaussian)
    }

    /// Whether the settings hold something that only an iteration can use.
    pub fn asks_for_iterations(&self) -> bool {
        let Settings { iterations, max_iterations, relax, tolerance, subsets, start, .. } =
            &self.settings;
        iterations.or(*max_iterations).or(*subsets).is_some()
            || relax.or(*tolerance).is_some()
            || start.is_some()
    }

    pub fn asks_for_factors(&self) -> bool {
        let Options { rank, radius, form, .. } = self.options;
        rank.is_some() || radius.is_some() || form.is_some()
    }

    pub fn is_factored(&self) -> bool {
        let most = if self.constraints().are_none() { QUICK_TO_FACTOR } else { QUICK_WITH_BOUNDS };
        let suits =
            self.is_quadratic() && !self.asks_for_iterations() && self.settings.stop.is_none();
        let unasked = self.asks_for_factors() || suits && direct::work(self.matrix.shape()) <= most;
        self.settings.method.map_or(unasked, |method| method.description().needs == Needs::Factors)
    }

    /// The data over their deviations. Those that are left out may be anything.
    pub fn standardised(&self, data: &Array<f64>) -> Result<Vec<f64>> {
        require_count("the data", data.values().len(), self.matrix.shape()[0], "rows")?;
        let mut data = data.values().to_vec();
        (0..data.len()).filter(|&row| self.weight(row) == 0.0).for_each(|row| data[row] = 0.0);
        require_finite(&data, &[data.len()])?;
        let background = self.settings.background.unwrap_or(0.0);
        for (datum, deviation) in data.iter_mut().zip(self.options.deviations.iter().flatten()) {
            *datum = (*datum - background) / deviation + background;
        }
        Ok(data)
    }

    /// The factor on a row, which is zero if it is left out.
    pub fn weight(&self, row: usize) -> f64 {
        let weight = self.settings.weights.as_ref().map_or(1.0, |weights| weights.at(row));
        if self.settings.is_left_out(row) { 0.0 } else { weight.sqrt() }
    }

    /// The weighted `b − A x`.
    pub fn residual(&self, data: &[f64], x: &[f64]) -> Result<Vec<f64>> {
        let (fitted, background) = (self.matrix.times(x)?, self.settings.background.unwrap_or(0.0));
        Ok((0..data.len())
            .map(|row| self.weight(row) * (data[row] - background - fitted[row]))
            .collect())
    }

    pub fn given_noise(&self, data: &[f64]) -> Option<f64> {
        let given = self.settings.noise.unwrap_or(Noise::Auto).sigma(data);
        given.or(self.options.deviations.as_ref().map(|_| 1.0))
    }

    /// A matrix often has few rows, and a residual that cannot fall far below the noise. So the
    /// default is three and a half standard deviations of the noise's norm above its mean.
    pub fn tau(&self) -> f64 {
        let count = (0..self.matrix.shape()[0]).filter(|&row| self.weight(row) > 0.0).count();
        self.settings.tau.unwrap_or((1.0 + 2.5 / (count as f64).sqrt()).max(1.01))
    }

    pub fn reduced(&self) -> Result<&Reduced> {
        cached(&self.reduced, || Reduced::new(self))
    }
}

/// Sets the penalty that the other settings imply. A sequence's Laplacian becomes an `L` of its own.
fn complete_penalty(settings: &mut Settings, options: &mut Options, shape: &[usize]) -> Result<()> {
    let (columns, is_sequence) =
        (shape.iter().product(), shape.iter().filter(|&&side| side > 1).count() <= 1);
    let is_implied = options.penalty_matrix.is_some()
        || options.radius.is_some()
        || matches!(settings.method, Some(Method::Tikhonov | Method::HybridLsqr))
        || matches!(settings.method, None | Some(Method::Bvls))
            && options.rank.is_none()
            && (settings.alpha.is_some() || settings.prior.is_some());
    settings.penalty = match (settings.penalty, settings.method) {
        (Some(penalty), _) => Some(penalty.validated()?),
        _ if is_implied => Some(Penalty::L2),
        (_, Some(Method::Tgsvd)) => Some(Penalty::Gradient),
        _ => None,
    };
    settings.alpha = settings.alpha.map(|alpha| alpha.validated()).transpose()?;
    let penalty = settings.penalty.unwrap_or(Penalty::None);
    if let Some(l) = &options.penalty_matrix {
        require_count("a row of L", l.shape()[1], columns, "columns")?;
        if penalty.difference() != Difference::Identity
            || matches!(penalty, Penalty::None | Penalty::Entropy)
        {
            return Err(Error::settings(format!(
                "the penalty {penalty} cannot take an L; use l2, l1, lp or elastic"
            )));
        }
    } else if penalty == Penalty::Laplacian && is_sequence && columns > 2 {
        // An image's Laplacian has rows at the edge too, which would bend a straight line.
        options.penalty_matrix = Some(Matrix::differences(columns, 2)?);
    }
    if options.form.is_some() && (!is_sequence || settings.support.is_some()) {
        return Err(Error::settings(
            "a form belongs to a whole sequence of unknowns; leave out the shape and the support",
        ));
    }
    Ok(())
}

impl Reduced {
    fn new(system: &System) -> Result<Self> {
        let ([height, width], Settings { support, prior, .. }) =
            (system.matrix.shape(), &system.settings);
        let rows: Vec<_> =
            (0..height).map(|row| (row, system.weight(row))).filter(|row| row.1 > 0.0).collect();
        if rows.is_empty() {
            return Err(Error::settings(
                "the mask and weights leave out all the data; a mask is non-zero at the bad data",
            ));
        }
        let is_inside =
            |&column: &usize| support.as_ref().is_none_or(|support| support.at(column) != 0.0);
        let (columns, outside): (Vec<_>, Vec<_>) = (0..width).partition(is_inside);
        let prior = |&column: &usize| prior.as_ref().map_or(0.0, |prior| prior.at(column));
        if outside.iter().any(|column| prior(column) != 0.0) {
            return Err(Error::settings("the prior is not zero outside the support; make it so"));
        }
        direct::require_small([rows.len(), columns.len()])?;
        let cut =
            |l: Matrix| l.part(&Vec::from_iter((0..l.shape()[0]).map(|row| (row, 1.0))), &columns);
        Ok(Self {
            matrix: system.matrix.part(&rows, &columns)?,
            penalty: system.penalty_rows()?.map(cut).transpose()?,
            prior: columns.iter().map(prior).collect(),
            rows,
            columns,
            spectra: Default::default(),
            equilibrated: OnceLock::new(),
        })
    }

    /// The SVD.
    pub fn plain(&self) -> Result<&Spectral> {
        cached(&self.spectra[0], || {
            let usual = Spectral::new(&self.matrix, None)?;
            Ok(match self.equilibrated()? {
                Some(even) => even.refine(&self.matrix, usual),
                None => usual,
            })
        })
    }

    /// The matrix with columns of one length, if its own differ greatly.
    pub fn equilibrated(&self) -> Result<Option<&Equilibrated>> {
        cached(&self.equilibrated, || Equilibrated::of(&self.matrix)).map(Option::as_ref)
    }

    /// The GSVD with any `L`, and else the SVD.
    pub fn spectral(&self) -> Result<&Spectral> {
        let Some(l) = &self.penalty else { return self.plain() };
        cached(&self.spectra[1], || Spectral::new(&self.matrix, Some(l)))
    }

    pub fn plus_prior(&self, change: &[f64]) -> Vec<f64> {
        change.iter().zip(&self.prior).map(|(change, prior)| change + prior).collect()
    }

    /// All the unknowns, from those inside the support.
    pub fn embed(&self, system: &System, inside: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; system.matrix.shape()[1]];
        self.columns.iter().zip(inside).for_each(|(&column, &value)| x[column] = value);
        x
    }

    /// The weighted data that are kept, less the image of these unknowns.
    pub fn residual(&self, system: &System, data: &[f64], inside: &[f64]) -> Result<Vec<f64>> {
        let residual = system.residual(data, &self.embed(system, inside))?;
        Ok(self.rows.iter().map(|&(row, _)| residual[row]).collect())
    }
}
