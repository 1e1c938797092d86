//! A GRID file: velocities or slownesses, as a table or a NumPy array of `nz` rows of `nx` from the top down, or at
//! places of their own.

use super::headings::metres_in;
use super::lattice::{Lattice, MAX_COLUMNS, PointColumns, is_surfer};
use super::npy;
use super::table::{Delimiter, Line, MAX_BYTES, Numbers, at_line, filled_lines, is_comment};
use crate::geophysics::{Grid, TimeUnit};
use crate::support::files::{decode, read_limited};
use crate::support::{Result, log, refuse};
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    Velocity,
    Slowness,
}

#[derive(Clone, Copy)]
pub struct GridReading {
    pub grid: Grid,
    pub unit: TimeUnit,
    /// What the user says that the values are.
    pub quantity: Option<Quantity>,
}

/// What a file's titles say of its values.
#[derive(Default)]
struct Label {
    quantity: Option<Quantity>,
    /// The metres and the nanoseconds in their unit.
    unit: Option<[f64; 2]>,
}

impl Label {
    fn parse(titles: &str) -> Self {
        let titles = titles.to_lowercase();
        let words = || titles.split(|letter: char| !letter.is_alphabetic() && letter != '/');
        let unit = |length: &str, time| {
            Some([
                metres_in(length).filter(|_| !length.is_empty())?,
                TimeUnit::from_heading(time)?.in_nanoseconds(),
            ])
        };
        let by_unit = words().find_map(|word| {
            let (above, below) = word.split_once('/')?;
            unit(above, below)
                .map(|unit| (Quantity::Velocity, unit))
                .or(unit(below, above).map(|unit| (Quantity::Slowness, unit)))
        });
        let by_name =
            (titles.contains("slowness") && !titles.contains("veloc")).then_some(Quantity::Slowness);
        Self { quantity: by_unit.map(|own| own.0).or(by_name), unit: by_unit.map(|own| own.1) }
    }
}

impl GridReading {
    /// The velocity in each cell.
    pub fn read(&self, path: &Path) -> Result<Vec<f64>> {
        let mut notes = Vec::new();
        let velocities = self.parse(&read_limited(path, MAX_BYTES)?, path, &mut notes)?;
        notes.iter().for_each(|note| log!("warning: {}: {note}", path.display()));
        Ok(velocities)
    }

    pub fn parse(&self, bytes: &[u8], path: &Path, notes: &mut Vec<String>) -> Result<Vec<f64>> {
        let name = path.display();
        if bytes.starts_with(npy::MAGIC) {
            let values = npy::parse(bytes, self.grid.shape()).map_err(|error| error.within(&name))?;
            let place = |index: usize| {
                format!("{name}: element [{}, {}]", index / self.grid.nx, index % self.grid.nx)
            };
            let mut values: Vec<_> = values.into_iter().zip(0..).collect();
            self.make_velocities(&mut values, false, Label::default(), place, notes)?;
            return Ok(values.into_iter().map(|(value, _)| value).collect());
        }
        if bytes.starts_with(b"DSBB") || bytes.starts_with(b"DSRB") {
            refuse!("{name}: this is one of Surfer's binary grids; save it as a Surfer 6 text grid");
        }
        let (text, place) =
            (decode(bytes).map_err(|error| error.within(&name))?, |line| format!("{name}:{line}"));
        let is_title = |line: &str| {
            Delimiter::ALL
                .iter()
                .all(|delimiter| 2 * delimiter.numbers_in(line) <= delimiter.split(line).len())
        };
        let is_above = |(_, line): &Line| is_comment(line) || is_title(line);
        let titles: Vec<_> = filled_lines(&text).take_while(is_above).map(|(_, line)| line).collect();
        let rows = filled_lines(&text).skip(titles.len()).filter(|(_, line)| !is_comment(line));
        let first = rows.clone().next().map_or("", |(_, line)| line);
        let has_nx = Delimiter::ALL.iter().any(|delimiter| delimiter.numbers_in(first) == self.grid.nx);
        let is_table =
            has_nx && (self.grid.nx > MAX_COLUMNS || rows.clone().count() < self.grid.nz.max(2) * 2);
        let mut label = Label::parse(&titles.join(" "));
        let mut lattice = match PointColumns::find(&titles, first).filter(|_| !is_table) {
            _ if is_surfer(&text) => Lattice::of_surfer(&text, path)?,
            Some(columns) => {
                // Another column may have a unit too.
                label = Some(Label::parse(columns.name(2)))
                    .filter(|own| own.quantity.is_some() || columns.width > 3)
                    .unwrap_or(label);
                Lattice::of_rows(rows, &columns, path)?
            }
            None => {
                let mut values = self.table(rows, first, path)?;
                self.make_velocities(&mut values, false, label, place, notes)?;
                return Ok(values.into_iter().map(|(value, _)| value).collect());
            }
        };
        self.make_velocities(&mut lattice.values, true, label, place, notes)?;
        lattice.on_cells(&self.grid, path, notes)
    }

