//! The formats of picks, and how each names its columns.

use super::headings::{Heading, Role};
use super::table::cells::{Delimiter, Line, MAX_TITLE_LINES, filled_lines, is_comment, leading_count};
use super::table::{COMPLETE, Head};
use crate::support::{Result, refuse};

const POSITIONS: [Role; 4] = [Role::Sx, Role::Sz, Role::Rx, Role::Rz];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Csv,
    Eas,
    Sgt,
    Tom,
    BhTomo,
    Srv,
    GeoTom,
    Xlsx,
}

impl Format {
    /// With their names in a config.
    pub const ALL: [(&str, Self); 8] = [
        ("csv", Self::Csv),
        ("eas", Self::Eas),
        ("sgt", Self::Sgt),
        ("tom", Self::Tom),
        ("bh_tomo", Self::BhTomo),
        ("srv", Self::Srv),
        ("3dd", Self::GeoTom),
        ("xlsx", Self::Xlsx),
    ];
}

pub fn has(headings: &[Heading], role: Role) -> bool {
    headings.iter().any(|heading| {
        heading.role == Some(role) || role == Role::Rz && heading.role.is_some() && heading.is_shared
    })
}

/// A header of picks names two or more of their columns, and a position among them.
pub fn score(headings: &[Heading]) -> usize {
    let is_shared = headings.iter().any(|heading| heading.is_shared);
    let count = Role::ALL.into_iter().filter(|&role| has(headings, role)).count() + usize::from(is_shared);
    match POSITIONS.into_iter().filter(|&role| has(headings, role)).count() {
        4 => COMPLETE,
        positions if count >= 2 && (positions > 0 || is_shared) => count,
        _ => 0,
    }
}

/// One that names all positions.
pub fn picks_header(text: &str) -> Option<Head> {
    Head::named(text, &|headings| if score(headings) == COMPLETE { COMPLETE } else { 0 })
}

/// A count of columns, that many names, and then a row as wide.
pub fn geo_eas(text: &str) -> Option<Head> {
    let lines: Vec<Line> = filled_lines(text).take(2 * MAX_TITLE_LINES).collect();
    // The title may be a grid's sizes, so the search for a row starts below it.
    let mut rows = lines.iter().skip(2).filter_map(|&(line, text)| Some((line, Delimiter::of_row(text)?)));
    let (first, (delimiter, width)) = rows.find(|(_, (_, width))| *width >= 4)?;
    let row = lines.iter().position(|(line, _)| *line == first)?;
    let (line, count) = lines[row.checked_sub(width + 1)?];
    let headings: Vec<_> = lines[row - width..row]
        .iter()
        .map(|(_, name)| Heading::parse(name.trim_matches([' ', '\t', ',', ';', '"'])))
        .collect();
    (leading_count(count) == Some(width)).then(|| Head::new(line, first - 1, delimiter, headings))
}

/// Below titles that may hold a date or the holes' numbers.
pub fn geotom(text: &str) -> Option<Head> {
    let mut lines = filled_lines(text).filter(|(_, text)| !is_comment(text)).take(3);
    let (line, (delimiter, width)) = lines.find_map(|(line, text)| {
        Some((line, Delimiter::of_row(text).filter(|(delimiter, _)| delimiter.numbers_in(text) >= 6)?))
    })?;
    Some(Head::new(line, line - 1, delimiter, vec![Heading::default(); width]))
}

/// The columns of a format that has no header.
pub fn fixed_headings(format: Format, width: usize) -> Result<Option<Vec<Heading>>> {
    let other =
        |usual| refuse!("{usual} columns, but this has {width}; correct data.format, or set data.columns");
    let names = match (format, width) {
        (Format::Tom, 6) => "time code sx sz rx rz",
        (Format::Tom, 8) => "time code sx sy sz rx ry rz",
        (Format::BhTomo, 8) => "sx sy sz rx ry rz time sigma",
        (Format::BhTomo, 9) => "sx sy sz rx ry rz time sigma trace",
        (Format::BhTomo, 3) => refuse!("{NO_GEOMETRY}"),
        (Format::GeoTom, 8) => "id sx sy sz rx ry rz time",
        (Format::Tom, _) => return other("a Reflexw file has 6 or 8"),
        (Format::BhTomo, _) => return other("a bh_tomo file has 9"),
        (Format::GeoTom, _) => return other("a GeoTomCG file has 8"),
        _ => return Ok(None),
    };
    Ok(Some(names.split(' ').map(Heading::parse).collect()))
}

pub const NO_GEOMETRY: &str = "three columns hold no geometry. If they are bh_tomo's trace, time and sigma, export the picks again with the coordinates";
