//! The Log ASCII Standard, version 2.0: sections that begin with `~`, header lines of the form
//! `MNEMONIC.UNIT value : description`, and last a table whose first curve is the depth.

use super::super::headings::metres_in;
use super::super::table::{Line, Numbers, at_line, filled_lines, to_number};
use super::{Entries, Entry, LogReading};
use crate::support::{Error, Result, refuse};
use std::path::Path;

/// What a curve of facies is called, in upper case.
const FACIES: [&str; 5] = ["FACIES", "FAC", "LITH", "LITHO", "LITHOLOGY"];

/// Each of the hole's coordinates, and what a header calls it.
const PLACES: [(&str, [&str; 2]); 2] = [("x", ["X", "XCOORD"]), ("y", ["Y", "YCOORD"])];

struct Item<'a> {
    line: usize,
    /// The letter after the `~`, in upper case.
    section: char,
    /// In upper case.
    mnemonic: String,
    unit: &'a str,
    value: &'a str,
}

fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    filled_lines(text).map(|(line, text)| (line, text.trim())).filter(|(_, text)| !text.starts_with('#'))
}

pub fn is_las(text: &str) -> bool {
    lines(text).next().is_some_and(|(_, text)| text.starts_with('~'))
}

/// Reads up to the table.
fn header<'a>(lines: &mut impl Iterator<Item = Line<'a>>, path: &Path) -> Result<Vec<Item<'a>>> {
    let (mut section, mut items) = (' ', Vec::new());
    for (line, text) in lines {
        if let Some(name) = text.strip_prefix('~') {
            section = name.chars().next().unwrap_or(' ').to_ascii_uppercase();
            if section == 'A' {
                return Ok(items);
            }
        } else if let Some((mnemonic, rest)) = text.split_once('.') {
            let rest = rest.rsplit_once(':').map_or(rest, |(before, _)| before);
            let (unit, value) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            let item =
                Item { line, section, mnemonic: mnemonic.trim().to_uppercase(), unit, value: value.trim() };
            if item.mnemonic == "VERS" && to_number(item.value).is_some_and(|version| version >= 3.0) {
                refuse!("{}:{line}: this is LAS {}; export it as LAS 2.0", path.display(), item.value);
            }
            items.push(item);
        } else if section == 'C' {
            refuse!(
                "{}:{line}: a curve's name must end in a point, as in FACIES. : description; correct it",
                path.display()
            );
        }
    }
    refuse!("{}: it has no ~A section with the values; export it again as LAS 2.0", path.display())
}

/// The place of the facies among the curves.
fn facies_curve(curves: &[&Item], wanted: Option<&str>) -> Result<usize> {
    let is_meant = |name: &str| wanted.map_or(FACIES.contains(&name), |wanted| name == wanted.to_uppercase());
    match (1..curves.len()).filter(|&place| is_meant(&curves[place].mnemonic)).collect::<Vec<_>>()[..] {
        [place] => Ok(place),
        [] if wanted.is_none() && curves.len() == 2 => Ok(1),
        _ => {
            let names: Vec<_> = curves.iter().skip(1).take(30).map(|curve| curve.mnemonic.as_str()).collect();
            refuse!("its curves are {names:?}; under [logs], set curve to the one that holds the facies")
        }
    }
}

fn metres(item: &Item) -> Result<f64> {
    let unit = item.unit.to_lowercase();
    metres_in(if unit == "f" { "ft" } else { &unit }).ok_or_else(|| {
        Error::input(format!("{} is in {:?}; convert it to M or FT", item.mnemonic, item.unit))
    })
}

pub(super) fn parse(
    reading: &LogReading,
    text: &str,
    path: &Path,
    notes: &mut Vec<String>,
) -> Result<Entries> {
    let mut lines = lines(text);
    let items = header(&mut lines, path)?;
    let stated = |name: &str| items.iter().find(|item| item.section != 'C' && item.mnemonic == name);
    let curves: Vec<_> = items.iter().filter(|item| item.section == 'C').collect();
    let Some(depth) = curves.first() else {
        refuse!("{}: no ~C section names its curves; export it again as LAS 2.0", path.display())
    };
    let place = facies_curve(&curves, reading.curve.as_deref()).map_err(at_line(path, depth.line))?;
    let with_unit = stated("STRT").filter(|_| depth.unit.is_empty()).unwrap_or(depth);
    let scale = metres(with_unit).map_err(at_line(path, with_unit.line))?;
    let mut hole = [0.0; 2];
    for (axis, (name, mnemonics)) in PLACES.into_iter().enumerate().take(reading.grid.dimensions() - 1) {
        let own =
            mnemonics.into_iter().filter_map(stated).find_map(|item| Some((item, to_number(item.value)?)));
        hole[axis] = match (reading.hole[axis], own) {
            (Some(set), _) => set,
            (None, Some((item, value))) => {
                notes.push(format!(
                    "the hole's {name} is taken from line {}; set logs.{name} to settle it",
                    item.line
                ));
                value * metres(item).map_err(at_line(path, item.line))?
            }
            _ => refuse!(
                "{}: it does not say where its hole is; under [logs], give that in the grid's {name}, as in {name} = 0.0",
                path.display()
            ),
        };
    }
    let null = stated("NULL").and_then(|item| to_number(item.value));
    let is_wrapped = stated("WRAP").is_some_and(|item| item.value.eq_ignore_ascii_case("yes"));

    let (mut samples, mut cells, mut numbers, mut last) = (Vec::new(), Vec::new(), Numbers::default(), 0);
    let miscounted = |line: usize, count: usize| {
        at_line(path, line)(Error::input(format!(
            "this depth has {count} values and the file {} curves; correct it",
            curves.len()
        )))
    };
    for (line, text) in lines {
        cells.extend(text.split_whitespace());
        last = line;
        if cells.len() < curves.len() && is_wrapped {
            continue;
        } else if cells.len() != curves.len() {
            return Err(miscounted(line, cells.len()));
        }
        if null.is_none() || to_number(cells[place]) != null {
            let z = scale * numbers.parse(cells[0]).map_err(at_line(path, line))?;
            samples.push(Entry {
                line,
                hole,
                top: z,
                bottom: z,
                facies: reading.facies_of(cells[place]).map_err(at_line(path, line))?,
            });
        }
        cells.clear();
    }
    if cells.is_empty() { Ok(Entries::Samples(samples)) } else { Err(miscounted(last, cells.len())) }
}
