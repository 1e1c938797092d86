//! Line plots and coloured maps as SVG, drawn by plotters.

use crate::error::{Error, Result};
use crate::picture::{BACKGROUND, indexed_png, shade};
use base64::Engine;
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::ops::Range;

/// plotters rounds to whole units, so figures are drawn this many times larger than they are shown.
const ZOOM: u32 = 3;
const FONT: (&str, u32) = ("sans-serif", 16 * ZOOM);
const INK: RGBColor = RGBColor(40, 40, 40);
pub const BLUE: RGBColor = RGBColor(0, 114, 178);
pub const ORANGE: RGBColor = RGBColor(213, 94, 0);
pub const GREY: RGBColor = RGBColor(110, 110, 110);
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
pub const DISTINCT: [RGBColor; 7] = [
    BLUE,
    ORANGE,
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    INK,
];
/// Longer lines and larger maps are thinned, which bounds the page's size.
pub const MAX_POINTS: usize = 400;
const MAX_PIXELS: usize = 300;

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// The colour of one of `count` similar lines.
pub fn one_of(index: usize, count: usize) -> RGBColor {
    let colour = colorous::VIRIDIS.eval_continuous(0.9 * index as f64 / count.max(2) as f64);
    RGBColor(colour.r, colour.g, colour.b)
}

/// At most `most` of `count` indices, evenly spread, with the first and the last.
pub fn thinned(count: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    let kept = count.min(most);
    (0..kept).map(move |index| index * (count - 1) / (kept - 1).max(1))
}

/// `draw` returns the images that go under its lines.
fn svg([width, height]: [u32; 2], draw: impl FnOnce(&Canvas) -> Drawn<String>) -> Result<String> {
    let mut text = String::new();
    let canvas = SVGBackend::with_string(&mut text, (width * ZOOM, height * ZOOM)).into_drawing_area();
    let images = draw(&canvas).and_then(|images| canvas.present().map(|()| images));
    drop(canvas);
    let images = images.map_err(|error| Error::failure(format!("cannot draw a figure: {error}")))?;
    let body = text.split_once('>').map_or("", |(_, body)| body);
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {} {}\">\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>{images}{body}",
        width * ZOOM,
        height * ZOOM
    ))
}

/// Few digits, yet enough to tell apart the ticks of an axis that spans `span`.
fn tick(value: f64, span: f64) -> String {
    let digits = (2.0 - span.abs().log10().floor()).clamp(0.0, 20.0) as usize;
    let plain = format!("{value:.digits$}");
    let plain = if plain.contains('.') { plain.trim_end_matches('0').trim_end_matches('.') } else { &plain };
    let rounded = plain.parse::<f64>().unwrap_or(value) + 0.0;
    let text = if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    };
    text.replace('-', "\u{2212}")
}

#[derive(Clone, Copy, Default)]
pub struct Axis<'a> {
    pub label: &'a str,
    pub logarithmic: bool,
    /// By default, the data's range with a margin.
    pub range: Option<[f64; 2]>,
    pub has_whole_ticks: bool,
}

impl<'a> Axis<'a> {
    pub fn linear(label: &'a str) -> Self {
        Self { label, ..Self::default() }
    }

    pub fn counting(label: &'a str) -> Self {
        Self { has_whole_ticks: true, ..Self::linear(label) }
    }

    pub fn log(label: &'a str) -> Self {
        Self { logarithmic: true, ..Self::linear(label) }
    }

    pub fn spanning(self, low: f64, high: f64) -> Self {
        Self { range: Some([low, high]), ..self }
    }

    fn place(&self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }

    fn extent(&self, places: impl Iterator<Item = f64>) -> Range<f64> {
        let (low, high) =
            places.fold((f64::MAX, f64::MIN), |(low, high), place| (low.min(place), high.max(place)));
        match self.range {
            Some([low, high]) if low != high => self.place(low)..self.place(high),
            _ if low > high => 0.0..1.0,
            _ if high - low <= 1e-9 * high.abs().max(1e-200) => {
                low - 0.1 * low.abs().max(1.0)..high + 0.1 * high.abs().max(1.0)
            }
            _ => low - 0.04 * (high - low)..high + 0.04 * (high - low),
        }
    }

    fn tick(&self, place: f64, extent: &Range<f64>) -> String {
        let (span, is_whole) = (extent.end - extent.start, (place - place.round()).abs() < 1e-9);
        match self.logarithmic {
            _ if !is_whole && (self.has_whole_ticks || self.logarithmic && span > 2.0) => String::new(),
            true => tick(10f64.powf(place), 10f64.powf(place) * span.min(1.0) * 9.0),
            false => tick(place, span),
        }
    }
}

