//! A folder or a pattern of images, as one stack.

use super::atomic::folder_of;
use super::grid::Grid;
use super::metadata::Opacity;
use super::numbered::Pattern;
use super::{Format, ScanFile, Source, first_few, formats, order, spill, unreadable};
use crate::base::{Error, Finding, Findings, Result, parallel};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use wildmatch::WildMatch;

const FLAT_WORDS: &str = "flat flats flatfield flatfields white whites whitefield bright \
                          brightfield ob openbeam open ff ref refhst io";
const DARK_WORDS: &str = "dark darks darkfield darkfields darkend darkcurrent dc df di";

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// What a folder holds, in natural order and without hidden files.
fn listing(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().map_err(unreadable)?;
    let names: std::io::Result<Vec<_>> = entries.map(|entry| Ok(entry?.file_name())).collect();
    let mut names = names.map_err(unreadable)?;
    names.retain(|name| !name.as_encoded_bytes().starts_with(b"."));
    names.sort_by(|a, b| alphanumeric_sort::compare_str(a.to_string_lossy(), b.to_string_lossy()));
    Ok(names.into_iter().map(|name| folder.join(name)).collect())
}

/// Everything that a pattern matches. Its folders may be patterns too.
fn matches(pattern: &Path) -> Result<Vec<PathBuf>> {
    if pattern.exists() || pattern.file_name().is_none() {
        return Ok(vec![pattern.to_owned()]);
    }
    let (wildcard, numbered) = (WildMatch::new(&name_of(pattern)), Pattern::of(pattern));
    let is_match = |path: &PathBuf| match &numbered {
        Some(numbered) => numbered.number(name_of(path).as_ref()).is_some(),
        None => wildcard.matches(&name_of(path)),
    };
    let mut found = Vec::new();
    for folder in matches(folder_of(pattern))?.iter().filter(|folder| folder.is_dir()) {
        found.extend(listing(folder)?.into_iter().filter(is_match));
    }
    Ok(found)
}

/// The files that could be frames. Tables and containers count only if a pattern gives their
/// extension, since in a folder they are usually notes and logs.
fn images(path: &Path) -> Result<Vec<PathBuf>> {
    let is_explicit = !path.is_dir() && path.extension().is_some_and(|end| end != "*");
    let is_image = |file: &PathBuf| {
        let is_frame = Format::of_input(file).is_some_and(|format| format.spec().is_frame);
        (is_explicit || is_frame) && !file.is_dir()
    };
    let all = if path.is_dir() { listing(path) } else { matches(path) }?;
    Ok(all.into_iter().filter(is_image).collect())
}

fn grouped(files: &[PathBuf], key: impl Fn(&Path) -> String) -> Vec<(String, Vec<PathBuf>)> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    files.iter().for_each(|file| groups.entry(key(file)).or_default().push(file.clone()));
    let mut groups: Vec<_> = groups.into_iter().collect();
    groups.sort_by_key(|(_, files)| std::cmp::Reverse(files.len()));
    groups
}

/// Picks the series among a folder's images: the largest family of names that differ only in their
/// numbers. A pattern means all that it matches.
fn without_strays(
    files: Vec<PathBuf>,
    is_folder: bool,
    findings: &mut Findings,
) -> Result<Vec<PathBuf>> {
    let mut families = grouped(&files, |file| order::family(&name_of(file)));
    let is_numbered = families.first().is_some_and(|(_, files)| files.len() > 1);
    let names = |families: &[(String, Vec<PathBuf>)]| {
        first_few(families.iter().map(|(family, files)| match &files[..] {
            [only] => name_of(only),
            _ => format!("{family} ({} files)", files.len()),
        }))
    };
    if !is_folder {
        if is_numbered && families.len() > 1 {
            let cause = format!("it joins files with different names: {}", names(&families));
            findings.push(Finding::warning("series-mixed", cause, "check the pattern"));
        }
        return Ok(files);
    }
    if !is_numbered {
        let ending =
            |file: &Path| file.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        families = grouped(&files, |file| format!("*.{}", ending(file)));
    }
    match &families[..] {
        [] | [_] => return Ok(files),
        [(_, first), (_, second), ..] if first.len() == second.len() => {
            let remedy = format!("give a pattern for one of: {}", names(&families));
            return Err(Error::file(format!("it holds several series; {remedy}")));
        }
        [_, strays @ ..] => {
            let cause = format!("other images were passed over: {}", names(strays));
            findings.push(Finding::note("images-passed-over", cause, "a pattern can name them"));
        }
    }
    Ok(families.swap_remove(0).1)
}

