//! Plots of lines and dots.

use super::canvas::{Axis, FONT, MAX_POINTS, ORANGE, ZOOM, axes, svg, thinned};
use crate::support::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    Bold,
    Thin,
    Dashed,
    Dots,
    /// Small dots, for many points.
    Specks,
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

    pub fn medium(self) -> Result<String> {
        self.draw([300, 180], 5)
    }

    pub fn small(self) -> Result<String> {
        self.draw([190, 140], 4)
    }

    /// With one scale on both axes, unless that would make a sliver. Both must have a range.
    pub fn true_to_scale(self) -> Result<String> {
        let [width, height] = [self.x, self.y]
            .map(|axis| axis.extent(std::iter::empty()))
            .map(|extent| (extent.end - extent.start).abs());
        let aspect = (width / height).clamp(0.3, 3.0);
        let width = (400.0 * aspect).min(385.0);
        self.draw([width as u32 + 75, (width / aspect) as u32 + 52], 2 + width as usize / 70)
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
                    Stroke::Dots | Stroke::Specks => {
                        let radius = if *stroke == Stroke::Dots { 3 * ZOOM } else { 2 * ZOOM };
                        chart.draw_series(
                            points.map(|point| Circle::new(point, radius, colour.mix(0.8).filled())),
                        )
                    }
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
