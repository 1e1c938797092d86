//! The one reader of tables, for picks, logs, deviation tables, grids and observations: from a file's bytes to its rows.

pub mod cells;
mod head;
mod workbook;

pub use head::{COMPLETE, Head, Score, places, score_of};

use super::notes::Notes;
use crate::support::files::decode;
use crate::support::{Error, Result, refuse};
use cells::{Cells, Delimiter, Line, at_line, cell, is_comment, shortened, to_number};
use std::path::{Path, PathBuf};

/// A text file, or a workbook's sheet as text.
pub struct Source {
    pub text: String,
    /// What messages call it.
    pub path: PathBuf,
    pub is_sheet: bool,
    /// The other sheets with such a table, if the user named none.
    pub rivals: Vec<String>,
}

/// The sheet that the user names, by its name or its number, and the words for how to name one.
#[derive(Clone, Copy)]
pub struct Sheet<'a>(pub Option<&'a str>, pub &'a str);

impl Source {
    pub fn new(bytes: &[u8], path: &Path, Sheet(wanted, key): Sheet, score: Score) -> Result<Self> {
        let in_file = |error: Error| error.in_file(path);
        if workbook::is_workbook(bytes) {
            let (mut names, text) =
                workbook::read(bytes, wanted, key, &|text| head::rank(text, score)).map_err(in_file)?;
            let path = format!("{}[{}]", path.display(), names.remove(0).escape_debug()).into();
            return Ok(Self { text, path, is_sheet: true, rivals: names });
        } else if wanted.is_some() {
            return Err(in_file(Error::input(format!(
                "this is no workbook; remove {key}, or save it as .xlsx"
            ))));
        }
        let text = decode(bytes).map_err(in_file)?;
        Ok(Self { text, path: path.to_owned(), is_sheet: false, rivals: Vec::new() })
    }

    /// For a table of which a workbook may hold one for each hole or model, so that the first is no safe guess.
    pub fn only_head(&self, key: &str, score: Score) -> Result<Head> {
        if !self.rivals.is_empty() {
            refuse!("the sheets {:?} hold such a table too; choose one with {key}", self.rivals);
        }
        Head::find(&self.text, score)
    }

    /// Calls `take` with the line and cells of each row, up to `most`, and puts the file and line in front of any error.
    /// Comments, notes beside the rows and a footer are left out.
    pub fn each_row(
        &self,
        head: &Head,
        most: usize,
        notes: &mut Notes,
        mut take: impl FnMut(usize, &Cells) -> Result<()>,
    ) -> Result<()> {
        let (delimiter, width) = (head.delimiter, head.headings.len());
        let (mut rows, mut commented) = (Vec::new(), Vec::new());
        for (line, text) in head.rows(&self.text) {
            if !is_comment(text) {
                rows.push((line, text));
            } else if delimiter.numbers_in(text) + 1 >= width.clamp(2, 4)
                && delimiter.split(text).len() + 1 >= width
            {
                commented.push(line);
            }
            if rows.len() > most {
                refuse!("it has more than {most} rows, which is the limit; thin them");
            }
        }
        let Some(first) = rows.first().map(|(_, text)| delimiter.split(text)) else {
            refuse!("there are no rows of numbers in it; check the file")
        };
        let numeric: Vec<usize> =
            (0..first.len().min(width)).filter(|&place| to_number(&first[place]).is_some()).collect();
        let footer =
            rows.split_off(1 + rows.iter().rposition(|row| !is_note(row, delimiter, &numeric)).unwrap_or(0));
        // A decimal comma pushes the later cells along. If the last column holds words, that would pass for a note.
        let takes_notes =
            delimiter != Delimiter::Comma || numeric.last() == Some(&(width - 1)) || head.has_spare_columns;
        let mut cells = Vec::new();
        for (line, text) in rows {
            delimiter.split_into(text, &mut cells);
            let beside = cells.iter().skip(width).find(|cell| !cell.is_empty());
            // A sheet's cells cannot slip.
            if self.is_sheet && delimiter == Delimiter::Tab
                || takes_notes && beside.is_some_and(|cell| to_number(cell).is_none())
            {
                cells.truncate(width);
            }
            let count = if cells.len() + 1 == width && head.may_lack_last { width } else { cells.len() };
            delimiter.require_width(count, width).and_then(|()| take(line, &cells)).map_err(at_line(line))?;
        }
        notes.count_dropped(&commented, "with # or % in front, as a comment has");
        let (lines, words) =
            (Vec::from_iter(footer.iter().map(|row| row.0)), footer.first().map_or("", |row| row.1));
        notes.about(
            &lines,
            &format!(
                "the note {:?} below the table is not read",
                shortened(words.trim_matches([',', ';', '\t', '"']))
            ),
        );
        Ok(())
    }
}

/// Whether a line starts with words, and lacks most of the numbers that the first row has in these places.
fn is_note((_, text): &Line, delimiter: Delimiter, numeric: &[usize]) -> bool {
    let cells = delimiter.split(text);
    let is_number = |place: &&usize| to_number(cell(&cells, **place)).is_some();
    let starts_with_words = !text
        .trim_start_matches([' ', '\t', ',', ';', '|', '"', '-', '+', '.'])
        .starts_with(|first: char| first.is_ascii_digit() || first == '#');
    starts_with_words
        && numeric.first().is_some_and(|first| !is_number(&first))
        && 2 * numeric.iter().filter(is_number).count() <= numeric.len()
}
