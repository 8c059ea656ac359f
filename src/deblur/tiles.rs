//! Deblurring an image or a stack that is too large to solve at once.

use super::blur::shape_layout;
use super::deblurring::{Deblur, QUICK_ITERATIONS};
use super::psf::Psf;
use super::tile_layout::TileLayout;
use crate::base::memory::{format_bytes, format_need};
use crate::base::{Array, Error, Finding, Flaw, Method, Penalty, Result, debug_by, say};
use crate::device::Device;
use crate::operator::convolution::{Boundary, Convolution};
use crate::solver::{
    Observer, Pilot, Progress, Recipe, Settings, Shape, Solution, Summary, by_spread,
    hide_sentinels, solve_in_turn,
};
use std::ops::{ControlFlow, Range};

/// A plan for deblurring in overlapping tiles, all with the same parameters.
///
/// The image goes through in bands along its first axis: some rows of an image, or some slices of a
/// stack. [`Tiles::calibrate`] reads every band once. After that, bands can be run in any order.
///
/// ```
/// use resolvent::deblur::{TileOptions, Tiles};
/// use resolvent::{Boundary, Device, Method, Psf, Settings, problems};
/// use std::ops::ControlFlow::Continue;
///
/// let (image, psf) = (problems::scene([400, 300])?, Psf::disk(1.5)?);
/// let (settings, device) = (Settings::new().method(Method::Mlem).iterations(3), Device::cpu()?);
/// let room = TileOptions::within(5 << 20);
/// let tiles = Tiles::new(image.shape(), &psf, Boundary::Reflect, &settings, &device, room)?;
/// let mut tiles = tiles.expect("the image is too large for that room");
/// tiles.calibrate(|rows| image.region(&[rows]), |_| Continue(()))?;
///
/// let band = 0..tiles.step();
/// let input = image.region(&[tiles.reads(band.clone())])?;
/// assert_eq!(tiles.run(band, &input)?.x.shape(), [tiles.step(), 300]);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub struct Tiles {
    layout: TileLayout,
    settings: Settings,
    /// The plan for the shape of one tile.
    plan: Deblur,
    pilot: Option<Summary>,
    /// The constant that fits the whole image, once there is a pilot.
    level: f32,
}

debug_by!(Tiles: plan);

/// What [`Tiles`] must keep within.
#[derive(Clone, Debug)]
#[must_use]
pub struct TileOptions {
    bytes: u64,
    spacing: Option<f64>,
    bands: usize,
}

impl TileOptions {
    /// This many bytes, which include two bands on their way in and two on their way out.
    pub fn within(bytes: u64) -> Self {
        Self { bytes, spacing: None, bands: 1 }
    }

    /// Takes three axes as a stack, with the spacing of [`Deblur::stack`].
    pub fn stack(self, spacing: f64) -> Self {
        Self { spacing: Some(spacing), ..self }
    }

    /// Makes at least this many bands if the size allows, such as one for each process.
    pub fn bands(self, bands: usize) -> Self {
        Self { bands, ..self }
    }
}

/// The statistics of an image's finite values, from which a method derives its inner constants.
#[derive(Default)]
struct Moments {
    count: f64,
    sum: f64,
    positive_sum: f64,
    squares: f64,
    peak: f32,
    range: Option<[f64; 2]>,
}

impl Moments {
    fn add(&mut self, values: &[f32]) {
        for &value in values.iter().filter(|value| value.is_finite()) {
            self.peak = self.peak.max(value.abs());
            let value = f64::from(value);
            let [low, high] = self.range.unwrap_or([value; 2]);
            self.range = Some([low.min(value), high.max(value)]);
            self.count += 1.0;
            self.sum += value;
            self.positive_sum += value.max(0.0);
            self.squares += value * value;
        }
    }

    fn spread(&self) -> f64 {
        (self.squares / self.count - (self.sum / self.count).powi(2)).max(0.0).sqrt()
    }
}

/// How an image fits in some memory.
enum Cut {
    AtOnce,
    Into(TileLayout),
    /// It does not fit, and needs this many bytes.
    Needs(f64),
}

