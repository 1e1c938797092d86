//! From the sensors' places as a file gives them to those in the grid: in one vertical section, or in space.

use super::Vertical;
use super::columns::{Row, rays};
use super::conventions::Table;
use super::deviation;
use super::headings::Role;
use super::notes::Notes;
use super::projection::{self, IN_3D};
use super::settings::Reading;
use super::table::cells::at_line;
use crate::geophysics::Point;
use crate::geophysics::borehole::Borehole;
use crate::geophysics::panels::{self, Panel};
use crate::geophysics::plane::{Plane, is_constant};
use crate::support::{Result, refuse};

/// What a file holds besides the survey that is taken from it.
#[derive(Debug, Default)]
pub struct Overview {
    /// Rows.
    pub dropped: usize,
    pub panels: Vec<Panel>,
    pub has_elevations: bool,
    /// Those of `data.deviation`.
    pub boreholes: Vec<Borehole>,
    /// Unless the config says so. One mistyped y is enough, so a later error should repeat this.
    pub why_3d: Option<String>,
}

impl Reading {
    /// Leaves each row with its depth in z, and in 2-D with its place along the section in x and with no y. Returns
    /// what the file's z was.
    pub(super) fn place_sensors(&self, table: &mut Table, notes: &mut Notes) -> Result<(Vertical, Overview)> {
        if self.grid.is_some_and(|grid| grid.is_3d()) {
            let has_y = table.layout.has(Role::Sy) || !self.holes.deviations.is_empty();
            notes.add((!has_y).then(|| "it has no y, so all sensors stand at y = 0 in the 3-D grid".into()));
            notes.add(has_vertical_in_y(&table.rows).then(|| {
                "its z is all zero, so the survey is horizontal in the 3-D grid; if y is the vertical, remove grid.ny".into()
            }));
        } else if has_vertical_in_y(&table.rows) {
            notes.push("its z is all zero, so y is taken as the vertical");
            for row in &mut table.rows {
                row.values.swap(1, 2);
                row.values.swap(4, 5);
            }
        }
        let vertical = table.vertical(self.z, self.grid.is_some(), notes).map_err(at_line(table.line))?;
        let rows = &mut table.rows;
        if vertical == Vertical::Elevation {
            if !self.holes.deviations.is_empty() {
                refuse!(
                    "its z is an elevation, but data.deviation needs depths along the holes; remove it, or give those"
                );
            }
            rows.iter_mut()
                .for_each(|row| [row.values[2], row.values[5]] = [0.0 - row.values[2], 0.0 - row.values[5]]);
        }
        let boreholes = deviation::apply(&self.holes, table.layout.has(Role::Sy), rows, notes)?;
        // A row that is dropped anyway should not make the survey 3-D.
        let may_become_3d = self.grid.is_none() && self.panel.is_none() && self.max_angle.is_some();
        if may_become_3d
            && Plane::fit(&rays(rows)).is_some_and(|plane| projection::objection(&plane, rows).is_some())
        {
            self.drop_steep(rows, notes)?;
        }
        let overview = self.settle_dimensions(rows, boreholes, notes)?;
        self.drop_steep(rows, notes)?;
        Ok((vertical, Overview { has_elevations: vertical == Vertical::Elevation, ..overview }))
    }

    fn drop_steep(&self, rows: &mut Vec<Row>, notes: &mut Notes) -> Result<()> {
        let Some(limit) = self.max_angle else { return Ok(()) };
        let steep = rows.extract_if(.., |row| row.ray().angle() > limit + 1e-9);
        notes.count_dropped(
            &steep.map(|row| row.line).collect::<Vec<_>>(),
            &format!("steeper than data.max_angle, {limit} degrees"),
        );
        require_picks(rows, notes)
    }