/// Stacks files along a new axis. With `joins_stacks`, files that are stacks already are joined
/// along their first axis instead.
fn stack(files: &[PathBuf], joins_stacks: bool, mut findings: Findings) -> Result<Source> {
    let open =
        |file: &Path| formats::open(file, None).map_err(|error| error.in_file(name_of(file)));
    let frames_of = move |source: &Source| match source.shape() {
        shape @ [_, _, _] if joins_stacks && !source.has_channels => shape.to_vec(),
        shape => [&[1], shape].concat(),
    };
    let none =
        || Error::file("there are no images there; check the path, or give a pattern like *.h5");
    let first = open(files.first().ok_or_else(none)?)?;
    let frame = frames_of(&first)[1..].to_vec();
    let late_finding = Arc::new(OnceLock::new());
    // A file is opened again for each read, as a process may hold only so many open.
    let member = |file: &PathBuf| {
        let source = open(file)?;
        let (shape, sample) = (frames_of(&source), source.sample());
        if shape[1..] != frame || sample != first.sample() {
            let describe = |file, source: &Source| {
                format!("{} is {} {:?}", name_of(file), source.sample(), source.shape())
            };
            let cause = format!("{} but {}", describe(file, &source), describe(&files[0], &first));
            return Err(Error::file(format!("{cause}; move it away, or give a narrower pattern")));
        }
        let (file, expected, found) = (file.clone(), shape.clone(), late_finding.clone());
        let grid = Grid::new(&shape, sample, move |region, out| {
            let now = open(&file)?;
            if frames_of(&now) != expected || now.sample() != sample {
                return Err(Error::file("changed while it was read; try again").in_file(&file));
            }
            let filled = now.grid.reshaped(&expected).fill(region, out);
            filled.map_err(|error| error.in_file(name_of(&file)))?;
            if let Some(late) = now.late_finding.get().filter(|late| !now.findings.contains(late)) {
                found.get_or_init(|| late.about(name_of(&file)));
            }
            Ok(())
        });
        Ok((grid, source.files, source.findings))
    };
    let (mut grids, mut read) = (Vec::new(), Vec::new());
    for member in parallel::map(files, member) {
        let (grid, files, own) = member?;
        grids.push(grid);
        read.extend(files);
        // The other planes of an OME image are the rest of the series.
        findings.extend(own.iter().filter(|own| own.code() != "planes-elsewhere").cloned());
    }
    let mut grid = Grid::joined(grids);
    // A file of many frames may be too large to decode at once.
    if first.is_packed_whole && (first.shape().len() == 2 || first.has_channels) {
        grid = spill::keeping(grid, &frames_of(&first));
    }
    let mut source = Source::new(first.format, grid);
    findings.extend(first.metadata.alpha.map(|_| Opacity::left_out("read each file alone")));
    source.metadata.pixel_size = first.metadata.pixel_size;
    source.metadata.axes = first.has_channels.then(|| "IYXS".to_owned());
    Ok(Source { findings, late_finding, files: read, ..source })
}