/// Roughly the bytes of solving data of this shape at once.
fn solving_memory(shape: &[usize], is_stack: bool, psf: &Psf, recipe: &Recipe) -> f64 {
    let (data, taps) = (shape_layout(shape, is_stack), psf.size());
    let sides = [data.planes, data.height, data.width];
    let scene: f64 = (0..3).map(|axis| (sides[axis] + taps[axis] - 1) as f64).product();
    // The operator holds a spectrum and a response, and so does a method's own filter.
    let transforms = Convolution::memory_for(taps, data) / 2.0;
    transforms + recipe.memory_of_blur(scene, data.len() as f64, taps[0] > 1)
}

impl Tiles {
    /// Plans to deblur within the options and the device's limits. `shape` is `[y, x]`,
    /// `[y, x, channel]`, or a stack's `[z, y, x]`. It returns `None` if one [`Deblur`] will do.
    pub fn new(
        shape: &[usize],
        psf: &Psf,
        boundary: Boundary,
        settings: &Settings,
        device: &Device,
        options: TileOptions,
    ) -> Result<Option<Self>> {
        let TileOptions { bytes: allowed, spacing, .. } = options;
        let layout = match Self::cut(shape, psf, boundary, settings, device, options)? {
            Cut::AtOnce => return Ok(None),
            Cut::Into(layout) => layout,
            Cut::Needs(bytes) => {
                let (needed, allowed) = (format_need(bytes), format_bytes(allowed as f64));
                let remedy = Self::smaller(boundary);
                return Err(Error::too_large(say!(
                    "this job needs {needed} of memory, even in tiles, and has {allowed}; allow more (`memory`), or {remedy}"
                )));
            }
        };
        let (tile, plain) = (&layout.tile, settings.without_arrays());
        let plan = match spacing {
            Some(spacing) => {
                Deblur::stack([tile[0], tile[1], tile[2]], spacing, psf, boundary, &plain, device)
            }
            None => Deblur::new(tile, psf, boundary, &plain, device),
        };
        let (plan, settings) = (plan?, settings.clone());
        Ok(Some(Self { layout, settings, plan, pilot: None, level: 0.0 }))
    }

    /// The fewest bytes with which [`Tiles::new`] succeeds.
    pub(crate) fn least_memory(
        shape: &[usize],
        psf: &Psf,
        boundary: Boundary,
        settings: &Settings,
        device: &Device,
        spacing: Option<f64>,
    ) -> Result<u64> {
        let none = TileOptions { bytes: 0, spacing, bands: 1 };
        let cut = Self::cut(shape, psf, boundary, settings, device, none)?;
        Ok(if let Cut::Needs(bytes) = cut { bytes.ceil() as u64 } else { 0 })
    }

