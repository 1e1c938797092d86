//! E4D's survey file: numbered sensors, then picks that point to them.

use super::blocks::{Block, Indexed, body, first_width, stated_count};
use super::table::{Numbers, to_number};
use crate::support::sorting::Sort;
use crate::support::{Result, refuse};
use std::path::Path;

/// A count, a row of five, and a second count where the first says.
pub fn is_survey(text: &str) -> bool {
    let is_followed = || {
        let mut lines = body(text, stated_count);
        Block::read(&mut lines, stated_count, "", &[], Path::new("")).is_ok()
            && lines.next().is_some_and(|(_, text)| stated_count(text).is_some())
    };
    first_width(text, stated_count) == Some(5) && is_followed()
}

/// Reads a block whose first `least` columns must have these names. Any further ones have none.
fn named<'a>(mut block: Block<'a>, names: &[&str], least: usize, path: &Path) -> Result<Block<'a>> {
    let (line, first) = block.rows[0];
    let width = block.delimiter().split(first).len();
    if width < least {
        refuse!(
            "{}:{line}: this row has {width} cells, but should hold {}; correct it or data.format",
            path.display(),
            names.join(", ")
        );
    }
    block.names = (0..width).map(|place| names.get(place).copied().unwrap_or_default().into()).collect();
    Ok(block)
}

pub fn parse<'a>(text: &'a str, path: &Path) -> Result<Indexed<'a>> {
    let mut lines = body(text, stated_count);
    let block = named(
        Block::read(&mut lines, stated_count, "sensors", &[], path)?,
        &["id", "x", "y", "z", "flag"],
        4,
        path,
    )?;
    let picks = Block::read(&mut lines, stated_count, "picks", &[], path)?;
    let picks = named(picks, &["id", "source", "receiver", "time/s", "sd/s"], 4, path)?;
    picks.require_end(lines, |_| None, path)?;

    let (mut sensors, mut numbers) = (Vec::new(), Numbers::default());
    block.each_row(path, |line, cells| {
        let [id, x, y, z] = [0, 1, 2, 3].map(|place| numbers.at(cells, place, &block.names[place]));
        sensors.push((id?, [x?, y?, z?], line));
        Ok(())
    })?;
    sensors.order_by(|a, b| a.0.total_cmp(&b.0));
    if let Some([(id, _, first), (.., second)]) = sensors.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        refuse!(
            "{}:{second}: the sensor {id} is also on line {first}; give each its own number",
            path.display()
        );
    }
    let (delimiter, width) = (picks.delimiter(), picks.names.len());
    let has_four_electrodes = |&(_, text): &(usize, &str)| {
        delimiter
            .split(text)
            .iter()
            .take(5)
            .all(|cell| to_number(cell).is_some_and(|number| number.fract() == 0.0))
    };
    if width >= 7 && picks.rows.iter().all(has_four_electrodes) {
        refuse!(
            "{}:{}: its rows name four electrodes, so it holds resistances and no travel times; give E4D's travel-time survey instead",
            path.display(),
            picks.rows[0].0
        );
    }
    let sensors = sensors.into_iter().map(|(id, position, _)| (id, position)).collect();
    Ok(Indexed { sensors, picks, ends: [1, 2], measured: [Some(3), (width > 4).then_some(4)] })
}
