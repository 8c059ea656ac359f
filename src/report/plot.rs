//! Plots as SVG.

use super::html::{figure, number};
use plotters::prelude::*;
use std::ops::Range;

const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 92, 170), RGBColor(225, 130, 0), RGBColor(0, 135, 90), RGBColor(130, 130, 130)];
const MARK: RGBColor = RGBColor(200, 50, 20);
/// A longer series is thinned, to keep the page small.
const MOST_POINTS: usize = 2000;

type Points = Vec<(f64, f64)>;

#[derive(Clone, Copy)]
pub(super) struct Axis<'a> {
    pub label: &'a str,
    pub logarithmic: bool,
}

struct Series<'a> {
    name: &'a str,
    points: Points,
    is_joined: bool,
}

pub(super) struct Plot<'a> {
    x: Axis<'a>,
    y: Axis<'a>,
    series: Vec<Series<'a>>,
    level: Option<(&'a str, f64)>,
    mark: Option<(&'a str, (f64, f64))>,
}

/// The values against their count from `first`.
pub(super) fn numbered(first: u32, values: impl IntoIterator<Item = f64>) -> Points {
    (first..).map(f64::from).zip(values).collect()
}

impl<'a> Axis<'a> {
    pub fn linear(label: &'a str) -> Self {
        Self { label, logarithmic: false }
    }

    pub fn log(label: &'a str) -> Self {
        Self { label, logarithmic: true }
    }

    fn place(self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }

    fn tick(self, place: f64, span: &Range<f64>) -> String {
        // A tick at zero may be off by rounding.
        let place = if place.abs() < 1e-9 * (span.end - span.start) { 0.0 } else { place };
        let value = if self.logarithmic { 10f64.powf(place) } else { place };
        // Three digits could not tell the ticks of a narrow range apart.
        let narrow =
            (span.end - span.start) < if self.logarithmic { 0.02 } else { 0.05 * place.abs() };
        if narrow { format!("{value:.4e}") } else { number(value) }
    }
}

fn span(places: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) =
        places.fold((f64::NAN, f64::NAN), |(low, high), at| (at.min(low), at.max(high)));
    let margin = if high > low { 0.07 * (high - low) } else { 0.5 * low.abs().max(1.0) };
    low - margin..high + margin
}

/// Keeps the lowest and the highest point of each stretch, so that no spike is lost.
fn thinned(points: Points) -> Points {
    if points.len() <= MOST_POINTS {
        return points;
    }
    let extremes = |stretch: &[(f64, f64)]| {
        let height = |a: &usize, b: &usize| stretch[*a].1.total_cmp(&stretch[*b].1);
        let mut ends = [(0..stretch.len()).min_by(height), (0..stretch.len()).max_by(height)];
        ends.sort();
        ends.map(|at| stretch[at.unwrap_or(0)])
    };
    points.chunks((2 * points.len()).div_ceil(MOST_POINTS)).flat_map(extremes).collect()
}

impl<'a> Plot<'a> {
    pub fn new(x: Axis<'a>, y: Axis<'a>) -> Self {
        Self { x, y, series: Vec::new(), level: None, mark: None }
    }

    /// A series with a name gets a place in the legend.
    pub fn line(mut self, name: &'a str, points: Points) -> Self {
        self.series.push(Series { name, points, is_joined: true });
        self
    }

    pub fn dots(mut self, name: &'a str, points: Points) -> Self {
        self.series.push(Series { name, points, is_joined: false });
        self
    }

    /// A horizontal line.
    pub fn level(self, name: &'a str, y: f64) -> Self {
        Self { level: Some((name, y)), ..self }
    }

    /// A ring around a point.
    pub fn mark(self, name: &'a str, at: Option<(f64, f64)>) -> Self {
        Self { mark: at.map(|at| (name, at)), ..self }
    }

    /// It is empty if there is nothing to draw.
    pub fn figure(&self, caption: &str) -> String {
        self.svg().map_or(String::new(), |svg| figure(&svg, caption))
    }

    fn svg(&self) -> Option<String> {
        let place = |&(x, y): &(f64, f64)| {
            Some((self.x.place(x), self.y.place(y))).filter(|at| (at.0 + at.1).is_finite())
        };
        let placed: Vec<_> = (self.series.iter())
            .map(|series| thinned(series.points.iter().filter_map(place).collect()))
            .collect();
        let level =
            self.level.map(|(name, y)| (name, self.y.place(y))).filter(|level| level.1.is_finite());
        let all = || placed.iter().flatten();
        all().next()?;
        let across = span(all().map(|point| point.0));
        let up = span(all().map(|point| point.1).chain(level.map(|level| level.1)));

        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (580, 360)).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder.margin(14).x_label_area_size(46).y_label_area_size(92);
        let mut chart = builder.build_cartesian_2d(across.clone(), up.clone()).ok()?;
        (chart.configure_mesh().x_desc(self.x.label).y_desc(self.y.label))
            .x_labels(7)
            .y_labels(7)
            .x_label_formatter(&|&at| self.x.tick(at, &across))
            .y_label_formatter(&|&at| self.y.tick(at, &up))
            .max_light_lines(0)
            .label_style(("sans-serif", 16))
            .draw()
            .ok()?;
        let text = ("sans-serif", 17).into_font().color(&MARK);
        if let Some((name, y)) = level {
            chart.draw_series(LineSeries::new([(across.start, y), (across.end, y)], MARK)).ok()?;
            chart
                .draw_series([EmptyElement::at((across.start, y))
                    + Text::new(name.to_owned(), (6, -16), text.clone())])
                .ok()?;
        }
        let mut has_legend = false;
        for ((series, points), colour) in self.series.iter().zip(placed).zip(COLOURS.iter().cycle())
        {
            let (colour, is_named) = (*colour, !series.name.is_empty() && !points.is_empty());
            let dot = if points.len() <= 40 { 3 } else { 0 };
            let drawn = if series.is_joined {
                chart.draw_series(
                    LineSeries::new(points, colour.filled().stroke_width(2)).point_size(dot),
                )
            } else {
                chart.draw_series(
                    points.into_iter().map(|at| Circle::new(at, dot.max(2), colour.filled())),
                )
            };
            if is_named {
                let key =
                    move |(x, y)| Rectangle::new([(x, y - 3), (x + 16, y + 3)], colour.filled());
                drawn.ok()?.label(series.name).legend(key);
                has_legend = true;
            }
        }
        if has_legend {
            (chart.configure_series_labels().position(SeriesLabelPosition::UpperRight))
                .label_font(("sans-serif", 16))
                .background_style(WHITE.mix(0.8))
                .draw()
                .ok()?;
        }
        if let Some((name, at)) = self.mark.and_then(|(name, at)| Some((name, place(&at)?))) {
            let ring = EmptyElement::at(at) + Circle::new((0, 0), 7, MARK.stroke_width(2));
            chart.draw_series([ring + Text::new(name.to_owned(), (-20, -26), text)]).ok()?;
        }
        area.present().ok()?;
        drop((chart, builder));
        drop(area);
        Some(svg)
    }
}
