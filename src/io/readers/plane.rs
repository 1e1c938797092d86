//! The vertical plane that fits a survey's sensors best, and their projection on to it.

use super::columns::Row;
use super::notes::{Notes, some_lines};
use crate::support::{Error, Result, refuse};
use std::path::Path;

/// How far off the plane a sensor may lie, as a share of the survey's width. A ray across the whole width then comes
/// out at most 0.5% too short.
const TOLERANCE: f64 = 0.05;
/// A shorter ray may lose more of its length: from these shares on it gets a warning, and is refused.
const SHORTENING: [f64; 2] = [0.01, 0.1];

/// The remedy for a survey that no section holds.
pub const IN_3D: &str = "invert it in 3-D: give [grid] an ny, or leave [grid] out";

pub struct Plane {
    /// Map coordinates are large, so sums go from the first sensor.
    first: [f64; 2],
    centre: [f64; 2],
    /// From the sources' side to the receivers'.
    direction: [f64; 2],
    /// Along it, those of the outermost sensors.
    extent: [f64; 2],
    /// The farthest sensor's distance from it, and its line.
    offset: f64,
    line: usize,
}

fn sensors(rows: &[Row]) -> impl Iterator<Item = ([f64; 2], usize)> {
    rows.iter().flat_map(|row| row.in_plan().map(|place| (place, row.line)))
}

/// In a ray's length, beyond rounding.
fn loss(row: &Row, projected: &Row) -> f64 {
    row.length() - projected.length() - 2e-6
}

/// Whether all sensors have one x, or one y.
pub fn is_constant(rows: &[Row], axis: usize) -> bool {
    sensors(rows).all(|(place, _)| place[axis] == rows[0].values[axis])
}

impl Plane {
    /// `None` where the sensors lie along an axis, which serves as it is.
    pub fn fit(rows: &[Row]) -> Option<Self> {
        if is_constant(rows, 1) || is_constant(rows, 0) {
            return None;
        }
        let (first, count) = (rows[0].in_plan()[0], 2.0 * rows.len() as f64);
        let centre =
            [0, 1].map(|axis| sensors(rows).map(|(place, _)| place[axis] - first[axis]).sum::<f64>() / count);
        let mut plane =
            Self { first, centre, direction: [1.0, 0.0], extent: [f64::MAX, f64::MIN], offset: 0.0, line: 0 };
        let moment = |a: usize, b: usize| {
            sensors(rows).map(|(place, _)| plane.centred(place)).map(|own| own[a] * own[b]).sum::<f64>()
        };
        let (sin, cos) = libm::sincos(0.5 * libm::atan2(2.0 * moment(0, 1), moment(0, 0) - moment(1, 1)));
        let forwards: f64 = rows
            .iter()
            .map(|Row { values, .. }| cos * (values[3] - values[0]) + sin * (values[4] - values[1]))
            .sum();
        plane.direction = if forwards < 0.0 { [-cos, -sin] } else { [cos, sin] };
        for (place, line) in sensors(rows) {
            let ([x, y], along) = (plane.centred(place), plane.along(place));
            plane.extent = [plane.extent[0].min(along), plane.extent[1].max(along)];
            if (cos * y - sin * x).abs() > plane.offset {
                (plane.offset, plane.line) = ((cos * y - sin * x).abs(), line);
            }
        }
        Some(plane)
    }

    fn centred(&self, place: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| place[axis] - self.first[axis] - self.centre[axis])
    }

    fn along(&self, place: [f64; 2]) -> f64 {
        let [x, y] = self.centred(place);
        self.direction[0] * x + self.direction[1] * y
    }

    fn width(&self) -> f64 {
        self.extent[1] - self.extent[0]
    }

    pub fn holds_all(&self) -> bool {
        self.offset <= TOLERANCE * self.width()
    }

    pub fn not_planar(&self, path: &Path) -> Error {
        Error::input(format!(
            "{}:{}: the survey is not planar: a sensor here lies {:.2} m off the vertical plane that fits best, and the \
             limit is {:.2} m, {}% of the width. Check that row, keep the picks of one pair of holes, or {IN_3D}",
            path.display(),
            self.line,
            self.offset,
            TOLERANCE * self.width(),
            100.0 * TOLERANCE
        ))
    }

    /// Why a projection would be refused, if it would.
    pub fn objection(&self, rows: &[Row]) -> Option<String> {
        if !self.holds_all() {
            return Some(format!(
                "a sensor on line {} lies {:.2} m off the vertical plane that fits best",
                self.line, self.offset
            ));
        }
        let crossing =
            rows.iter().find(|row| loss(row, &self.projected(row)) > SHORTENING[1] * row.length())?;
        Some(format!("the ray on line {} runs across the plane of the others", crossing.line))
    }

    /// To the micrometre, so that a hole 5 m away lies on the edge of a grid 5 m wide.
    pub fn x_of(&self, place: [f64; 2]) -> f64 {
        ((self.along(place) - self.extent[0]) * 1e6).round() / 1e6
    }

    fn projected(&self, row: &Row) -> Row {
        let [source, receiver] = row.in_plan().map(|place| self.x_of(place));
        let mut row = *row;
        [row.values[0], row.values[1], row.values[3], row.values[4]] = [source, 0.0, receiver, 0.0];
        row
    }

    /// Replaces each sensor's x by its place along the plane.
    pub fn project(&self, rows: &mut [Row], path: &Path, notes: &mut Notes) -> Result<()> {
        let mut shortened = Vec::new();
        for row in rows {
            let before = std::mem::replace(row, self.projected(row));
            let (whole, loss) = (before.length(), loss(&before, row));
            if loss > SHORTENING[1] * whole {
                refuse!(
                    "{}:{}: this ray runs across the survey's plane, where it would be {:.2} m long in place of {whole:.2} m; \
                     check its positions, delete the row, or {IN_3D}",
                    path.display(),
                    row.line,
                    row.length()
                );
            }
            shortened.extend((loss > SHORTENING[0] * whole).then_some(row.line));
        }
        notes.add((self.offset >= 5e-4).then(|| format!(
            "the sensors are projected on to a vertical plane, from up to {:.3} m off it; x runs from 0 on the sources' side to {:.3} m",
            self.offset,
            self.width()
        )));
        notes.add((!shortened.is_empty()).then(|| {
            format!(
                "that shortens {} of its rays by over 1% ({}); delete them unless their errors are larger",
                shortened.len(),
                some_lines(&shortened)
            )
        }));
        Ok(())
    }
}
