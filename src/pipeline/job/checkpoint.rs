//! The finished work of a run that has not ended: a folder beside its output.
//!
//! | File | Holds |
//! |---|---|
//! | `job.json` | The format's version, the settings, and each input's size and time |
//! | `result` | The output so far, without its header |
//! | `slab-A-B.json` | The figures of slices or rows `A` to `B`. It appears once they are on the disk |
//! | `state` | The iterate of a problem that is solved in one piece |

use super::options::{RunOptions, SolverOptions};
use super::part::Part;
use super::session::Session;
use crate::base::{Array, Error, ErrorKind, Finding, Noise, Result, Spelling, say};
use crate::io::Source;
use crate::solver::Settings;
use serde_json::{Value, json};
use std::fmt::Debug;
use std::fs;
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

const VERSION: u64 = 2;
/// This version has the same layout, and is of a job that allowed for no flaw in its data.
const BEFORE_FLAWS: u64 = 1;

pub(crate) struct Checkpoint {
    folder: PathBuf,
    every: Duration,
    spelling: Spelling,
}

/// Runs a problem of this many unknowns that is solved in one piece. If it is worth saving on the
/// way, `work` is told where.
pub(crate) fn saving(
    session: &mut Session,
    unknowns: usize,
    work: &mut dyn FnMut(&mut Session, Option<&Checkpoint>) -> Result<()>,
) -> Result<()> {
    const LARGE: usize = 1 << 21;
    let is_asked = session.options.resume || session.options.checkpoint_every.is_some();
    if !(is_asked || unknowns >= LARGE && session.output.file().is_some()) {
        return work(session, None);
    }
    Checkpoint::keep(session, Value::Null, |session, checkpoint| work(session, Some(checkpoint)))
}

/// Describes a job's options, whichever front end set them. `own` are its other options.
pub(crate) fn identity<T: Debug + Default>(
    own: &T,
    solver: &SolverOptions,
    run: &RunOptions,
) -> String {
    let files = SolverOptions { settings: Settings::new(), report: None, ..solver.clone() };
    // To state a default changes nothing.
    let mut settings = solver.settings.clone();
    settings.seed.take_if(|seed| *seed == 0);
    settings.noise.take_if(|noise| *noise == Noise::Auto);
    let numbers = Array::new(&[1], vec![0f32]).map_or(0, |none| settings.fingerprint(&none));
    let depth = run.depth.map_or("usual", |depth| depth.name());
    format!("{}{}settings {numbers:x}, depth {depth}", changes(own), changes(&files))
}

/// What differs from the default. A new option is left out of that, so stored checkpoints stay valid.
fn changes<T: Debug + Default>(options: &T) -> String {
    let (own, usual) = (format!("{options:#?}"), format!("{:#?}", T::default()));
    own.lines().filter(|line| !usual.lines().any(|usual| usual == *line)).map(str::trim).collect()
}

pub(super) fn describe_file(path: &PathBuf) -> Value {
    let facts = fs::metadata(path).ok();
    let changed = facts.as_ref().and_then(|it| it.modified().ok()?.duration_since(UNIX_EPOCH).ok());
    let nanoseconds = changed.map(|time| time.as_nanos().to_string());
    json!([path.to_string_lossy(), facts.map(|facts| facts.len()), nanoseconds])
}

/// Numbers without a file have no time of change, so some from the middle stand for them.
fn describe_supplied(source: &Source) -> Result<Value> {
    const SAMPLED: usize = 1 << 22;
    let (rows, values) = (source.shape()[0], source.shape().iter().product::<usize>());
    let count = (SAMPLED / (values / rows)).clamp(1, rows);
    let middle = (rows - count) / 2..(rows + count) / 2;
    let sample = source.clone().read_region(std::slice::from_ref(&middle))?;
    Ok(json!([source.shape(), Settings::new().fingerprint(&sample).to_string()]))
}

