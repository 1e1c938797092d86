//! The Log ASCII Standard, version 2.0: sections that begin with `~`, header lines of the form
//! `MNEMONIC.UNIT value : description`, and last a table with a column for each curve.

use super::super::headings::metres_in;
use super::super::notes::Notes;
use super::super::table::Source;
use super::super::table::cells::{Line, MAX_ROWS, Numbers, at_line, filled_lines, to_number};
use super::table::FACIES;
use super::{Entry, Form, Log, LogReading, LoggedHole, Measure};
use crate::support::{Error, Result, refuse, refuse_at};

/// What the curve of depths may be called. If none is, it is the first.
const DEPTHS: [&str; 4] = ["DEPT", "DEPTH", "MD", "TVD"];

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
fn header<'a>(lines: &mut impl Iterator<Item = Line<'a>>) -> Result<Vec<Item<'a>>> {
    let (mut section, mut items) = (' ', Vec::new());
    for (line, text) in lines {
        if let Some(name) = text.strip_prefix('~') {
            section = name.chars().next().unwrap_or(' ').to_ascii_uppercase();
            if section == 'A' {
                return Ok(items);
            }
        } else if let Some((mnemonic, rest)) = text.split_once('.') {
            let rest = rest.rsplit_once(':').map_or(rest, |(before, _)| before);
            let first_word = |text: &'a str| text.split_once(char::is_whitespace).unwrap_or((text, ""));
            // The standard allows no blank before a unit, but people write one.
            let late = Some(first_word(rest.trim_start()))
                .filter(|(unit, _)| metres_in(&unit.to_lowercase()).is_some());
            let (unit, value) = late.unwrap_or(first_word(rest));
            let item =
                Item { line, section, mnemonic: mnemonic.trim().to_uppercase(), unit, value: value.trim() };
            if item.mnemonic == "VERS" && to_number(item.value).is_some_and(|version| version >= 3.0) {
                refuse_at!(line, "this is LAS {}; export it as LAS 2.0", item.value);
            }
            items.push(item);
        } else if section == 'C' {
            refuse_at!(line, "a curve's name must end in a point, as in FACIES. : description; correct it");
        }
    }
    refuse!("it has no ~A section with the values; export it again as LAS 2.0")
}

/// The place of the facies among the curves.
fn facies_curve(curves: &[&Item], depth: usize, wanted: Option<&str>) -> Result<usize> {
    let is_meant = |name: &str| {
        wanted.map_or(FACIES.split(' ').any(|known| known.eq_ignore_ascii_case(name)), |wanted| {
            name == wanted.to_uppercase()
        })
    };
    match (0..curves.len())
        .filter(|&place| place != depth && is_meant(&curves[place].mnemonic))
        .collect::<Vec<_>>()[..]
    {
        [place] => Ok(place),
        [] if wanted.is_none() && curves.len() == 2 => Ok(1 - depth),
        _ => {
            let names: Vec<_> = curves.iter().skip(1).take(30).map(|curve| curve.mnemonic.as_str()).collect();
            refuse!("its curves are {names:?}; under [logs], set curve to the one that holds the facies")
        }
    }
}

fn metres(item: &Item) -> Result<f64> {
    metres_in(&item.unit.to_lowercase()).ok_or_else(|| {
        Error::input(format!("{} is in {:?}; convert it to M or FT", item.mnemonic, item.unit))
    })
}

