//! A table of points (z, facies) or of intervals (top, bottom, facies). Further columns may name or place their holes.

use super::super::headings::{HOLE, Heading, Vertical};
use super::super::notes::Notes;
use super::super::table::cells::{MAX_ROWS, Numbers, cell};
use super::super::table::{Source, score_of};
use super::{Entry, Form, Log, LogReading, LoggedHole, Measure, SHEET};
use crate::support::{Result, refuse_at};
use std::collections::HashMap;

/// What the columns may be called.
pub const FACIES: &str =
    "facies faciescode faciesid lithofacies lithcode lithologycode lithology litho lith fac rocktype";
const POINT: &str = "z depth md dept measureddepth tvd elevation elev";
const TOP: &str = "top from topdepth depthtop depthfrom fromdepth topmd mdtop topelevation";
const BOTTOM: &str = "bottom base to bottomdepth basedepth depthbottom depthbase depthto todepth bottommd basemd mdbase bottomelevation baseelevation";

pub fn score(headings: &[Heading]) -> usize {
    score_of(headings, [FACIES, POINT]).max(score_of(headings, [FACIES, TOP, BOTTOM]))
}

pub(super) fn parse(reading: &LogReading, source: &Source, notes: &mut Notes) -> Result<Log> {
    let head = source.only_head(SHEET, &score)?;
    let read @ [facies, z, top, bottom, x, y, name] =
        head.columns([FACIES, POINT, TOP, BOTTOM, "x", "y", HOLE])?;
    let facies = facies.ok_or_else(|| head.lacks("facies", &read))?;
    let (form, top, bottom) = match (top.zip(bottom), z) {
        (Some((top, bottom)), _) => (Form::Intervals, top, bottom),
        (None, Some(z)) => (Form::Points, z, z),
        (None, None) => return Err(head.lacks("depth, or both top and bottom", &read)),
    };
    head.note_unread(&[Some(facies), Some(top), Some(bottom), x, y, name], notes);
    let y = y.filter(|_| reading.grid.is_3d());
    if let Some(axis) =
        [x, y].iter().zip(reading.place.collar).position(|(column, set)| column.is_some() && set.is_some())
    {
        refuse_at!(
            head.line,
            "it has a column {axis}, and logs.{axis} is set too; remove one of them",
            axis = ["x", "y"][axis]
        );
    }
    let scaled = |place: Option<usize>| place.map(|place| Ok((place, head.metres(place)?))).transpose();
    let lengths: [Option<(usize, f64)>; 4] =
        [scaled(x)?, scaled(y)?, scaled(Some(top))?, scaled(Some(bottom))?];

    let (mut holes, mut entries, mut known) = (Vec::new(), Vec::new(), HashMap::new());
    let (mut numbers, mut latest) = (Numbers::default(), String::new());
    source.each_row(&head, MAX_ROWS, notes, |line, cells| {
        let mut length = |(place, metres): (usize, f64)| {
            numbers.at(cells, place, &head.headings[place].name).map(|value| metres * value + 0.0)
        };
        let [x, y, top, bottom] = lengths.map(|column| column.map(&mut length).transpose());
        // An empty cell repeats the name above it.
        name.map(|place| cell(cells, place))
            .filter(|name| !name.is_empty())
            .inspect(|name| (*name).clone_into(&mut latest));
        let collar = [x?, y?];
        let hole = *known
            .entry((latest.to_lowercase(), collar.map(|at| at.map(f64::to_bits))))
            .or_insert_with(|| {
                holes.push(LoggedHole { name: latest.clone(), collar });
                holes.len() - 1
            });
        let facies = reading.facies_of(cell(cells, facies))?;
        entries.push(Entry {
            line,
            hole,
            top: top?.unwrap_or_default(),
            bottom: bottom?.unwrap_or_default(),
            facies,
        });
        Ok(())
    })?;
    let Heading { name: heading, vertical, .. } = &head.headings[top];
    let measure = match heading.as_str() {
        _ if *vertical == Some(Vertical::Elevation) => Measure::Elevation,
        "z" if reading.z == Some(Vertical::Elevation) => Measure::Elevation,
        "z" => Measure::Z { has_x: x.is_some() },
        "tvd" => Measure::BelowCollar,
        "top" | "from" if reading.has_elevations && entries[0].top > entries[0].bottom => Measure::Elevation,
        _ => Measure::AlongHole,
    };
    let hole_column = name.map(|place| head.headings[place].text.clone()).unwrap_or_default();
    Ok(Log { line: head.line, form, measure, hole_column, holes, entries })
}
