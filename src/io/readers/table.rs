//! Delimited text as spreadsheets and people write it.

use crate::support::{Error, Result, refuse};
use std::borrow::Cow;
use std::path::Path;

pub const MAX_BYTES: u64 = 256 << 20;
pub const MAX_ROWS: usize = 1_000_000;
/// How far down the head of a table is looked for.
pub const MAX_TITLE_LINES: usize = 100;
/// A longer line is neither a header nor a row of picks, and is not searched for one.
const LONGEST_LINE: usize = 1 << 16;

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
        let mark = match self {
            Self::Comma => ',',
            Self::Semicolon => ';',
            Self::Tab => '\t',
            Self::Bar => '|',
            Self::Blanks => return cells.extend(line.split_whitespace().map(|cell| clean(cell).into())),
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

    /// As `split`, for a row of a table that is so wide.
    pub fn split_row(self, line: &str, width: usize) -> Result<Cells<'_>> {
        let cells = self.split(line);
        self.require_width(cells.len(), width).map(|()| cells)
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
        for cell in self.split(if line.len() > LONGEST_LINE { "" } else { line }) {
            match headings.last_mut() {
                Some(name) if self == Self::Blanks && cell.starts_with(['(', '[']) => name.push_str(&cell),
                _ => headings.push(cell.into_owned()),
            }
        }
        headings
    }

    pub fn numbers_in(self, line: &str) -> usize {
        self.split(line).iter().filter_map(|cell| to_number(cell)).count()
    }

    /// The delimiter and width of a row of numbers. Titles have fewer than four, and words beside them.
    pub fn of_row(line: &str) -> Option<(Self, usize)> {
        if line.len() > LONGEST_LINE {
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

/// The lines that hold anything, with their numbers.
pub fn filled_lines(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    let is_filled = |line: &str| line.chars().any(|c| !c.is_whitespace() && !",;|\"".contains(c));
    (1..).zip(text.lines()).filter(move |(_, line)| is_filled(line))
}

/// Calls `take` with each line that is no comment, and puts the file and line in front of any error.
pub fn each_row<'a>(
    lines: impl Iterator<Item = Line<'a>>,
    path: &Path,
    mut take: impl FnMut(Line<'a>) -> Result<()>,
) -> Result<()> {
    let rows: Vec<_> = lines.filter(|(_, text)| !is_comment(text)).take(MAX_ROWS + 1).collect();
    match rows.len() {
        0 => refuse!("{}: there are no rows of numbers in it; check the file", path.display()),
        1..=MAX_ROWS => rows.into_iter().try_for_each(|row| take(row).map_err(at_line(path, row.0))),
        _ => refuse!("{}: it has more than {MAX_ROWS} rows, which is the limit; thin them", path.display()),
    }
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
            let shown: String = cell.chars().take(40).collect();
            refuse!("{shown:?} is not a finite number; correct it or delete the row");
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

pub fn at_line(path: &Path, line: usize) -> impl Fn(Error) -> Error {
    move |error| error.within(format!("{}:{line}", path.display()))
}
