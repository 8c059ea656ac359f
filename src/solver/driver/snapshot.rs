//! Saving a run from time to time, and going on from there.
//!
//! The host decides everything from its readings. So a resumed run first replays the saved
//! readings without stepping, which brings every rule and search to where it was, and then loads
//! the vectors that the method carries. A search that also looks at the vectors is done again.
//!
//! A file holds little-endian words: `RSLVSNAP`, the version, the problem's fingerprint, the count
//! of readings, the readings, and then each carried vector or count after its length.

use crate::backend::{Backend, copy};
use crate::base::{Array, Error, Flaw, Float, Peers, Real, Result};
use crate::solver::Reading;
use crate::solver::method::Carried;
use crate::solver::recipe::Recipe;
use crate::solver::settings::Settings;
use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const MAGIC: u64 = u64::from_le_bytes(*b"RSLVSNAP");
const VERSION: u64 = 2;
/// This version has the same layout, and is of a run that allowed for no flaw in its data.
const BEFORE_FLAWS: u64 = 1;

pub(in crate::solver) struct Snapshots {
    path: PathBuf,
    every: Duration,
    /// The words that the file begins with.
    head: [u64; 3],
    /// Every reading so far, whether it was replayed or measured.
    readings: Vec<Reading>,
    /// Until the run has caught up with its file: the readings there, and the rest of it.
    saved: Option<(Vec<Reading>, BufReader<File>)>,
    /// While this is set, steps really run, and nothing is replayed or saved.
    pub is_suspended: bool,
    latest: Instant,
}

fn word(file: &mut impl Read) -> io::Result<u64> {
    let mut bytes = [0; 8];
    file.read_exact(&mut bytes).map(|()| u64::from_le_bytes(bytes))
}

impl Reading {
    fn to_words(self) -> [u64; 9] {
        let Self { residual, change, step, whiteness, penalty, gcv, error, coefficients: [a, b] } =
            self;
        [residual, change, step, whiteness, penalty, gcv, error.unwrap_or(-1.0), a, b]
            .map(f64::to_bits)
    }

    fn read(file: &mut impl Read) -> io::Result<Self> {
        let mut words = [[0; 8]; 9];
        file.read_exact(words.as_flattened_mut())?;
        let [residual, change, step, whiteness, penalty, gcv, error, a, b] =
            words.map(f64::from_le_bytes);
        let (error, coefficients) = ((error != -1.0).then_some(error), [a, b]);
        Ok(Self { residual, change, step, whiteness, penalty, gcv, error, coefficients })
    }
}

fn read_readings(file: &mut impl Read, head: [u64; 3]) -> io::Result<Vec<Reading>> {
    let causes =
        ["it is no checkpoint", "it has another version", "it is of other data or settings"];
    for (value, cause) in head.into_iter().zip(causes) {
        if word(file)? != value {
            return Err(io::Error::other(cause));
        }
    }
    (0..word(file)?).map(|_| Reading::read(file)).collect()
}

fn unusable(path: &Path, cause: io::Error) -> Error {
    Error::file(format!("cannot be resumed from: {cause}; remove it to start afresh")).in_file(path)
}

/// Each process has a file of its own.
fn own_path(peers: &Peers, path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    if peers.size() > 1 {
        path.as_mut_os_string().push(format!("-{}-of-{}", peers.rank(), peers.size()));
    }
    path
}

fn is_before_flaws(path: &Path) -> bool {
    let head = File::open(path).and_then(|mut file| Ok([word(&mut file)?, word(&mut file)?]));
    head.is_ok_and(|head| head == [MAGIC, BEFORE_FLAWS])
}

impl Recipe {
    /// The recipe by which the run in its checkpoint was begun, and so must be finished.
    pub(crate) fn as_begun(&self, peers: &Peers) -> Cow<'_, Self> {
        let Some((path, _)) = &self.settings.checkpoint else { return Cow::Borrowed(self) };
        let mut recipe = Cow::Borrowed(self);
        if peers.any(is_before_flaws(&own_path(peers, path))) {
            recipe.to_mut().settings.as_is = Flaw::ALL.to_vec();
        }
        recipe
    }
}

