//! TIFF. Several pages of one size are a stack, which a description may give more axes.
//!
//! The directories are read here, because a region must cost only the bytes that it covers and
//! pages are decoded in parallel, which the `tiff` crate's one cursor does not allow.

mod codec;
mod description;
mod directory;
mod imagej;
mod ome;
mod page;
mod write;
mod write_ome;

use super::spec::{Reading, Spec, Writing};
use crate::base::{Error, Finding, Findings, Result, Severity};
use crate::io::grid::{self, Grid};
use crate::io::{
    Entry, Format, Input, Metadata, PixelSize, Sample, Source, contents, damaged, limits, region,
    spill,
};
use description::{Description, converted};
use directory::{Directory, tag};
use page::{Page, Photometric};

pub(super) const TIFF: Spec = Spec {
    magic: |_, head| matches!(head, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]),
    is_frame: true,
    write: Some(Writing::Streamed(write::layout)),
    samples: Sample::NUMBERS,
    axes: 2..=usize::MAX,
    longest_side: i32::MAX as usize,
    holds_channels: |count| count <= u16::MAX.into(),
    holds_alpha: |_| true,
    keeps: write::keeps,
    accepts: write::accepts,
    ..Spec::new(Format::Tiff, Reading::Named(open, list))
};

fn ome_images(all: &[Directory], xml: &str) -> Result<Vec<ome::Image>> {
    let name = all[0].input.path.file_name().unwrap_or_default().to_string_lossy();
    ome::images(xml, &name, all.len(), all[0].number(tag::SAMPLES)?.unwrap_or(1) as usize)
}

fn entries(all: &[Directory], images: &[ome::Image]) -> Result<Vec<Entry>> {
    let entry = |image: &ome::Image| {
        let mut shape = region::long_sides(
            &image.description.axes.iter().map(|axis| axis.1).collect::<Vec<_>>(),
        );
        for tag in [tag::HEIGHT, tag::WIDTH, tag::SAMPLES] {
            let side = all[image.pages[0]].number(tag)?;
            shape.extend(
                side.filter(|&side| tag != tag::SAMPLES || side > 1).map(|side| side as usize),
            );
        }
        Ok(Entry { name: image.number.to_string(), shape })
    };
    images.iter().map(entry).collect()
}

/// Only an OME file with several images has names, which are their numbers.
fn list(input: &Input) -> Result<Vec<Entry>> {
    let all = directory::read_all(input)?;
    let text = all[0].text(tag::DESCRIPTION)?;
    let images = if ome::is_ome(&text) { ome_images(&all, &text)? } else { Vec::new() };
    if images.len() > 1 { entries(&all, &images) } else { Ok(Vec::new()) }
}

/// The pages of the image that is asked for, and what is said about them.
fn choose(all: Vec<Directory>, name: Option<&str>) -> Result<(Vec<Directory>, Description)> {
    let (text, mut findings) = (all[0].text(tag::DESCRIPTION)?, Findings::default());
    let mut images = if ome::is_ome(&text) { ome_images(&all, &text)? } else { Vec::new() };
    if !images.is_empty() {
        let entries = entries(&all, &images)?;
        let name = name.map_or_else(|| contents::only(&entries), Ok)?;
        let at = entries.iter().position(|entry| entry.name == name);
        let mut image = images.swap_remove(at.ok_or_else(|| contents::not_found(name, &entries))?);
        if images.is_empty() && image.pages.len() < all.len() {
            let cause = format!(
                "{} pages that its OME-XML does not use were left out",
                all.len() - image.pages.len()
            );
            let finding = Finding::note("other-arrays", cause, "save them alone to read them");
            // Pages as wide as the image's are no thumbnails, so the XML may be out of date.
            let widths: Vec<_> =
                all.iter().map(|page| page.number(tag::WIDTH)).collect::<Result<_>>()?;
            let alike = widths.iter().filter(|&&width| width == widths[image.pages[0]]).count();
            let severity =
                if alike > image.pages.len() { Severity::Warning } else { Severity::Note };
            image.description.findings.push(finding.with_severity(severity));
        }
        return Ok((
            image.pages.iter().map(|&page| all[page].clone()).collect(),
            image.description,
        ));
    }
    if let Some(name) = name {
        return Err(contents::unnamed(Format::Tiff, name));
    }
    let pages = full_size(all, &mut findings)?;
    if ome::is_ome(&text) && pages.len() > 1 {
        let cause = "its OME-XML does not say which page is which, so they were read as one stack";
        findings.push(Finding::warning("axes-as-stored", cause, "export it again as one OME-TIFF"));
    }
    let text = pages[0].text(tag::DESCRIPTION)?;
    let mut description =
        imagej::describe(&text, &pages[0])?.map_or_else(|| Description::shaped(&text), Ok)?;
    description.findings.extend(findings.iter().cloned());
    // MetaMorph writes one directory, and counts the planes in the length of a tag of rationals.
    if let (Some(len), [_]) = (pages[0].len_of(tag::METAMORPH_PLANES), &pages[..]) {
        description.frames = (len / 8) as usize;
    }
    Ok((pages, description))
}

