//! The Data Exchange and NeXus layouts of a scan.

use super::dataset::Dataset;
use super::file::{File, broken};
use crate::base::{Error, Finding, Findings, Result, memory};
use crate::io::{AngleUnit, PixelSize, ScanFile, Source, first_few, region};
use std::path::Path;

/// A scan keeps a key, an index and an angle for each frame.
const MOST_FRAMES: usize = 1 << 24;

fn parent(name: &str) -> &str {
    name.rsplit_once('/').map_or("", |(group, _)| group)
}

fn leaf(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

/// The NeXus entry that a name lies in.
fn entry(name: &str) -> &str {
    name.split('/').nth(1).unwrap_or_default()
}

fn middle_row(frames: &Dataset) -> Option<Vec<u8>> {
    let grid = frames.source().ok()?.grid;
    let mut row = region::whole(&grid.shape);
    row.iter_mut().rev().skip(1).for_each(|range| *range = range.end / 2..range.end / 2 + 1);
    grid.bytes(&row).ok()
}

fn len(dataset: &Dataset) -> usize {
    region::volume(&dataset.shape()) as usize
}

fn unit(dataset: &Dataset) -> Option<String> {
    dataset.text("units").or_else(|| dataset.text("unit"))
}

fn unusable_angles(cause: String) -> Finding {
    Finding::warning("angles-unusable", cause, "give the angles yourself")
}

fn angle_unit(dataset: &Dataset) -> Option<AngleUnit> {
    match unit(dataset)?.to_lowercase() {
        unit if unit.starts_with("deg") || unit == "°" => Some(AngleUnit::Degrees),
        unit if unit.starts_with("rad") => Some(AngleUnit::Radians),
        _ => None,
    }
}

/// The size that a detector's group gives under one of these pairs of names.
fn pixel_size(file: &File, group: &str) -> Option<PixelSize> {
    const NAMES: [[&str; 2]; 4] = [
        ["actual_pixel_size_x", "actual_pixel_size_y"],
        ["x_actual_pixel_size", "y_actual_pixel_size"],
        ["x_pixel_size", "y_pixel_size"],
        ["pixel_size_x", "pixel_size_y"],
    ];
    let side = |name: &str| {
        let dataset = file.dataset(&format!("{group}/{name}")).ok()??;
        let grid = dataset.source().ok()?.grid;
        let first = grid.bytes(&region::whole(&vec![1; grid.shape.len()])).ok()?;
        Some((grid.sample.doubles(&first)[0], unit(&dataset).unwrap_or_default()))
    };
    NAMES.into_iter().find_map(|[x, y]| {
        let (x, unit) = side(x)?;
        let y = side(y).filter(|y| y.1 == unit).map_or(x, |y| y.0);
        PixelSize::stated(x, y, None, &unit)
    })
}

/// Where a file keeps its frames.
enum Frames {
    /// The group that holds `data`, `data_white`, `data_dark` and `theta`.
    Exchange(String),
    Nexus {
        data: String,
        keys: Option<String>,
    },
}

impl Frames {
    /// `within` is a dataset or group that the user named, or is empty.
    fn find(file: &File, within: &str) -> Result<Option<Self>> {
        let within = format!("/{}", within.trim_matches('/'));
        let within = within.trim_end_matches('/');
        let named = within.strip_suffix("/data").unwrap_or(within);
        let group = if within.is_empty() { "/exchange" } else { named };
        let has = |name| file.has(&format!("{group}/{name}"));
        if has("data") && (group.starts_with("/exchange") || has("data_white") || has("theta")) {
            return Ok(Some(Self::Exchange(group.to_owned())));
        }
        Self::find_nexus(file, within)
    }

    fn find_nexus(file: &File, within: &str) -> Result<Option<Self>> {
        let names = file.names(true)?;
        let all_keys: Vec<_> = names.iter().filter(|name| leaf(name) == "image_key").collect();
        let beside = |data: &str| all_keys.iter().find(|keys| parent(keys) == parent(data));
        let is_named = names.iter().any(|name| name == within);
        let is_candidate = |name: &&String| {
            let is_detector =
                || file.group_text(parent(name), "NX_class").is_some_and(|c| c == "NXdetector");
            if is_named {
                return *name == within;
            }
            leaf(name) == "data"
                && name.starts_with(&format!("{within}/"))
                && (beside(name).is_some() || is_detector())
        };
        let mut candidates: Vec<_> = names.iter().filter(is_candidate).collect();
        // An NXdata group only repeats what the detector's group holds.
        candidates.sort_by_key(|name| (beside(name).is_none(), !name.contains("/instrument/")));
        let (mut found, mut seen, mut failure) = (Vec::new(), Vec::new(), None);
        for data in candidates {
            let frames = match file.dataset(data) {
                Ok(Some(frames)) => frames,
                other => {
                    failure = failure.or(other.err());
                    continue;
                }
            };
            let shape = frames.shape();
            // Some beamlines keep the keys in a group of their own.
            let fits = |keys: &&&String| {
                entry(keys) == entry(data)
                    && file.dataset(keys).is_ok_and(|k| k.is_some_and(|k| k.shape() == shape[..1]))
            };
            let keys = beside(data).or_else(|| all_keys.iter().find(fits));
            let is_nexus =
                keys.is_some() || !is_named || file.group_text(entry(data), "NX_class").is_some();
            let least_rank = if beside(data).is_some() { 2 } else { 3 };
            if is_nexus && (least_rank..=3).contains(&shape.len()) {
                // Two names may be one dataset, which shows only in equal contents.
                let mark = (entry(data), middle_row(&frames), shape);
                if !seen.contains(&mark) {
                    seen.push(mark);
                    found.push((data.clone(), keys.map(|keys| keys.to_string())));
                }
            }
        }
        match &found[..] {
            [] => failure.map_or(Ok(None), Err),
            [(data, keys)] => Ok(Some(Self::Nexus { data: data.clone(), keys: keys.clone() })),
            _ => Err(Error::data(format!(
                "it holds several scans; write FILE:NAME with one of: {}",
                first_few(found.iter().map(|(data, _)| data))
            ))),
        }
    }

    fn data(&self, file: &File) -> Result<(Dataset, Source)> {
        let (name, detector) = match self {
            Self::Exchange(group) => (format!("{group}/data"), "/measurement/instrument/detector"),
            Self::Nexus { data, .. } => (data.clone(), parent(data)),
        };
        let dataset =
            file.dataset(&name)?.ok_or_else(|| broken(format!("{name} is no dataset")))?;
        let mut source = dataset.source()?;
        source.metadata.pixel_size =
            source.metadata.pixel_size.or_else(|| pixel_size(file, detector));
        Ok((dataset, source))
    }
}

/// The frames of a scan as they are stored, if the file has one of the layouts.
pub(super) fn all_frames(file: &File) -> Result<Option<Source>> {
    let Some(frames) = Frames::find(file, "")? else { return Ok(None) };
    let (_, mut source) = frames.data(file)?;
    if let Frames::Nexus { keys: Some(keys), .. } = &frames {
        let keys = image_keys(file, keys, source.shape()[0], &mut source.findings)?;
        let others = keys.iter().filter(|&&key| key != 0.0).count();
        if others > 0 {
            let cause = format!("{others} of its frames are flats, darks or left out");
            let remedy = "read it as a scan to sort them";
            source.findings.push(Finding::warning("frames-mixed", cause, remedy));
        }
    }
    Ok(Some(source))
}

/// Gives nothing if the file has neither layout.
pub(super) fn open(path: &Path, within: Option<&str>) -> Result<Option<ScanFile>> {
    let file = File::open(path)?;
    let Some(frames) = Frames::find(&file, within.unwrap_or_default())? else { return Ok(None) };
    let (dataset, source) = frames.data(&file)?;
    match &frames {
        Frames::Exchange(group) => exchange(&file, group, &dataset, source),
        Frames::Nexus { data, keys } => nexus(&file, data, keys.as_deref(), source),
    }
    .map(Some)
}

/// Puts the axes in the order view, row, column, by an attribute like `y:theta:x`.
fn by_view(axes: Option<&str>, mut source: Source) -> Source {
    let Some(axes) = axes else { return source };
    let names: Vec<_> = axes.split([':', ',']).map(|name| name.trim().to_lowercase()).collect();
    let rank = |axis: &usize| ["y", "x"].iter().position(|&name| name == names[*axis]);
    let mut order: Vec<_> = (0..names.len()).collect();
    order.sort_by_key(rank);
    if names.len() == source.shape().len()
        && order.iter().filter(|a| rank(a).is_none()).count() <= 1
    {
        return source.viewed(|grid| grid.permuted(&order));
    }
    let cause = format!("its axes '{axes}' are not understood, and were left as stored");
    source.findings.push(Finding::warning("axes-as-stored", cause, "name them like theta:y:x"));
    source
}

fn exchange(file: &File, group: &str, data: &Dataset, source: Source) -> Result<ScanFile> {
    let axes = data.text("axes");
    let mut scan = ScanFile::new(by_view(axes.as_deref(), source));
    let member = |name: &str| file.dataset(&format!("{group}/{name}"));
    let frames = |name: &str| -> Result<Option<Source>> {
        let Some(dataset) = member(name)?.filter(|d| !d.shape().contains(&0)) else {
            return Ok(None);
        };
        let inherited = axes.clone().filter(|_| dataset.shape().len() == data.shape().len());
        Ok(Some(by_view(dataset.text("axes").or(inherited).as_deref(), dataset.source()?)))
    };
    (scan.flats, scan.darks) = (frames("data_white")?, frames("data_dark")?);
    if let Some(theta) = member("theta")?.filter(|theta| !theta.shape().contains(&0)) {
        let (count, views) = (len(&theta), scan.projections.shape()[0]);
        if count == views {
            let angles = theta.values(&mut scan.projections.findings)?;
            (scan.angles, scan.angle_unit) = (Some(angles), angle_unit(&theta));
            scan.projections.files.extend(theta.source()?.files);
        } else {
            let cause =
                format!("its {count} angles do not fit its {views} views, and were left out");
            scan.projections.findings.push(unusable_angles(cause));
        }
    }
    Ok(scan)
}

/// The key of each frame, with 3 for those that are to be left out.
fn image_keys(file: &File, name: &str, frames: usize, findings: &mut Findings) -> Result<Vec<f64>> {
    let mut keys = match file.dataset(name)? {
        Some(keys) if len(&keys) == frames => keys.values(findings)?,
        other => {
            let cause =
                format!("it has {} image keys for {frames} frames", other.as_ref().map_or(0, len));
            return Err(Error::file(format!("{cause}; correct {name}")));
        }
    };
    if let Some(odd) = keys.iter().find(|key| ![-1.0, 0.0, 1.0, 2.0, 3.0].contains(*key)) {
        let cause = format!("{name} has the unknown key {odd}, which marks no kind of frame");
        findings.push(Finding::warning("image-key-unknown", cause, "use the keys 0 to 3"));
    }
    // Frames taken to check the alignment have -1 here, and count as projections in `image_key`.
    let control = file.dataset(&format!("{name}_control"))?.filter(|own| len(own) == frames);
    let control = control.map(|control| control.values(findings)).transpose()?;
    for (key, control) in keys.iter_mut().zip(control.unwrap_or_default()) {
        *key = if control == -1.0 { 3.0 } else { *key };
    }
    Ok(keys)
}

fn nexus(file: &File, data: &str, keys: Option<&str>, mut all: Source) -> Result<ScanFile> {
    let count = all.shape()[0];
    if count > MOST_FRAMES {
        return Err(Error::too_large(format!("it has {count} frames; give at most {MOST_FRAMES}")));
    }
    memory::require(40.0 * count as f64, "sorting its frames")?;
    let keys = match keys {
        Some(keys) => image_keys(file, keys, count, &mut all.findings)?,
        None => vec![0.0; count],
    };
    let marked = |key: f64| -> Vec<_> { (0..count).filter(|&frame| keys[frame] == key).collect() };
    let frames = |key: f64| {
        let kept = Some(marked(key)).filter(|kept| !kept.is_empty())?;
        Some(all.clone().viewed(|grid| grid.picked(0, kept)))
    };
    let none =
        || Error::file("no frame is marked as a projection; give the file of the scan itself");
    let mut scan = ScanFile::new(frames(0.0).ok_or_else(none)?);
    (scan.flats, scan.darks) = (frames(1.0), frames(2.0));
    if let Some((dataset, angles)) =
        rotation(file, data, count, &marked(0.0), &mut scan.projections.findings)
    {
        (scan.angles, scan.angle_unit) = (Some(angles), angle_unit(&dataset));
        scan.projections.files.extend(dataset.source()?.files);
    }
    Ok(scan)
}

/// The angle of each projection: from NXtomo's `rotation_angle`, or else from a motor that is named
/// like a rotation stage and moves during the scan.
fn rotation(
    file: &File,
    data: &str,
    frames: usize,
    views: &[usize],
    findings: &mut Findings,
) -> Option<(Dataset, Vec<f64>)> {
    let is_standard = |name: &str| leaf(name) == "rotation_angle";
    let is_motor = |name: &str| {
        let label = if leaf(name).starts_with("value") { leaf(parent(name)) } else { leaf(name) };
        let mut words = label.split(|c: char| !c.is_ascii_alphabetic()).map(str::to_lowercase);
        words.any(|word| ["theta", "rot", "rotation", "angle", "angles", "omega"].contains(&&*word))
    };
    let mut names = file.names(true).ok()?;
    names.retain(|name| entry(name) == entry(data) && is_motor(name));
    // Prefer measured angles to the motor's set points.
    names.sort_by_key(|name| {
        (!is_standard(name), name.ends_with("_set"), !name.contains("/sample/"))
    });
    let mut usable = names.iter().filter_map(|name| {
        let dataset = file.dataset(name).ok()??;
        let (len, mut gaps) = (len(&dataset), Findings::default());
        let all =
            [frames, views.len()].contains(&len).then(|| dataset.values(&mut gaps).ok())??;
        let angles =
            if len == frames { views.iter().map(|&view| all[view]).collect() } else { all };
        let span = angles.iter().fold(0f64, |span, angle| span.max((angle - angles[0]).abs()));
        // A motor at rest jitters a little, so a small span is no rotation.
        (is_standard(name) || span > 0.01).then_some((name, dataset, angles, gaps))
    });
    let Some((name, dataset, angles, gaps)) = usable.next() else {
        let name = names.iter().find(|name| is_standard(name))?;
        findings.push(unusable_angles(format!("{name} gives no angle for each frame")));
        return None;
    };
    findings.extend(gaps.iter().cloned());
    let differs = |other: &[f64]| other.iter().zip(&angles).any(|(a, b)| (a - b).abs() > 0.5);
    if let Some((other_name, ..)) =
        usable.find(|(_, _, other, _)| !is_standard(name) && differs(other))
    {
        let cause = format!("the angles were taken from {name}, and {other_name} differs from it");
        let remedy = "if that is wrong, give the angles yourself";
        findings.push(Finding::warning("angles-ambiguous", cause, remedy));
    }
    Some((dataset, angles))
}
