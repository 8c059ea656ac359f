//! One file: following its links, and listing its names.

use crate::base::{Error, Result};
use crate::io::{Endian, Format, Input, Listing, damaged};
use rust_hdf5::{H5File, H5Group, LinkClass};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// More links in a row than this are taken for a loop.
pub(super) const MOST_HOPS: usize = 16;
/// A group is listed under its own name and this many others, since links to links multiply.
const MOST_ALIASES: usize = 4;

pub(super) fn broken(error: impl std::fmt::Display) -> Error {
    damaged(Format::Hdf5, error)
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

    /// The name of everything but the groups, including links that lead nowhere.
    pub fn names(&self) -> Result<Vec<String>> {
        let (mut names, mut groups) = (Vec::new(), vec![String::new()]);
        let (mut listing, mut aliases) = (Listing::default(), HashMap::new());
        while let Some(at) = groups.pop() {
            let Some(group) = self.group(&at) else { continue };
            let home = group.name().trim_end_matches('/');
            if home != at {
                let count = aliases.entry(home.to_owned()).or_insert(0);
                *count += 1;
                if *count > MOST_ALIASES || at.starts_with(&format!("{home}/")) {
                    continue;
                }
            }
            let inner: HashSet<_> = group.group_names().unwrap_or_default().into_iter().collect();
            for link in group.link_names().unwrap_or_default() {
                let name = format!("{at}/{link}");
                listing.count(&name)?;
                if inner.contains(&link) { &mut groups } else { &mut names }.push(name);
            }
        }
        names.sort();
        Ok(names)
    }
}
