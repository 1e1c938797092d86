//! A borehole's deviation table, and the true places of the sensors in it.

use super::columns::Row;
use super::headings::{HOLE, Heading, degrees_in};
use super::notes::Notes;
use super::settings::{Deviation, Hole, Holes};
use super::table::cells::{MAX_BYTES, MAX_ROWS, Numbers, cell, is_blank, is_same};
use super::table::{Sheet, Source, score_of};
use crate::geophysics::borehole::{Borehole, SurveyedHole, Trajectory};
use crate::geophysics::plane::distance;
use crate::support::files::read_limited;
use crate::support::{Error, Result, refuse, refuse_at};
use std::path::Path;

/// In metres: how near to a hole's collar its sensors are listed, and how far below a table's end they may lie.
const AT_COLLAR: f64 = 0.05;
const PAST_THE_END: f64 = 2.0;
/// What the columns may be called. A dip counts from the horizontal.
const DEPTH: &str = "depth md measureddepth depthmd dept at length";
const TILT: &str = "inclination incl inc tilt deviation devi dev dip";
const AZIMUTH: &str = "azimuth azimuthgrid gridazimuth azimuthgn azimgn azigrid azimuthtrue trueazimuth azimuthtn azimtn azim azi az hazi bearing direction";
const SHEET: &str = "sheet in this entry of data.deviation";

fn score(headings: &[Heading]) -> usize {
    score_of(headings, [DEPTH, TILT, AZIMUTH])
}

/// Of the hole with this `name`, where the table names its holes; with what its reader should be told.
pub fn parse(
    bytes: &[u8],
    path: &Path,
    sheet: Option<&str>,
    name: Option<&str>,
) -> Result<(Trajectory, Vec<String>)> {
    let source = Source::new(bytes, path, Sheet(sheet, SHEET), &score)?;
    Notes::of_file(&source.path, |notes| trajectory(&source, name, notes))
}

fn trajectory(source: &Source, name: Option<&str>, notes: &mut Notes) -> Result<Trajectory> {
    let head = source.only_head(SHEET, &score)?;
    let read = head.columns([DEPTH, TILT, AZIMUTH, HOLE])?;
    let column = |index: usize| {
        let name = ["depth", "inclination", "azimuth"][index];
        let place = read[index].ok_or_else(|| head.lacks(name, &read))?;
        let Heading { text, unit, .. } = &head.headings[place];
        match degrees_in(unit) {
            _ if index == 0 => Ok((place, head.metres(place)?, name)),
            Some(degrees) => Ok((place, degrees, name)),
            None => refuse_at!(head.line, "the column {text:?} is in {unit:?}; convert it to degrees"),
        }
    };
    let columns = [column(0)?, column(1)?, column(2)?];
    head.note_unread(&read, notes);
    let (is_dip, mut numbers) = (head.headings[columns[1].0].name == "dip", Numbers::default());
    let (mut trajectory, mut names, mut latest) =
        (Trajectory::default(), Vec::<String>::new(), String::new());
    source.each_row(&head, MAX_ROWS, notes, |_, cells| {
        // An empty cell repeats the name above it.
        if let Some(hole) = read[3].map(|place| cell(cells, place)).filter(|hole| !hole.is_empty()) {
            hole.clone_into(&mut latest);
            names.extend((names.len() < 30 && !names.iter().any(|known| is_same(known, hole))).then(|| latest.clone()));
        }
        if name.map_or(names.len() > 1, |name| read[3].is_some() && !is_same(name, &latest)) {
            return Ok(());
        }
        let mut value = |(place, factor, name): (usize, f64, &str)| numbers.at(cells, place, name).map(|value| factor * value);
        let (depth, angle) = (value(columns[0])?, value(columns[1])?);
        let tilt = if is_dip { 90.0 - angle.abs() } else { angle };
        // An upright hole points nowhere.
        let azimuth = if tilt == 0.0 && is_blank(cell(cells, columns[2].0)) { 0.0 } else { value(columns[2])? };
        if !(0.0..=45.0).contains(&tilt) || azimuth.abs() > 360.0 {
            refuse!(
                "this is {tilt} degrees from the vertical, towards {azimuth}, and the limits are 0 to 45 and 360; correct the row. \
                 Name the column inclination if it counts from the vertical, and dip if from the horizontal"
            );
        } else if !(0.0..1e5).contains(&depth) || trajectory.end().is_some_and(|end| depth <= end) {
            refuse!("depths must grow from row to row, from 0 to 100 km; give them as positive numbers, and sort the rows. If they are of several holes, name those in a column hole");
        }
        trajectory.push(depth, tilt, azimuth);
        Ok(())
    })?;
    if trajectory.end().is_none() || name.is_none() && names.len() > 1 {
        refuse_at!(
            head.line,
            "the column {:?} names the holes {names:?}; in this entry of data.deviation, say which is meant, as with name = {:?}",
            head.headings[read[3].unwrap_or_default()].text,
            names.first().map_or("", String::as_str)
        );
    }
    Ok(trajectory)
}

