//! A GRID file: velocities or slownesses, as a table or a NumPy array of `nz` rows of `nx` from the top down, or at
//! places of their own. In 3-D it is a NumPy array of the shape (nz, ny, nx).

use super::headings::{Heading, metres_in};
use super::lattice::{Lattice, is_surfer};
use super::notes::Notes;
use super::npy;
use super::table::cells::{MAX_BYTES, Numbers, filled_lines};
use super::table::{COMPLETE, Head, Sheet, Source, places, score_of};
use crate::geophysics::{Grid, MAX_CELLS, TimeUnit};
use crate::support::files::read_limited;
use crate::support::text::warn;
use crate::support::{Error, Result, refuse};
use std::path::Path;

/// What the columns of x, z and the value may be called, in a table with a row for each point.
const NAMES: [&str; 3] = [
    "x distance dist position pos offset",
    "depth elevation elev height z y",
    "velocity slowness vel slow v s value",
];
const SHEET: &str = "a workbook that holds it alone";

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
            quantity: by_unit.map(|(quantity, _)| quantity).or(by_name)?,
            unit: by_unit.map(|(_, unit)| unit),
            is_binding: false,
        })
    }

    /// Such as `v_ft_s`, or `slow`.
    fn of_column(Heading { text, name, unit, .. }: &Heading) -> Option<Self> {
        let is_slowness = matches!(name.as_str(), "s" | "slow");
        let stated = Self::of_title(&format!("{} {unit}", text.replace('_', "/")))
            .or(Self::of_title("slowness").filter(|_| is_slowness));
        stated.map(|label| Self { is_binding: true, ..label })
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
        let (velocities, notes) = self.parse(&read_limited(path, MAX_BYTES)?, path)?;
        warn(&notes);
        Ok(velocities)
    }

    /// With what its reader should be told.
    pub fn parse(&self, bytes: &[u8], path: &Path) -> Result<(Vec<f64>, Vec<String>)> {
        Notes::of_file(path, |notes| self.velocities(bytes, path, notes))
    }

    fn velocities(&self, bytes: &[u8], path: &Path, notes: &mut Notes) -> Result<Vec<f64>> {
        if bytes.starts_with(npy::MAGIC) {
            let mut values: Vec<_> = npy::parse(bytes, &self.grid)?.into_iter().zip(0..).collect();
            self.make_velocities(&mut values, false, None, notes).map_err(|(index, error)| {
                error.within(format!(
                    "element {:?}",
                    Vec::from_iter(self.grid.listed(self.grid.place(index)).into_iter().rev())
                ))
            })?;
            return Ok(values.into_iter().map(|(value, _)| value).collect());
        }
        if zip::ZipArchive::new(std::io::Cursor::new(bytes))
            .is_ok_and(|mut archive| archive.by_index(0).is_ok_and(|part| part.name_raw().ends_with(b".npy")))
        {
            refuse!("this is an .npz archive of arrays; save the one that is meant as .npy, with numpy.save");
        } else if self.grid.is_3d() {
            refuse!(
                "on a 3-D grid a model is a NumPy array; save it with numpy.save, in the shape (nz, ny, nx) = {:?}",
                self.grid.shape()
            );
        }
        if bytes.starts_with(b"DSBB") || bytes.starts_with(b"DSRB") {
            refuse!("this is one of Surfer's binary grids; save it as a Surfer 6 text grid");
        }
        // One known word in a title makes no header.
        let score = |headings: &[Heading]| {
            Some(score_of(headings, NAMES))
                .filter(|&score| score == COMPLETE || score > 1 && headings.len() == 3)
                .unwrap_or(0)
        };
        let source = Source::new(bytes, path, Sheet(None, SHEET), &score)?;
        let (Source { text, .. }, Grid { nx, nz, .. }) = (&source, self.grid);
        let (at_line, mut label) = (|(line, error): (usize, Error)| error.at_line(line), None);
        let mut lattice = if is_surfer(text) {
            Lattice::of_surfer(text)?
        } else {
            let head = source.only_head(SHEET, &score)?;
            let titles: Vec<_> = filled_lines(text)
                .take_while(|(line, _)| *line <= head.last_line)
                .map(|(_, text)| text)
                .collect();
            label = Label::of_title(&titles.join(" "));
            let is_table = head.headings.len() == nx
                && head.data(text).nth(2 * nz.max(2) - 1).is_none()
                && score(&head.headings) < COMPLETE;
            let Some(columns) = point_columns(&head)?.filter(|_| !is_table) else {
                let mut values = self.table(&source, &head, notes)?;
                self.make_velocities(&mut values, false, label, notes).map_err(at_line)?;
                return Ok(values.into_iter().map(|(value, _)| value).collect());
            };
            // The titles hold the other columns' names too.
            label =
                Label::of_column(&head.headings[columns[2]]).or(label.filter(|_| head.headings.len() == 3));
            Lattice::of_rows(&source, &head, columns, notes)?
        };
        self.make_velocities(&mut lattice.values, true, label, notes).map_err(at_line)?;
        lattice.on_cells(&self.grid, notes)
    }

    /// Each value with its line.
    fn table(&self, source: &Source, head: &Head, notes: &mut Notes) -> Result<Vec<(f64, usize)>> {
        let (Grid { nx, nz, .. }, mut values, mut numbers) = (self.grid, Vec::new(), Numbers::default());
        let shape = format!(
            "the grid has nz = {nz} rows of nx = {nx} values; correct the table or [grid], or for a row a point, name its columns x, z and velocity"
        );
        source.each_row(head, MAX_CELLS, notes, |line, cells| {
            if cells.len() != nx {
                refuse!("this row has {} values, but {shape}", cells.len());
            } else if values.len() == nx * nz {
                refuse!("this row is one too many, since {shape}");
            }
            cells.iter().try_for_each(|cell| numbers.parse(cell).map(|value| values.push((value, line))))
        })?;
        if values.len() != nx * nz {
            refuse!("it has {} rows of numbers, but {shape}", values.len() / nx);
        }
        Ok(values)
    }

    /// Each value comes with a number, which an error returns to say where it is.
    fn make_velocities(
        &self,
        values: &mut [(f64, usize)],
        may_have_gaps: bool,
        label: Option<Label>,
        notes: &mut Notes,
    ) -> Result<(), (usize, Error)> {
        let (unit, is_value) = (self.unit, |(value, _): &(f64, usize)| !(may_have_gaps && value.is_nan()));
        let all = || values.iter().copied().filter(is_value).map(|(value, _)| value);
        let plain =
            Label { quantity: self.quantity.unwrap_or(Quantity::Velocity), unit: None, is_binding: true };
        let is_possible = all().all(|value| unit.allows_velocity(plain.velocity(value, unit)));
        let differs =
            |label: &Label| (label.velocity(2.0, unit) / plain.velocity(2.0, unit) - 1.0).abs() > 1e-9;
        let taken = match label.filter(differs) {
            Some(label) if label.is_binding && self.quantity.is_some_and(|set| set != label.quantity) => {
                return Err((
                    values[0].1,
                    Error::input(
                        "the heading above contradicts data.grid_values or --slowness; remove one of them",
                    ),
                ));
            }
            Some(label)
                if label.is_binding
                    || !is_possible && self.quantity.is_none_or(|set| set == label.quantity) =>
            {
                label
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
        let (name, expected_unit) = match taken.quantity {
            Quantity::Velocity => ("velocity", format!("m/{}", unit.name())),
            Quantity::Slowness => ("slowness", format!("{}/m", unit.name())),
        };
        for (value, number) in values.iter_mut().filter(|entry| is_value(entry)) {
            let velocity = taken.velocity(*value, unit);
            if !(*value > 0.0 && value.is_finite()) {
                let fault = format!(
                    "the {name} {value} is not a positive number; correct it, and leave out any row or column of labels"
                );
                return Err((*number, Error::input(fault)));
            }
            if !unit.allows_velocity(velocity) {
                let fault = format!(
                    "the {name} {value} is one that no wave has; give it in {expected_unit}, or set data.time_unit, or say in data.grid_values what the values are"
                );
                return Err((*number, Error::input(fault)));
            }
            *value = velocity;
        }
        Ok(())
    }
}

/// Those of x, z and the value. Three columns need no names; more must have them, or else are a table of cells.
fn point_columns(head: &Head) -> Result<Option<[usize; 3]>> {
    let has_three = head.headings.len() == 3;
    // In x, y, z the last is the value.
    let named = places(
        &head.headings,
        [NAMES[0], if has_three { "depth elevation elev height y z" } else { NAMES[1] }, NAMES[2]],
    );
    let mut others = (0..3).filter(|place| has_three && !named.contains(&Some(*place)));
    match named.map(|place| place.or_else(|| others.next())) {
        [Some(x), Some(z), Some(value)] => Ok(Some([x, z, value])),
        [Some(_), Some(_), None] => Err(head.lacks("velocity or slowness", &named)),
        _ => Ok(None),
    }
}
