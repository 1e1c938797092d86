//! Delimited text as spreadsheets and people write it.

use crate::error::{Error, Result, refuse};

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
    pub fn split(self, line: &str) -> Vec<String> {
        let clean = |cell: &str| cell.trim().trim_matches('"').trim().to_owned();
        let byte = match self {
            Self::Comma => b',',
            Self::Semicolon => b';',
            Self::Tab => b'\t',
            Self::Bar => b'|',
            Self::Blanks => return line.split_whitespace().map(clean).collect(),
        };
        let mut cells: Vec<String> = if line.contains('"') {
            let mut builder = csv::ReaderBuilder::new();
            let mut reader = builder.has_headers(false).delimiter(byte).from_reader(line.as_bytes());
            reader.records().flatten().next().unwrap_or_default().iter().map(clean).collect()
        } else {
            line.split(char::from(byte)).map(clean).collect()
        };
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        cells
    }
}

/// The lines that hold anything, with their numbers.
pub fn filled_lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let is_filled = |line: &str| line.chars().any(|c| !c.is_whitespace() && !",;|\"".contains(c));
    (1..).zip(text.lines()).filter(move |(_, line)| is_filled(line))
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
    mark: Option<char>,
}

impl Numbers {
    pub fn parse(&mut self, cell: &str) -> Result<f64> {
        let Some(number) = to_number(cell).filter(|number| number.is_finite()) else {
            let shown: String = cell.chars().take(40).collect();
            refuse!("{shown:?} is not a finite number; correct it or delete the row");
        };
        match cell.chars().find(|&c| c == '.' || c == ',') {
            Some(mark) if *self.mark.get_or_insert(mark) != mark => {
                refuse!(
                    "{cell:?} has another decimal mark than the numbers before it; use one mark, and no thousands separators"
                )
            }
            _ => Ok(number),
        }
    }
}

pub fn to_number(cell: &str) -> Option<f64> {
    cell.parse().or_else(|_| cell.replace(',', ".").replace('\u{2212}', "-").parse()).ok()
}

pub fn at_line(path: &std::path::Path, line: usize) -> impl Fn(Error) -> Error {
    move |error| error.within(format!("{}:{line}", path.display()))
}
