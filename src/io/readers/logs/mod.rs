//! Facies logs, from a table or a LAS file, as rows in the grid.

mod las;
mod table;
#[cfg(test)]
mod tests;

use super::Vertical;
use super::checks::some_lines;
use super::table::{MAX_BYTES, MAX_ROWS, at_line, filled_lines, to_number};
use crate::geophysics::logs::LoggedFacies;
use crate::geophysics::{Grid, Point};
use crate::support::files::read_text;
use crate::support::sorting::Sort;
use crate::support::{Result, refuse};
use std::collections::BTreeMap;
use std::path::Path;

/// How to read a file. `codes` and `curve` are keys of `[logs]`.
#[derive(Clone)]
pub struct LogReading {
    pub grid: Grid,
    /// Their number.
    pub facies: usize,
    /// What the file calls each facies; empty if it counts them from zero.
    pub codes: Vec<String>,
    /// `logs.x` and `logs.y`.
    pub hole: [Option<f64>; 2],
    pub curve: Option<String>,
    /// That of the picks, which holds unless the file names its own.
    pub z: Option<Vertical>,
}

/// What a line says. Only an interval has a `bottom` that is not its `top`.
struct Entry {
    line: usize,
    /// x and y.
    hole: [f64; 2],
    top: f64,
    bottom: f64,
    facies: u8,
}

impl Entry {
    fn at(&self, z: f64) -> Point {
        Point { x: self.hole[0], y: self.hole[1], z }
    }
}

enum Entries {
    Points(Vec<Entry>),
    Intervals(Vec<Entry>),
    /// Of a continuous log.
    Samples(Vec<Entry>),
}

impl LogReading {
    /// The rows, and what their reader should be told.
    pub fn read(&self, path: &Path) -> Result<(Vec<LoggedFacies>, Vec<String>)> {
        self.parse(&read_text(path, MAX_BYTES)?, path)
    }

    pub fn parse(&self, text: &str, path: &Path) -> Result<(Vec<LoggedFacies>, Vec<String>)> {
        if filled_lines(text).nth(MAX_ROWS).is_some() {
            refuse!("{}: it has more than {MAX_ROWS} rows, which is the limit; thin them", path.display());
        }
        let mut notes = Vec::new();
        let entries = if las::is_las(text) {
            las::parse(self, text, path, &mut notes)
        } else {
            table::parse(self, text, path)
        }?;
        let rows = match entries {
            Entries::Points(entries) => {
                entries.iter().map(|entry| self.point(entry).map_err(at_line(path, entry.line))).collect()
            }
            Entries::Intervals(entries) => self.at_centres(entries, path, &mut notes),
            Entries::Samples(entries) => self.nearest_to_centres(&entries, path, &mut notes),
        }?;
        if rows.is_empty() {
            refuse!("{}: it gives no cell a facies; check the file, or remove [logs]", path.display());
        }
        Ok((rows, notes.into_iter().map(|note| format!("{}: {note}", path.display())).collect()))
    }

    fn facies_of(&self, cell: &str) -> Result<u8> {
        let (number, shown) = (to_number(cell), cell.chars().take(40).collect::<String>());
        let is_meant = |code: &String| {
            code.to_lowercase() == cell.to_lowercase() || number.is_some() && to_number(code) == number
        };
        if !self.codes.is_empty() {
            let Some(facies) = self.codes.iter().position(is_meant) else {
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

    fn point(&self, entry: &Entry) -> Result<LoggedFacies> {
        let place @ Point { x, y, z } = entry.at(entry.top);
        if !self.grid.contains(place) {
            let y = self.grid.ny.map(|_| format!("y = {y}, ")).unwrap_or_default();
            refuse!(
                "the log at x = {x}, {y}depth {z} lies outside the grid of {}; correct it, delete it, or enlarge the grid",
                self.grid
            );
        }
        Ok(LoggedFacies { place, facies: entry.facies })
    }

    /// The depth of the centre of a row of cells.
    fn centre(&self, row: usize) -> f64 {
        self.grid.centre([0, 0, row]).z
    }

    /// An interval makes a row for each cell whose centre it holds, from its top to just above its bottom.
    fn at_centres(
        &self,
        mut intervals: Vec<Entry>,
        path: &Path,
        notes: &mut Vec<String>,
    ) -> Result<Vec<LoggedFacies>> {
        intervals.order_by(|a, b| {
            a.hole[0]
                .total_cmp(&b.hole[0])
                .then(a.hole[1].total_cmp(&b.hole[1]))
                .then(a.top.total_cmp(&b.top))
        });
        if let Some([above, below]) =
            intervals.array_windows().find(|[a, b]| a.hole == b.hole && b.top < a.bottom - 1e-9)
        {
            refuse!(
                "{}:{}: this interval overlaps that on line {}; correct one of them",
                path.display(),
                below.line,
                above.line
            );
        }
        let ([_, _, [top, bottom]], mut rows, mut thin, mut cut) =
            (self.grid.extents(), Vec::new(), Vec::new(), Vec::new());
        for interval in &intervals {
            let inside = Entry { top: interval.top.max(top.min(interval.bottom)), ..*interval };
            self.point(&inside).map_err(at_line(path, interval.line))?;
            let first_below = |z: f64| {
                ((self.grid.locate(interval.at(z)).z - 0.5 - 1e-6).ceil() as usize).min(self.grid.nz)
            };
            let cells = first_below(interval.top)..first_below(interval.bottom);
            cut.extend(
                (interval.top < top - 1e-9 || interval.bottom > bottom + 1e-9).then_some(interval.line),
            );
            thin.extend(cells.is_empty().then_some(interval.line));
            rows.extend(
                cells.map(|row| LoggedFacies {
                    place: interval.at(self.centre(row)),
                    facies: interval.facies,
                }),
            );
            if rows.len() > MAX_ROWS {
                refuse!(
                    "{}: its intervals cover more than {MAX_ROWS} cells, which is the limit; use larger cells",
                    path.display()
                );
            }
        }
        for (mut lines, what) in [
            (cut, "cut intervals that reach past the grid"),
            (thin, "left out intervals that hold no cell's centre"),
        ] {
            lines.sort_unstable();
            notes.extend((!lines.is_empty()).then(|| format!("{what} ({})", some_lines(&lines))));
        }
        Ok(rows)
    }

    /// Many samples of one cell are no more evidence than one, so a cell takes the one nearest to its centre.
    fn nearest_to_centres(
        &self,
        samples: &[Entry],
        path: &Path,
        notes: &mut Vec<String>,
    ) -> Result<Vec<LoggedFacies>> {
        let (mut by_cell, mut outside) = (BTreeMap::<usize, LoggedFacies>::new(), Vec::new());
        for sample in samples {
            let row = LoggedFacies { place: sample.at(sample.top), facies: sample.facies };
            if !self.grid.contains(row.place) {
                outside.push(sample.line);
                continue;
            }
            let cell = self.grid.cell_at(row.place);
            let (kept, centre) = (by_cell.entry(cell).or_insert(row), self.centre(self.grid.place(cell)[2]));
            // Of two that are equally near, the deeper counts, whichever way the file runs.
            if (row.place.z - centre - 1e-7).abs() < (kept.place.z - centre - 1e-7).abs() {
                *kept = row;
            }
        }
        if let (true, Some(first)) = (by_cell.is_empty(), samples.first()) {
            self.point(first).map_err(at_line(path, first.line))?;
        }
        notes.extend((!outside.is_empty()).then(|| {
            format!("left out {} samples beyond the grid ({})", outside.len(), some_lines(&outside))
        }));
        Ok(by_cell.into_values().collect())
    }
}
