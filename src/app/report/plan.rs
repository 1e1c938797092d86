//! A survey from above.

use super::canvas::{Axis, DISTINCT, GREY, MAX_POINTS, framed, thinned};
use super::page::Figure;
use super::plot::{Line, Plot, Stroke};
use crate::geophysics::Ray;
use crate::geophysics::panels::Panel;
use crate::support::Result;
use plotters::style::BLACK;

pub fn figure(rays: &[Ray], panels: &[Panel]) -> Result<Figure> {
    let mut sensors: Vec<_> =
        rays.iter().flat_map(|ray| [ray.source, ray.receiver]).map(|point| [point.x, point.y]).collect();
    sensors.extend(panels.iter().flat_map(|panel| panel.ends));
    sensors.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    sensors.dedup();
    let mut lines = Vec::new();
    for (index, panel) in panels.iter().enumerate() {
        let ([start, end], colour) = (panel.ends, *DISTINCT.get(index).unwrap_or(&GREY));
        let label = (index < DISTINCT.len() && panels.len() > 1).then(|| format!("panel {}", index + 1));
        lines.push(Line { label, ..Line::new(Stroke::Bold, colour, [start.into(), end.into()]) });
        // A little way along, since panels share their holes.
        lines.push(Line::new(
            Stroke::Dots,
            colour,
            [[0, 1].map(|axis| start[axis] + 0.08 * (end[axis] - start[axis])).into()],
        ));
    }
    lines.push(Line::new(
        Stroke::Specks,
        BLACK,
        thinned(sensors.len(), MAX_POINTS).map(|index| sensors[index].into()),
    ));
    // The legend takes a corner whose half of the plot is empty.
    let [[left, right], [near, far]] = framed(0.15, sensors.iter().copied());
    let x = Axis::linear("x (m)").spanning(left, right + 0.8 * (right - left));
    let plot = Plot { x, y: Axis::linear("y (m)").spanning(near, far), lines, marks: &[] };
    let caption = "The sensors (black) from above, in the file's coordinates. A panel's dot marks the end at which it starts.";
    Ok(Figure::new("panels", caption, plot.true_to_scale()?))
}
