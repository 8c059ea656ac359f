//! Saving a run from time to time, and going on from there.
//!
//! The host decides everything from its readings. So a resumed run first replays the saved
//! readings without stepping, which brings every rule and search to where it was, and then loads
//! the vectors that the method carries.
//!
//! A file holds little-endian words: `RSLVSNAP`, the version, the problem's fingerprint, the count
//! of readings, the readings, and then each carried vector or count after its length.

use crate::backend::Backend;
use crate::backend::formula::copy;
use crate::base::{Error, Float, Peers, Result};
use crate::solver::gauges::Reading;
use crate::solver::method::Carried;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

const MAGIC: u64 = u64::from_le_bytes(*b"RSLVSNAP");
const VERSION: u64 = 1;

pub(in crate::solver) struct Snapshots {
    path: PathBuf,
    every: Duration,
    fingerprint: u64,
    readings: Vec<Reading>,
    /// While there are readings to replay: how many have been, and the rest of the file.
    replay: Option<(usize, BufReader<File>)>,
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
        let mut numbers = [0.0; 9];
        numbers
            .iter_mut()
            .try_for_each(|number| word(file).map(|bits| *number = f64::from_bits(bits)))?;
        let [residual, change, step, whiteness, penalty, gcv, error, a, b] = numbers;
        let (error, coefficients) = ((error != -1.0).then_some(error), [a, b]);
        Ok(Self { residual, change, step, whiteness, penalty, gcv, error, coefficients })
    }
}

impl Snapshots {
    /// Takes up the file at `path` if there is one.
    pub fn open(
        peers: &Peers,
        mut path: PathBuf,
        every: Duration,
        fingerprint: u64,
    ) -> Result<Self> {
        if peers.size() > 1 {
            path.as_mut_os_string().push(format!("-{}-of-{}", peers.rank(), peers.size()));
        }
        let (readings, latest) = (Vec::new(), Instant::now());
        let mut snapshots = Self { path, every, fingerprint, readings, replay: None, latest };
        if let Ok(file) = File::open(&snapshots.path) {
            let mut file = BufReader::new(file);
            snapshots.readings =
                snapshots.read_readings(&mut file).map_err(|error| snapshots.unusable(error))?;
            snapshots.replay = Some((0, file));
        }
        // If the processes were killed between their saves, the files disagree, and all start afresh.
        let count = snapshots.readings.len() as f64;
        if peers.any(peers.max(count) != count) {
            (snapshots.readings, snapshots.replay) = (Vec::new(), None);
        }
        Ok(snapshots)
    }

    fn read_readings(&self, file: &mut impl Read) -> io::Result<Vec<Reading>> {
        let expected = [
            (MAGIC, "it is no checkpoint"),
            (VERSION, "it has another version"),
            (self.fingerprint, "it is of other data or settings"),
        ];
        for (value, cause) in expected {
            if word(file)? != value {
                return Err(io::Error::other(cause));
            }
        }
        (0..word(file)?).map(|_| Reading::read(file)).collect()
    }

    fn unusable(&self, cause: io::Error) -> Error {
        Error::file(format!("cannot be resumed from: {cause}; remove it to start afresh"))
            .in_file(&self.path)
    }

    pub fn is_replaying(&self) -> bool {
        self.replay.is_some()
    }

    /// The next saved reading, if there is one.
    pub fn replay(&mut self) -> Option<Reading> {
        let (done, _) = self.replay.as_mut()?;
        *done += 1;
        self.readings.get(*done - 1).copied()
    }

    pub fn note(&mut self, reading: Reading) {
        self.readings.push(reading);
    }

    /// After a step: loads the vectors if the replay ends here, or saves them if that is due.
    pub fn after_step(&mut self, peers: &Peers, carry: Carrier) -> Result<()> {
        if let Some((_, mut file)) = self.replay.take_if(|(done, _)| *done >= self.readings.len()) {
            carry(Transfer::Load(&mut file)).map_err(|error| self.unusable(error))?;
        } else if !self.is_replaying() && peers.any(self.latest.elapsed() >= self.every) {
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
        let head = [MAGIC, VERSION, self.fingerprint, self.readings.len() as u64].into_iter();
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
        match self {
            Self::Store(file) => store(backend, file, carried),
            Self::Load(file) => load(backend, file, carried),
        }
    }
}

fn store<B: Backend>(backend: &B, file: &mut impl Write, carried: Carried<B>) -> io::Result<()> {
    match carried {
        Carried::Count(count, _) => file.write_all(&(*count as u64).to_le_bytes()),
        Carried::Vector(vector) => {
            let mut values = backend.download(vector).map_err(io::Error::other)?;
            file.write_all(&(values.len() as u64).to_le_bytes())?;
            file.write_all(little_endian(&mut values))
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