    /// What would let tiles fit in less memory.
    pub(crate) fn smaller(boundary: Boundary) -> &'static str {
        match boundary {
            Boundary::Periodic => "choose a boundary that is not periodic",
            _ => "use a smaller PSF",
        }
    }

    fn cut(
        shape: &[usize],
        psf: &Psf,
        boundary: Boundary,
        settings: &Settings,
        device: &Device,
        TileOptions { bytes, spacing, bands }: TileOptions,
    ) -> Result<Cut> {
        let is_stack = spacing.is_some();
        if !(2 + usize::from(is_stack)..=3).contains(&shape.len()) || shape.contains(&0) {
            return Err(Error::data(format!(
                "shape {shape:?} is no image or stack; give two or three axes"
            )));
        }
        let whole = if is_stack { Shape::Stack(shape) } else { Shape::Image(shape) };
        let recipe = Recipe::new(settings, Some(Penalty::Tv2), whole, whole)?;
        let taps = psf.size();
        let taps = if is_stack { taps } else { [taps[1], taps[2], 1] };
        let fits_device = |tile: &[usize]| {
            let padded =
                tile.iter().zip(taps).map(|(len, taps)| 1.15 * (len + 2 * taps - 2) as f64);
            padded.product::<f64>() <= device.longest_vector() as f64
        };
        let held = |tile: &[usize]| 4.0 * tile.iter().map(|&len| len as f64).product::<f64>();
        let at_once = solving_memory(shape, is_stack, psf, &recipe) + 2.0 * held(shape);
        if bands < 2 && at_once <= bytes as f64 && fits_device(shape) {
            return Ok(Cut::AtOnce);
        }
        let needed = |tile: &[usize]| {
            solving_memory(tile, is_stack, psf, &recipe)
                + 3.5 * held(&[&tile[..1], &shape[1..]].concat())
        };
        let axes = if is_stack { 3 } else { 2 };
        let layout = TileLayout::new(shape, &taps[..axes], boundary, bands, &|tile| {
            needed(tile) <= bytes as f64 && fits_device(tile)
        });
        Ok(match layout {
            Ok(layout) if layout.tile != shape => Cut::Into(layout),
            Err(least) if at_once > bytes as f64 => Cut::Needs(needed(&least).min(at_once)),
            _ => Cut::AtOnce,
        })
    }

    /// The shape of a tile, with its overlap.
    pub fn tile(&self) -> &[usize] {
        &self.layout.tile
    }

    /// The most that a band may span. Bands start at its multiples unless some are done already.
    pub fn step(&self) -> usize {
        self.layout.core[0]
    }

    /// The part of the first axis that must be read to make this band.
    pub fn reads(&self, band: Range<usize>) -> Range<usize> {
        self.layout.around(0, band)
    }

    /// Chooses the parameters on a tile that is busier than most. `read` returns a range of the
    /// image's first axis. The summary is of the run on that tile.
    pub fn calibrate(
        &mut self,
        mut read: impl FnMut(Range<usize>) -> Result<Array>,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<&Summary> {
        self.choose(&mut read, &mut observer)
    }

    fn choose(
        &mut self,
        read: &mut dyn FnMut(Range<usize>) -> Result<Array>,
        observer: Observer,
    ) -> Result<&Summary> {
        let (mut whole, mut ranked) = (Moments::default(), Vec::new());
        for band in self.layout.cores(0) {
            let mut values = read(band.clone())?;
            if self.settings.leaves_data_out() {
                self.settings_within(std::slice::from_ref(&band))?.hide_left_out(&mut values);
            } else if !self.settings.allows_for(Flaw::NonFinite) {
                values.require_finite().map_err(|error| {
                    Error::data(format!("counting from index {}, {error}", band.start))
                })?;
            }
            if self.settings.allows_for(Flaw::Outliers) {
                hide_sentinels(values.values_mut());
            }
            whole.add(values.values());
            for window in self.layout.windows(band.clone()) {
                let mut own = Moments::default();
                own.add(window.core_in(&values, band.start)?.values());
                ranked.push((own.spread(), window));
            }
        }
        let ranked = by_spread(ranked);
        let window = &ranked[ranked.len() * 3 / 4];
        let tile = window.tile_in(&read(window.tile[0].clone())?, window.tile[0].start)?;
        let mean = whole.positive_sum / whole.count;
        self.level = (mean - self.settings.background.unwrap_or(0.0)) as f32;
        let settings = self.settings_within(&window.tile)?.for_part(whole.peak.into());
        let recipe = self.recipe(settings)?;
        let mut summary = self.plan.solve(&recipe, &tile, Pilot::None, observer)?.summary;
        summary.stand_for(whole.range.unwrap_or_default(), mean, whole.spread());
        summary.prepend(self.seam_warnings(&summary));
        Ok(self.pilot.insert(summary))
    }

    /// The reasons why tiles that follow this pilot may not quite agree where they meet.
    fn seam_warnings(&self, &Summary { method, alpha, .. }: &Summary) -> Vec<Finding> {
        let mut findings = Vec::new();
        let mut warn = |cause: &str, remedy: &str| {
            findings.push(Finding::warning("tile-seams", cause, remedy));
        };
        if self.layout.is_narrow {
            let remedy = say!("allow more memory (`memory`)");
            warn("the tiles overlap little, so faint seams may show", &remedy);
        }
        let own_steps = format!("{method} takes its own steps in each tile");
        if method.steps_by_norm() && self.settings.weights.is_some() {
            let cause = format!("with weights, {own_steps}, so seams may show");
            warn(&cause, "use the default method");
        }
        let is_krylov = matches!(method, Method::Cgls | Method::Lsqr | Method::SteepestDescent);
        if is_krylov && alpha.is_none() {
            let cause = format!("{own_steps}, so faint seams may show");
            warn(&cause, "add a penalty, or use landweber or the default");
        }
        findings
    }

    /// The settings, with their arrays cut to a range of each leading axis.
    fn settings_within(&self, ranges: &[Range<usize>]) -> Result<Settings> {
        let cut = |array: &Array| {
            // One plane serves every colour or slice.
            let skipped = usize::from(self.plan.is_stack && array.shape().len() == 2);
            array.region(&ranges[skipped..])
        };
        self.settings.with_arrays(&cut, &cut)
    }

    fn recipe(&self, mut settings: Settings) -> Result<Recipe> {
        // Without a common prior, entropy would pull each tile towards its own mean.
        if settings.penalty == Some(Penalty::Entropy)
            && settings.prior.is_none()
            && self.level > 0.0
        {
            settings = settings
                .prior(Array::new(self.tile(), vec![self.level; self.tile().iter().product()])?);
        }
        let tile =
            if self.plan.is_stack { Shape::Stack(self.tile()) } else { Shape::Image(self.tile()) };
        Recipe::of_part(&settings, Some(Penalty::Tv2), tile, tile)
    }

    /// Deblurs a band, given the part of the image that [`Tiles::reads`] names for it.
    pub fn run(&self, band: Range<usize>, input: &Array) -> Result<Solution> {
        self.run_with(band, input, |_| ControlFlow::Continue(()))
    }

    /// Like [`Tiles::run`], calling `observer` after each iteration. If it breaks, the tiles that
    /// were not begun are zero.
    pub fn run_with(
        &self,
        band: Range<usize>,
        input: &Array,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        self.solve(band, input, &mut observer)
    }

    /// Calibrates on an image that is held whole, and then deblurs all of it.
    pub fn run_whole(
        &mut self,
        image: &Array,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        let mut summary = self.choose(&mut |band| image.region(&[band]), &mut observer)?.clone();
        let mut x = image.clone();
        if !summary.is_cut_short() {
            summary = solve_in_turn(self.layout.cores(0), |band| {
                let input = image.region(&[self.reads(band.clone())])?;
                let part = self.solve(band.clone(), &input, &mut observer)?;
                x.paste(&[band], &part.x);
                Ok(part.summary)
            })?;
        }
        Ok(Solution { x, residual: None, summary })
    }

    fn solve(&self, band: Range<usize>, input: &Array, observer: Observer) -> Result<Solution> {
        let pilot = self.pilot.as_ref().ok_or_else(|| {
            Error::settings("the tiles have no parameters yet; calibrate them first")
        })?;
        let (reads, sides) = (self.reads(band.clone()), &self.layout.shape);
        if band.is_empty()
            || band.len() > self.step()
            || band.end > sides[0]
            || input.shape() != [&[reads.len()], &sides[1..]].concat()
        {
            return Err(Error::data(format!(
                "shape {:?} does not make the band {band:?}; give a band within the step, and what it reads",
                input.shape()
            )));
        }
        let shape = [&[band.len()], &sides[1..]].concat();
        let x = Array::new(&shape, vec![0.0; shape.iter().product()])?;
        let mut x = if input.has_channels() { x.channels_last()? } else { x };
        let pilot = Pilot::All(pilot, QUICK_ITERATIONS);
        let summary = solve_in_turn(self.layout.windows(band.clone()), |window| {
            let recipe = self.recipe(self.settings_within(&window.tile)?)?;
            let tile = window.tile_in(input, reads.start)?;
            let part = self.plan.solve(&recipe, &tile, pilot, observer)?;
            window.place_core(&part.x, &mut x, band.start)?;
            Ok(part.summary)
        })?;
        Ok(Solution { x, residual: None, summary })
    }
}
