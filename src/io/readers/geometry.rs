//! From the sensors' places as a file gives them to those in one vertical section.

use super::Vertical;
use super::columns::Row;
use super::conventions::{Notes, Table};
use super::deviation;
use super::headings::Role;
use super::panels::{self, Panel};
use super::plane::{Plane, is_constant};
use super::settings::Reading;
use super::table::at_line;
use crate::support::{Result, refuse};
use std::collections::HashSet;
use std::path::Path;

/// What a file holds besides the survey that is taken from it.
#[derive(Debug, Default)]
pub struct Overview {
    /// Rows.
    pub dropped: usize,
    pub panels: Vec<Panel>,
    /// How many sources and receivers a survey of several panels has. Its rays then have their true depths, lengths and
    /// angles, but not their places.
    pub sensors_in_space: Option<[usize; 2]>,
    pub has_elevations: bool,
}

impl Reading {
    /// Leaves each row with its place along the section in x, and with its depth in z. Returns what the file's z was.
    pub(super) fn place_sensors(
        &self,
        table: &mut Table,
        path: &Path,
        notes: &mut Notes,
    ) -> Result<(Vertical, Overview)> {
        if has_vertical_in_y(&table.rows) {
            notes.push("its z is all zero, so y is taken as the vertical".into());
            for row in &mut table.rows {
                row.values.swap(1, 2);
                row.values.swap(4, 5);
            }
        }
        let vertical =
            table.vertical(self.z, self.grid.is_some(), notes).map_err(at_line(path, table.line))?;
        let rows = &mut table.rows;
        if vertical == Vertical::Elevation {
            if !self.holes.deviations.is_empty() {
                refuse!(
                    "{}: its z is an elevation, but data.deviation needs depths along the holes; remove it, or give those",
                    path.display()
                );
            }
            rows.iter_mut()
                .for_each(|row| [row.values[2], row.values[5]] = [0.0 - row.values[2], 0.0 - row.values[5]]);
        }
        deviation::apply(&self.holes, table.layout.has(Role::Sy), rows, path, notes)?;
        let overview = self.flatten(rows, path, notes)?;
        Ok((vertical, Overview { has_elevations: vertical == Vertical::Elevation, ..overview }))
    }

    fn flatten(&self, rows: &mut Vec<Row>, path: &Path, notes: &mut Notes) -> Result<Overview> {
        let mut plane = Plane::fit(rows);
        let (panels, of_row) = match plane.as_ref().filter(|plane| !plane.holds_all()) {
            None => (vec![Panel::of(rows)], Vec::new()),
            Some(plane) => {
                panels::find(rows).filter(|(all, _)| all.len() > 1).ok_or_else(|| plane.not_planar(path))?
            }
        };
        let listed = || {
            let lines =
                panels.iter().zip(1..).take(12).map(|(panel, number)| format!("\n  {number}: {panel}"));
            lines.collect::<String>() + if panels.len() > 12 { "\n  and more" } else { "" }
        };
        match self.panel {
            Some(number) if number > panels.len() => {
                refuse!(
                    "{}: data.panel is {number}, but its panels are only these; choose one of them{}",
                    path.display(),
                    listed()
                )
            }
            _ if panels.len() == 1 => {}
            Some(number) => {
                let mut of_row = of_row.iter();
                let others = rows.extract_if(.., |_| of_row.next() != Some(&(number - 1)));
                notes.count_dropped(&others.map(|row| row.line).collect::<Vec<_>>(), "of other panels");
                plane = Plane::fit(rows);
            }
            None if self.allows_several_panels => {
                return Ok(Overview { sensors_in_space: Some(unfold(rows)), panels, ..Overview::default() });
            }
            None => refuse!(
                "{}: the survey is not planar, but has {} panels; choose one, as with data.panel = 1{}",
                path.display(),
                panels.len(),
                listed()
            ),
        }
        match plane {
            Some(plane) if !plane.holds_all() => return Err(plane.not_planar(path)),
            Some(plane) => plane.project(rows, path, notes)?,
            None if is_constant(rows, 1) => {}
            None => {
                rows.iter_mut()
                    .for_each(|row| [row.values[0], row.values[3]] = [row.values[1], row.values[4]]);
                notes.push("the holes lie apart along y, so the grid's x is the file's y".into());
            }
        }
        Ok(Overview { panels, ..Overview::default() })
    }
}

/// Programs for sections often write x, y and a z of zero. A flat line on the surface has that z too, but no holes.
fn has_vertical_in_y(rows: &[Row]) -> bool {
    let is_a_hole = |x: usize| {
        rows.iter().all(|row| row.values[x] == rows[0].values[x])
            && rows.iter().any(|row| row.values[x + 1] != rows[0].values[x + 1])
    };
    rows.iter().all(|row| row.values[2] == 0.0 && row.values[5] == 0.0)
        && Plane::fit(rows).is_some_and(|plane| !plane.holds_all() || is_a_hole(0) || is_a_hole(3))
}

/// Turns each ray into one plane about its source, which keeps its length and its angle. Returns how many sources and
/// receivers there were.
fn unfold(rows: &mut [Row]) -> [usize; 2] {
    let key = |row: &Row, x: usize| [0, 1, 2].map(|axis| (row.values[x + axis] + 0.0).to_bits());
    let counts = [0, 3].map(|x| rows.iter().map(|row| key(row, x)).collect::<HashSet<_>>().len());
    rows.iter_mut().for_each(|row| [row.values[0], row.values[3]] = [0.0, row.horizontal_length()]);
    counts
}