/// The series among these files, with its strays and gaps reported.
fn checked_stack(files: Vec<PathBuf>, is_folder: bool, joins_stacks: bool) -> Result<Source> {
    let mut findings = Findings::default();
    let mut files = without_strays(files, is_folder, &mut findings)?;
    let order::Order { missing, axes } = order::sort(&mut files, !joins_stacks, &mut findings);
    let source = stack(&files, joins_stacks, findings)?;
    if !axes.is_empty() {
        let (letters, sides): (String, Vec<_>) = axes.into_iter().unzip();
        let rank = source.shape().len();
        let frame = source.metadata.axes().map(|axes| &axes[1..]).or((rank == 3).then_some("YX"));
        let axes = frame.map(|frame| letters + frame);
        let mut source = source.viewed(|grid| grid.unfolded(&sides));
        source.metadata.axes = axes;
        return Ok(source);
    }
    // A missing stack is taken to be as long as the others.
    let each = source.shape()[0].div_ceil(files.len());
    let missing_frames = missing.into_iter().flat_map(|at| at * each..(at + 1) * each).collect();
    Ok(Source { missing_frames, ..source })
}

pub(super) fn open(path: &Path) -> Result<Source> {
    checked_stack(images(path)?, path.is_dir(), false)
}

/// Sorts paths into projections, flats and darks by the words in their names. Words that all the
/// names share are ignored.
fn by_role(paths: Vec<PathBuf>) -> [Vec<PathBuf>; 3] {
    let words = |path: &PathBuf| -> Vec<String> {
        let name = name_of(path).to_lowercase();
        name.split(|c: char| !c.is_alphabetic()).map(str::to_owned).collect()
    };
    let mut shared = paths.first().filter(|_| paths.len() > 1).map(words).unwrap_or_default();
    paths.iter().map(words).for_each(|own| shared.retain(|word| own.contains(word)));
    let mut roles = [const { Vec::new() }; 3];
    for path in paths {
        let own = words(&path);
        let has = |list: &str| {
            own.iter().any(|word| !shared.contains(word) && list.split(' ').any(|w| w == word))
        };
        roles[if has(DARK_WORDS) { 2 } else { usize::from(has(FLAT_WORDS)) }].push(path);
    }
    roles
}

pub(super) fn open_scan(path: &Path) -> Result<ScanFile> {
    let [mut projections, mut flats, mut darks] = by_role(images(path)?);
    if path.is_dir() {
        let folders = listing(path)?.into_iter().filter(|inner| inner.is_dir()).collect();
        let [others, flat_folders, dark_folders] = by_role(folders);
        for (files, folders) in [(&mut flats, flat_folders), (&mut darks, dark_folders)] {
            for folder in folders {
                files.extend(without_strays(images(&folder)?, true, &mut Findings::default())?);
            }
        }
        if projections.is_empty() {
            let mut filled: Vec<_> =
                others.iter().filter_map(|folder| images(folder).ok()).collect();
            filled.retain(|files| !files.is_empty());
            if filled.len() > 1 {
                let names = first_few(filled.iter().map(|files| name_of(folder_of(&files[0]))));
                return Err(Error::file(format!("it holds several series; give one of: {names}")));
            }
            projections = filled.pop().unwrap_or_default();
        }
    }
    if projections.is_empty() && flats.len() + darks.len() > 0 {
        return Err(Error::file("it holds only flats and darks; give the projections"));
    }
    let mut scan = ScanFile::new(checked_stack(projections, path.is_dir(), true)?);
    let is_alike = |file: &PathBuf| Format::of_input(file) == Some(scan.projections.format);
    // Flats are often numbered by the projection that they follow, so gaps in them mean nothing.
    let references = |mut files: Vec<PathBuf>| {
        // If some have the projections' format, the others are previews.
        if files.iter().any(is_alike) {
            files.retain(is_alike);
        }
        (!files.is_empty()).then(|| stack(&files, true, Findings::default())).transpose()
    };
    (scan.flats, scan.darks) = (references(flats)?, references(darks)?);
    Ok(scan)
}