fn open(input: &Input, name: Option<&str>) -> Result<Source> {
    let (directories, mut description) = choose(directory::read_all(input)?, name)?;
    let first = &directories[0];
    let pages: Vec<_> = directories.iter().map(Page::new).collect::<Result<_>>()?;
    let page = pages[0].clone();
    if let Some(odd) = pages.iter().position(|other| !other.is_like(&page)) {
        return Err(Error::file(format!(
            "its pages differ in size or type, from page {}; save those you need alone",
            odd + 1
        )));
    }
    grid::require_valid(&[&[pages.len()], &page.shape()[..]].concat())?;
    limits::require_plausible(
        Format::Tiff,
        pages.iter().map(Page::bytes_touched).sum(),
        input.len,
    )?;
    limits::require_rank(description.shape.as_ref().map_or(0, Vec::len))?;
    // `[page, y, x, sample]`. Past 4 GB, ImageJ writes one directory and lets the frames run on.
    let stack = match page.plain_offset() {
        Some(offset) if pages.len() == 1 && description.frames > 1 => {
            let shape = [&[description.frames], &page.shape()[..]].concat();
            input.grid(offset, &shape, page.sample, first.order)?
        }
        None if description.frames > 1
            && first.len_of(tag::METAMORPH_PLANES).is_some()
            && pages.len() == 1 =>
        {
            return Err(Error::file("it is a compressed MetaMorph stack; save it uncompressed"));
        }
        _ => Grid::joined(pages.into_iter().map(Page::into_grid).collect()),
    };
    if description.frames > stack.shape[0] {
        let cause = format!("cut off: it has {} of {} pages", stack.shape[0], description.frames);
        return Err(damaged(Format::Tiff, cause));
    }
    let block = page.packed_block();
    let stack = block.iter().fold(stack, |stack, block| spill::keeping(stack, block));
    let stack = imagej::calibrated(stack, &mut description);
    let mut findings = std::mem::take(&mut description.findings);
    if page.has_bare_predictor() {
        let cause = "its predictor was undone, which some programs do only if it is compressed";
        findings.push(Finding::warning(
            "predictor-undone",
            cause,
            "look at it, and save it again if it is streaked",
        ));
    }
    let stack = apply_photometric(stack, &page, first, &description, &mut findings)?;
    let mut source = arrange(stack, &page, &description, &mut findings);
    source.metadata = Metadata {
        pixel_size: pixel_size(first, &description)?,
        icc_profile: first.bytes(tag::ICC_PROFILE)?,
        exif: first.len_of(tag::EXIF).map(|_| Vec::new()),
        axes: source.metadata.axes,
        alpha: source.metadata.alpha,
        ..description.metadata
    };
    if let Some(turn @ 2..=8) = first.number(tag::ORIENTATION)? {
        let cause = format!("its orientation tag ({turn}) was not applied");
        let remedy = "turn the image yourself if that matters";
        findings.push(Finding::note("axes-as-stored", cause, remedy));
    }
    let is_packed_whole = block.is_some_and(|block| 4 * block[1] > page.shape()[0]);
    Ok(Source { findings, is_packed_whole, ..source })
}

