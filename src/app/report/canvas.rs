//! What all figures share: the SVG that plotters draws on, axes, and colours.

use crate::support::linear::range_of;
use crate::support::{Error, Result};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::ops::Range;

/// plotters rounds to whole units, so figures are drawn this many times larger than they are shown.
pub const ZOOM: u32 = 3;
pub const FONT: (&str, u32) = ("sans-serif", 16 * ZOOM);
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
/// Longer lines are thinned, which bounds the page's size.
pub const MAX_POINTS: usize = 400;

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

/// The spans of both coordinates, with a margin of this `share` of the longer.
pub fn framed(share: f64, points: impl Iterator<Item = [f64; 2]> + Clone) -> [[f64; 2]; 2] {
    let spans = [0, 1].map(|axis| range_of(points.clone().map(|point| point[axis])));
    let margin = share * spans.iter().map(|[low, high]| high - low).fold(1e-3, f64::max);
    spans.map(|[low, high]| [low - margin, high + margin])
}

/// `draw` returns the images that go under its lines.
pub fn svg([width, height]: [u32; 2], draw: impl FnOnce(&Canvas) -> Drawn<String>) -> Result<String> {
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

    pub fn place(&self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }

    pub fn extent(&self, places: impl Iterator<Item = f64>) -> Range<f64> {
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
pub fn axes<'a, 'b>(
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

/// Keeps the end of a long name, where folders and numbered parameters differ.
pub fn shortened(name: &str, most: usize) -> String {
    let name: Vec<char> = name.chars().filter(|c| !c.is_control()).collect();
    if name.len() <= most {
        name.into_iter().collect()
    } else {
        ['…'].iter().chain(&name[name.len() + 1 - most..]).collect()
    }
}