impl Checkpoint {
    fn of(session: &Session) -> Result<Self> {
        let output = session.output.require_file("a checkpoint, or a job for several ranks,")?;
        let name =
            output.file_name().unwrap_or_default().to_string_lossy().replace(['%', '#'], "_");
        // A series may go into a folder that does not exist yet.
        let is_missing = |parent: &&Path| !(parent.as_os_str().is_empty() || parent.is_dir());
        let folder = match output.parent().filter(is_missing) {
            Some(missing) => PathBuf::from(format!("{}.{name}.unfinished", missing.display())),
            None => output.with_file_name(format!("{name}.unfinished")),
        };
        let every = session.options.checkpoint_every.unwrap_or(Duration::from_secs(60));
        Ok(Self { folder, every, spelling: session.spelling() })
    }

    /// `None` if there is no checkpoint, and null if it is damaged.
    fn job(&self) -> Option<Value> {
        let bytes = fs::read(self.path("job.json")).ok()?;
        Some(serde_json::from_slice(&bytes).unwrap_or(Value::Null))
    }

    /// How an unfinished run on the same output planned its tiles, or null.
    pub fn tiling(session: &Session) -> Value {
        Self::of(session).ok().and_then(|own| own.job()).unwrap_or_default()["tiling"].clone()
    }

    /// Whether the job resumes one that allowed for no flaws. It must end as it began, or its
    /// finished slabs would not match the rest.
    pub fn is_before_flaws(session: &Session) -> bool {
        let job = Self::of(session).ok().filter(|_| session.options.resume).and_then(|it| it.job());
        job.is_some_and(|job| job["version"] == BEFORE_FLAWS)
    }

    /// Runs `work` with the output's checkpoint: the earlier one if the job resumes, or a new one.
    pub fn keep(
        session: &mut Session,
        tiling: Value,
        work: impl FnOnce(&mut Session, &Self) -> Result<()>,
    ) -> Result<()> {
        let checkpoint = Self::of(session)?;
        if session.team.is_first() {
            checkpoint.begin(session, tiling)?;
        }
        session.team.wait_for_all()?;
        let ended = work(session, &checkpoint);
        checkpoint.close(session, ended)
    }

    /// The same settings, with the solve saved here.
    pub fn settings(&self, plain: &Settings) -> Settings {
        plain.clone().checkpoint(self.path("state"), self.every)
    }

    fn fault(&self, message: impl std::fmt::Display) -> Error {
        Error::file(message).in_file(&self.folder)
    }

    fn failed(&self) -> impl Fn(std::io::Error) -> Error {
        |error| self.fault(format!("cannot be used: {error}; make room, or choose another folder"))
    }

    fn begin(&self, session: &mut Session, tiling: Value) -> Result<()> {
        let supplied = session.supplied.iter().map(describe_supplied);
        let inputs = session.files.iter().map(|path| Ok(describe_file(path))).chain(supplied);
        let job = json!({
            "version": VERSION,
            "program": env!("CARGO_PKG_VERSION"),
            "settings": session.output.history.clone().unwrap_or_else(session.identity),
            "tiling": tiling,
            "inputs": inputs.collect::<Result<Value>>()?,
        });
        let is_foreign = |entry: fs::DirEntry| !is_named(&entry, ".tmp");
        match self.job() {
            Some(mut earlier) if session.options.resume => {
                if earlier["version"] == BEFORE_FLAWS {
                    earlier["version"] = VERSION.into();
                }
                let causes = [
                    ("version", "it is damaged, or has another version of the format".to_owned()),
                    ("settings", format!("it is from another command, {}", earlier["settings"])),
                    ("inputs", "an input has changed since".to_owned()),
                    ("tiling", "its tiles need the memory and the device that it had".to_owned()),
                ];
                // The first release listed every input of a batch in the settings of each.
                let whole = session.options.description.as_deref();
                let is_same = |key: &str| {
                    earlier[key] == job[key]
                        || key == "settings" && whole.is_some_and(|whole| earlier[key] == whole)
                };
                let changed = causes.into_iter().find(|(key, _)| !is_same(key));
                let Some((_, cause)) = changed else { return Ok(()) };
                return Err(self.fault(say!("{cause}; leave out `resume` to start afresh")));
            }
            Some(_) => {
                let remedy = say!("`resume` would have gone on from {}", self.folder.display());
                session.find(&Finding::note("checkpoint-discarded", "starting afresh", remedy));
                self.remove().map_err(self.failed())?;
            }
            None if self.entries().is_ok_and(|mut entries| entries.any(is_foreign)) => {
                return Err(self.fault("is in the way, and is no checkpoint; move it"));
            }
            None if session.options.resume => {
                session.note("there is nothing to resume, so this starts from the beginning");
            }
            None => {}
        }
        fs::create_dir_all(&self.folder).map_err(self.failed())?;
        self.write("job.json", &job)
    }

