//! The files of a command: reading its inputs, and writing its output without harming them.

use crate::console::{Console, figure};
use crate::failure::{Failure, Outcome, blame};
use clap::Args;
use resolvent::io::{self, Encoding, Format, Loaded, Sample, ScanFile, Source, Writer};
use resolvent::{Array, Real};
use std::path::{Path, PathBuf};

/// Prints a reader's warnings, each once. Call it again after streaming, which may add some.
pub fn pass_on(console: &mut Console, path: &Path, warnings: &[String]) {
    for warning in warnings {
        console.warn(format_args!("{}: {warning}", path.display()));
    }
}

/// Reads a file as it is, and passes on the reader's warnings.
pub fn load(console: &mut Console, path: &Path, channels_last: bool) -> Outcome<Loaded> {
    load_source(console, path, io::open(path)?, channels_last)
}

pub fn load_source(
    console: &mut Console,
    path: &Path,
    source: Source,
    channels_last: bool,
) -> Outcome<Loaded> {
    let mut loaded = source.load()?;
    pass_on(console, path, &loaded.warnings);
    if channels_last && loaded.array.shape().len() > 2 {
        loaded.array = loaded.array.channels_last().map_err(blame(path))?;
    }
    Ok(loaded)
}

fn parse_depth(text: &str) -> Result<Sample, String> {
    match text {
        "8" => Ok(Sample::U8),
        "16" => Ok(Sample::U16),
        "32" => Ok(Sample::F32),
        "64" => Ok(Sample::F64),
        name => name.parse().map_err(|_| "write 8, 16, 32, 64, or a type like int16".to_owned()),
    }
}

/// The command line, without the flags that leave the result as it is.
pub fn settings() -> String {
    const WITH_VALUE: [&str; 6] =
        ["-o", "--output", "--threads", "--report", "--memory", "--device"];
    const ALONE: [&str; 4] = ["-q", "--quiet", "--json", "--resume"];
    let mut arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    let mut kept = Vec::new();
    while let Some(argument) = arguments.next() {
        let flag = argument.split('=').next().unwrap_or_default();
        if WITH_VALUE.contains(&&*argument) || argument == "-qo" {
            arguments.next();
        } else if !(WITH_VALUE.contains(&flag)
            || ALONE.contains(&flag)
            || flag.starts_with("-o")
            || flag.starts_with("-qo"))
        {
            kept.push(if argument.contains(' ') { format!("'{argument}'") } else { argument });
        }
    }
    kept.join(" ")
}

#[derive(Args, Clone)]
pub struct Output {
    /// The result. Its extension picks the format: .tif, .png, .jpg, .npy, .h5, .mrc, .fits, .txt or
    /// .csv. A name like slice_%04d.tif gives a file for each slice
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// 8 or 16 for integers, 32 or 64 for floats, or a type like int16 [default: 32, or 64 from solve; for PNG the
    /// input's, or 16]
    #[arg(long, value_name = "BITS", value_parser = parse_depth)]
    depth: Option<Sample>,
    /// There, a file with the final name must be a finished one, since --resume passes over it.
    #[arg(skip)]
    pub is_in_batch: bool,
}

impl Output {
    pub fn path(&self) -> &Path {
        &self.output
    }

    /// The same choices for one result of a batch.
    pub fn in_batch(&self, path: impl Into<PathBuf>) -> Self {
        Self { output: path.into(), is_in_batch: true, ..self.clone() }
    }

    /// Opens an input, none of whose files may be the output.
    pub fn open(&self, console: &mut Console, path: &Path) -> Outcome<Source> {
        let source = io::open(path)?;
        self.admit(console, path, &source)?;
        Ok(source)
    }

    /// Opens a scan, none of whose files may be the output.
    pub fn open_scan(&self, console: &mut Console, path: &Path) -> Outcome<ScanFile> {
        let scan = io::open_scan(path)?;
        scan.sources().try_for_each(|source| self.admit(console, path, source))?;
        Ok(scan)
    }

