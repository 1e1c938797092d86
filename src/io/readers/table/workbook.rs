//! An Excel workbook, whose sheet becomes text with a line for each row and tabs between the cells.

use super::cells::{MAX_BYTES, MAX_TITLE_LINES};
use crate::support::{Error, Result, refuse};
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use std::fmt::Write;
use std::io::{Cursor, Read};

/// In MiB when unpacked: all parts together, and two that the library holds in memory at many times their size.
const LIMITS: [(&str, u64); 3] = [("", 256), ("sharedstrings.xml", 32), ("styles.xml", 4)];
const MAX_PARTS: usize = 10_000;
const MAX_COLUMNS: u32 = 1024;
const MAX_SHEET_ROWS: u32 = 1 << 20;
const LONGEST_CELL: usize = 200;

type Book<'a> = Xlsx<Cursor<&'a [u8]>>;

/// Excel's older format and its locked files are told apart later.
pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    let cause: String = cause.to_string().chars().filter(|letter| !letter.is_control()).take(100).collect();
    Error::input(format!(
        "this is not a whole .xlsx workbook ({cause}); save it again as .xlsx with no password, or as CSV"
    ))
}

/// The names of the sheets that are `wanted` under the `key`, or else of those whose first rows `rank` highest; and the first's text.
pub fn read(
    bytes: &[u8],
    wanted: Option<&str>,
    key: &str,
    rank: &dyn Fn(&str) -> usize,
) -> Result<(Vec<String>, String)> {
    if !bytes.starts_with(b"PK") {
        return Err(unreadable("it may be an older .xls, or locked"));
    }
    require_small(bytes)?;
    let mut book = Book::new(Cursor::new(bytes)).map_err(unreadable)?;
    let sheets = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).take(256);
    let sheets: Vec<_> =
        sheets.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)).collect();
    let names: Vec<_> = sheets.iter().map(|(name, _)| name).collect();
    let found = match wanted {
        Some(wanted) => {
            let named = names.iter().find(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
            match named.or_else(|| names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?)) {
                Some(&name) => vec![name.clone()],
                None => refuse!("it has no sheet {wanted:?}; set {key} to one of {names:?}"),
            }
        }
        None if names.len() == 1 => vec![names[0].clone()],
        None => {
            let visible = sheets.iter().filter(|(_, is_visible)| *is_visible);
            let ranked = visible
                .map(|(name, _)| Ok((rank(&to_text(&mut book, name, 2 * MAX_TITLE_LINES as u32)?), name)));
            let ranked: Vec<_> = ranked.collect::<Result<_>>()?;
            let best = ranked.iter().map(|(rank, _)| *rank).fold(1, usize::max);
            ranked.into_iter().filter(|(rank, _)| *rank == best).map(|(_, name)| name.clone()).collect()
        }
    };
    let Some(first) = found.first() else {
        refuse!(
            "none of its sheets {names:?} starts with such a table; name the columns, or choose a sheet with {key}"
        )
    };
    to_text(&mut book, first, MAX_SHEET_ROWS).map(|text| (found, text))
}

/// An archive's own figures refuse it at once. They may lie, so each part is also unpacked into nothing.
fn require_small(bytes: &[u8]) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    if archive.len() > MAX_PARTS {
        refuse!(
            "it has more than {MAX_PARTS} parts, which is the limit; save the table's sheet alone, or as CSV"
        );
    }
    for is_unpacked in [false, true] {
        let mut totals = [0u64; LIMITS.len()];
        for index in 0..archive.len() {
            let part = archive.by_index(index).map_err(unreadable)?;
            let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
            let size = match is_unpacked {
                false => part.size(),
                true => {
                    std::io::copy(&mut part.take(1 + (LIMITS[0].1 << 20) - totals[0]), &mut std::io::sink())
                        .map_err(unreadable)?
                }
            };
            for (total, (ending, limit)) in
                totals.iter_mut().zip(LIMITS).filter(|(_, (ending, _))| name.ends_with(ending))
            {
                *total = total.saturating_add(size);
                if *total > limit << 20 {
                    let what = if ending.is_empty() { "it".into() } else { format!("its {ending}") };
                    refuse!(
                        "{what} unpacks to more than {limit} MiB, which is the limit; save the table's sheet alone, or as CSV"
                    );
                }
            }
        }
    }
    Ok(())
}

/// The first so many `rows`, cell by cell, since one far corner would make the whole sheet too large to hold.
fn to_text(book: &mut Book, name: &str, rows: u32) -> Result<String> {
    let mut cells = book.worksheet_cells_reader(name).map_err(unreadable)?;
    let is_percent = |style: &calamine::Style| {
        style.number_format.as_ref().is_some_and(|format| format.format_code.ends_with("0%"))
    };
    let percent_styles: Vec<bool> = cells.styles().iter().map(is_percent).collect();
    let (mut text, mut at, mut last) = (String::new(), (0, 0), None);
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(unreadable)? {
        let (place @ (row, column), value) = (cell.get_position(), cell.get_value());
        if row >= rows {
            break;
        } else if matches!(value, DataRef::Empty) {
            continue;
        } else if last.replace(place) >= Some(place) {
            return Err(unreadable("its cells are out of order"));
        } else if column >= MAX_COLUMNS || text.len() as u64 > MAX_BYTES {
            refuse!(
                "the sheet {name:?} is past the limits of {MAX_COLUMNS} columns and {} MiB of text in row {}; copy the table to a sheet of its own",
                MAX_BYTES >> 20,
                row + 1
            );
        }
        text.extend(
            (at.0..row).map(|_| '\n').chain((if row > at.0 { 0 } else { at.1 }..column).map(|_| '\t')),
        );
        at = place;
        let plain = |words: &str| {
            words
                .chars()
                .take(LONGEST_CELL)
                .map(|letter| if letter.is_control() || letter == '"' { ' ' } else { letter })
                .collect::<String>()
        };
        let _ = match value {
            DataRef::Float(number) if percent_styles.get(style) == Some(&true) => {
                write!(text, "{}%", 100.0 * number)
            }
            DataRef::Float(number) if *number == 0.0 || (1e-9..1e15).contains(&number.abs()) => {
                write!(text, "{number}")
            }
            DataRef::Float(number) => write!(text, "{number:e}"),
            DataRef::Int(number) => write!(text, "{number}"),
            DataRef::Bool(truth) => write!(text, "{truth}"),
            DataRef::SharedString(words) => text.write_str(&plain(words)),
            DataRef::String(words) | DataRef::DateTimeIso(words) | DataRef::DurationIso(words) => {
                text.write_str(&plain(words))
            }
            // A spreadsheet turns 1.5 into the first of May, so a date must not pass for a number.
            DataRef::DateTime(date) => write!(text, "date:{}", date.as_f64()),
            DataRef::Error(error) => write!(text, "{error}"),
            DataRef::Empty => Ok(()),
        };
    }
    Ok(text)
}
