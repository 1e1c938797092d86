//! Delimited text as spreadsheets and people write it.

use crate::support::{Error, Result, refuse};
use std::borrow::Cow;

pub const MAX_BYTES: u64 = 256 << 20;
pub const MAX_ROWS: usize = 1_000_000;
/// How far down the head of a table is looked for.
pub const MAX_TITLE_LINES: usize = 100;
/// A longer line is no header, and is not searched for one.
const LONGEST_HEADER: usize = 1 << 16;
/// The same for a row of a grid.
const LONGEST_ROW: usize = 1 << 22;
/// A cell in quotes may run over so many lines.
const MOST_BREAKS: usize = 20;

/// A line's number and text.
pub type Line<'a> = (usize, &'a str);
pub type Cells<'a> = Vec<Cow<'a, str>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delimiter {
    Comma,
    Semicolon,
    Tab,
    Bar,
    Blanks,
}

impl Delimiter {
    /// The comma comes late, since with any other delimiter it may be a decimal mark.
    pub const ALL: [Self; 5] = [Self::Semicolon, Self::Tab, Self::Bar, Self::Comma, Self::Blanks];

    /// A line's cells, trimmed and unquoted, less the empty ones at its end.
    pub fn split(self, line: &str) -> Cells<'_> {
        let mut cells = Vec::new();
        self.split_into(line, &mut cells);
        cells
    }

    /// As `split`, in the memory of the row before.
    pub fn split_into<'a>(self, line: &'a str, cells: &mut Cells<'a>) {
        fn clean(cell: &str) -> &str {
            let cell = cell.trim();
            if cell.starts_with('"') || cell.ends_with('"') { cell.trim_matches('"').trim() } else { cell }
        }
        cells.clear();
        let Some(mark) = self.mark() else {
            return cells.extend(line.split_whitespace().map(|cell| clean(cell).into()));
        };
        // The library is slow to start, so it gets only the lines with a delimiter inside quotes.
        if line.contains('"') && line.split(mark).any(|cell| cell.matches('"').count() % 2 == 1) {
            let mut builder = csv::ReaderBuilder::new();
            let mut reader = builder.has_headers(false).delimiter(mark as u8).from_reader(line.as_bytes());
            let record = reader.records().flatten().next().unwrap_or_default();
            cells.extend(record.iter().map(|cell| clean(cell).to_owned().into()));
        } else {
            cells.extend(line.split([mark]).map(|cell| clean(cell).into()));
        }
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    }

    fn mark(self) -> Option<char> {
        [',', ';', '\t', '|'].get(self as usize).copied()
    }

    /// Whether a line ends in an empty cell.
    pub fn ends(self, line: &str) -> bool {
        self.mark().is_some_and(|mark| line.trim_end_matches([' ', '"']).ends_with(mark))
    }

    pub fn require_width(self, cells: usize, width: usize) -> Result<()> {
        if cells > width {
            refuse!(
                "this row has {cells} cells and the table {width} columns; correct it, and with decimal commas part the cells by semicolons"
            );
        }
        // Blanks cannot mark an empty cell, so the later ones would slip into its column.
        if self == Self::Blanks && cells < width {
            refuse!("this row has {cells} cells and the table {width} columns; fill in the missing ones");
        }
        Ok(())
    }

    /// As `split`, but a unit in brackets stays with the name before it.
    pub fn split_headings(self, line: &str) -> Vec<String> {
        let mut headings: Vec<String> = Vec::new();
        for cell in self.split(if line.len() > LONGEST_HEADER { "" } else { line }) {
            match headings.last_mut() {
                Some(name) if self == Self::Blanks && cell.starts_with(['(', '[']) => name.push_str(&cell),
                _ => headings.push(cell.into_owned()),
            }
        }
        headings
    }

    pub fn numbers_in(self, line: &str) -> usize {
        self.split(line).iter().filter(|cell| to_number(cell).is_some() || is_grouped(cell)).count()
    }

    /// The delimiter and width of a row of numbers. Titles have fewer than four, and words beside them.
    pub fn of_row(line: &str) -> Option<(Self, usize)> {
        if line.len() > LONGEST_ROW {
            return None;
        }
        let counts =
            Self::ALL.map(|delimiter| (delimiter, delimiter.numbers_in(line), delimiter.split(line).len()));
        let rows = counts
            .into_iter()
            .filter(|&(_, numbers, width)| numbers >= 4 || numbers >= 2 && numbers == width);
        rows.min_by_key(|&(_, numbers, width)| (std::cmp::Reverse(numbers), width))
            .map(|(delimiter, _, width)| (delimiter, width))
    }
}

/// The whole number that a line starts with.
pub fn leading_count(line: &str) -> Option<usize> {
    line.trim_start().split([' ', '\t', ',', ';']).next()?.trim_matches('"').parse().ok()
}

/// The whole number that is all that a line holds.
pub fn lone_count(line: &str) -> Option<usize> {
    line.trim_matches([' ', '\t', ',', ';', '"']).parse().ok()
}

