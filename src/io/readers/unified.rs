//! pyGIMLi's unified format: a list of sensors, then picks that point into it.

use super::counted_rows::{CountedRows, Indexed, Sensors, body, first_width};
use super::headings::Heading;
use super::table::cells::{Numbers, cell, lone_count, to_number};
use super::table::places;
use crate::support::{Result, refuse_at};

/// Files from resistivity tools name them as electrodes.
const SOURCE: &str = "s a c1 shot source tx";
const RECEIVER: &str = "g m p1 geophone receiver rx";
const LABELS: [&str; 10] = ["label", "name", "id", "nr", "no", "index", "marker", "hole", "well", "flag"];

/// A lone count, and then a row of coordinates.
pub fn is_unified(text: &str) -> bool {
    first_width(text, lone_count).is_some_and(|width| width <= 4)
}

pub fn parse<'a>(text: &'a str, needs_time: bool) -> Result<Indexed<'a>> {
    let mut lines = body(text, lone_count);
    let sensors = CountedRows::read(&mut lines, lone_count, "sensors", "x y z")?;
    let picks = CountedRows::read(&mut lines, lone_count, "picks", "s g t m")?;
    // The topography may follow.
    picks.require_end(lines, lone_count)?;
    let sensors = positions(sensors)?;
    let [source, receiver, measured @ ..] =
        places(&picks.headings, [SOURCE, RECEIVER, "t time tt", "err error"]);
    let (Some(source), Some(receiver)) = (source, receiver) else {
        refuse_at!(
            picks.line,
            "no comment below this count names the columns s and g; add one with a name for each column, such as # s g t"
        );
    };
    if needs_time && measured[0].is_none() {
        refuse_at!(
            picks.line,
            "the comment below this count names no time column t; if one of its columns holds travel times, name it t"
        );
    }
    Ok(Indexed { sensors: [sensors.clone(), sensors], picks, ends: [source, receiver], measured })
}

fn positions(mut list: CountedRows) -> Result<Sensors> {
    let first = list.delimiter().split(list.rows[0].1);
    if list.headings.is_empty() {
        list.headings = ["x", "y", "z"].into_iter().take(first.len().max(2)).map(Heading::parse).collect();
    }
    let axes = places(&list.headings, ["x", "y", "z elevation elev height depth"]);
    // With no z, a column of numbers under an unknown name may be the elevation.
    for (place, Heading { text, name, .. }) in list.headings.iter().enumerate().filter(|_| axes[2].is_none())
    {
        if !axes.contains(&Some(place))
            && !LABELS.contains(&name.as_str())
            && to_number(cell(&first, place)).is_some()
        {
            refuse_at!(
                list.line,
                "a column of the sensors has an unknown name, {text:?}; name it z if it is the elevation, and else label"
            );
        }
    }
    let (mut sensors, mut numbers) = (Vec::new(), Numbers::default());
    list.each_row(|_, cells| {
        let mut sensor = [0.0; 3];
        for (value, place) in sensor.iter_mut().zip(axes) {
            let Some((place, heading)) = place.map(|place| (place, &list.headings[place])) else { continue };
            let sign = if heading.name == "depth" { -1.0 } else { 1.0 };
            *value = sign * heading.metres()? * numbers.at(cells, place, &heading.name)?;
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
