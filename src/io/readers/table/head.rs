//! Finds a table's header, its units and its columns.

use super::super::headings::{Heading, is_unit, settle};
use super::super::notes::Notes;
use super::cells::{Delimiter, Line, MAX_TITLE_LINES, at_line, filled_lines, is_comment, to_number};
use crate::support::{Error, Result, refuse, refuse_at};
use std::cmp::Reverse;

/// How well some headings suit a reader: zero if they are no header for it, and `COMPLETE` if they name all that it needs.
pub type Score<'a> = &'a dyn Fn(&[Heading]) -> usize;
pub const COMPLETE: usize = usize::MAX;

pub struct Head {
    /// The line that errors about the columns point to.
    pub line: usize,
    /// The rows start after this line.
    pub last_line: usize,
    pub delimiter: Delimiter,
    pub headings: Vec<Heading>,
    /// Whether the header ends in empty cells, as it does where a spreadsheet had notes beside the table.
    pub has_spare_columns: bool,
    /// Whether a row that is one cell short can only have lost its last.
    pub may_lack_last: bool,
}

/// How much some text looks like the reader's table, from 0 to 3.
pub fn rank(text: &str, score: Score) -> usize {
    Head::named(text, score).map_or(usize::from(Head::bare(text).is_some()), |head| {
        2 + usize::from(score(&head.headings) == COMPLETE)
    })
}

/// Tabs in front of a plain line are empty cells, and stay.
fn uncommented(line: &str) -> &str {
    line.trim_start().strip_prefix(['#', '%']).map_or(line, |rest| rest.trim_start_matches(['#', '%']))
}

impl Head {
    pub fn new(line: usize, last_line: usize, delimiter: Delimiter, mut headings: Vec<Heading>) -> Self {
        settle(&mut headings);
        Self { line, last_line, delimiter, headings, has_spare_columns: false, may_lack_last: false }
    }

    /// The best header; else any names above the first row of numbers; else that row's columns, with no names.
    pub fn find(text: &str, score: Score) -> Result<Self> {
        let unknown = || Self::bare(text).map(|bare| bare.names_above(text).unwrap_or(bare));
        let Some(head) = Self::named(text, score).or_else(unknown) else {
            refuse!("there is no header row and no row of numbers; check the file");
        };
        head.with_units(text)
    }

    pub fn named(text: &str, score: Score) -> Option<Self> {
        let candidates = filled_lines(text)
            .take(MAX_TITLE_LINES)
            .flat_map(|line| Delimiter::ALL.map(|delimiter| (line, delimiter)));
        let heads = candidates
            .map(|(line, delimiter)| Self::of_line(line, delimiter))
            .filter(|head| score(&head.headings) > 0);
        // A sentence in a title has more words than a row has cells.
        let is_above_rows = |head: &Self| {
            let fits = |text| {
                head.delimiter != Delimiter::Blanks || head.delimiter.split(text).len() == head.headings.len()
            };
            head.data(text).take(3).any(|text| head.delimiter.numbers_in(text) > 0 && fits(text))
        };
        let ranked = heads
            .map(|head| head.with_delimiter_of_rows(text))
            .map(|head| ((score(&head.headings), is_above_rows(&head)), head));
        ranked
            .filter(|((score, is_above), _)| *is_above || *score == COMPLETE)
            .min_by_key(|(rank, _)| Reverse(*rank))
            .map(|(_, head)| head)
    }

    /// A table whose first row of numbers gives its width, with any title or header above it.
    pub fn bare(text: &str) -> Option<Self> {
        let lines: Vec<Line> =
            filled_lines(text).filter(|(_, text)| !is_comment(text)).take(MAX_TITLE_LINES).collect();
        // A row with words or gaps in it is no title if the next one is like it.
        let is_like_next = |index: usize, delimiter: Delimiter| {
            let shape = |&(_, text): &Line| {
                Vec::from_iter(delimiter.split(text).iter().take(3).map(|cell| to_number(cell).is_some()))
            };
            delimiter.numbers_in(lines[index].1) >= 3
                && lines.get(index + 1).map(shape) == Some(shape(&lines[index]))
        };
        let alike = |index| Delimiter::ALL.into_iter().find(|&delimiter| is_like_next(index, delimiter));
        let row = |index: usize| {
            Some((
                index,
                Delimiter::of_row(lines[index].1).map(|(delimiter, _)| delimiter).or_else(|| alike(index))?,
            ))
        };
        let single = || {
            Some((lines.iter().position(|(_, text)| to_number(text.trim()).is_some())?, Delimiter::Blanks))
        };
        let (index, delimiter) = (0..lines.len()).find_map(row).or_else(single)?;
        // Blanks cannot show the empty cells between a table and the notes beside it.
        let widths = || lines[index..].iter().map(|(_, text)| delimiter.split(text).len());
        let is_tabbed = Delimiter::Tab.numbers_in(lines[index].1) == delimiter.numbers_in(lines[index].1);
        let delimiter =
            if is_tabbed && widths().min() != widths().max() { Delimiter::Tab } else { delimiter };
        let has_gaps = |(_, text): &&Line| {
            delimiter.numbers_in(text) >= 2 && to_number(&delimiter.split(text)[0]).is_some()
        };
        let line = lines[..index].iter().find(has_gaps).unwrap_or(&lines[index]).0;
        let [width, next] = [index, index + 1]
            .map(|index| lines.get(index).map_or(0, |(_, text)| delimiter.split(text).len()));
        let width = if delimiter.ends(lines[index].1) && next == width + 1 { next } else { width };
        Some(Self::new(line, line - 1, delimiter, vec![Heading::default(); width]))
    }

