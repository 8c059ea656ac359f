//! The jobs that only move numbers into a file.

use super::job::{self, Event, Input, Outcome, Output, RunOptions, Session, Writing};
use crate::base::{Array, Result, say};
use crate::io::Encoding;
use std::ops::ControlFlow;
use std::path::Path;

/// Writes an array in another format, keeping its numbers, type and metadata where that can hold
/// them. `channels_last` says that the last of three axes is colour.
pub fn convert(
    input: impl Into<Input>,
    output: impl AsRef<Path>,
    channels_last: bool,
    options: &RunOptions,
    mut listener: impl FnMut(Event) -> ControlFlow<()> + Send,
) -> Result<Outcome> {
    let input = input.into();
    Session::run(output.as_ref().into(), options, &mut listener, &mut |session| {
        let mut source = session.open(&input)?;
        let shape = source.shape().to_vec();
        if channels_last && shape.len() > 3 {
            return Err(
                input.fault(say!("shape {shape:?} is not one image; leave out `channels_last`"))
            );
        }
        let has_channels = source.has_channels() || (channels_last && shape.len() == 3);
        let encoding = Encoding::like_source(&source).source_sample();
        let mut writing = session.output.begin(&shape, has_channels, encoding)?;
        if let Writing::File(writer) = &mut writing {
            let ([held, row], budget) = (writer.memory_to_copy(source.sample()), session.budget());
            budget.require_if_given(held + row, &input, "write floats, as in .tif or .npy")?;
            writer.copy_within(&mut source, budget.less(held) / row)?;
        }
        session.find_in(input.name(), source.findings());
        job::finish(session, writing, &shape)
    })
}

/// Writes an array as a job writes its result: with the depth and the history of the options, and
/// with a finding if values were clipped.
pub fn write(
    array: &Array,
    output: impl AsRef<Path>,
    encoding: &Encoding,
    options: &RunOptions,
    mut listener: impl FnMut(Event) -> ControlFlow<()> + Send,
) -> Result<Outcome> {
    Session::run(Output::from(output.as_ref()), options, &mut listener, &mut |session| {
        job::write(session, array, encoding.clone())
    })
}
