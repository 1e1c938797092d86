//! Finds the head of a table of picks: a header row, a Geo-EAS list of names, or none at all.

use super::headings::{Heading, Role, settle};
use super::table::{Delimiter, Line, MAX_TITLE_LINES, filled_lines, is_comment, leading_count, to_number};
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

pub struct Head {
    /// The line that errors about the columns point to.
    pub line: usize,
    /// The rows start after this line.
    pub last_line: usize,
    pub delimiter: Delimiter,
    pub headings: Vec<Heading>,
}

impl Head {
    /// The lines below it.
    pub fn rows<'a>(&self, text: &'a str) -> impl Iterator<Item = Line<'a>> + use<'a> {
        let last_line = self.last_line;
        filled_lines(text).skip_while(move |(line, _)| *line <= last_line)
    }

    pub fn has(&self, role: Role) -> bool {
        self.headings.iter().any(|heading| {
            heading.role == Some(role) || role == Role::Rz && heading.role.is_some() && heading.is_shared
        })
    }

    fn count_roles(&self) -> usize {
        Role::ALL
            .into_iter()
            .filter(|&role| self.headings.iter().any(|heading| heading.role == Some(role)))
            .count()
            + usize::from(self.headings.iter().any(|heading| heading.is_shared))
    }

    fn of_line((line, text): Line, delimiter: Delimiter, parse: fn(&str) -> Heading) -> Self {
        let cells = delimiter.split_headings(text.trim_start_matches(['#', '%']));
        let mut headings: Vec<_> = cells.iter().map(|cell| parse(cell)).collect();
        settle(&mut headings);
        Self { line, last_line: line, delimiter, headings }
    }

    /// NumPy writes a header as it is given, so its delimiter may not be that of the rows.
    fn with_delimiter_of_rows(self, text: &str) -> Self {
        let first = self.rows(text).find(|(_, text)| !is_comment(text));
        let other = first
            .filter(|(_, text)| self.delimiter.split(text).len() == 1)
            .and_then(|(_, text)| Delimiter::of_row(text));
        let other = other.filter(|(_, width)| *width == self.headings.len());
        Self { delimiter: other.map_or(self.delimiter, |(delimiter, _)| delimiter), ..self }
    }
}

/// Each of the first lines, as each delimiter would make it a header.
fn candidates(text: &str, parse: fn(&str) -> Heading) -> impl Iterator<Item = Head> {
    let lines = filled_lines(text).take(MAX_TITLE_LINES);
    lines.flat_map(move |line| Delimiter::ALL.map(|delimiter| Head::of_line(line, delimiter, parse)))
}

/// The first row whose headings, as `parse` reads them, include every one of `roles`.
pub fn header_row(text: &str, parse: fn(&str) -> Heading, roles: &[Role]) -> Option<Head> {
    candidates(text, parse).find(|head| roles.iter().all(|&role| head.has(role)))
}

pub fn picks_header(text: &str) -> Option<Head> {
    header_row(text, Heading::parse, &POSITIONS).map(|head| head.with_delimiter_of_rows(text))
}

/// The row that names the most of the columns, where none names all.
pub fn partial_header(text: &str) -> Option<Head> {
    let heads = candidates(text, Heading::parse).filter(|head| {
        head.count_roles() >= 2
            && head.headings.iter().any(|own| own.is_shared || POSITIONS.map(Some).contains(&own.role))
    });
    // A sentence in a title has more words than a row has cells.
    let is_above_rows = |head: &Head| {
        head.rows(text).filter(|(_, text)| !is_comment(text)).take(3).any(|(_, text)| {
            head.delimiter.numbers_in(text) >= 2
                && (head.delimiter != Delimiter::Blanks
                    || head.delimiter.split(text).len() == head.headings.len())
        })
    };
    let heads = heads.map(|head| head.with_delimiter_of_rows(text)).filter(is_above_rows);
    heads.min_by_key(|head| std::cmp::Reverse(head.count_roles()))
}

