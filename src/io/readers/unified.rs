//! pyGIMLi's unified format: a list of sensors, then picks that point into it.

use super::blocks::{Block, Indexed, Sensors, body, first_width};
use super::headings::{metres_in, name_and_unit};
use super::table::cells::{Delimiter, Numbers, cell, lone_count, to_number};
use crate::support::{Result, refuse};
use std::path::Path;

/// Files from resistivity tools name them as electrodes.
const SOURCE: [&str; 6] = ["s", "a", "c1", "shot", "source", "tx"];
const RECEIVER: [&str; 6] = ["g", "m", "p1", "geophone", "receiver", "rx"];
const LABELS: [&str; 10] = ["label", "name", "id", "nr", "no", "index", "marker", "hole", "well", "flag"];

/// A lone count, and then a row of coordinates.
pub fn is_unified(text: &str) -> bool {
    first_width(text, lone_count).is_some_and(|width| width <= 4)
}

pub fn parse<'a>(text: &'a str, needs_time: bool, path: &Path) -> Result<Indexed<'a>> {
    let mut lines = body(text, lone_count);
    let sensors = Block::read(&mut lines, lone_count, "sensors", &["x", "y", "z"], path)?;
    let picks = Block::read(&mut lines, lone_count, "picks", &["s", "g", "t", "m"], path)?;
    // The topography may follow.
    picks.require_end(lines, lone_count, path)?;
    let (sensors, place) = (positions(sensors, path)?, format!("{}:{}", path.display(), picks.line));
    let measured = [picks.place(&["t", "time", "tt"]), picks.place(&["err", "error"])];
    let (Some(source), Some(receiver)) = (picks.place(&SOURCE), picks.place(&RECEIVER)) else {
        refuse!(
            "{place}: no comment below this count names the columns s and g; add one with a name for each column, such as # s g t"
        );
    };
    if needs_time && measured[0].is_none() {
        refuse!(
            "{place}: the comment below this count names no time column t; if one of its columns holds travel times, name it t"
        );
    }
    Ok(Indexed { sensors: [sensors.clone(), sensors], picks, ends: [source, receiver], measured })
}

fn positions(mut block: Block, path: &Path) -> Result<Sensors> {
    if block.names.is_empty() {
        let is_flat = Delimiter::of_row(block.rows[0].1).is_some_and(|(_, width)| width == 2);
        block.names = ["x", "y", "z"][..3 - usize::from(is_flat)].iter().map(|&name| name.into()).collect();
    }
    let places =
        [&["x"][..], &["y"], &["z", "elevation", "elev", "height", "depth"]].map(|names| block.place(names));
    // With no z, a column of numbers under an unknown name may be the elevation.
    let first = block.delimiter().split(block.rows[0].1);
    let is_unknown = |&place: &usize| {
        !places.contains(&Some(place)) && !LABELS.contains(&block.names[place].to_lowercase().as_str())
    };
    let unknown =
        (0..block.names.len()).filter(is_unknown).find(|&place| to_number(cell(&first, place)).is_some());
    if let Some(name) = unknown.filter(|_| places[2].is_none()).map(|place| &block.names[place]) {
        refuse!(
            "{}:{}: a column of the sensors has an unknown name, {name:?}; name it z if it is the elevation, and else label",
            path.display(),
            block.line
        );
    }
    let columns = places.map(|place| place.map(|place| (place, name_and_unit(&block.names[place]))));
    let (mut sensors, mut numbers) = (Vec::new(), Numbers::default());
    block.each_row(path, |_, cells| {
        let mut sensor = [0.0; 3];
        for (value, column) in sensor.iter_mut().zip(&columns) {
            let Some((place, (name, unit))) = column else { continue };
            let Some(metres) = metres_in(unit) else {
                refuse!("the column {name} is in {unit:?}; convert it to m")
            };
            *value = metres * numbers.at(cells, *place, name)? * if name == "depth" { -1.0 } else { 1.0 };
        }
        sensors.push(((sensors.len() + 1) as f64, sensor));
        Ok(())
    })?;
    // A profile's elevation is in y when z is left out or left zero.
    if sensors.iter().all(|(_, sensor)| sensor[2] == 0.0) {
        sensors.iter_mut().for_each(|(_, sensor)| sensor.swap(1, 2));
    }
    Ok(sensors)
}