pub(super) fn parse(reading: &LogReading, Source { text, .. }: &Source, notes: &mut Notes) -> Result<Log> {
    let mut lines = lines(text);
    let items = header(&mut lines)?;
    let stated = |name: &str| items.iter().find(|item| item.section != 'C' && item.mnemonic == name);
    let curves: Vec<_> = items.iter().filter(|item| item.section == 'C').collect();
    let Some(&Item { line, .. }) = curves.first().copied() else {
        refuse!("no ~C section names its curves; export it again as LAS 2.0")
    };
    let named = DEPTHS.iter().find_map(|name| curves.iter().position(|curve| curve.mnemonic == *name));
    let (depth, ranges) = (named.unwrap_or(0), ["STRT", "STOP", "STEP"].into_iter().filter_map(stated));
    let place = facies_curve(&curves, depth, reading.curve.as_deref()).map_err(at_line(line))?;
    let scale = match [curves[depth]].into_iter().chain(ranges).find(|item| !item.unit.is_empty()) {
        Some(item) => metres(item).map_err(at_line(item.line))?,
        None if named.is_none() => refuse_at!(
            line,
            "no curve is a depth by its name or its unit; name the one that is DEPT.M or DEPT.FT"
        ),
        None => {
            notes.push("its depths have no unit, and are taken as metres; name their curve DEPT.M or DEPT.FT to settle it");
            1.0
        }
    };
    let mut collar = [None; 2];
    for (axis, (name, mnemonics)) in PLACES.into_iter().enumerate().take(reading.grid.dimensions() - 1) {
        let found =
            mnemonics.into_iter().filter_map(stated).find_map(|item| Some((item, to_number(item.value)?)));
        if let Some((item, value)) = found.filter(|_| reading.place.collar[axis].is_none()) {
            notes.add(reading.holes.is_empty().then(|| {
                format!("the hole's {name} is taken from line {}; set logs.{name} to settle it", item.line)
            }));
            collar[axis] = Some(value * metres(item).map_err(at_line(item.line))?);
        }
    }
    let null = stated("NULL").and_then(|item| to_number(item.value));
    let is_wrapped = stated("WRAP").is_some_and(|item| item.value.eq_ignore_ascii_case("yes"));

    let (mut samples, mut cells, mut numbers, mut last) = (Vec::new(), Vec::new(), Numbers::default(), 0);
    let miscounted = |line: usize, count: usize| {
        Error::input(format!(
            "this depth has {count} values and the file {} curves; correct it",
            curves.len()
        ))
        .at_line(line)
    };
    for (line, text) in lines {
        cells.extend(text.split_whitespace());
        last = line;
        if cells.len() < curves.len() && is_wrapped {
            continue;
        } else if cells.len() != curves.len() {
            return Err(miscounted(line, cells.len()));
        } else if samples.len() == MAX_ROWS {
            refuse!("it has more than {MAX_ROWS} rows, which is the limit; thin them");
        }
        let facies = (null.is_none() || to_number(cells[place]) != null)
            .then(|| reading.facies_of(cells[place]))
            .transpose();
        let sample = numbers.parse(cells[depth]).and_then(|depth| Ok((line, scale * depth, facies?)));
        samples.push(sample.map_err(at_line(line))?);
        cells.clear();
    }
    if !cells.is_empty() {
        return Err(miscounted(last, cells.len()));
    }
    let is_irregular = stated("STEP").and_then(|item| to_number(item.value)) == Some(0.0);
    let (form, entries) = entries(samples, is_irregular, notes);
    let measure = if curves[depth].mnemonic == "TVD" { Measure::BelowCollar } else { Measure::AlongHole };
    let name = stated("WELL").map_or("", |item| item.value).to_owned();
    Ok(Log {
        line,
        form,
        measure,
        hole_column: "WELL".into(),
        holes: vec![LoggedHole { name, collar }],
        entries,
    })
}

/// From each row's line, depth and facies. Petrel writes a row only where the facies changes, and a last one where the log ends.
fn entries(
    mut rows: Vec<(usize, f64, Option<u8>)>,
    is_irregular: bool,
    notes: &mut Notes,
) -> (Form, Vec<Entry>) {
    let entry = |(line, top, facies): (usize, f64, Option<u8>), bottom| {
        Some(Entry { line, hole: 0, top, bottom, facies: facies? })
    };
    rows.sort_by(|a, b| a.1.total_cmp(&b.1));
    if is_irregular
        && rows.len() > 1
        && rows.array_windows().rev().skip(1).all(|[above, below]| above.2 != below.2)
    {
        notes.push("it has a STEP of 0 and a row only where the facies changes, so each row holds down to the next; if they are single points, give them as a table");
        let intervals = rows.array_windows().filter(|[above, below]| above.1 < below.1);
        return (Form::Intervals, intervals.filter_map(|[above, below]| entry(*above, below.1)).collect());
    }
    notes.add(is_irregular.then(|| "it has a STEP of 0, and each row counts at its own depth alone; if it holds down to the next, give a table of top, bottom and facies".into()));
    (Form::Samples, rows.into_iter().filter_map(|row| entry(row, row.1)).collect())
}
