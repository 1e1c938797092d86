//! Writes picks.

use super::readers::{Reading, Vertical};
use crate::geophysics::{Grid, Point, Ray, Survey, TimeUnit};
use crate::support::text::significant;
use std::fmt::Write;

/// A table that reads back with the same `data.time_unit` and `data.z`.
pub fn to_csv(reading: &Reading, survey: &Survey, grid: &Grid) -> String {
    let mut text = format!(
        "{},time{}\n",
        grid.ray_columns().join(","),
        if survey.sigmas.is_empty() { "" } else { ",sigma" }
    );
    let as_read = |point: Point| {
        if reading.z == Some(Vertical::Elevation) { Point { z: 0.0 - point.z, ..point } } else { point }
    };
    for (index, (ray, &time)) in survey.rays.iter().zip(&survey.times).enumerate() {
        for position in grid.positions(&Ray { source: as_read(ray.source), receiver: as_read(ray.receiver) })
        {
            let _ = write!(text, "{position},");
        }
        let time =
            if reading.unit() == TimeUnit::Nanosecond { format!("{time:.5}") } else { significant(time, 7) };
        let sigma = survey.sigmas.get(index).map(|sigma| format!(",{sigma}")).unwrap_or_default();
        let _ = writeln!(text, "{time}{sigma}");
    }
    text
}