/// The lines that hold anything, with their numbers. One with a line break in a quoted cell counts as its first.
pub fn filled_lines(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    let (mut rest, mut next) = (text, 1);
    let lines = std::iter::from_fn(move || {
        let (mut end, number) =
            (Some(rest.find('\n').unwrap_or(rest.len())).filter(|_| !rest.is_empty())?, next);
        while let Some(close) = closing_quote(rest, end) {
            next += rest[end..close].matches('\n').count();
            end = rest[close..].find('\n').map_or(rest.len(), |length| close + length);
        }
        let line = rest[..end].trim_end_matches('\r');
        (rest, next) = (rest.get(end + 1..).unwrap_or_default(), next + 1);
        Some((number, line))
    });
    lines.filter(|(_, line)| line.chars().any(|c| !c.is_whitespace() && !",;|\"".contains(c)))
}

/// Where a quoted cell closes that is still open at `end`. A stray quote, such as a ditto mark, must swallow no row.
fn closing_quote(text: &str, end: usize) -> Option<usize> {
    let (line, rest) = text.split_at(end);
    if end > LONGEST_HEADER || !line.contains('"') || line.matches('"').count() % 2 == 0 {
        return None;
    }
    let mut offset = 0;
    for piece in rest.split_inclusive('\n').take(MOST_BREAKS) {
        let close = piece.replace("\"\"", "  ").find('"');
        let quoted = &piece[..close.unwrap_or(piece.len())];
        if Delimiter::ALL
            .iter()
            .any(|delimiter| delimiter.numbers_in(quoted) >= delimiter.split(quoted).len().div_ceil(2).max(2))
        {
            return None;
        } else if let Some(close) = close {
            return piece[close + 1..]
                .chars()
                .next()
                .is_none_or(|next| ",;|\t\n".contains(next))
                .then_some(end + offset + close);
        }
        offset += piece.len();
    }
    None
}

/// Whether two cells hold one word or one number.
pub fn is_same(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b)
        || !a.is_ascii() && a.to_lowercase() == b.to_lowercase()
        || to_number(a).is_some_and(|a| to_number(b) == Some(a))
}

/// For a message.
pub fn shortened(text: &str) -> String {
    text.chars().take(40).collect()
}

/// As 1,234.5 and 1.234.567 are.
fn is_grouped(cell: &str) -> bool {
    let groups: Vec<_> = cell.trim_start_matches('-').split(['.', ',', '\'']).take(9).collect();
    let are_digits =
        groups.iter().all(|group| !group.is_empty() && group.bytes().all(|byte| byte.is_ascii_digit()));
    are_digits
        && groups.len() > 2
        && groups[0].len() <= 3
        && groups[1..groups.len() - 1].iter().all(|group| group.len() == 3)
}

/// The text of a cell, which is empty past the row's end.
pub fn cell<'a>(cells: &'a [Cow<str>], place: usize) -> &'a str {
    cells.get(place).map_or("", |cell| cell)
}

/// Whether a cell says that it has no value.
pub fn is_blank(cell: &str) -> bool {
    const WORDS: [&str; 13] =
        ["", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "<na>", "null", "none", "-", "--", "\u{2013}"];
    !cell.starts_with(|first: char| first.is_ascii_digit())
        && WORDS.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// A row that starts with a spreadsheet's error, such as `#DIV/0!`, is data, and must not vanish in silence.
pub fn is_comment(line: &str) -> bool {
    let Some(rest) = line.trim_start().strip_prefix(['#', '%']) else { return false };
    let mut cells = rest.split([',', ';', '\t', '|', ' ']);
    let (first, second) =
        (cells.next().unwrap_or_default(), cells.find(|cell| !cell.is_empty()).unwrap_or_default());
    let is_error = !first.is_empty() && to_number(first).is_none() && !first.contains(char::is_lowercase);
    !(is_error && (first.contains(['!', '?', '/']) || to_number(second).is_some()))
}

/// Reads the numbers of one table, which must agree on their decimal mark.
#[derive(Default)]
pub struct Numbers {
    mark: Option<u8>,
}

impl Numbers {
    /// The number in a row's column, which errors call by its `name`.
    pub fn at(&mut self, cells: &[Cow<str>], place: usize, name: &str) -> Result<f64> {
        match cell(cells, place) {
            "" => refuse!("this row has no {name}; fill it in or delete the row"),
            text => self.parse(text).map_err(|error| error.within(name)),
        }
    }

    pub fn parse(&mut self, cell: &str) -> Result<f64> {
        let Some(number) = to_number(cell).filter(|number| number.is_finite()) else {
            let fault = if is_grouped(cell) {
                "has thousands separators; save the numbers without them"
            } else {
                "is not a finite number; correct it or delete the row"
            };
            refuse!("{:?} {fault}", shortened(cell));
        };
        match cell.bytes().find(|byte| b".,".contains(byte)) {
            Some(mark) if *self.mark.get_or_insert(mark) != mark => {
                refuse!(
                    "{cell:?} has another decimal mark than the numbers before it; use one mark, and no thousands separators"
                )
            }
            _ => Ok(number),
        }
    }
}

/// Fortran writes the exponent of a double with a D.
pub fn to_number(cell: &str) -> Option<f64> {
    let respelled = |letter| match letter {
        ',' => '.',
        '\u{2212}' => '-',
        'D' | 'd' if cell.contains(['.', ',', '+', '-']) => 'e',
        other => other,
    };
    cell.parse().or_else(|_| cell.chars().map(respelled).collect::<String>().parse()).ok()
}

pub fn at_line(line: usize) -> impl Fn(Error) -> Error {
    move |error| error.at_line(line)
}