    fn write(&self, name: &str, contents: &Value) -> Result<()> {
        let written = tempfile::NamedTempFile::new_in(&self.folder).and_then(|mut file| {
            file.write_all(contents.to_string().as_bytes())?;
            Ok(file.persist(self.folder.join(name))?)
        });
        written.map(drop).map_err(self.failed())
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    fn entries(&self) -> std::io::Result<impl Iterator<Item = fs::DirEntry>> {
        Ok(self.folder.read_dir()?.flatten())
    }

    /// Records that a slab is safely on the disk.
    pub(super) fn mark(&self, slab: &Range<usize>, part: &Part) -> Result<()> {
        self.write(&format!("slab-{}-{}.json", slab.start, slab.end), &part.to_json(self.spelling))
    }

    /// In order. A mark that cannot be read counts for nothing, so its slab is made again.
    pub(super) fn finished(&self) -> Result<Vec<(Range<usize>, Part)>> {
        let read = |entry: fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            let (start, end) =
                name.strip_prefix("slab-")?.strip_suffix(".json")?.split_once('-')?;
            let json = serde_json::from_slice(&fs::read(entry.path()).ok()?).ok()?;
            Some((start.parse().ok()?..end.parse().ok()?, Part::from_json(&json)?))
        };
        let mut slabs: Vec<_> = self.entries().map_err(self.failed())?.filter_map(read).collect();
        slabs.sort_unstable_by_key(|(slab, _)| slab.start);
        Ok(slabs)
    }

    /// Withdraws every mark, since the result that they vouch for is about to move, or is gone.
    pub(super) fn unmark(&self) -> Result<()> {
        self.remove_those(&|entry| is_named(entry, "slab-")).map_err(self.failed())
    }

    fn remove_those(&self, is_chosen: &dyn Fn(&fs::DirEntry) -> bool) -> std::io::Result<()> {
        self.entries()?.filter(is_chosen).try_for_each(|entry| {
            fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()))
        })
    }

    /// Marks go first and `job.json` last, so that what a kill leaves is harmless and known for ours.
    fn remove(&self) -> std::io::Result<()> {
        self.remove_those(&|entry| is_named(entry, "slab-"))?;
        self.remove_those(&|entry| entry.file_name() != "job.json")?;
        fs::remove_dir_all(&self.folder)
    }

    /// Passes an ending on. After a failure that a rerun could get past, the work so far is kept.
    fn close(self, session: &Session, ended: Result<()>) -> Result<()> {
        use ErrorKind::{Data, Diverged, NoAnswer, Settings};
        let Err(error) = ended else {
            session.team.wait_for_all()?;
            let is_first = session.team.is_first();
            return if is_first { self.remove().map_err(self.failed()) } else { Ok(()) };
        };
        let is_work = |entry: fs::DirEntry| is_named(&entry, "slab-") || is_named(&entry, "state");
        if matches!(error.kind(), Settings | Data | NoAnswer | Diverged)
            || !self.entries().is_ok_and(|mut entries| entries.any(is_work))
        {
            let _ = self.remove();
            return Err(error);
        }
        let folder = self.folder.display();
        Err(error.and(say!("the finished work is in {folder}, and `resume` goes on from it")))
    }
}

fn is_named(entry: &fs::DirEntry, start: &str) -> bool {
    entry.file_name().to_string_lossy().starts_with(start)
}
