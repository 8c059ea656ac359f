//! The file formats as the command uses them.

mod convert;
mod limits;
mod numbers;
mod series;
