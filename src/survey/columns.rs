//! Tables whose header row names their columns.

use super::table::{Delimiter, Numbers, at_line, filled_lines, is_comment};
use crate::error::{Error, Result, refuse};
use std::path::Path;

pub const MAX_BYTES: u64 = 256 << 20;
const MAX_ROWS: usize = 1_000_000;
/// How far down the header row is looked for.
const MAX_TITLE_LINES: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// The header row is the first that names all of these.
    Identifying,
    Required,
    Optional,
    Ignored,
}

#[derive(Clone, Copy)]
pub struct Column {
    pub name: &'static str,
    /// The only unit that its heading may state; `None` allows any.
    pub unit: Option<&'static str>,
    pub need: Need,
}

/// Calls `take` with each row's values, and puts the file and line in front of any error.
pub fn read_rows<const N: usize>(
    text: &str,
    path: &Path,
    columns: [Column; N],
    mut take: impl FnMut([Option<f64>; N]) -> Result<()>,
) -> Result<()> {
    let mut lines = filled_lines(text);
    let mut candidates = lines.by_ref().take(MAX_TITLE_LINES);
    let Some((line, header)) =
        candidates.find_map(|(line, text)| Some((line, Header::recognise(text, columns)?)))
    else {
        let needed =
            columns.iter().filter(|column| matches!(column.need, Need::Identifying | Need::Required));
        let names: Vec<_> = needed.map(|column| column.name).collect();
        refuse!("{}: no header row names the columns; add one, such as {}", path.display(), names.join(","));
    };
    let header = header.map_err(at_line(path, line))?;
    let rows = lines.filter(|(_, text)| !is_comment(text));
    match rows.clone().count() {
        0 => refuse!("{}: there are no rows below the header on line {line}", path.display()),
        1..=MAX_ROWS => {}
        count => refuse!("{}: it has {count} rows, and the limit is {MAX_ROWS}", path.display()),
    }
    let mut numbers = Numbers::default();
    for (line, text) in rows {
        header.values(text, &mut numbers).and_then(&mut take).map_err(at_line(path, line))?;
    }
    Ok(())
}

pub fn require_positive(name: &str, value: Option<f64>) -> Result<()> {
    if value.is_some_and(|value| value <= 0.0) {
        refuse!("{name} must be above zero; correct it or delete the row");
    }
    Ok(())
}

struct Header<const N: usize> {
    columns: [Column; N],
    delimiter: Delimiter,
    width: usize,
    /// Each column's cell.
    places: [Option<usize>; N],
}

impl<const N: usize> Header<N> {
    fn recognise(line: &str, columns: [Column; N]) -> Option<Result<Self>> {
        let line = line.trim_start_matches(['#', '%']);
        Delimiter::ALL.into_iter().find_map(|delimiter| {
            let cells: Vec<_> = delimiter.split(line).iter().map(|cell| name_and_unit(cell)).collect();
            let places = columns.map(|column| {
                cells.iter().position(|(name, _)| name == column.name && column.need != Need::Ignored)
            });
            let is_header = columns
                .iter()
                .zip(places)
                .all(|(column, place)| column.need != Need::Identifying || place.is_some());
            is_header.then(|| Self { columns, delimiter, width: cells.len(), places }.checked(&cells))
        })
    }

    fn checked(self, cells: &[(String, String)]) -> Result<Self> {
        for (Column { name, unit, need }, place) in self.columns.into_iter().zip(self.places) {
            let stated = place.map_or("", |place| &cells[place].1);
            if place.is_none() && need == Need::Required {
                refuse!("no column is named {name}; add it, or rename the one that holds it");
            }
            if place.is_some() && cells.iter().filter(|cell| cell.0 == name).count() > 1 {
                refuse!("two columns are named {name}; rename one");
            }
            if let Some(unit) = unit.filter(|&unit| !stated.is_empty() && stated != unit) {
                refuse!("the column {name} is in {stated:?}; convert it to {unit}");
            }
        }
        Ok(self)
    }

    fn values(&self, line: &str, numbers: &mut Numbers) -> Result<[Option<f64>; N]> {
        let cells = self.delimiter.split(line);
        if cells.len() > self.width {
            refuse!(
                "this row has {} cells and the header {}; with decimal commas, part the cells by semicolons",
                cells.len(),
                self.width
            );
        }
        // Blanks cannot mark an empty cell, so the later ones would slip into its column.
        if self.delimiter == Delimiter::Blanks && cells.len() < self.width {
            refuse!(
                "this row has {} cells and the header {}; fill in the missing ones",
                cells.len(),
                self.width
            );
        }
        let mut values = [None; N];
        for ((value, place), Column { name, .. }) in values.iter_mut().zip(self.places).zip(self.columns) {
            let Some(place) = place else { continue };
            let Some(cell) = cells.get(place).filter(|cell| !cell.is_empty()) else {
                refuse!("this row has no {name}; fill it in or delete the row");
            };
            *value = Some(numbers.parse(cell).map_err(|error: Error| error.within(name))?);
        }
        Ok(values)
    }
}

/// Parts a heading such as `Time (ns)`, in lower case. A heading that runs on past its unit is no single name.
fn name_and_unit(heading: &str) -> (String, String) {
    let heading = heading.to_lowercase();
    let parts =
        heading.split_once(['(', '[', '/']).map(|(name, unit)| (name, unit.trim_end_matches([')', ']'])));
    let (name, unit) = parts.filter(|(_, unit)| !unit.contains([')', ']'])).unwrap_or((&heading, ""));
    (name.trim().to_owned(), unit.trim().to_owned())
}
