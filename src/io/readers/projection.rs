//! Brings a survey's sensors into its plane, or says why not.

use super::columns::Row;
use super::notes::Notes;
use crate::geophysics::plane::Plane;
use crate::support::{Result, refuse_at};

/// A short ray may lose much of its length: from these shares on it gets a warning, and is refused.
const SHORTENING: [f64; 2] = [0.01, 0.1];
/// The remedy for a survey that no section holds.
pub const IN_3D: &str = "invert it in 3-D: give [grid] an ny, or leave [grid] out";

/// With what that takes of its length, beyond rounding.
fn projected(plane: &Plane, row: &Row) -> (Row, f64) {
    let ([source, receiver], mut new) = (row.ray().in_plan().map(|place| plane.x_of(place)), *row);
    [new.values[0], new.values[1], new.values[3], new.values[4]] = [source, 0.0, receiver, 0.0];
    (new, row.length() - new.length() - 2e-6)
}

pub fn require_planar(plane: &Plane, rows: &[Row]) -> Result<()> {
    let (offset, limit, percent) = (plane.offset, Plane::TOLERANCE * plane.width(), 100.0 * Plane::TOLERANCE);
    if !plane.holds_all() {
        refuse_at!(
            rows[plane.farthest].line,
            "the survey is not planar: a sensor here lies {offset:.2} m off the vertical plane that fits best, and the limit is \
             {limit:.2} m, {percent}% of the width. Check that row, keep the picks of one pair of holes, or {IN_3D}"
        );
    }
    Ok(())
}

/// Why a projection would be refused, if it would.
pub fn objection(plane: &Plane, rows: &[Row]) -> Option<String> {
    let (line, offset) = (rows[plane.farthest].line, plane.offset);
    if !plane.holds_all() {
        return Some(format!(
            "a sensor on line {line} lies {offset:.2} m off the vertical plane that fits best"
        ));
    }
    let crossing = rows.iter().find(|row| projected(plane, row).1 > SHORTENING[1] * row.length())?;
    Some(format!("the ray on line {} runs across the plane of the others", crossing.line))
}

/// Replaces each sensor's x by its place along the plane.
pub fn project(plane: &Plane, rows: &mut [Row], notes: &mut Notes) -> Result<()> {
    require_planar(plane, rows)?;
    let (offset, width, mut shortened) = (plane.offset, plane.width(), Vec::new());
    for row in rows {
        let (whole, (new, loss)) = (row.length(), projected(plane, row));
        if loss > SHORTENING[1] * whole {
            refuse_at!(
                row.line,
                "this ray runs across the survey's plane, where it would be {:.2} m long in place of {whole:.2} m; \
                 check its positions, delete the row, or {IN_3D}",
                new.length()
            );
        }
        shortened.extend((loss > SHORTENING[0] * whole).then_some(row.line));
        *row = new;
    }
    notes.add((offset >= 5e-4).then(|| {
        format!("the sensors are projected on to a vertical plane, from up to {offset:.3} m off it; x runs from 0 on the sources' side to {width:.3} m")
    }));
    let count = shortened.len();
    notes.about(
        &shortened,
        &format!("that shortens {count} of its rays by over 1%; delete them unless their errors are larger"),
    );
    Ok(())
}
