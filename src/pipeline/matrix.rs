//! Solving `A x = b` for a matrix in a file.

use super::job::{
    Event, Input, Outcome, RunOptions, Session, SolverOptions, conclude, report, with,
};
use crate::base::{Array, Error, Finding, Matrix, Result, say};
use crate::direct::dense;
use crate::io::{Encoding, Source};
use crate::linear::{Form, Inversion};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

/// The options of [`solve`]. Most stand for the method of [`Inversion`] with the same name.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SolveOptions {
    /// A file with the standard deviation of each datum.
    pub deviations: Option<PathBuf>,
    /// Takes the unknowns as an image or a volume of this shape.
    pub shape: Option<Vec<usize>>,
    /// A file with your own `L`, for the penalty to measure `L (x − prior)`.
    pub penalty_matrix: Option<PathBuf>,
    /// The singular values that a truncated decomposition keeps.
    pub rank: Option<usize>,
    /// Finds the best fit with the norm of `L (x − prior)` at most this.
    pub radius: Option<f64>,
    /// Finds the best fit of this form.
    pub form: Option<Form>,
    /// A file with `c`, to find the least and the greatest `c·x` that the data allow.
    pub extremes: Option<PathBuf>,
    /// The norm of the residual that those may have. The default is the discrepancy rule's.
    pub misfit: Option<f64>,
    /// Finds the singular values, filter factors, resolution and errors too.
    pub diagnostics: bool,
    /// How to solve.
    pub solver: SolverOptions,
    /// How to write. A matrix is always solved on the CPU, in one piece.
    pub run: RunOptions,
}

/// Solves `A x = b` in double precision, from files to a file. For a matrix in memory, use
/// [`Inversion`].
pub fn solve(
    matrix: impl AsRef<Path>,
    data: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &SolveOptions,
    mut listener: impl FnMut(Event) -> ControlFlow<()> + Send,
) -> Result<Outcome> {
    Session::run(output.as_ref().into(), &options.run, &mut listener, &mut |session| {
        options.solve(session, [matrix.as_ref(), data.as_ref(), output.as_ref()])
    })
}

const ROWS: usize = 0;
const COLUMNS: usize = 1;

/// A matrix, whose size every other input must go with.
struct System {
    matrix: Matrix,
    /// The matrix's file, and any line of it that fixes its size.
    place: String,
}

impl System {
    fn read(session: &mut Session, path: &Path) -> Result<Self> {
        let mut source = session.open(&path.into())?;
        let line = source.size_line().map_or(String::new(), |line| format!(" (line {line})"));
        Ok(Self { matrix: source.read_matrix()?, place: format!("{}{line}", path.display()) })
    }

    /// The bytes of the matrix as it is read, kept and transposed, a method's vectors, and any factors.
    fn memory(&self, is_factored: bool) -> u64 {
        let (shape @ [rows, columns], stored) = (self.matrix.shape(), self.matrix.stored() as f64);
        let an_entry = if stored < rows as f64 * columns as f64 { 36.0 } else { 24.0 };
        let factors = if is_factored { dense::memory_to_factor(shape) } else { 0.0 };
        (an_entry * stored + 160.0 * (rows + columns) as f64 + factors) as u64
    }

    fn misfit(&self, path: &Path, source: &Source, found: &str, axis: usize) -> Error {
        let (len, noun) = (self.matrix.shape()[axis], ["rows", "columns"][axis]);
        let line = source.size_line().map_or(String::new(), |line| format!("line {line}: "));
        let cause = format!("{line}it has {found}, and {} has {len} {noun}", self.place);
        Error::data(format!("{cause}; make them agree")).in_file(path)
    }

    /// One value for each row or column. It may hold NaN.
    fn values(&self, session: &mut Session, path: &Path, axis: usize) -> Result<Array<f64>> {
        let mut source = session.open(&Input::from(path))?;
        let count = source.shape().iter().fold(1usize, |count, &side| count.saturating_mul(side));
        if count != self.matrix.shape()[axis] {
            let found = match source.shape() {
                [rows @ (2..), columns @ (2..)] => format!("{rows} rows of {columns} values"),
                _ => format!("{count} values"),
            };
            return Err(self.misfit(path, &source, &found, axis));
        }
        Array::new(&[count], source.read_doubles()?)
    }