/// Leaves out thumbnails, the lower levels of a pyramid, and masks.
fn full_size(all: Vec<Directory>, findings: &mut Findings) -> Result<Vec<Directory>> {
    let size = |page: &Directory| Ok([page.number(tag::WIDTH)?, page.number(tag::HEIGHT)?]);
    let (mut kept, mut marked) = (Vec::new(), Vec::new());
    for page in all {
        let is_marked = page.number(tag::SUBFILE_TYPE)?.is_some_and(|kind| kind & 0b101 != 0);
        if is_marked { &mut marked } else { &mut kept }.push(page);
    }
    if kept.is_empty() {
        return Ok(marked);
    }
    // Some cameras end the file with a thumbnail that is not marked as one.
    let sizes: Vec<_> = kept.iter().map(size).collect::<Result<_>>()?;
    let is_small = |size: &[Option<u64>; 2]| (0..2).all(|i| size[i] <= sizes[0][i].map(|s| s / 2));
    let small = sizes[1..].iter().rev().take_while(|size| is_small(size)).count();
    kept.truncate(kept.len() - small);
    if small + marked.len() > 0 {
        let cause = format!("{} smaller pages or masks were left out", small + marked.len());
        findings.push(Finding::note("other-arrays", cause, "save them alone to read them"));
    }
    Ok(kept)
}

/// Turns indices into colours, and makes white the greater value.
fn apply_photometric(
    stack: Grid,
    page: &Page,
    directory: &Directory,
    description: &Description,
    findings: &mut Findings,
) -> Result<Grid> {
    let is_levels = stack.sample.white().is_some() && stack.shape[3] == 1;
    match page.photometric {
        // tifffile marks every array of booleans so, and means True by 1.
        Photometric::WhiteIsZero
            if page.bits == 1
                && (description.shape.is_some()
                    || directory.text(tag::SOFTWARE)?.starts_with("tifffile")) => {}
        Photometric::WhiteIsZero if is_levels && !description.is_imagej => {
            let (white, sample) = (2f64.powi(page.bits as i32) - 1.0, stack.sample);
            let cause = format!("it stores white as 0, so each value v was read as {white} - v");
            let remedy = "invert it if you need the stored numbers";
            findings.push(Finding::note("white-is-zero", cause, remedy));
            return Ok(stack.mapped(sample, move |value| white - value));
        }
        Photometric::WhiteIsZero => {
            let cause = "it is meant to be shown inverted; its numbers were kept";
            findings.push(Finding::note("white-is-zero", cause, "invert them to match"));
        }
        // In ImageJ a palette only tints the display, and the indices are the measurement.
        Photometric::Palette if !description.is_imagej => {
            let table = directory.numbers(tag::COLOUR_MAP)?;
            if !is_levels || table.len() != 3 << page.bits {
                return Err(damaged(Format::Tiff, "its palette does not fit its pixels"));
            }
            let cause = "its pixels index a palette, and were read as its colours";
            let remedy = "save it as grey to read the indices";
            findings.push(Finding::note("palette-applied", cause, remedy));
            return Ok(coloured(stack, table));
        }
        _ => {}
    }
    Ok(stack)
}

/// Looks each index up in a table of all reds, then all greens, then all blues.
fn coloured(indices: Grid, mut table: Vec<u64>) -> Grid {
    // Writers widen 8-bit colours by a factor of 256 or 257, or forget to.
    if table.iter().any(|&level| level > 255)
        && table.iter().all(|level| level % 256 == 0 || level % 257 == 0)
    {
        table.iter_mut().for_each(|level| *level >>= 8);
    }
    let sample = if table.iter().all(|&level| level < 256) { Sample::U8 } else { Sample::U16 };
    let len = table.len() / 3;
    let is_grey = table[..2 * len] == table[len..];
    let shape = [&indices.shape[..3], &[if is_grey { 1 } else { 3 }]].concat();
    Grid::new(&shape, sample, move |region, out| {
        let stored = indices.bytes(&[&region[..3], &region::whole(&[1])].concat())?;
        let colour = |index: f64| {
            let table = &table;
            region[3].clone().map(move |channel| table[channel * len + index as usize] as f64)
        };
        let levels: Vec<_> = indices.sample.doubles(&stored).into_iter().flat_map(colour).collect();
        sample.encode(&levels, out);
        Ok(())
    })
}

