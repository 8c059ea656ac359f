//! One file: following its links, and listing its names.

use crate::base::{Error, Result};
use crate::io::{Endian, Format, Input, Listing, damaged};
use rust_hdf5::swmr::SwmrFileReader;
use rust_hdf5::{FileLocking, H5File, H5Group, LinkClass};
use std::collections::HashSet;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// More links in a row than this are taken for a loop.
pub(super) const MOST_HOPS: usize = 16;
/// The names reached through further links to a group may be this many times the others.
const MOST_ALIASES: usize = 4;

pub(super) fn broken(error: impl std::fmt::Display) -> Error {
    match error.to_string() {
        // The crate reports in these words what it has no code for.
        cause if cause.contains("unsupported") => Error::file(format!(
            "this kind of HDF5 cannot be read ({cause}); rewrite it with h5repack"
        )),
        cause => damaged(Format::Hdf5, cause),
    }
}

/// Sizes or indices as the HDF5 crate takes them.
pub(super) fn wide(numbers: impl IntoIterator<Item = usize>) -> Vec<u64> {
    numbers.into_iter().map(|number| number as u64).collect()
}

/// Sizes as the HDF5 crate gives them.
pub(super) fn narrow(sizes: Vec<u64>) -> Vec<usize> {
    sizes.into_iter().map(|size| size.try_into().unwrap_or(usize::MAX)).collect()
}

/// The start of the superblock, which may follow a block of the user's.
pub(super) fn superblock(input: &Input) -> Option<Vec<u8>> {
    let places = std::iter::once(0).chain((9..40).map(|power| 1 << power));
    let mut heads =
        places.take_while(|&at| at < input.len).filter_map(|at| input.up_to(at, 64).ok());
    heads.find(|head| head.starts_with(b"\x89HDF\r\n\x1a\n"))
}

/// The length that the file had when it was closed.
fn stated_len(superblock: &[u8]) -> Option<u64> {
    let (size_at, addresses) = match superblock.get(8)? {
        0 => (13, 24),
        1 => (13, 28),
        _ => (9, 12),
    };
    let size = usize::from(*superblock.get(size_at)?).min(8);
    Some(Endian::Little.unsigned(superblock.get(addresses + 2 * size..)?.get(..size)?))
}

#[derive(Clone)]
pub(in crate::io) struct File {
    pub inner: Arc<H5File>,
    pub path: PathBuf,
    pub len: u64,
}

impl File {
    pub fn open(path: &Path) -> Result<Self> {
        let input = Input::open(path, Format::Hdf5)?;
        let stated = superblock(&input).and_then(|head| stated_len(&head));
        input.require(0, stated.ok_or_else(|| broken("its superblock is missing"))? as f64)?;
        // Locks fail on many network file systems, and reading needs none.
        let inner = H5File::options().no_locking().open(path).map_err(broken)?;
        Ok(Self { inner: Arc::new(inner), path: path.to_owned(), len: input.len })
    }

    /// Another file that this one names: where it says, or else beside this one.
    pub fn neighbour(&self, name: &str) -> Result<PathBuf> {
        let homes = [self.path.clone(), self.path.canonicalize().unwrap_or_default()];
        let names = [Path::new(name), Path::new(name).file_name().unwrap_or_default().as_ref()];
        let mut places = homes.iter().flat_map(|home| names.map(|name| home.with_file_name(name)));
        places.find(|place| place.is_file()).ok_or_else(|| {
            Error::file(format!(
                "its data are in {name}, which is missing; put that file beside it"
            ))
        })
    }

    pub fn open_neighbour(&self, name: &str) -> Result<Self> {
        let path = self.neighbour(name)?;
        Self::open(&path).map_err(|error| error.in_file(path))
    }

