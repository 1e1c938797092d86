//! Facies logs, from a table or a LAS file, as rows in the grid.

mod las;
mod placement;
mod table;
#[cfg(test)]
mod tests;

use super::Vertical;
use super::notes::Notes;
use super::table::cells::{MAX_BYTES, MAX_ROWS, at_line, is_same, shortened, to_number};
use super::table::{Sheet, Source};
use crate::geophysics::borehole::Borehole;
use crate::geophysics::logs::{LoggedFacies, one_for_each_cell};
use crate::geophysics::{Grid, Point};
use crate::support::files::read_limited;
use crate::support::{Result, refuse, refuse_at};
use std::path::Path;

const SHEET: &str = "logs.sheet";

/// How to read a file. The fields from `codes` to `holes` are keys of `[logs]`.
#[derive(Clone)]
pub struct LogReading {
    pub grid: Grid,
    /// Their number.
    pub facies: usize,
    /// What the file calls each facies; empty if it counts them from zero.
    pub codes: Vec<String>,
    pub curve: Option<String>,
    pub sheet: Option<String>,
    pub place: Place,
    /// By their names.
    pub holes: Vec<(String, Place)>,
    /// `data.z`.
    pub z: Option<Vertical>,
    /// Of the picks: whether they had elevations, and their deviated holes.
    pub has_elevations: bool,
    pub boreholes: Vec<Borehole>,
}

/// What a config says of a hole's collar: x and y in the grid, and the elevation.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub collar: [Option<f64>; 2],
    pub elevation: Option<f64>,
}

/// What a file says.
struct Log {
    /// Of its header.
    line: usize,
    form: Form,
    measure: Measure,
    /// The heading of the column that names the holes.
    hole_column: String,
    holes: Vec<LoggedHole>,
    entries: Vec<Entry>,
}

enum Form {
    Points,
    Intervals,
    /// Of a continuous log.
    Samples,
}

/// What a log's depths are.
#[derive(Clone, Copy)]
enum Measure {
    AlongHole,
    /// The true vertical depth.
    BelowCollar,
    Elevation,
    /// A column named z: a place in the grid, or a depth along the hole where the picks' z is one.
    Z {
        has_x: bool,
    },
}

struct LoggedHole {
    name: String,
    collar: [Option<f64>; 2],
}

/// What a line says. Only an interval has a `bottom` that is not its `top`.
struct Entry {
    line: usize,
    /// Among the log's.
    hole: usize,
    top: f64,
    bottom: f64,
    facies: u8,
}

impl LogReading {
    /// The rows, and what their reader should be told.
    pub fn read(&self, path: &Path) -> Result<(Vec<LoggedFacies>, Vec<String>)> {
        self.parse(&read_limited(path, MAX_BYTES)?, path)
    }

    pub fn parse(&self, bytes: &[u8], path: &Path) -> Result<(Vec<LoggedFacies>, Vec<String>)> {
        let source = Source::new(bytes, path, Sheet(self.sheet.as_deref(), SHEET), &table::score)?;
        Notes::of_file(&source.path, |notes| self.rows(&source, notes))
    }

    fn rows(&self, source: &Source, notes: &mut Notes) -> Result<Vec<LoggedFacies>> {
        let parse = if las::is_las(&source.text) { las::parse } else { table::parse };
        let mut log = parse(self, source, notes)?;
        let holes = self.place(&mut log, notes).map_err(at_line(log.line))?;
        let at = |entry: &Entry, z: f64| LoggedFacies {
            place: holes[entry.hole].as_ref().expect("its hole is placed").at_z(z),
            facies: entry.facies,
        };
        let rows = match log.form {
            Form::Points => log
                .entries
                .iter()
                .map(|entry| self.inside(at(entry, entry.top)).map_err(at_line(entry.line)))
                .collect(),
            Form::Intervals => self.at_centres(log.entries, at, notes),
            Form::Samples => self.nearest_to_centres(&log.entries, at, notes),
        }?;
        if rows.is_empty() {
            refuse!("it gives no cell a facies; check the file, or remove [logs]");
        }
        Ok(rows)
    }

