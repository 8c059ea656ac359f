//! The files of a command: reading its inputs, and writing its output without harming them.

use crate::console::{Console, figure};
use crate::failure::{Failure, Outcome, blame};
use clap::Args;
use resolvent::Array;
use resolvent::io::{self, Encoding, Loaded};
use std::path::{Path, PathBuf};

/// Reads a file as it is, and passes on the reader's warnings.
pub fn load(console: &mut Console, path: &Path, channels_last: bool) -> Outcome<Loaded> {
    let mut loaded = io::read(path)?;
    for warning in &loaded.warnings {
        console.warn(format_args!("{}: {warning}", path.display()));
    }
    if channels_last && loaded.array.shape().len() > 2 {
        loaded.array = loaded.array.channels_last().map_err(blame(path))?;
    }
    Ok(loaded)
}

#[derive(Args)]
pub struct Output {
    /// The result. Its extension picks the format: .png, .jpg, .tif or .npy
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Bits in a PNG [default: the input's, or 16]
    #[arg(long, value_name = "BITS", value_parser = ["8", "16"])]
    depth: Option<String>,
}

impl Output {
    /// Reads an input, which must hold only numbers.
    pub fn read(&self, console: &mut Console, path: &Path, channels_last: bool) -> Outcome<Loaded> {
        let loaded = self.read_with_gaps(console, path, channels_last)?;
        loaded.array.require_finite().map_err(blame(path))?;
        Ok(loaded)
    }

    /// Reads an input, which must not be the output. A job refuses NaN unless a mask covers it.
    pub fn read_with_gaps(
        &self,
        console: &mut Console,
        path: &Path,
        channels_last: bool,
    ) -> Outcome<Loaded> {
        if let (Ok(input), Ok(output)) = (path.canonicalize(), self.output.canonicalize())
            && input == output
        {
            let message = "the output would replace this input; give -o another name";
            return Err(Failure::in_file(path, message));
        }
        load(console, path, channels_last)
    }

    /// Reads an array with two axes.
    pub fn read_plane(&self, console: &mut Console, path: &Path) -> Outcome<(Array, [usize; 2])> {
        let array = self.read_with_gaps(console, path, false)?.array;
        match *array.shape() {
            [height, width] => Ok((array, [height, width])),
            ref shape => Err(Failure::in_file(
                path,
                format!("shape {shape:?} does not have two axes; give one grey slice or sinogram"),
            )),
        }
    }

    /// Fails now if a result shaped like `like` could not be written later.
    pub fn check(&self, like: &Array) -> Outcome {
        let is_png = self.output.extension().is_some_and(|end| end.eq_ignore_ascii_case("png"));
        if self.depth.is_some() && !is_png {
            return Err(Failure::usage(
                "--depth applies to PNG only; leave it out, or write a .png",
            ));
        }
        Ok(io::check_output(&self.output, like)?)
    }

    pub fn write(&self, console: &mut Console, array: &Array, encoding: Encoding) -> Outcome {
        self.check(array)?;
        let encoding = match self.depth.as_deref() {
            Some("8") => encoding.eight_bit(),
            Some(_) => encoding.sixteen_bit(),
            None => encoding,
        };
        let written = io::write(&self.output, array, encoding)?;
        let window = written.window.map_or(String::new(), |[black, white]| {
            format!(", showing {} as black and {} as white", figure(black), figure(white))
        });
        console.note(format_args!("wrote {}{window}", self.output.display()));
        if written.clipped > 0 {
            console.warn(format_args!(
                "{} values ({}%) were clipped to black or white; write .tif or .npy to keep them",
                written.clipped,
                figure(100.0 * written.clipped as f64 / array.values().len() as f64)
            ));
        }
        console.record("output", self.output.to_string_lossy());
        console.record("shape", array.shape());
        console.record("window", written.window.map(Vec::from));
        console.record("clipped", written.clipped);
        Ok(())
    }
}

/// Reads `N` or `WxH` as `[height, width]`.
pub fn parse_size(text: &str) -> Result<[usize; 2], String> {
    let sides: Result<Vec<usize>, _> = text.split(['x', 'X', '×']).map(str::parse).collect();
    match sides.unwrap_or_default()[..] {
        [side @ (1..)] => Ok([side, side]),
        [width @ (1..), height @ (1..)] => Ok([height, width]),
        _ => Err("write a size like 512 or 1024x768".to_owned()),
    }
}