/// The rows have each hole's collar in x and y, and the depth along it in z. Returns the holes, in the same coordinates.
pub fn apply(holes: &Holes, has_y: bool, rows: &mut [Row], notes: &mut Notes) -> Result<Vec<Borehole>> {
    if holes.deviations.is_empty() {
        return Ok(Vec::new());
    }
    let Some(azimuth) = holes.azimuth.or(has_y.then_some(90.0)) else {
        refuse!(
            "it has no y, so data.deviation needs data.azimuth: the compass direction in which x grows, which with \
             data.hole_distance is from the sources' hole to the receivers'"
        );
    };
    let mut boreholes = Vec::new();
    let (listed, mut is_moved) =
        (rows.iter().map(|row| row.ray().in_plan()).collect::<Vec<_>>(), vec![[false; 2]; rows.len()]);
    for Deviation { hole, file, sheet, name, elevation } in &holes.deviations {
        let (trajectory, of_table) =
            parse(&read_limited(file, MAX_BYTES)?, file, sheet.as_deref(), name.as_deref())?;
        let file = file.display();
        notes.add(of_table);
        let (collar, side) = match *hole {
            Hole::Source => (listed[0][0], Some(0)),
            Hole::Receiver => (listed[0][1], Some(1)),
            Hole::At(collar) => (collar, None),
        };
        let surveyed = SurveyedHole { trajectory: &trajectory, collar, elevation: *elevation, azimuth };
        let (end, mut farthest) = (trajectory.end().unwrap_or_default(), None::<f64>);
        for (index, ray_end) in (0..rows.len()).flat_map(|index| [(index, 0), (index, 1)]) {
            let (row, is_in_hole) = (&mut rows[index], distance(listed[index][ray_end], collar) <= AT_COLLAR);
            let (depth, sensor) = (row.values[3 * ray_end + 2], ["source", "receiver"][ray_end]);
            let fault = |problem: String| Err(Error::input(problem).at_line(row.line));
            if !is_in_hole && side == Some(ray_end) {
                return fault(format!(
                    "this {sensor} is in another hole than the first row's; in data.deviation, give each hole as [x, y]"
                ));
            } else if !is_in_hole {
                continue;
            } else if std::mem::replace(&mut is_moved[index][ray_end], true) {
                return fault("two entries of data.deviation are for this row's hole; remove one".into());
            } else if !(-PAST_THE_END..=end + PAST_THE_END).contains(&depth) {
                return fault(format!(
                    "the depth {depth} m lies outside {file}, which runs from 0 to {end} m; check both, or add rows to that table"
                ));
            }
            row.values[3 * ray_end..][..3].copy_from_slice(&surveyed.place_at(depth));
            farthest = Some(farthest.unwrap_or_default().max(distance(row.ray().in_plan()[ray_end], collar)));
        }
        let Some(farthest) = farthest else {
            refuse!(
                "no sensor is listed at {collar:?}, where data.deviation puts the hole of {file}; the first source is at {:?}",
                listed[0][0]
            );
        };
        notes.push(format!(
            "{file} moves the sensors of the hole at {collar:?} by up to {farthest:.3} m sideways"
        ));
        boreholes.push(surveyed.borehole(name.clone().unwrap_or_default(), end + PAST_THE_END));
    }
    Ok(boreholes)
}