impl Snapshots {
    /// Takes up the file at `path` if there is one.
    pub fn open<T: Real>(
        peers: &Peers,
        path: &Path,
        every: Duration,
        settings: &Settings,
        data: &Array<T>,
    ) -> Result<Self> {
        let (path, mut saved) = (own_path(peers, path), None);
        let head = if is_before_flaws(&path) {
            let then = Settings { as_is: Vec::new(), ..settings.clone() };
            [MAGIC, BEFORE_FLAWS, then.fingerprint(data)]
        } else {
            [MAGIC, VERSION, settings.fingerprint(data)]
        };
        if let Ok(mut file) = File::open(&path).map(BufReader::new) {
            let readings = read_readings(&mut file, head);
            saved = Some((readings.map_err(|error| unusable(&path, error))?, file));
        }
        // If the processes were killed between their saves, the files disagree, and all start afresh.
        let count = saved.as_ref().map_or(0.0, |(readings, _)| readings.len() as f64);
        if peers.any(peers.max(count) != count) {
            saved = None;
        }
        let (readings, latest) = (Vec::new(), Instant::now());
        Ok(Self { path, every, head, readings, saved, is_suspended: false, latest })
    }

    pub fn is_replaying(&self) -> bool {
        self.saved.is_some() && !self.is_suspended
    }

    /// The next reading, if it is to be replayed.
    pub fn replayed(&self) -> Option<Reading> {
        let (saved, _) = self.saved.as_ref().filter(|_| self.is_replaying())?;
        saved.get(self.readings.len()).copied()
    }

    pub fn note(&mut self, reading: Reading) {
        self.readings.push(reading);
        // Steps that really ran as far as the file goes leave nothing to load.
        self.saved.take_if(|(saved, _)| self.is_suspended && self.readings.len() >= saved.len());
    }

    /// After a step: loads the vectors if the replay ends here, or saves them if that is due.
    pub fn after_step(&mut self, peers: &Peers, carry: Carrier) -> Result<()> {
        let may_save = self.saved.is_none() && !self.is_suspended;
        if let Some((_, mut file)) =
            self.saved.take_if(|saved| self.readings.len() >= saved.0.len())
        {
            carry(Transfer::Load(&mut file)).map_err(|error| unusable(&self.path, error))?;
        } else if may_save && peers.any(self.latest.elapsed() >= self.every) {
            self.save(carry).map_err(|error| {
                Error::file(format!("cannot be written: {error}; make room on the disk"))
                    .in_file(&self.path)
            })?;
        } else {
            return Ok(());
        }
        self.latest = Instant::now();
        Ok(())
    }

    /// Writes a draft and renames it, so that a kill never leaves half a file.
    fn save(&self, carry: Carrier) -> io::Result<()> {
        let mut draft = self.path.clone();
        draft.as_mut_os_string().push(".draft");
        let mut file = BufWriter::new(File::create(&draft)?);
        let head = self.head.into_iter().chain([self.readings.len() as u64]);
        let mut words = head.chain(self.readings.iter().flat_map(|reading| reading.to_words()));
        let written = (words.try_for_each(|word| file.write_all(&word.to_le_bytes())))
            .and_then(|()| carry(Transfer::Store(&mut file)))
            .and_then(|()| file.into_inner()?.sync_data());
        written
            .and_then(|()| std::fs::rename(&draft, &self.path))
            .inspect_err(|_| drop(std::fs::remove_file(&draft)))
    }
}

/// The file that the carried vectors go to or come from.
pub(in crate::solver) enum Transfer<'a> {
    Store(&'a mut dyn Write),
    Load(&'a mut dyn Read),
}

type Carrier<'a> = &'a mut dyn FnMut(Transfer) -> io::Result<()>;

impl Transfer<'_> {
    pub fn apply<B: Backend>(&mut self, backend: &B, carried: Carried<B>) -> io::Result<()> {
        match (self, carried) {
            (Self::Store(file), Carried::Count(count, _)) => {
                file.write_all(&(*count as u64).to_le_bytes())
            }
            (Self::Store(file), Carried::Vector(vector)) => {
                let mut values = backend.download(vector).map_err(io::Error::other)?;
                file.write_all(&(values.len() as u64).to_le_bytes())?;
                file.write_all(little_endian(&mut values))
            }
            (Self::Load(file), carried) => load(backend, file, carried),
        }
    }
}

fn load<B: Backend>(backend: &B, file: &mut impl Read, carried: Carried<B>) -> io::Result<()> {
    let number = word(file)? as usize;
    match carried {
        Carried::Count(count, most) if number <= most => *count = number,
        Carried::Vector(vector) if number == B::len(vector) => {
            let mut values = vec![B::Real::ZERO; number];
            file.read_exact(bytemuck::cast_slice_mut(&mut values))?;
            little_endian(&mut values);
            copy(backend, &backend.upload(values).map_err(io::Error::other)?, vector);
        }
        _ => return Err(io::Error::other("it is damaged")),
    }
    Ok(())
}

/// Swaps the bytes of each number on a big-endian machine.
fn little_endian<T: Float>(values: &mut [T]) -> &[u8] {
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(values);
    if cfg!(target_endian = "big") {
        bytes.chunks_mut(size_of::<T>()).for_each(<[u8]>::reverse);
    }
    bytes
}