/// The names that stand above a table's first row, if they are as many as its cells.
pub fn unknown_header(text: &str, bare: &Head) -> Option<Head> {
    let above: Vec<_> = filled_lines(text).take_while(|(line, _)| *line < bare.line).collect();
    let heads = above.iter().rev().take(2).map(|&line| Head::of_line(line, bare.delimiter, Heading::parse));
    // The nearer of two may hold the units.
    heads.take_while(|head| head.headings.len() == bare.headings.len()).last()
}

/// A count of columns, that many names, and then a row as wide.
pub fn geo_eas(text: &str) -> Option<Head> {
    let lines: Vec<Line> = filled_lines(text).take(2 * MAX_TITLE_LINES).collect();
    // The title may be a grid's sizes, so the search for a row starts below it.
    let mut rows = lines.iter().skip(2).filter_map(|&(line, text)| Some((line, Delimiter::of_row(text)?)));
    let (first, (delimiter, width)) = rows.find(|(_, (_, width))| *width >= 4)?;
    let row = lines.iter().position(|(line, _)| *line == first)?;
    let (line, count) = lines[row.checked_sub(width + 1)?];
    let mut headings: Vec<_> = lines[row - width..row]
        .iter()
        .map(|(_, name)| Heading::parse(name.trim_matches([' ', '\t', ',', ';', '"'])))
        .collect();
    settle(&mut headings);
    (leading_count(count) == Some(width)).then(|| Head { line, last_line: first - 1, delimiter, headings })
}

/// A table whose first row of numbers gives its width, with any title or header above it.
pub fn bare(text: &str) -> Result<Head> {
    let mut lines = filled_lines(text).filter(|(_, text)| !is_comment(text)).take(MAX_TITLE_LINES);
    let Some((line, (delimiter, width))) =
        lines.clone().find_map(|(line, text)| Some((line, Delimiter::of_row(text)?)))
    else {
        refuse!("there is no header row and no row of numbers; it should start like sx,sz,rx,rz,time");
    };
    // A first row with gaps in it is no title.
    let is_row = |text| {
        delimiter.numbers_in(text) >= 2
            && delimiter.split(text).first().is_some_and(|cell| to_number(cell).is_some())
    };
    let line =
        lines.find(|(earlier, text)| *earlier < line && is_row(text)).map_or(line, |(earlier, _)| earlier);
    Ok(Head { line, last_line: line - 1, delimiter, headings: vec![Heading::default(); width] })
}

/// Below titles that may hold a date or the holes' numbers.
pub fn geotom(text: &str) -> Option<Head> {
    let mut lines = filled_lines(text).filter(|(_, text)| !is_comment(text)).take(3);
    let (line, (delimiter, width)) = lines.find_map(|(line, text)| {
        Some((line, Delimiter::of_row(text).filter(|(own, _)| own.numbers_in(text) >= 6)?))
    })?;
    Some(Head { line, last_line: line - 1, delimiter, headings: vec![Heading::default(); width] })
}

/// The columns of a format that has no header.
pub fn fixed_headings(format: Format, width: usize) -> Result<Option<Vec<Heading>>> {
    let names = match (format, width) {
        (Format::Tom, 6) => "time code sx sz rx rz",
        (Format::Tom, 8) => "time code sx sy sz rx ry rz",
        (Format::Tom, _) => refuse!(
            "a Reflexw file has 6 or 8 columns, but this has {width}; correct data.format, or set data.columns"
        ),
        (Format::BhTomo, 8) => "sx sy sz rx ry rz time sigma",
        (Format::BhTomo, 9) => "sx sy sz rx ry rz time sigma trace",
        (Format::BhTomo, 3) => refuse!("{NO_GEOMETRY}"),
        (Format::BhTomo, _) => refuse!(
            "a bh_tomo file has 9 columns, but this has {width}; correct data.format, or set data.columns"
        ),
        (Format::GeoTom, 8) => "id sx sy sz rx ry rz time",
        (Format::GeoTom, _) => refuse!(
            "a GeoTomCG file has 8 columns, but this has {width}; correct data.format, or set data.columns"
        ),
        _ => return Ok(None),
    };
    Ok(Some(names.split(' ').map(Heading::parse).collect()))
}

pub const NO_GEOMETRY: &str = "three columns hold no geometry. If they are bh_tomo's trace, time and sigma, export the picks again with the coordinates";