    fn vector(&self, session: &mut Session, path: &Path, axis: usize) -> Result<Array<f64>> {
        let vector = self.values(session, path, axis)?;
        vector.require_finite().map_err(|error| error.in_file(path)).map(|()| vector)
    }

    fn deviations(&self, session: &mut Session, path: &Path) -> Result<Vec<f64>> {
        let deviations = self.vector(session, path, ROWS)?.into_values();
        let Some(at) = deviations.iter().position(|&deviation| deviation <= 0.0) else {
            return Ok(deviations);
        };
        let cause = format!("value {} is {}", at + 1, deviations[at]);
        Err(Error::data(format!("{cause}; make every deviation above zero")).in_file(path))
    }

    fn penalty_matrix(&self, session: &mut Session, path: &Path) -> Result<Matrix> {
        let mut source = session.open(&path.into())?;
        let l = source.read_matrix()?;
        match l.shape()[COLUMNS] {
            columns if columns == self.matrix.shape()[COLUMNS] => Ok(l),
            columns => Err(self.misfit(path, &source, &format!("{columns} columns"), COLUMNS)),
        }
    }
}

impl SolveOptions {
    fn plan(&self, session: &mut Session, system: &System) -> Result<Inversion> {
        report::check(&self.solver, 1)?;
        let settings = self.solver.load(&mut |path, of_data| {
            system.vector(session, path, if of_data { ROWS } else { COLUMNS })
        })?;
        let mut plan = Inversion::new(&system.matrix, &settings.keep_residual(true));
        plan = with(plan, self.rank, Inversion::rank);
        plan = with(plan, self.shape.as_deref(), Inversion::shape);
        if let Some(path) = &self.deviations {
            plan = plan.deviations(system.deviations(session, path)?);
        }
        if let Some(path) = &self.penalty_matrix {
            plan = plan.penalty_matrix(&system.penalty_matrix(session, path)?);
        }
        Ok(with(with(plan, self.radius, Inversion::radius), self.form, Inversion::form))
    }

    fn solve(&self, session: &mut Session, [matrix, data_file, output]: [&Path; 3]) -> Result<()> {
        let system = System::read(session, matrix)?;
        session.outcome.matrix_shape = Some(system.matrix.shape());
        let read = if self.solver.leaves_data_out() { System::values } else { System::vector };
        let data = read(&system, session, data_file, ROWS)?;
        let plan = self.plan(session, &system)?;
        let columns = [system.matrix.shape()[COLUMNS]];
        session.output.check(self.shape.as_deref().unwrap_or(&columns), false)?;
        let c = self.extremes.as_ref().map(|path| system.vector(session, path, COLUMNS));
        let c = c.transpose()?;

        let is_wanted = self.diagnostics || self.solver.report.is_some();
        let needed = system.memory(plan.is_factored() || is_wanted || c.is_some());
        session.budget().require_if_given(needed, &matrix.into(), &say!("use `method=lsqr`"))?;

        session.begin_solve(None)?;
        let solution = plan.run_with(&data, session.observer()).map_err(|e| e.blame(matrix))?;
        session.outcome.extremes =
            c.map(|c| plan.extremes(&data, c.values(), self.misfit)).transpose()?;
        let found = (is_wanted && !solution.summary.stop.is_failure())
            .then(|| plan.diagnose(&data, &solution));
        let found = match found.transpose() {
            Err(error) if !self.diagnostics => {
                let finding = Finding::from_sentence("no-diagnostics", error.message());
                session.find(&finding.about("the report has no diagnostics"));
                None
            }
            found => found.map_err(|error| error.blame(matrix))?,
        };
        #[cfg(feature = "report")]
        if self.solver.report.is_some() {
            let page = crate::report::Report::of_inversion;
            let page = page(matrix.display(), &data, &solution, found.as_ref())?;
            report::keep(session, &self.solver, page.setting("data", data_file.display()));
        }
        session.outcome.diagnostics = found.filter(|_| self.diagnostics);
        let part = solution.summary.clone().into();
        let ended = conclude(session, part, &solution.x, Encoding::exact_in(output));
        session.outcome.solution = Some(solution);
        ended
    }
}