    /// Keeps the rows of any `data.panel`, and brings them into a section unless the run is 3-D.
    fn settle_dimensions(
        &self,
        rows: &mut Vec<Row>,
        mut boreholes: Vec<Borehole>,
        notes: &mut Notes,
    ) -> Result<Overview> {
        let (mut plane, is_3d) = (Plane::fit(&rays(rows)), self.grid.map(|grid| grid.is_3d()));
        let (panels, of_row) = match plane.as_ref().filter(|plane| !plane.holds_all()) {
            None => (vec![Panel::of(&rays(rows))], Vec::new()),
            Some(plane) => match panels::find(&rays(rows)) {
                None if is_3d == Some(false) => {
                    projection::require_planar(plane, rows).map(|()| Default::default())?
                }
                found => found.unwrap_or_default(),
            },
        };
        let listed = || {
            let lines =
                panels.iter().zip(1..).take(12).map(|(panel, number)| format!("\n  {number}: {panel}"));
            lines.collect::<String>() + if panels.len() > 12 { "\n  and more" } else { "" }
        };
        match self.panel {
            Some(_) if panels.is_empty() => {
                refuse!("its sensors stand in no few holes, so it has no panels; remove data.panel")
            }
            Some(number) if number > panels.len() => {
                refuse!(
                    "data.panel is {number}, but its panels are only these; choose one of them{}",
                    listed()
                )
            }
            _ if panels.len() <= 1 => {}
            Some(number) => {
                let mut of_row = of_row.iter();
                let others = rows.extract_if(.., |_| of_row.next() != Some(&(number - 1)));
                notes.count_dropped(&others.map(|row| row.line).collect::<Vec<_>>(), "of other panels");
                plane = Plane::fit(&rays(rows));
                let holds = |hole: &Borehole, sensor: Point| hole.at_z(sensor.z).distance(sensor) < 0.05;
                boreholes.retain(|hole| {
                    rows.iter().map(Row::ray).any(|ray| holds(hole, ray.source) || holds(hole, ray.receiver))
                });
            }
            None if is_3d == Some(false) => refuse!(
                "the survey is not planar, but has {} panels; choose one, as with data.panel = 1, or {IN_3D}{}",
                panels.len(),
                listed()
            ),
            None => {}
        }
        let objection =
            plane.as_ref().filter(|_| is_3d.is_none()).and_then(|plane| projection::objection(plane, rows));
        let why_3d =
            objection.map(|reason| format!("the survey is not planar, so its grid is 3-D: {reason}"));
        notes.add(why_3d.clone());
        let tracks = boreholes.iter_mut().flat_map(|hole| &mut hole.track);
        match plane {
            _ if is_3d == Some(true) || why_3d.is_some() => {}
            Some(plane) => {
                tracks.for_each(|place| (place.x, place.y) = (plane.x_of([place.x, place.y]), 0.0));
                projection::project(&plane, rows, notes)?
            }
            None => {
                let x = if is_constant(&rays(rows), 1) { 0 } else { 1 };
                notes.add(
                    (x == 1).then(|| "the holes lie apart along y, so the grid's x is the file's y".into()),
                );
                tracks.for_each(|place| (place.x, place.y) = ([place.x, place.y][x], 0.0));
                for Row { values, .. } in rows {
                    [values[0], values[1], values[3], values[4]] = [values[x], 0.0, values[3 + x], 0.0];
                }
            }
        }
        Ok(Overview { panels, boreholes, why_3d, ..Overview::default() })
    }
}

pub(super) fn require_picks(rows: &[Row], notes: &Notes) -> Result<()> {
    if rows.is_empty() {
        refuse!("no pick is left: {}; check the file and the keys of [data]", notes.all.join("; "));
    }
    Ok(())
}

/// Programs for sections often write x, y and a z of zero. A flat line on the surface has that z too, but no holes.
fn has_vertical_in_y(rows: &[Row]) -> bool {
    let is_a_hole = |x: usize| {
        rows.iter().all(|row| row.values[x] == rows[0].values[x])
            && rows.iter().any(|row| row.values[x + 1] != rows[0].values[x + 1])
    };
    rows.iter().all(|row| row.values[2] == 0.0 && row.values[5] == 0.0)
        && Plane::fit(&rays(rows)).is_some_and(|plane| !plane.holds_all() || is_a_hole(0) || is_a_hole(3))
}