/// The frame, ticks and labels.
fn axes<'a, 'b>(
    canvas: &'a Canvas<'b>,
    title: &str,
    [x, y]: [Axis; 2],
    [across, up]: [Range<f64>; 2],
    ticks: usize,
) -> Drawn<Chart<'a, 'b>> {
    let mut builder = ChartBuilder::on(canvas);

    let longest = (0..5)
        .map(|step| y.tick(up.start + (up.end - up.start) * f64::from(step) / 4.0, &up).chars().count())
        .max();
    let room = if y.label.is_empty() { 6 } else { 28 + 7 * longest.unwrap_or(0).clamp(3, 9) as u32 };
    builder
        .margin(6 * ZOOM)
        .margin_right(20 * ZOOM)
        .margin_top(if title.is_empty() { 8 } else { 26 } * ZOOM)
        .x_label_area_size(38 * ZOOM)
        .y_label_area_size(room * ZOOM);
    let mut chart = builder.build_cartesian_2d(across.clone(), up.clone())?;
    chart
        .configure_mesh()
        .disable_mesh()
        .x_labels(ticks)
        .y_labels(if y.label.is_empty() { 0 } else { 7 })
        .x_desc(x.label)
        .y_desc(y.label)
        .x_label_formatter(&|&place| x.tick(place, &across))
        .y_label_formatter(&|&place| y.tick(place, &up))
        .label_style(FONT.into_font().color(&INK))
        .axis_style(INK.stroke_width(ZOOM))
        .set_all_tick_mark_size(4 * ZOOM)
        .draw()?;
    if !title.is_empty() {
        let (area, _) = chart.plotting_area().get_pixel_range();
        let style = FONT.into_font().color(&INK).pos(Pos::new(HPos::Center, VPos::Center));
        canvas.draw_text(title, &style, ((area.start + area.end) / 2, 13 * ZOOM as i32))?;
    }
    Ok(chart)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    Bold,
    Thin,
    Dashed,
    Dots,
}

pub struct Line {
    pub points: Vec<(f64, f64)>,
    pub colour: RGBColor,
    pub stroke: Stroke,
    /// For the legend.
    pub label: Option<String>,
}

impl Line {
    pub fn new(stroke: Stroke, colour: RGBColor, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { points: points.into_iter().collect(), colour, stroke, label: None }
    }

    pub fn labelled(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }
}

pub struct Plot<'a> {
    pub x: Axis<'a>,
    pub y: Axis<'a>,
    pub lines: Vec<Line>,
    /// Places along x that get a faint upright line.
    pub marks: &'a [f64],
}

impl Plot<'_> {
    pub fn full(self) -> Result<String> {
        self.draw([460, 300], 7)
    }

    pub fn small(self) -> Result<String> {
        self.draw([190, 140], 4)
    }

    fn draw(mut self, size: [u32; 2], ticks: usize) -> Result<String> {
        for line in &mut self.lines {
            let placed = line.points.iter().map(|&(x, y)| (self.x.place(x), self.y.place(y)));
            line.points = placed.filter(|(x, y)| x.abs() < 1e300 && y.abs() < 1e300).collect();
        }
        let points = || self.lines.iter().flat_map(|line| &line.points);
        let (across, up) =
            (self.x.extent(points().map(|point| point.0)), self.y.extent(points().map(|point| point.1)));
        svg(size, |canvas| {
            let mut chart = axes(canvas, "", [self.x, self.y], [across.clone(), up.clone()], ticks)?;
            let mark = |index: usize| {
                PathElement::new(
                    [up.start, up.end].map(|y| (self.marks[index], y)),
                    ORANGE.mix(0.35).stroke_width(ZOOM),
                )
            };
            chart.draw_series(thinned(self.marks.len(), MAX_POINTS / 2).map(mark))?;
            for Line { points, colour, stroke, label } in &self.lines {
                let (points, bold) = (points.iter().copied(), colour.stroke_width(2 * ZOOM));
                let dashed = colour.stroke_width(ZOOM + 1);
                let series = match stroke {
                    Stroke::Bold => chart.draw_series(LineSeries::new(points, bold)),
                    Stroke::Thin => {
                        chart.draw_series(LineSeries::new(points, colour.mix(0.7).stroke_width(ZOOM)))
                    }
                    Stroke::Dashed => {
                        chart.draw_series(DashedLineSeries::new(points, 5 * ZOOM, 4 * ZOOM, dashed))
                    }
                    Stroke::Dots => chart.draw_series(
                        points.map(|point| Circle::new(point, 3 * ZOOM, colour.mix(0.8).filled())),
                    ),
                }?;
                if let Some(label) = label {
                    let (dash, style) = if *stroke == Stroke::Dashed { (5, dashed) } else { (14, bold) };
                    series.label(label).legend(move |(x, y)| {
                        DashedPathElement::new(
                            [(x, y), (x + 14 * ZOOM as i32, y)],
                            dash * ZOOM,
                            4 * ZOOM,
                            style,
                        )
                    });
                }
            }
            if self.lines.iter().any(|line| line.label.is_some()) {
                let mut legend = chart.configure_series_labels();
                legend
                    .position(self.emptiest_corner(&across, &up))
                    .label_font(FONT)
                    .legend_area_size(20 * ZOOM)
                    .margin(6 * ZOOM);
                legend.background_style(WHITE.mix(0.8)).draw()?;
            }
            Ok(String::new())
        })
    }

    fn emptiest_corner(&self, across: &Range<f64>, up: &Range<f64>) -> SeriesLabelPosition {
        use SeriesLabelPosition::{LowerLeft, LowerRight, UpperLeft, UpperRight};
        let is_near = |place: f64, range: &Range<f64>, end: f64, reach: f64| {
            ((place - range.start) / (range.end - range.start) - end).abs() < reach
        };
        let crowd = |&(_, x, y): &(_, f64, f64)| {
            let points = self.lines.iter().flat_map(|line| &line.points);
            points.filter(|point| is_near(point.0, across, x, 0.5) && is_near(point.1, up, y, 0.3)).count()
        };
        let corners =
            [(UpperRight, 1.0, 1.0), (LowerLeft, 0.0, 0.0), (LowerRight, 1.0, 0.0), (UpperLeft, 0.0, 1.0)];
        corners.into_iter().min_by_key(crowd).map_or(UpperRight, |(corner, ..)| corner)
    }
}