/// Gives `[page, y, x, sample]` the axes that tifffile would, except that colour is always last.
fn arrange(stack: Grid, page: &Page, description: &Description, findings: &mut Findings) -> Source {
    let (pages, samples) = (stack.shape[0], stack.shape[3]);
    let plane = [stack.shape[1], stack.shape[2]];
    let count = region::volume(&stack.shape);
    let shaped = description.shape.as_deref().filter(|&shape| region::volume(shape) == count);
    let is_picture = page.photometric == Photometric::Rgb || page.alpha.is_some();
    // Separate planes that are not colours, or that tifffile made from a short stack.
    let is_stack = shaped.is_some_and(|shape| shape.ends_with(&plane));
    let (stack, pixel) = if samples > 1 && page.is_planar && (is_stack || !is_picture) {
        let planes = stack.permuted(&[0, 3, 1, 2]);
        let each = (0..pages).map(|page| {
            planes.clone().picked(0, vec![page]).reshaped(&[samples, plane[0], plane[1]])
        });
        (Grid::joined(each.collect()), plane.to_vec())
    } else if pages == 1 && shaped.is_none_or(|shape| shape.len() == 2 + usize::from(samples > 1)) {
        let image = stack.reshaped(&[plane[0], plane[1], samples]);
        return Source::image(Format::Tiff, image, page.alpha);
    } else {
        let pixel = [&plane[..], &[samples][..usize::from(samples > 1)]].concat();
        (stack.reshaped(&[&[pages], &pixel[..]].concat()), pixel)
    };

    let frames = stack.shape[0];
    let long = region::long_sides;
    let (mut letters, mut sides): (String, Vec<_>) =
        description.axes.iter().copied().filter(|a| a.1 != 1).unzip();
    // OME counts the planes within a page as channels.
    if frames > pages && !description.axes.is_empty() && region::volume(&sides) == pages as f64 {
        match sides.last_mut() {
            Some(channels) if letters.ends_with('C') => *channels *= samples,
            _ => {
                letters.push(if letters.contains('C') { 'S' } else { 'C' });
                sides.push(samples);
            }
        }
    }
    let pixel_letters = &"YXS"[..pixel.len()];
    let shaped = shaped.filter(|shape| long(shape).ends_with(&long(&pixel)));
    let (grid, axes) = if let Some(shape) = shaped {
        let leading = &long(shape)[..long(shape).len() - long(&pixel).len()];
        let letters = description.letters.clone().filter(|letters| letters.len() == shape.len());
        (stack.unfolded(&[&[1], leading].concat()).reshaped(shape), letters)
    } else if region::volume(&sides) == frames as f64 {
        (stack.unfolded(&sides), Some(letters + pixel_letters))
    } else {
        if !sides.is_empty() {
            let cause = format!("its axes {letters} {sides:?} do not fit its {frames} pages");
            let remedy = "check that no page is missing";
            findings.push(Finding::warning("axes-as-stored", cause, remedy));
        }
        (stack, (pixel.len() == 3).then(|| "IYXS".to_owned()))
    };
    let mut source = Source::new(Format::Tiff, grid);
    source.metadata.axes = axes;
    source
}

fn pixel_size(directory: &Directory, description: &Description) -> Result<Option<PixelSize>> {
    if description.metadata.pixel_size.is_some() {
        return Ok(description.metadata.pixel_size.clone());
    }
    let side = |tag| {
        directory.numbers(tag).map(|ratio| match ratio[..] {
            [pixels, length] => length as f64 / pixels as f64,
            _ => 1.0,
        })
    };
    let unit = match directory.number(tag::RESOLUTION_UNIT)? {
        _ if description.unit.is_some() => description.unit.as_deref().unwrap_or_default(),
        None | Some(2) => "inch",
        Some(3) => "cm",
        Some(4) => "mm",
        Some(5) => "um",
        _ => "",
    };
    if directory.number(tag::X_RESOLUTION)?.is_none() && description.spacing.is_none() {
        return Ok(None);
    }
    let (x, y) = (side(tag::X_RESOLUTION)?, side(tag::Y_RESOLUTION)?);
    let y = description.y_unit.as_ref().and_then(|own| converted(y, own, unit)).unwrap_or(y);
    // Without a unit, other programs mean only the pixels' aspect.
    let is_stated = description.is_imagej || description.unit.is_some() || !unit.is_empty();
    Ok(PixelSize::stated(x, y, description.spacing, unit).filter(|_| is_stated))
}