    fn of_line((line, text): Line, delimiter: Delimiter) -> Self {
        let cells = delimiter.split_headings(uncommented(text));
        let is_row = cells.iter().all(|cell| to_number(cell).is_some());
        let headings = cells.iter().filter(|_| !is_row).map(|cell| Heading::parse(cell)).collect();
        Self { has_spare_columns: delimiter.ends(text), ..Self::new(line, line, delimiter, headings) }
    }

    /// NumPy writes a header as it is given, so its delimiter may not be that of the rows.
    fn with_delimiter_of_rows(self, text: &str) -> Self {
        let first = self.data(text).next().filter(|text| self.delimiter.split(text).len() == 1);
        let other = first.and_then(Delimiter::of_row).filter(|(_, width)| *width == self.headings.len());
        Self { delimiter: other.map_or(self.delimiter, |(delimiter, _)| delimiter), ..self }
    }

    /// If they are as many as its columns. The nearer of two lines may hold the units.
    fn names_above(&self, text: &str) -> Option<Self> {
        let above: Vec<_> = filled_lines(text).take_while(|(line, _)| *line < self.line).collect();
        let heads = above.iter().rev().take(2).map(|&line| Self::of_line(line, self.delimiter));
        heads.take_while(|head| head.headings.len() == self.headings.len()).last()
    }

    /// Moves the units from a row of their own below the names into the headings. That row may be a comment.
    pub fn with_units(mut self, text: &str) -> Result<Self> {
        let Some((line, row)) = self.rows(text).next() else { return Ok(self) };
        let units = |delimiter: Delimiter| {
            let cells = delimiter.split(uncommented(row));
            let units: Vec<_> = cells
                .iter()
                .map(|cell| cell.trim_matches(['(', ')', '[', ']', ' ', '-']).to_lowercase())
                .collect();
            let known = units.iter().filter(|unit| is_unit(unit)).count();
            let words = units.iter().filter(|unit| !unit.is_empty()).count() - known;
            // A comment may be a sentence that names a unit.
            let are_units = words == 0 || known > if is_comment(row) { words } else { 0 };
            let fits = delimiter.require_width(units.len(), self.headings.len()).is_ok();
            (fits && are_units && units.iter().all(|unit| to_number(unit).is_none())).then_some(units)
        };
        let Some(units) = units(self.delimiter).or_else(|| units(Delimiter::Blanks)) else { return Ok(self) };
        for (heading, unit) in self.headings.iter_mut().zip(units).filter(|(_, unit)| !unit.is_empty()) {
            if is_unit(&heading.unit) && is_unit(&unit) && heading.unit != unit {
                refuse_at!(
                    line,
                    "the column {:?} has the unit {unit:?} here; keep one of the two",
                    heading.text
                );
            }
            heading.unit = unit.chars().take(40).collect();
        }
        Ok(Self { last_line: line, ..self })
    }

    /// The lines below it.
    pub fn rows<'a>(&self, text: &'a str) -> impl Iterator<Item = Line<'a>> + use<'a> {
        let last_line = self.last_line;
        filled_lines(text).skip_while(move |(line, _)| *line <= last_line)
    }

    /// Those that are no comments.
    pub fn data<'a>(&self, text: &'a str) -> impl Iterator<Item = &'a str> + use<'a> {
        self.rows(text).map(|(_, text)| text).filter(|text| !is_comment(text))
    }

    /// For each of a reader's columns, the place of the one with the first of its names, which are parted by blanks.
    pub fn columns<const N: usize>(&self, names: [&str; N]) -> Result<[Option<usize>; N]> {
        let places = places(&self.headings, names);
        for &place in places.iter().flatten() {
            let Heading { name, text, .. } = &self.headings[place];
            if let Some(other) = self
                .headings
                .iter()
                .rposition(|heading| heading.name == *name)
                .filter(|&other| other != place)
            {
                refuse_at!(
                    self.line,
                    "two columns, {} and {}, are named {text:?}; rename one",
                    place + 1,
                    other + 1
                );
            }
        }
        Ok(places)
    }

    /// The names of all columns but those in `read`.
    pub fn unread(&self, read: &[Option<usize>]) -> Vec<&str> {
        let others = self
            .headings
            .iter()
            .enumerate()
            .filter(|(place, heading)| !read.contains(&Some(*place)) && !heading.text.is_empty());
        others.map(|(_, heading)| heading.text.as_str()).take(30).collect()
    }

    pub fn note_unread(&self, read: &[Option<usize>], notes: &mut Notes) {
        let names = self.unread(read);
        notes.add(
            (!names.is_empty()).then(|| {
                format!("the columns {names:?} are not read; if one tells holes apart, name it hole")
            }),
        );
    }

    /// The error for a column that is not among those in `read`.
    pub fn lacks(&self, column: &str, read: &[Option<usize>]) -> Error {
        Error::input(match &self.unread(read)[..] {
            [] if read.iter().all(Option::is_none) => {
                format!("no header row names the columns; add one that names {column}")
            }
            [] => format!("no column is named {column}; add one"),
            unknown => format!(
                "no column is named {column}, and the names {unknown:?} are unknown; rename the one that is meant"
            ),
        }).at_line(self.line)
    }

    pub fn metres(&self, place: usize) -> Result<f64> {
        self.headings[place].metres().map_err(at_line(self.line))
    }
}

/// As `Head::columns`, with no check.
pub fn places<const N: usize>(headings: &[Heading], names: [&str; N]) -> [Option<usize>; N] {
    names.map(|names| {
        names.split(' ').find_map(|name| headings.iter().position(|heading| heading.name == name))
    })
}

/// For a reader that needs a column for each of these `names`.
pub fn score_of<const N: usize>(headings: &[Heading], names: [&str; N]) -> usize {
    Some(places(headings, names).iter().flatten().count()).filter(|&count| count < N).unwrap_or(COMPLETE)
}
