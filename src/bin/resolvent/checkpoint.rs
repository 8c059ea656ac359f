//! The finished work of a run that has not ended: a folder beside its output.
//!
//! | File | Holds |
//! |---|---|
//! | `job.json` | The format's version, the settings, and each input's size and time |
//! | `result` | The output so far, without its header |
//! | `slab-A-B.json` | The figures of slices or rows `A` to `B`. It appears once they are on the disk |
//! | `state` | The iterate of a problem that is solved in one piece |

use crate::Session;
use crate::failure::{Failure, Outcome};
use crate::files::settings;
use crate::tally::Tally;
use crate::team::Team;
use serde_json::{Value, json};
use std::fs;
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

const VERSION: u64 = 1;

pub struct Checkpoint {
    folder: PathBuf,
}

impl Checkpoint {
    fn of(output: &Path) -> Self {
        let name =
            output.file_name().unwrap_or_default().to_string_lossy().replace(['%', '#'], "_");
        // A series may go into a folder that does not exist yet.
        let parent =
            output.parent().filter(|parent| parent.as_os_str().is_empty() || parent.is_dir());
        let folder = match (parent, output.parent()) {
            (None, Some(unborn)) => {
                PathBuf::from(format!("{}.{name}.unfinished", unborn.display()))
            }
            _ => output.with_file_name(format!("{name}.unfinished")),
        };
        Self { folder }
    }

    /// `None` if there is no checkpoint, and null if it is damaged.
    fn job(&self) -> Option<Value> {
        let bytes = fs::read(self.path("job.json")).ok()?;
        Some(serde_json::from_slice(&bytes).unwrap_or(Value::Null))
    }

    /// How an unfinished run on `output` planned its tiles, or null.
    pub fn tiling(output: &Path) -> Value {
        Self::of(output).job().unwrap_or_default()["tiling"].clone()
    }

    /// Takes up the checkpoint of `output` if `resume` is set and there is one, or begins anew.
    pub fn open(
        session: &mut Session,
        output: &Path,
        resume: bool,
        tiling: Value,
    ) -> Outcome<Self> {
        let checkpoint = Self::of(output);
        if session.team.is_first() {
            checkpoint.begin(session, resume, tiling)?;
        }
        session.team.wait_for_all();
        Ok(checkpoint)
    }

    pub fn failed(&self) -> impl Fn(std::io::Error) -> Failure {
        |error| {
            Failure::in_file(
                &self.folder,
                format!("cannot be used: {error}; make room, or choose another folder"),
            )
        }
    }

    fn begin(&self, Session { console, .. }: &mut Session, resume: bool, tiling: Value) -> Outcome {
        let describe = |path: &PathBuf| {
            let facts = fs::metadata(path).ok();
            let changed = facts.as_ref().and_then(|facts| {
                facts.modified().ok()?.duration_since(std::time::UNIX_EPOCH).ok()
            });
            json!([
                path.to_string_lossy(),
                facts.map(|facts| facts.len()),
                changed.map(|time| time.as_nanos().to_string())
            ])
        };
        let job = json!({
            "version": VERSION,
            "program": env!("CARGO_PKG_VERSION"),
            "settings": settings(),
            "tiling": tiling,
            "inputs": console.inputs.iter().map(describe).collect::<Value>(),
        });
        let is_empty = |entries: fs::ReadDir| {
            entries.flatten().all(|entry| entry.file_name().to_string_lossy().starts_with(".tmp"))
        };
        match self.job() {
            Some(earlier) if resume => {
                let causes = [
                    ("version", "it is damaged, or has another version of the format".to_owned()),
                    ("settings", format!("it is from another command, {}", earlier["settings"])),
                    ("inputs", "an input has changed since".to_owned()),
                    ("tiling", "its tiles need the memory and the device that it had".to_owned()),
                ];
                return match causes.into_iter().find(|(key, _)| earlier[key] != job[key]) {
                    None => Ok(()),
                    Some((_, cause)) => Err(Failure::in_file(
                        &self.folder,
                        format!("{cause}; leave out --resume to start afresh"),
                    )),
                };
            }
            Some(_) => {
                console.warn(format_args!(
                    "starting afresh; --resume would have gone on from {}",
                    self.folder.display()
                ));
                self.remove().map_err(self.failed())?;
            }
            None if self.folder.read_dir().is_ok_and(|entries| !is_empty(entries)) => {
                return Err(Failure::in_file(
                    &self.folder,
                    "is in the way, and is no checkpoint; move it",
                ));
            }
            None if resume => {
                console.note("there is nothing to resume, so this starts from the beginning")
            }
            None => {}
        }
        fs::create_dir_all(&self.folder).map_err(self.failed())?;
        self.write("job.json", &job)
    }

    fn write(&self, name: &str, contents: &Value) -> Outcome {
        let written = tempfile::NamedTempFile::new_in(&self.folder).and_then(|mut file| {
            file.write_all(contents.to_string().as_bytes())?;
            Ok(file.persist(self.folder.join(name))?)
        });
        written.map(drop).map_err(self.failed())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    pub fn mark(&self, slab: &Range<usize>, tally: &Tally) -> Outcome {
        self.write(
            &format!("slab-{}-{}.json", slab.start, slab.end),
            &Value::Object(tally.0.clone()),
        )
    }

    /// In order. A mark that cannot be read counts for nothing, so its slab is made again.
    pub fn finished(&self) -> Outcome<Vec<(Range<usize>, Tally)>> {
        let read = |entry: fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            let (start, end) =
                name.strip_prefix("slab-")?.strip_suffix(".json")?.split_once('-')?;
            let tally = Tally(serde_json::from_slice(&fs::read(entry.path()).ok()?).ok()?);
            Some((start.parse().ok()?..end.parse().ok()?, tally))
        };
        let mut slabs: Vec<_> =
            self.folder.read_dir().map_err(self.failed())?.flatten().filter_map(read).collect();
        slabs.sort_by_key(|(slab, _)| slab.start);
        Ok(slabs)
    }

    /// Withdraws every mark, since the result that they vouch for is leaving, or has left.
    pub fn unmark(&self) -> std::io::Result<()> {
        let is_mark =
            |entry: &fs::DirEntry| entry.file_name().to_string_lossy().starts_with("slab-");
        self.folder
            .read_dir()?
            .flatten()
            .filter(is_mark)
            .try_for_each(|mark| fs::remove_file(mark.path()))
    }

    /// `job.json` goes last, so that what a kill leaves behind is still known for ours.
    fn remove(&self) -> std::io::Result<()> {
        self.unmark()?;
        for entry in
            self.folder.read_dir()?.flatten().filter(|entry| entry.file_name() != "job.json")
        {
            fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()))?;
        }
        fs::remove_dir_all(&self.folder)
    }

    /// Passes an outcome on. After a failure that a rerun could get past, the work so far is kept.
    pub fn close(self, outcome: Outcome, team: &Team) -> Outcome {
        let Err(mut failure) = outcome else {
            team.wait_for_all();
            return if team.is_first() { self.remove().map_err(self.failed()) } else { Ok(()) };
        };
        let is_work = |entry: fs::DirEntry| {
            ["slab-", "state"]
                .iter()
                .any(|start| entry.file_name().to_string_lossy().starts_with(start))
        };
        if failure.may_pass
            && self.folder.read_dir().is_ok_and(|entries| entries.flatten().any(is_work))
        {
            let folder = self.folder.display();
            failure.message +=
                &format!("; the finished work is in {folder}, and --resume goes on from it");
        } else {
            let _ = self.remove();
        }
        Err(failure)
    }
}