    /// Follows every link on the way to `name`. It gives the files passed through, with the one that
    /// holds the object last, and the object's name there. It gives nothing if there is no such name.
    pub fn resolve(&self, name: &str) -> Result<Option<(Vec<Self>, String)>> {
        let parts = |name: &str| -> Vec<String> {
            name.rsplit('/').filter(|part| !["", "."].contains(part)).map(str::to_owned).collect()
        };
        let (mut file, mut passed) = (self.clone(), Vec::new());
        let (mut at, mut ahead, mut hops) = (String::new(), parts(name), 0);
        while let Some(part) = ahead.pop() {
            let Some(link) = file.group(&at).and_then(|group| group.link_class(&part).ok()) else {
                return Ok(None);
            };
            match link {
                LinkClass::Soft { path } => {
                    at.truncate(if path.starts_with('/') { 0 } else { at.len() });
                    ahead.extend(parts(&path));
                }
                LinkClass::External { file: other, path } => {
                    let other = file.open_neighbour(&other)?;
                    passed.push(std::mem::replace(&mut file, other));
                    at.clear();
                    ahead.extend(parts(&path));
                }
                _ => {
                    at = format!("{at}/{part}");
                    continue;
                }
            }
            hops += 1;
            if hops > MOST_HOPS {
                return Err(broken(format!("the links to '{name}' form a loop")));
            }
        }
        passed.push(file);
        Ok(Some((passed, at)))
    }

    pub fn group(&self, name: &str) -> Option<H5Group> {
        match name.trim_matches('/') {
            "" => Some(self.inner.root_group()),
            name => self.inner.root_group().group(name).ok(),
        }
    }

    /// A text attribute of a group of this file.
    pub fn group_text(&self, group: &str, attribute: &str) -> Option<String> {
        self.group(group)?.attr_string(attribute).ok()
    }

    pub fn group_counts(&self, group: &str, attribute: &str) -> Option<Vec<u64>> {
        self.group(group)?.attr(attribute).ok()?.read_numeric_as().ok()
    }

    pub fn has(&self, name: &str) -> bool {
        !matches!(self.resolve(name), Ok(None))
    }

    /// Every group once, under the first name that reaches it. Only the crate's other reader tells
    /// two links to one group from two groups.
    fn groups(&self) -> Result<Vec<String>> {
        let mut reader =
            SwmrFileReader::open_with_locking(&self.path, FileLocking::Disabled).map_err(broken)?;
        reader.set_metadata_read_attempts(NonZeroU32::MIN);
        let paths = reader.group_paths().map_err(broken)?;
        let named = paths.iter().map(|path| format!("/{}", path.trim_start_matches('/')));
        Ok(std::iter::once(String::new()).chain(named).collect())
    }

    /// The full names in a group: those of its groups, and the others.
    fn members(&self, at: &str, listing: &mut Listing) -> Result<[Vec<String>; 2]> {
        let mut members = [Vec::new(), Vec::new()];
        let Some(group) = self.group(at) else { return Ok(members) };
        let inner: HashSet<_> = group.group_names().unwrap_or_default().into_iter().collect();
        for link in group.link_names().unwrap_or_default() {
            let name = format!("{at}/{link}");
            listing.count(&name)?;
            members[usize::from(!inner.contains(&link))].push(name);
        }
        Ok(members)
    }

    /// The name of everything but the groups, including links that lead nowhere. `with_aliases`
    /// adds what lies directly in a group under that group's other names.
    pub fn names(&self, with_aliases: bool) -> Result<Vec<String>> {
        let (groups, mut listing) = (self.groups()?, Listing::default());
        let known: HashSet<_> = groups.iter().collect();
        let (mut names, mut aliases) = (Vec::new(), Vec::new());
        for group in &groups {
            let [inner, others] = self.members(group, &mut listing)?;
            aliases.extend(inner.into_iter().filter(|name| with_aliases && !known.contains(name)));
            names.extend(others);
        }
        let mut room = MOST_ALIASES * (names.len() + groups.len());
        for alias in aliases {
            let [inner, others] = self.members(&alias, &mut listing)?;
            let Some(left) = room.checked_sub(inner.len() + others.len()) else { break };
            room = left;
            names.extend(others);
        }
        names.sort();
        Ok(names)
    }
}
