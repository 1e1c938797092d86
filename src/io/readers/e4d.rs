//! E4D's survey of travel times: numbered sensors, then picks that point to them. The first count has a flag. With 0, the
//! sources and the receivers have a list each, and with 1 they share one.

use super::counted_rows::{CountedRows, Indexed, Sensors, body, first_width, without_comment};
use super::headings::Heading;
use super::table::cells::{Line, Numbers, leading_count, to_number};
use crate::support::{Result, refuse_at};

/// Any words may follow them.
fn leading_numbers(text: &str) -> impl Iterator<Item = f64> {
    text.split([' ', '\t', ',', ';', '"']).filter(|word| !word.is_empty()).map_while(to_number)
}

fn count(text: &str) -> Option<usize> {
    leading_count(text).filter(|_| leading_numbers(text).nth(2).is_none())
}

/// A count, rows of four or more, and a second count where the first says.
pub fn is_survey(text: &str) -> bool {
    let mut lines = body(text, count);
    first_width(text, count).is_some_and(|width| width >= 4)
        && CountedRows::read(&mut lines, count, "", "-").is_ok()
        && lines.next().is_some_and(|(_, text)| count(text).is_some())
}

/// The next list, whose rows begin with at least four of these columns.
fn next_list<'a>(
    lines: &mut impl Iterator<Item = Line<'a>>,
    what: &str,
    names: &[&str],
) -> Result<CountedRows<'a>> {
    let list = CountedRows::read(lines, count, what, "-")?;
    let width = leading_numbers(list.rows[0].1).count().clamp(4, names.len());
    Ok(CountedRows {
        headings: names[..width].iter().map(|name| Heading::parse(name)).collect(),
        is_open_ended: true,
        ..list
    })
}

fn sensors<'a>(lines: &mut impl Iterator<Item = Line<'a>>, what: &str) -> Result<Sensors> {
    let (list, mut sensors, mut numbers) =
        (next_list(lines, what, &["id", "x", "y", "z"])?, Vec::new(), Numbers::default());
    list.each_row(|line, cells| {
        let [id, x, y, z] = [0, 1, 2, 3].map(|place| numbers.at(cells, place, &list.headings[place].text));
        sensors.push((id?, [x?, y?, z?], line));
        Ok(())
    })?;
    sensors.sort_by(|a, b| a.0.total_cmp(&b.0));
    if let Some([(id, _, first), (.., second)]) = sensors.array_windows().find(|[a, b]| a.0 == b.0) {
        refuse_at!(*second, "the sensor {id} is also on line {first}; give each its own number");
    }
    Ok(sensors.into_iter().map(|(id, position, _)| (id, position)).collect())
}

pub fn parse<'a>(text: &'a str) -> Result<Indexed<'a>> {
    let mut lines = body(text, count);
    let (line, flag) = lines
        .clone()
        .next()
        .map_or((1, None), |(line, text)| (line, leading_numbers(without_comment(text)).nth(1)));
    let sensors = match flag {
        Some(0.0) => [sensors(&mut lines, "sources")?, sensors(&mut lines, "receivers")?],
        Some(1.0) | None => sensors(&mut lines, "sensors").map(|all| [all.clone(), all])?,
        Some(_) => refuse_at!(
            line,
            "a count of sensors and a flag of 0 or 1 should stand here; correct it or data.format"
        ),
    };
    let picks = next_list(&mut lines, "picks", &["id", "source", "receiver", "time", "sd"])?;
    picks.require_end(lines, |_| None)?;
    let has_four_electrodes = |(_, text): &Line| {
        leading_numbers(text).take(5).all(|number| number.fract() == 0.0)
            && leading_numbers(text).count() >= 7
    };
    if flag.is_none() && picks.rows.iter().all(has_four_electrodes) {
        refuse_at!(
            picks.rows[0].0,
            "its rows name four electrodes, so it holds resistances and no travel times; give E4D's travel-time survey instead"
        );
    }
    Ok(Indexed { sensors, ends: [1, 2], measured: [Some(3), (picks.headings.len() > 4).then_some(4)], picks })
}
