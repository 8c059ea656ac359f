//! What a file says about its numbers.

use super::grid::Grid;
use crate::base::Finding;
use std::fmt;

/// The distance between neighbouring samples.
///
/// ```
/// use resolvent::io::PixelSize;
///
/// let voxel = PixelSize::new(0.5, 0.5, Some(2.0), "cm");
/// assert_eq!(voxel.in_unit("mm").unwrap().z, Some(20.0));
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PixelSize {
    /// From column to column.
    pub x: f64,
    /// From row to row.
    pub y: f64,
    /// From slice to slice.
    pub z: Option<f64>,
    /// The unit of all three. Lengths that are read from a file are spelled `angstrom`, `nm`, `um`,
    /// `mm`, `cm`, `m` or `inch`. It is empty if the file names none.
    pub unit: String,
}

/// The length in metres of each unit, and its spellings with ours first.
const LENGTHS: [(f64, &[&str]); 7] = [
    (1e-10, &["angstrom", "å", "a"]),
    (1e-9, &["nm", "nanometer", "nanometre"]),
    (1e-6, &["um", "µm", "μm", "micron", "micrometer", "micrometre"]),
    (1e-3, &["mm", "millimeter", "millimetre"]),
    (1e-2, &["cm", "centimeter", "centimetre"]),
    (1.0, &["m", "meter", "metre"]),
    (0.0254, &["inch", "in", "inche"]),
];

fn length(unit: &str) -> Option<(f64, &'static str)> {
    let unit = unit.trim().to_lowercase();
    let found = LENGTHS.iter().find(|(_, names)| names.contains(&unit.trim_end_matches('s')));
    found.map(|(metres, names)| (*metres, names[0]))
}

impl PixelSize {
    /// The size of a pixel, or of a voxel if it has a `z`. Writing refuses sides that are not above
    /// zero.
    pub fn new(x: f64, y: f64, z: Option<f64>, unit: impl Into<String>) -> Self {
        Self { x, y, z, unit: unit.into() }
    }

    /// The size that a file states, unless it is a default that means nothing.
    pub(super) fn stated(x: f64, y: f64, z: Option<f64>, unit: &str) -> Option<Self> {
        let unit = match unit.trim() {
            "pixel" | "pixels" | "px" => "",
            other => length(other).map_or(other, |(_, name)| name),
        };
        let z = z.filter(|z| z.is_finite() && *z > 0.0);
        let size = Self { x, y, z, unit: unit.to_owned() };
        let is_default = match size.in_unit("inch") {
            Some(inches) if matches!(unit, "inch" | "cm" | "m") => {
                x == 1.0 || [72.0, 96.0].iter().any(|dpi| (inches.x * dpi - 1.0).abs() < 2e-3)
            }
            _ => unit.is_empty() && [x, y, z.unwrap_or(1.0)] == [1.0; 3],
        };
        (size.is_valid() && !is_default).then_some(size)
    }

    pub(super) fn is_valid(&self) -> bool {
        [self.x, self.y, self.z.unwrap_or(1.0)].iter().all(|side| side.is_finite() && *side > 0.0)
    }

    /// The same size in another unit, if both are known lengths.
    pub fn in_unit(&self, unit: &str) -> Option<Self> {
        let ((from, _), (to, unit)) = (length(&self.unit)?, length(unit)?);
        let scale = |side: f64| side * (from / to);
        Some(Self { x: scale(self.x), y: scale(self.y), z: self.z.map(scale), unit: unit.into() })
    }
}

