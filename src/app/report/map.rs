//! Coloured maps of a grid, embedded as PNG.

use super::canvas::{Axis, ZOOM, axes, svg, thinned};
use crate::app::picture::{BACKGROUND, indexed_png, shade};
use crate::support::Result;
use base64::Engine;
use plotters::prelude::*;
use std::ops::Range;

/// A side with more cells is thinned, which bounds the page's size.
const MAX_PIXELS: usize = 300;
const MAX_LOG_ROWS: usize = 300;

#[derive(Clone, Copy)]
pub struct Scale<'a> {
    pub label: &'a str,
    pub range: [f64; 2],
    pub colours: colorous::Gradient,
}

impl Scale<'_> {
    pub fn colour(&self, value: f64) -> RGBColor {
        let colour = self.colours.eval_rational(shade(value, self.range).into(), BACKGROUND.into());
        RGBColor(colour.r, colour.g, colour.b)
    }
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
    pub marks: &'a Marks,
    /// The most that the frame may take.
    pub widest: f64,
}

/// What is drawn on top of a section.
#[derive(Clone, Default)]
pub struct Marks {
    pub sources: Vec<(f64, f64)>,
    pub receivers: Vec<(f64, f64)>,
    /// The logged places, each with the value on the scale whose colour it takes.
    pub logs: Vec<((f64, f64), f64)>,
}

impl Map<'_> {
    pub const WIDEST: f64 = 360.0;

    pub fn draw(&self) -> Result<String> {
        let [across, up] = [self.x, self.y].map(|axis| axis.extent(std::iter::empty()));
        // True to scale, unless that would make a sliver.
        let aspect = ((across.end - across.start) / (up.end - up.start)).abs().clamp(0.3, 4.0);
        let width = (330.0 * aspect).min(self.widest);
        let (frame, bar) = ([width as u32 + 78, (width / aspect) as u32 + 72], 52);
        svg([frame[0], frame[1] + bar], |canvas| {
            let (upper, lower) = canvas.split_vertically(frame[1] * ZOOM);
            let mut chart =
                axes(&upper, self.title, [self.x, self.y], [across, up], 2 + width as usize / 60)?;
            let Marks { sources, receivers, logs } = self.marks;
            let [sources, receivers] =
                [sources, receivers].map(|points| thinned(points.len(), 60).map(|index| points[index]));
            let (size, edge) = (3 * ZOOM, BLACK.stroke_width(2));
            chart.draw_series(
                sources.clone().map(|point| Circle::new(point, size, RGBColor(228, 26, 28).filled())),
            )?;
            chart.draw_series(sources.map(|point| Circle::new(point, size, WHITE.stroke_width(2))))?;
            chart.draw_series(
                receivers.clone().map(|point| TriangleMarker::new(point, size + 4, edge.filled())),
            )?;
            chart.draw_series(receivers.map(|point| TriangleMarker::new(point, size - 1, WHITE.filled())))?;
            // All outlines come first, so that neighbouring squares join into one column.
            let logs = || thinned(logs.len(), MAX_LOG_ROWS).map(|index| logs[index]);
            let square = |place, half: i32, colour: RGBColor| {
                EmptyElement::at(place) + Rectangle::new([(-half, -half), (half, half)], colour.filled())
            };
            for (half, colour) in [(17, BLACK), (14, WHITE)] {
                chart.draw_series(logs().map(|(place, _)| square(place, half, colour)))?;
            }
            chart.draw_series(logs().map(|(place, value)| square(place, 11, self.scale.colour(value))))?;

            let [low, high] = self.scale.range;
            let (area, left) = (chart.plotting_area().get_pixel_range(), 12 * ZOOM as i32);
            let lower = lower.margin(-8 * ZOOM as i32, 0, area.0.start - left, 0);
            let key = axes(
                &lower,
                "",
                [Axis::linear(self.scale.label), Axis::default()],
                [low..high, 0.0..1.0],
                3 + width as usize / 100,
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