#[derive(Clone, Copy)]
pub struct Scale<'a> {
    pub label: &'a str,
    pub range: [f64; 2],
    pub colours: colorous::Gradient,
}

/// A grid of values with its colour bar. Both axes have a range; y's runs from the bottom to the top.
pub struct Map<'a> {
    pub title: &'a str,
    pub x: Axis<'a>,
    pub y: Axis<'a>,
    /// In rows from the top; NaN stays white.
    pub values: &'a [f64],
    pub columns: usize,
    pub scale: Scale<'a>,
    /// Sources, then receivers.
    pub sensors: [&'a [(f64, f64)]; 2],
}

impl Map<'_> {
    pub fn draw(&self) -> Result<String> {
        let [across, up] = [self.x, self.y].map(|axis| axis.extent(std::iter::empty()));
        // True to scale, unless that would make a sliver.
        let aspect = ((across.end - across.start) / (up.end - up.start)).abs().clamp(0.3, 4.0);
        let width = (330.0 * aspect).min(360.0);
        let (frame, bar) = ([width as u32 + 78, (width / aspect) as u32 + 72], 52);
        svg([frame[0], frame[1] + bar], |canvas| {
            let (upper, lower) = canvas.split_vertically(frame[1] * ZOOM);
            let mut chart =
                axes(&upper, self.title, [self.x, self.y], [across, up], 2 + width as usize / 60)?;
            let [sources, receivers] =
                self.sensors.map(|points| thinned(points.len(), 60).map(|index| points[index]));
            let (size, edge) = (3 * ZOOM, BLACK.stroke_width(2));
            chart.draw_series(
                sources.clone().map(|point| Circle::new(point, size, RGBColor(228, 26, 28).filled())),
            )?;
            chart.draw_series(sources.map(|point| Circle::new(point, size, WHITE.stroke_width(2))))?;
            chart.draw_series(
                receivers.clone().map(|point| TriangleMarker::new(point, size + 4, edge.filled())),
            )?;
            chart.draw_series(receivers.map(|point| TriangleMarker::new(point, size - 1, WHITE.filled())))?;

            let [low, high] = self.scale.range;
            let (area, left) = (chart.plotting_area().get_pixel_range(), 12 * ZOOM as i32);
            let lower = lower.margin(-8 * ZOOM as i32, 0, area.0.start - left, 0);
            let key = axes(
                &lower,
                "",
                [Axis::linear(self.scale.label), Axis::default()],
                [low..high, 0.0..1.0],
                2 + width as usize / 100,
            )?;
            let ramp: Vec<f64> = (0..128).map(|step| low + (high - low) * f64::from(step) / 127.0).collect();
            Ok(self.image(area, self.values, self.columns)
                + &self.image(key.plotting_area().get_pixel_range(), &ramp, ramp.len()))
        })
    }

    fn image(&self, (x, y): (Range<i32>, Range<i32>), values: &[f64], columns: usize) -> String {
        let (kept_rows, kept_columns) =
            (thinned(values.len() / columns, MAX_PIXELS), thinned(columns, MAX_PIXELS));
        let size = [kept_columns.clone().count(), kept_rows.clone().count()];
        let cells =
            kept_rows.flat_map(|row| kept_columns.clone().map(move |column| values[row * columns + column]));
        let pixels: Vec<u8> = cells
            .map(|value| if value.is_nan() { BACKGROUND } else { shade(value, self.scale.range) })
            .collect();
        format!(
            "<image x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\" preserveAspectRatio=\"none\" image-rendering=\"optimizeSpeed\" \
             style=\"image-rendering:pixelated\" href=\"data:image/png;base64,{}\"/>",
            x.start,
            y.start,
            x.len(),
            y.len(),
            base64::engine::general_purpose::STANDARD.encode(indexed_png(size, &pixels, self.scale.colours))
        )
    }
}

/// Keeps the end of a long name, where folders and numbered parameters differ.
pub fn shortened(name: &str, most: usize) -> String {
    let name: Vec<char> = name.chars().filter(|c| !c.is_control()).collect();
    if name.len() <= most {
        name.into_iter().collect()
    } else {
        ['…'].iter().chain(&name[name.len() + 1 - most..]).collect()
    }
}
