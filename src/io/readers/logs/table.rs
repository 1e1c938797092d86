//! A table of points (x, z, facies) or of intervals (x, top, bottom, facies). On a 3-D grid it also has y.

use super::super::Vertical;
use super::super::headings::{metres_in, name_and_unit};
use super::super::table::{Delimiter, MAX_TITLE_LINES, Numbers, at_line, cell, filled_lines, is_comment};
use super::{Entries, Entry, LogReading};
use crate::support::{Result, refuse};
use std::path::Path;

const FACIES: &[&str] = &["facies"];
/// What the columns for x, z, top, bottom and y may be called.
const LENGTHS: [&[&str]; 5] =
    [&["x"], &["z", "depth", "elevation", "elev"], &["top", "from"], &["bottom", "base", "to"], &["y"]];

/// A column of lengths.
#[derive(Clone, Copy)]
struct Column {
    place: usize,
    /// To metres, and to depth.
    factor: f64,
}

struct Header {
    delimiter: Delimiter,
    width: usize,
    facies: usize,
    /// In the order of `LENGTHS`.
    lengths: [Option<Column>; 5],
}

pub(super) fn parse(reading: &LogReading, text: &str, path: &Path) -> Result<Entries> {
    let found = filled_lines(text).take(MAX_TITLE_LINES).find_map(|(line, text)| {
        Delimiter::ALL.into_iter().find_map(|delimiter| {
            let cells = delimiter.split_headings(text.trim_start_matches(['#', '%']));
            let headings: Vec<_> = cells.iter().map(|cell| name_and_unit(cell)).collect();
            let has = |names: &[&str]| headings.iter().any(|(name, _)| names.contains(&name.as_str()));
            (has(FACIES) && (has(LENGTHS[1]) || has(LENGTHS[2]))).then_some((line, delimiter, headings))
        })
    });
    let Some((line, delimiter, headings)) = found else {
        refuse!(
            "{}: no header row names the columns; add one, such as x,z,facies or x,top,bottom,facies",
            path.display()
        );
    };
    let (header, mut numbers) =
        (Header::new(reading, delimiter, &headings).map_err(at_line(path, line))?, Numbers::default());
    let rows = filled_lines(text).filter(|&(number, text)| number > line && !is_comment(text));
    let entries =
        rows.map(|(line, text)| header.entry(reading, line, text, &mut numbers).map_err(at_line(path, line)));
    entries.collect::<Result<_>>().map(if header.lengths[1].is_some() {
        Entries::Points
    } else {
        Entries::Intervals
    })
}

impl Header {
    fn new(reading: &LogReading, delimiter: Delimiter, headings: &[(String, String)]) -> Result<Self> {
        let find = |names: &[&str]| {
            let mut places = (0..headings.len()).filter(|&place| names.contains(&headings[place].0.as_str()));
            match (places.next(), places.next()) {
                (Some(a), Some(b)) => {
                    refuse!("two columns, {} and {}, could be {}; rename one", a + 1, b + 1, names[0])
                }
                (place, _) => Ok(place),
            }
        };
        let mut lengths = [None; 5];
        for (column, names) in lengths.iter_mut().zip(LENGTHS).take(2 + reading.grid.dimensions()) {
            let Some(place) = find(names)? else { continue };
            let (name, unit) = &headings[place];
            let Some(metres) = metres_in(unit) else {
                refuse!("the column {name} is in {unit:?}; convert it to m")
            };
            let is_elevation = name.starts_with("elev")
                || reading.z == Some(Vertical::Elevation) && !["depth", "x", "y"].contains(&name.as_str());
            *column = Some(Column { place, factor: if is_elevation { -metres } else { metres } });
        }
        let [x, z, top, bottom, y] = lengths.map(|column| column.is_some());
        for ((name, is_column), set) in
            [("x", x), ("y", y)].into_iter().zip(reading.hole).take(reading.grid.dimensions() - 1)
        {
            match (is_column, set) {
                (false, None) => {
                    refuse!(
                        "no column is named {name}; add one, or under [logs] give the hole's place, as in {name} = 0.0"
                    )
                }
                (true, Some(_)) => {
                    refuse!("it has a column {name}, and logs.{name} is set too; remove one of them")
                }
                _ => {}
            }
        }
        if !matches!([z, top, bottom], [true, false, false] | [false, true, true]) {
            refuse!("it must have either a column z, or both top and bottom; rename or remove the others")
        }
        Ok(Self { delimiter, width: headings.len(), facies: find(FACIES)?.unwrap_or_default(), lengths })
    }

    fn entry(&self, reading: &LogReading, line: usize, text: &str, numbers: &mut Numbers) -> Result<Entry> {
        let cells = self.delimiter.split_row(text, self.width)?;
        let mut values = [None; 5];
        for ((value, column), names) in values.iter_mut().zip(self.lengths).zip(LENGTHS) {
            let Some(Column { place, factor }) = column else { continue };
            *value = Some(factor * numbers.at(&cells, place, names[0])? + 0.0);
        }
        let [x, z, top, bottom, y] = values;
        let [x, y, top, bottom] = [x.or(reading.hole[0]), y.or(reading.hole[1]), top.or(z), bottom.or(z)]
            .map(Option::unwrap_or_default);
        if z.is_none() && bottom <= top {
            refuse!(
                "this interval's bottom is not below its top; correct it, or set data.z if both are elevations"
            );
        }
        match cell(&cells, self.facies) {
            "" => refuse!("this row has no facies; fill it in or delete the row"),
            code => Ok(Entry { line, hole: [x, y], top, bottom, facies: reading.facies_of(code)? }),
        }
    }
}