/// What a file says about its numbers. [`Encoding::like`](super::Encoding::like) carries it to a
/// result, together with the FITS header, the colour profile, the alpha channel, EXIF tags, and the
/// channel names, display colours and frame interval of a microscope's stack.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata {
    pub(super) pixel_size: Option<PixelSize>,
    pub(super) axes: Option<String>,
    /// Cards of 80 characters, without those that describe the storage.
    pub(super) fits_cards: Vec<String>,
    pub(super) icc_profile: Option<Vec<u8>>,
    pub(super) alpha: Option<Opacity>,
    /// One for each channel, or none.
    pub(super) channel_names: Vec<String>,
    /// The seconds from one time point to the next.
    pub(super) frame_interval: Option<f64>,
    /// For each channel, the 256 reds, then greens, then blues in which it is shown.
    pub(super) luts: Vec<[u8; 768]>,
    /// How ImageJ shows the channels, such as `composite`.
    pub(super) display_mode: Option<&'static str>,
    /// It is empty for the EXIF tags of a TIFF, which are not read.
    pub(super) exif: Option<Vec<u8>>,
}

/// The parts of [`Metadata`] that a user is told of, if an output has no room for them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extra {
    ChannelNames,
    FrameInterval,
    Luts,
    Exif,
}

/// A span of time in seconds, if it is above zero and the unit is known.
pub(super) fn seconds(span: f64, unit: &str) -> Option<f64> {
    let factor = match unit.trim() {
        "ns" => 1e-9,
        "us" | "µs" | "μs" | "usec" => 1e-6,
        "ms" | "msec" => 1e-3,
        "s" | "sec" | "second" | "seconds" => 1.0,
        "min" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hour" | "hours" => 3600.0,
        "d" | "day" | "days" => 86400.0,
        _ => return None,
    };
    Some(span * factor).filter(|seconds| seconds.is_finite() && *seconds > 0.0)
}

impl Metadata {
    /// The size of a pixel or voxel, if the file states one.
    pub fn pixel_size(&self) -> Option<PixelSize> {
        self.pixel_size.clone()
    }

    /// A letter for each axis, if the file names them: `T` for time, `Z`, `C` for channel, `Y`, `X`
    /// and `S` for the colours of a pixel.
    pub fn axes(&self) -> Option<&str> {
        self.axes.as_deref()
    }

    /// A note for each part that it has and an output does not keep.
    pub(super) fn dropped(&self, keeps: &dyn Fn(Extra) -> bool) -> Vec<Finding> {
        let has_exif = self.exif.as_ref().map(|exif| !exif.is_empty());
        let for_exif = if has_exif == Some(true) { "write .jpg or .png" } else { "use exiftool" };
        let parts = [
            (
                Extra::ChannelNames,
                !self.channel_names.is_empty(),
                "channel names",
                "write .ome.tif",
            ),
            (
                Extra::FrameInterval,
                self.frame_interval.is_some(),
                "frame interval",
                "write one .tif",
            ),
            (Extra::Luts, !self.luts.is_empty(), "display colours", "write .tif or .ome.tif"),
            (Extra::Exif, has_exif.is_some(), "EXIF tags", for_exif),
        ];
        let note = |(_, _, what, way)| {
            let cause = format!("the output lacks the input's {what}");
            Finding::note("metadata-left-out", cause, format!("{way} if that matters"))
        };
        parts
            .into_iter()
            .filter(|&(extra, is_there, ..)| is_there && !keeps(extra))
            .map(note)
            .collect()
    }
}

/// The opacity of each pixel of an image.
#[derive(Clone)]
pub(super) struct Opacity {
    /// `[y, x]`.
    pub plane: Grid,
    /// Whether the colours are already multiplied by it.
    pub premultiplied: bool,
}

impl Opacity {
    pub fn left_out(way: &str) -> Finding {
        let remedy = format!("{way} to keep it");
        Finding::note("opacity-left-out", "the alpha channel was left out", remedy)
    }
}

impl fmt::Debug for Opacity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Alpha({:?})", self.plane.shape)
    }
}

impl PartialEq for Opacity {
    fn eq(&self, other: &Self) -> bool {
        let facts = |Self { plane, premultiplied }: &Self| {
            (plane.shape.clone(), plane.sample, *premultiplied, plane.all_bytes().ok())
        };
        facts(self) == facts(other)
    }
}
