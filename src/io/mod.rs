//! Reading and writing images, stacks, scans and tables.
//!
//! A file's numbers are used as they are: a 16-bit PNG gives values up to 65535. [`read`] and
//! [`write()`] move whole arrays. [`open`] and [`Writer`] move them a piece at a time.
//!
//! | An input path may be | Such as |
//! |---|---|
//! | a file | `photo.png` |
//! | a folder or a pattern of images | `scan`, `scan/proj_*.tif` |
//! | one array of a file | `a.h5:/path`, `a.mat:name`, `a.mat:s.field`, `a.npz:name`, `a.fits:1` |
//!
//! ```
//! use resolvent::{Array, io};
//!
//! let folder = tempfile::tempdir().unwrap();
//! let (input, output) = (folder.path().join("in.mrc"), folder.path().join("out.tif"));
//! io::write(&input, &Array::new(&[1, 2], vec![1f32, 2.0])?, io::Encoding::default())?;
//!
//! let loaded = io::read(&input)?;
//! let mut result = loaded.array.clone();
//! result.values_mut().reverse();
//! // The result keeps the input's pixel size and other metadata.
//! io::write(&output, &result, io::Encoding::like(&loaded))?;
//! assert_eq!(io::read(&output)?.array.values(), [2.0, 1.0]);
//! # Ok::<(), resolvent::Error>(())
//! ```

pub(crate) mod atomic;
pub(crate) mod claim;
mod contents;
mod destination;
mod disk;
mod encoding;
mod format;
mod formats;
mod grid;
mod guard;
mod limits;
mod locate;
mod messages;
mod metadata;
mod numbered;
mod order;
mod region;
mod sample;
mod scan;
mod scratch;
mod series;
mod source;
mod spill;
mod unicode;
mod writer;

pub use atomic::abandon_and_exit;
pub use contents::Entry;
use contents::not_numbers;
pub use destination::check_output;
use disk::Input;
pub use encoding::{Encoding, Written};
pub use format::Format;
pub use formats::Table;
use grid::Grid;
use guard::guarded;
use limits::Listing;
pub use locate::{list, open, open_scan, read};
pub(crate) use messages::unwritable;
use messages::{damaged, first_few, missing_codec, unreadable};
pub use metadata::{Metadata, PixelSize};
pub(crate) use numbered::is_series;
pub use numbered::would_replace;
use region::Region;
pub use sample::Sample;
use sample::{BATCH, Endian, Kind};
pub use scan::{AngleUnit, ScanFile};
pub use source::{Loaded, Source};
#[cfg(feature = "report")]
pub(crate) use writer::preview;
pub use writer::{Writer, write};
