//! A GRID file: velocities or slownesses, as a table or a NumPy array of `nz` rows of `nx` from the top down, or at
//! places of their own. In 3-D it is a NumPy array of the shape (nz, ny, nx).

use super::headings::{metres_in, name_and_unit};
use super::lattice::{Lattice, is_surfer};
use super::npy;
use super::point_columns::{MAX_COLUMNS, PointColumns};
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

/// What a file says of its values.
#[derive(Clone, Copy)]
struct Label {
    quantity: Quantity,
    /// The metres and the nanoseconds in their unit.
    unit: Option<[f64; 2]>,
    /// A column's heading is. A title may speak of something else.
    is_binding: bool,
}

impl Label {
    fn of_title(title: &str) -> Option<Self> {
        let title = title.to_lowercase();
        let unit = |length: &str, time| {
            Some([
                metres_in(length).filter(|_| !length.is_empty())?,
                TimeUnit::from_heading(time)?.in_nanoseconds(),
            ])
        };
        let by_unit = title.split(|letter: char| !letter.is_alphabetic() && letter != '/').find_map(|word| {
            let (above, below) = word
                .rsplit_once('/')
                .map(|(rest, below)| (rest.rsplit('/').next().unwrap_or(rest), below))?;
            unit(above, below)
                .map(|unit| (Quantity::Velocity, unit))
                .or(unit(below, above).map(|unit| (Quantity::Slowness, unit)))
        });
        let by_name = (title.contains("slowness") && !title.contains("veloc")).then_some(Quantity::Slowness);
        Some(Self {
            quantity: by_unit.map(|own| own.0).or(by_name)?,
            unit: by_unit.map(|own| own.1),
            is_binding: false,
        })
    }

    /// Such as `v_ft_s`, or `slow`.
    fn of_column(name: &str) -> Option<Self> {
        let is_slowness = matches!(name_and_unit(name).0.as_str(), "s" | "slow");
        let stated =
            Self::of_title(&name.replace('_', "/")).or(Self::of_title("slowness").filter(|_| is_slowness));
        stated.map(|own| Self { is_binding: true, ..own })
    }

    fn velocity(self, value: f64, unit: TimeUnit) -> f64 {
        let scale =
            self.unit.map_or(1.0, |[metres, nanoseconds]| metres * unit.in_nanoseconds() / nanoseconds);
        if self.quantity == Quantity::Velocity { scale * value } else { scale / value }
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
            let values = npy::parse(bytes, &self.grid).map_err(|error| error.within(&name))?;
            let place = |index: usize| {
                let place: Vec<_> = self.grid.listed(self.grid.place(index)).into_iter().rev().collect();
                format!("{name}: element {place:?}")
            };
            let mut values: Vec<_> = values.into_iter().zip(0..).collect();
            self.make_velocities(&mut values, false, None, place, notes)?;
            return Ok(values.into_iter().map(|(value, _)| value).collect());
        }
        if self.grid.is_3d() {
            refuse!(
                "{name}: on a 3-D grid a model is a NumPy array; save it with numpy.save, in the shape (nz, ny, nx) = {:?}",
                self.grid.shape()
            );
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
        let mut label = Label::of_title(&titles.join(" "));
        let mut lattice = match PointColumns::find(&titles, first).filter(|_| !is_table) {
            _ if is_surfer(&text) => Lattice::of_surfer(&text, path)?,
            Some(columns) => {
                // The titles hold the other columns' names too.
                label = Label::of_column(columns.name(2)).or(label.filter(|_| columns.width == 3));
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
            "the grid has nz = {} rows of nx = {} values; correct the table or [grid], or for a row a point, name its columns x, z and velocity",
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
        label: Option<Label>,
        place: impl Fn(usize) -> String,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let (unit, is_value) = (self.unit, |own: &(f64, usize)| !(may_have_gaps && own.0.is_nan()));
        let all = || values.iter().copied().filter(is_value).map(|own| own.0);
        let plain =
            Label { quantity: self.quantity.unwrap_or(Quantity::Velocity), unit: None, is_binding: true };
        let is_possible = all().all(|value| unit.allows_velocity(plain.velocity(value, unit)));
        let differs = |own: &Label| (own.velocity(2.0, unit) / plain.velocity(2.0, unit) - 1.0).abs() > 1e-9;
        let taken = match label.filter(differs) {
            Some(own) if own.is_binding && self.quantity.is_some_and(|set| set != own.quantity) => {
                refuse!(
                    "{}: the heading above contradicts data.grid_values or --slowness; remove one of them",
                    place(values[0].1)
                )
            }
            Some(own)
                if own.is_binding || !is_possible && self.quantity.is_none_or(|set| set == own.quantity) =>
            {
                own
            }
            Some(_) if self.quantity.is_none() => {
                notes.push(format!(
                    "a title speaks of slowness or of another unit, but its values are taken as velocities in m/{}; set data.grid_values to settle it, or give report --slowness",
                    unit.name()
                ));
                plain
            }
            _ if self.quantity.is_none()
                && all().all(|value| !unit.allows_velocity(value) && unit.is_usual(value.recip())) =>
            {
                notes.push(format!(
                    "no wave has these velocities, so its values are taken as slownesses in {}/m; if that is right, set data.grid_values = \"slowness\"",
                    unit.name()
                ));
                Label { quantity: Quantity::Slowness, ..plain }
            }
            _ => plain,
        };
        let (name, own_unit) = match taken.quantity {
            Quantity::Velocity => ("velocity", format!("m/{}", unit.name())),
            Quantity::Slowness => ("slowness", format!("{}/m", unit.name())),
        };
        for (value, number) in values.iter_mut().filter(|own| is_value(own)) {
            let velocity = taken.velocity(*value, unit);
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