    fn facies_of(&self, cell: &str) -> Result<u8> {
        let (number, shown) = (to_number(cell), shortened(cell));
        if cell.is_empty() {
            refuse!("this row has no facies; fill it in or delete the row");
        } else if !self.codes.is_empty() {
            let Some(facies) = self.codes.iter().position(|code| is_same(code, cell)) else {
                refuse!(
                    "the facies {shown:?} is unknown, since logs.codes is {:?}; correct one of them",
                    self.codes
                )
            };
            return Ok(facies as u8);
        }
        match number {
            Some(number) if number.fract() == 0.0 && (0.0..self.facies as f64).contains(&number) => {
                Ok(number as u8)
            }
            _ => refuse!(
                "the facies {shown:?} is unknown: they count from 0, the generator's lowest output, to {}; correct it, or list \
                 what the file calls each facies in logs.codes",
                self.facies - 1
            ),
        }
    }

    fn inside(&self, row: LoggedFacies) -> Result<LoggedFacies> {
        let place @ Point { x, y, z } = row.place;
        if !self.grid.contains(place) {
            let y = self.grid.ny.map(|_| format!("y = {y}, ")).unwrap_or_default();
            refuse!(
                "the log at x = {x}, {y}depth {z} lies outside the grid of {}; correct it, delete it, or enlarge the grid",
                self.grid
            );
        }
        Ok(row)
    }

    /// An interval makes a row for each cell whose centre it holds, from its top to just above its bottom.
    fn at_centres(
        &self,
        mut intervals: Vec<Entry>,
        at: impl Fn(&Entry, f64) -> LoggedFacies,
        notes: &mut Notes,
    ) -> Result<Vec<LoggedFacies>> {
        if let Some(&Entry { line, .. }) = intervals.iter().find(|interval| interval.bottom <= interval.top) {
            refuse_at!(
                line,
                "this interval's bottom is not below its top; correct it, or set data.z if both are elevations"
            );
        }
        intervals.sort_by(|a, b| a.hole.cmp(&b.hole).then(a.top.total_cmp(&b.top)));
        if let Some([above, below]) =
            intervals.array_windows().find(|[a, b]| a.hole == b.hole && b.top < a.bottom - 1e-9)
        {
            refuse_at!(below.line, "this interval overlaps that on line {}; correct one of them", above.line);
        }
        let ([_, _, [top, bottom]], mut rows, mut thin, mut cut) =
            (self.grid.extents(), Vec::new(), Vec::new(), Vec::new());
        for interval in &intervals {
            let first_below = |z: f64| {
                ((self.grid.locate(at(interval, z).place).z - 0.5 - 1e-6).ceil() as usize).min(self.grid.nz)
            };
            let (cells, before) = (first_below(interval.top)..first_below(interval.bottom), rows.len());
            rows.extend(
                cells
                    .clone()
                    .map(|row| at(interval, self.grid.centre([0, 0, row]).z))
                    .filter(|row| self.grid.contains(row.place)),
            );
            if interval.top < top - 1e-9
                || interval.bottom > bottom + 1e-9
                || rows.len() < before + cells.len()
            {
                cut.push(interval.line);
            } else if cells.is_empty() {
                thin.push(interval.line);
            }
            if rows.len() > MAX_ROWS {
                refuse!(
                    "its intervals cover more than {MAX_ROWS} cells, which is the limit; use larger cells"
                );
            }
        }
        // A hole may run on past the grid, but one that misses it is misplaced.
        for hole in intervals.chunk_by(|a, b| a.hole == b.hole) {
            let nearest = at(&hole[0], hole[0].top.max(top.min(hole[hole.len() - 1].bottom)));
            if !hole.iter().any(|interval| self.grid.contains(at(interval, interval.bottom).place)) {
                self.inside(nearest).map_err(at_line(hole[0].line))?;
            }
        }
        for (mut lines, what) in [
            (cut, "cut intervals that reach past the grid"),
            (thin, "left out intervals that hold no cell's centre"),
        ] {
            lines.sort_unstable();
            notes.about(&lines, what);
        }
        Ok(rows)
    }

    fn nearest_to_centres(
        &self,
        samples: &[Entry],
        at: impl Fn(&Entry, f64) -> LoggedFacies,
        notes: &mut Notes,
    ) -> Result<Vec<LoggedFacies>> {
        let (inside, outside): (Vec<_>, Vec<_>) =
            samples.iter().partition(|sample| self.grid.contains(at(sample, sample.top).place));
        if let (true, Some(first)) = (inside.is_empty(), samples.first()) {
            self.inside(at(first, first.top)).map_err(at_line(first.line))?;
        }
        let lines = Vec::from_iter(outside.iter().map(|sample| sample.line));
        notes.about(&lines, &format!("left out {} samples beyond the grid", lines.len()));
        Ok(one_for_each_cell(inside.iter().map(|sample| at(sample, sample.top)), self.grid))
    }
}
