//! Line plots as SVG.

use super::number;
use plotters::prelude::*;
use std::ops::Range;

const LINE: RGBColor = RGBColor(0, 92, 170);
const MARK: RGBColor = RGBColor(200, 50, 20);

#[derive(Clone, Copy)]
pub(super) struct Axis<'a> {
    pub label: &'a str,
    pub logarithmic: bool,
}

pub(super) struct Plot<'a> {
    pub x: Axis<'a>,
    pub y: Axis<'a>,
    pub points: Vec<(f64, f64)>,
    /// A horizontal line, with its name.
    pub level: Option<(&'a str, f64)>,
    /// A point to ring, with its name.
    pub mark: Option<(&'a str, (f64, f64))>,
}

impl Axis<'_> {
    fn place(self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }

    fn tick(self, place: f64, span: &Range<f64>) -> String {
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

impl Plot<'_> {
    /// `None` if there is nothing to draw.
    pub fn svg(&self) -> Option<String> {
        let place = |&(x, y): &(f64, f64)| {
            Some((self.x.place(x), self.y.place(y))).filter(|at| (at.0 + at.1).is_finite())
        };
        let points: Vec<_> = self.points.iter().filter_map(place).collect();
        let level =
            self.level.map(|(name, y)| (name, self.y.place(y))).filter(|level| level.1.is_finite());
        points.first()?;
        let across = span(points.iter().map(|point| point.0));
        let up = span(points.iter().map(|point| point.1).chain(level.map(|level| level.1)));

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
        let dot = if points.len() <= 40 { 3 } else { 0 };
        chart
            .draw_series(LineSeries::new(points, LINE.filled().stroke_width(2)).point_size(dot))
            .ok()?;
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