    fn admit(&self, console: &mut Console, path: &Path, source: &Source) -> Outcome {
        if let Some(file) = source.files().iter().find(|file| io::would_replace(&self.output, file))
        {
            let message = "the output would replace this input; give -o another name";
            return Err(Failure::in_file(file, message));
        }
        console.inputs.extend_from_slice(source.files());
        pass_on(console, path, source.warnings());
        Ok(())
    }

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
        let source = self.open(console, path)?;
        load_source(console, path, source, channels_last)
    }

    /// Whether slabs go straight to the disk, where they outlast a run that is killed.
    pub fn takes_pieces(&self) -> bool {
        let is_whole =
            matches!(Format::of_output(self.path()), Ok(Format::Png | Format::Jpeg | Format::Text));
        !is_whole && self.depth.is_none_or(|sample| matches!(sample, Sample::F32 | Sample::F64))
    }

    /// The bytes that writing a result of this shape holds until the end.
    pub fn held(&self, shape: &[usize]) -> u64 {
        if self.takes_pieces() { 0 } else { 6 * shape.iter().product::<usize>() as u64 }
    }

    /// Fails now if a result shaped like `like` could not be written later.
    pub fn check(&self, like: &Array) -> Outcome {
        self.check_shape(like.shape(), like.has_channels())
    }

    /// Fails now if a result of this shape could not be written later.
    pub fn check_shape(&self, shape: &[usize], has_channels: bool) -> Outcome {
        if let Some(sample) = self.depth {
            let format = Format::of_output(self.path())?;
            format.require_sample(sample).map_err(|error| error.in_file(self.path()))?;
        }
        Ok(io::check_output(self.path(), shape, has_channels)?)
    }

    /// Adds `--depth` and the command line to an encoding.
    pub fn encoding(&self, encoding: Encoding) -> Encoding {
        self.depth.into_iter().fold(encoding.history(settings()), Encoding::sample)
    }

    /// Begins a result that is written slab by slab.
    pub fn create(
        &self,
        shape: &[usize],
        has_channels: bool,
        encoding: Encoding,
    ) -> Outcome<Writer> {
        Ok(Writer::create(self.path(), shape, has_channels, self.encoding(encoding))?)
    }

    /// Completes a result, and says what writing did to it.
    pub fn finish(&self, console: &mut Console, writer: Writer) -> Outcome {
        let shape = writer.shape().to_vec();
        let written = writer.finish()?;
        let window = written.window.map_or(String::new(), |[black, white]| {
            format!(", showing {} as black and {} as white", figure(black), figure(white))
        });
        console.note(format_args!("wrote {}{window}", self.output.display()));
        pass_on(console, self.path(), &written.warnings);
        if written.clipped > 0 {
            console.warn(format_args!(
                "{} values ({}%) were clipped to black or white; write floats, as in .tif or .npy, \
                 to keep them",
                written.clipped,
                figure(100.0 * written.clipped as f64 / shape.iter().product::<usize>() as f64)
            ));
        }
        console.record("output", self.output.to_string_lossy());
        console.record("shape", shape);
        console.record("window", written.window.map(Vec::from));
        console.record("clipped", written.clipped);
        Ok(())
    }

    pub fn write<T: Real>(
        &self,
        console: &mut Console,
        array: &Array<T>,
        encoding: Encoding,
    ) -> Outcome {
        let mut writer = self.create(array.shape(), array.has_channels(), encoding)?;
        writer.write(0, array)?;
        self.finish(console, writer)
    }
}

/// Keeps every digit of a result, where the format of `path` can.
pub fn in_doubles(path: &Path) -> Encoding {
    let holds = Format::of_output(path).and_then(|format| format.require_sample(Sample::F64));
    holds.map_or(Encoding::default(), |()| Encoding::default().sample(Sample::F64))
}