    /// Each value with its line.
    fn table<'a>(
        &self,
        rows: impl Iterator<Item = Line<'a>>,
        first: &str,
        path: &Path,
    ) -> Result<Vec<(f64, usize)>> {
        let grid = &self.grid;
        let shape = format!(
            "the grid has nz = {} rows of nx = {} values; correct the table or [grid]",
            grid.nz, grid.nx
        );
        let fitting = Delimiter::ALL.into_iter().find(|delimiter| delimiter.numbers_in(first) == grid.nx);
        let likeliest = || Delimiter::ALL.into_iter().max_by_key(|delimiter| delimiter.numbers_in(first));
        let delimiter = fitting.or_else(likeliest).unwrap_or(Delimiter::Comma);
        let (mut values, mut numbers) = (Vec::new(), Numbers::default());
        for (line, text) in rows {
            let cells = delimiter.split(text);
            if cells.len() != grid.nx {
                refuse!("{}:{line}: this row has {} values, but {shape}", path.display(), cells.len());
            }
            if values.len() == grid.cells() {
                refuse!("{}:{line}: this row is one too many, since {shape}", path.display());
            }
            for cell in cells {
                values.push((numbers.parse(&cell).map_err(at_line(path, line))?, line));
            }
        }
        if values.len() != grid.cells() {
            refuse!("{}: it has {} rows of numbers, but {shape}", path.display(), values.len() / grid.nx);
        }
        Ok(values)
    }

    /// Each value comes with a number, of which `place` makes the start of a message.
    fn make_velocities(
        &self,
        values: &mut [(f64, usize)],
        may_have_gaps: bool,
        label: Label,
        place: impl Fn(usize) -> String,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let (unit, is_value) = (self.unit, |own: &(f64, usize)| !(may_have_gaps && own.0.is_nan()));
        let can_only_be_slowness =
            |&(value, _): &(f64, usize)| !unit.allows_velocity(value) && unit.is_usual(value.recip());
        let quantity = match (self.quantity, label.quantity) {
            (Some(set), Some(stated)) if set != stated => {
                refuse!(
                    "{}: the titles above contradict data.grid_values or --slowness; remove one of them",
                    place(values[0].1)
                )
            }
            (Some(quantity), _) | (_, Some(quantity)) => quantity,
            _ if values.iter().copied().filter(is_value).all(|own| can_only_be_slowness(&own)) => {
                notes.push(format!(
                    "no wave has these velocities, so its values are taken as slownesses in {}/m; if that is right, set data.grid_values = \"slowness\"",
                    unit.name()
                ));
                Quantity::Slowness
            }
            _ => Quantity::Velocity,
        };
        let scale =
            label.unit.map_or(1.0, |[metres, nanoseconds]| metres * unit.in_nanoseconds() / nanoseconds);
        let (name, own_unit) = match quantity {
            Quantity::Velocity => ("velocity", format!("m/{}", unit.name())),
            Quantity::Slowness => ("slowness", format!("{}/m", unit.name())),
        };
        for (value, number) in values.iter_mut().filter(|own| is_value(own)) {
            let velocity = if quantity == Quantity::Velocity { scale * *value } else { scale / *value };
            if !(*value > 0.0 && value.is_finite()) {
                refuse!(
                    "{}: the {name} {value} is not a positive number; correct it, and leave out any row or column of labels",
                    place(*number)
                );
            }
            if !unit.allows_velocity(velocity) {
                refuse!(
                    "{}: the {name} {value} is one that no wave has; give it in {own_unit}, or set data.time_unit, or say in data.grid_values what the values are",
                    place(*number)
                );
            }
            *value = velocity;
        }
        Ok(())
    }
}

pub fn velocities_to_csv(velocities: &[f64], grid: &Grid) -> String {
    let line = |row: &[f64]| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n";
    velocities.chunks(grid.nx).map(line).collect()
}
