//! The figures of what the posterior leaves unexplained.

use super::canvas::{Axis, BLUE, GREY};
use super::map::{Map, Marks, Scale};
use super::page::{Captions, Figure, Page};
use super::plot::{Line, Plot, Stroke};
use crate::geophysics::{Point, Ray, Survey};
use crate::support::Result;
use crate::support::linear::{mean, range_of};
use crate::support::text::significant;
use std::collections::BTreeMap;

const MAX_BINS: usize = 100;
const ANGLE_BINS: usize = 25;

/// The picks, sorted into equal bins along one quantity.
struct Bins {
    label: String,
    edges: [f64; 2],
    count: usize,
    of_pick: Vec<usize>,
}

impl Bins {
    /// Along the line that the sensors lie on.
    fn of_sensors(name: &str, sensors: Vec<Point>) -> Self {
        let [xs, zs]: [Vec<f64>; 2] =
            [0, 2].map(|axis| sensors.iter().map(|point| point.coordinates()[axis]).collect());
        let [across, down] =
            [&xs, &zs].map(|places| range_of(places.iter().copied())).map(|[low, high]| high - low);
        let (along, places) = if across > down { ("x", xs) } else { ("depth", zs) };
        Self::new(format!("{name} {along} (m)"), &places, MAX_BINS)
    }

    /// In 3-D the sensors are numbered: by the first panel that has them, and then downwards.
    fn by_number(name: &str, sensors: Vec<Point>, panels: &[usize]) -> Self {
        let mut first_panel = BTreeMap::new();
        for (pick, sensor) in sensors.iter().enumerate() {
            let panel = panels.get(pick).copied().unwrap_or_default();
            let (least, _) = first_panel.entry(sensor.key()).or_insert((panel, *sensor));
            *least = panel.min(*least);
        }
        let mut order: Vec<(usize, Point)> = first_panel.into_values().collect();
        order.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.z.total_cmp(&b.1.z)));
        let numbers: BTreeMap<_, _> =
            order.iter().zip(1..).map(|((_, sensor), number)| (sensor.key(), f64::from(number))).collect();
        let places: Vec<f64> = sensors.iter().map(|sensor| numbers[&sensor.key()]).collect();
        Self::new(format!("{name}, by panel and depth"), &places, MAX_BINS)
    }

    fn new(label: String, places: &[f64], most: usize) -> Self {
        let mut distinct = places.to_vec();
        distinct.sort_by(f64::total_cmp);
        distinct.dedup();
        let (first, count) = (distinct[0], distinct.len().min(most));
        let width = if count > 1 { (distinct[distinct.len() - 1] - first) / (count - 1) as f64 } else { 1.0 };
        let of_pick =
            places.iter().map(|place| (((place - first) / width).round() as usize).min(count - 1)).collect();
        Self { label, edges: [first - 0.5 * width, first + (count as f64 - 0.5) * width], count, of_pick }
    }

    /// Each bin's mean residual, with two standard errors.
    fn plot(&self, residuals: &[f64], rms: f64, y: Axis) -> Result<String> {
        let mut lines = vec![Line::new(Stroke::Dashed, GREY, self.edges.map(|edge| (edge, 0.0)))];
        let sums = totals(self.count, self.of_pick.iter().copied(), residuals);
        for (bin, (sum, count)) in sums.into_iter().enumerate().filter(|(_, (_, count))| *count > 0.0) {
            let place =
                self.edges[0] + (bin as f64 + 0.5) / self.count as f64 * (self.edges[1] - self.edges[0]);
            let ends = [-2.0, 2.0].map(|errors| (place, sum / count + errors * rms / count.sqrt()));
            lines.extend([
                Line::new(Stroke::Thin, BLUE, ends),
                Line::new(Stroke::Dots, BLUE, [(place, sum / count)]),
            ]);
        }
        Plot { x: Axis::linear(&self.label), y, lines, marks: &[] }.full()
    }
}

/// Each bin's sum and count.
fn totals(bins: usize, of_pick: impl Iterator<Item = usize>, residuals: &[f64]) -> Vec<(f64, f64)> {
    let mut sums = vec![(0.0, 0.0); bins];
    of_pick
        .zip(residuals)
        .for_each(|(bin, residual)| sums[bin] = (sums[bin].0 + residual, sums[bin].1 + 1.0));
    sums
}

/// In 3-D, `panels` has each pick's, if there are any.
pub fn add(
    page: &mut Page,
    survey: &Survey,
    predicted: &[f64],
    unit: &str,
    panels: Option<&[usize]>,
) -> Result<()> {
    let residuals: Vec<f64> =
        survey.times.iter().zip(predicted).map(|(time, predicted)| time - predicted).collect();
    let bins = |name, sensor: fn(&Ray) -> Point| {
        let sensors = survey.rays.iter().map(sensor).collect();
        match panels {
            Some(panels) => Bins::by_number(name, sensors, panels),
            None => Bins::of_sensors(name, sensors),
        }
    };
    let (rows, columns) = (bins("source", |ray| ray.source), bins("receiver", |ray| ray.receiver));
    let dips: Vec<f64> = survey.rays.iter().map(Ray::dip).collect();
    let angles = Bins::new("angle below the horizontal (degrees)".into(), &dips, ANGLE_BINS);
    let pairs = rows.of_pick.iter().zip(&columns.of_pick).map(|(row, column)| row * columns.count + column);
    let values: Vec<f64> = totals(rows.count * columns.count, pairs, &residuals)
        .iter()
        .map(|(sum, count)| sum / count)
        .collect();
    let largest = values.iter().fold(1e-8 * survey.mean_time(), |largest, value| value.abs().max(largest));
    let rms = mean(residuals.iter().map(|residual| residual * residual)).sqrt();
    let introduction = format!(
        "Each pick less the posterior mean of its predicted time: {} {unit} RMS. That time includes any variability, but no \
         shared error. Noise looks like speckle; a stripe points to one sensor, and a patch to structure that the prior cannot \
         make. The other figures show means, with two standard errors.",
        significant(rms, 2)
    );
    page.section("Residuals", &introduction);
    let label = format!("residual ({unit})");
    let map = Map {
        title: "Observed less predicted",
        x: Axis::linear(&columns.label).spanning(columns.edges[0], columns.edges[1]),
        y: Axis::linear(&rows.label).spanning(rows.edges[1], rows.edges[0]),
        values: &values,
        columns: columns.count,
        scale: Scale { label: &label, range: [-largest, largest], colours: colorous::RED_BLUE },
        marks: &Marks::default(),
        widest: Map::WIDEST,
    };
    let mut figures = vec![Figure::new("residuals", "Residuals by source and receiver.", map.draw()?)];
    for (name, bins, caption) in [
        ("source", &rows, "By source. Means far from zero call for noise.source_sigma."),
        ("receiver", &columns, "By receiver. Means far from zero call for noise.receiver_sigma."),
        ("angle", &angles, "By angle. A slope calls for noise.dip_sigma, and a bow for noise.angle_sigma."),
    ] {
        figures.push(Figure::new(
            format!("residuals-by-{name}"),
            caption,
            bins.plot(&residuals, rms, Axis::linear(&label))?,
        ));
    }
    page.figures(Captions::Shown, figures);
    Ok(())
}
