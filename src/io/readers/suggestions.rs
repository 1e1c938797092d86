//! Says what a table's columns seem to be, but only on evidence: read that way, its times must grow with its distances.

use super::columns::Row;
use super::formats::Format;
use super::headings::Role::{self, Rx, Ry, Rz, Sigma, Sx, Sy, Sz, Time};
use super::table::Head;
use super::table::cells::to_number;
use crate::geophysics::TimeUnit;
use crate::support::linear::{mean, median, range_of};

const MAX_SAMPLE: usize = 2000;
const MAX_WIDTH: usize = 30;
const GEOMETRIES: [&[Role]; 2] = [&[Sx, Sz, Rx, Rz], &[Sx, Sy, Sz, Rx, Ry, Rz]];
const LEAST_CORRELATION: f64 = 0.6;
/// Of the logarithm of the apparent velocity: the largest sd, and how many times larger any other order's must be.
const MAX_SPREAD: f64 = 0.6;
const MARGIN: f64 = 1.5;

type Order = Vec<Option<Role>>;

/// A sentence with the lines of a config, if just one order of the columns fits.
pub fn suggest(head: &Head, text: &str, format: Format) -> Option<String> {
    let width = Some(head.headings.len()).filter(|&width| width <= MAX_WIDTH)?;
    let numbers = |text| {
        let cells = head.delimiter.split(text);
        (0..width)
            .map(|place| cells.get(place).and_then(|cell| to_number(cell)).unwrap_or(f64::NAN))
            .collect()
    };
    let sample: Vec<Vec<f64>> = head.data(text).take(MAX_SAMPLE).map(numbers).collect();
    // Geo-EAS names that lack a column cannot be trusted for the others.
    let named: Order =
        head.headings.iter().map(|heading| heading.role.filter(|_| format == Format::Csv)).collect();
    let mut fitting: Vec<_> = orders(&named, &sample)
        .into_iter()
        .filter_map(|order| Some((spread(&order, &sample)?, order)))
        .collect();
    fitting.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (least, mut order) = fitting.first()?.clone();
    if fitting.iter().any(|(spread, other)| *other != order && *spread <= MARGIN * least) {
        return None;
    }
    let time = order.iter().position(|role| *role == Some(Time))?;
    let is_unnamed = |place: usize| format != Format::Csv || head.headings[place].text.is_empty();
    if time > 0
        && order.get(time + 1) == Some(&None)
        && is_unnamed(time + 1)
        && !order.contains(&Some(Sigma))
        && holds_errors(&sample, time)
    {
        order[time + 1] = Some(Sigma);
    }

    let rows = rows(&order, &sample);
    let [lowest, highest] = range_of(rows.iter().flat_map(|row| [row.values[2], row.values[5]]));
    let is_stated = format == Format::Csv
        && order
            .iter()
            .zip(&head.headings)
            .any(|(role, heading)| *role == Some(Sz) && heading.vertical.is_some());
    let is_elevation = !is_stated && lowest < 0.0 && highest <= 0.0;
    let names: Vec<_> = order.iter().map(|role| role.map_or("skip", Role::name)).collect();
    let is_bare = head.headings.iter().all(|heading| heading.text.is_empty());
    let known = match names.join(" ").as_str() {
        "time skip sx sz rx rz" | "time skip sx sy sz rx ry rz" => Some("tom"),
        "skip sx sy sz rx ry rz time" if is_elevation => Some("3dd"),
        "sx sy sz rx ry rz time sigma skip" if is_elevation => Some("bh_tomo"),
        _ => None,
    };
    let lines = match known.filter(|_| is_bare) {
        Some(name) => format!("data.format = {name:?}"),
        None if is_elevation => format!("data.columns = {names:?} and data.z = \"elevation\""),
        None if is_stated => format!("data.columns = {names:?}"),
        None => format!("data.columns = {names:?}, and also data.z if z is an elevation"),
    };
    Some(format!(
        "The times grow with the distances if the columns are {}; if that is right, set {lines}",
        names.join(", ")
    ))
}

/// The usual orders that agree with the names, and those in which one unnamed column fills the one gap.
fn orders(named: &Order, sample: &[Vec<f64>]) -> Vec<Order> {
    let is_whole = |place: usize| {
        sample.iter().all(|row| row.get(place).is_some_and(|value| value.is_nan() || value.fract() == 0.0))
    };
    let mut all = Vec::new();
    for geometry in GEOMETRIES {
        let positions = || geometry.iter().copied().map(Some);
        let starts = [
            (&[][..], true),
            (&[None], is_whole(0)),
            (&[Some(Time)], true),
            (&[Some(Time), None], is_whole(1)),
        ];
        for (start, _) in starts.into_iter().filter(|(_, is_possible)| *is_possible) {
            let end = (!start.contains(&Some(Time))).then_some(Some(Time));
            let mut order: Order = start.iter().copied().chain(positions()).chain(end).collect();
            if order.len() <= named.len() {
                order.resize(named.len(), None);
                let agrees = |(ours, its): (&Option<Role>, &Option<Role>)| {
                    its.is_none() || ours == its || ours.is_none() && *its == Some(Sigma)
                };
                all.extend(
                    order
                        .iter()
                        .zip(named)
                        .all(agrees)
                        .then(|| order.iter().zip(named).map(|(ours, its)| ours.or(*its)).collect()),
                );
            }
        }
        let missing: Vec<_> = positions().chain([Some(Time)]).filter(|role| !named.contains(role)).collect();
        if let [role] = missing[..] {
            let filled = |place| {
                named
                    .iter()
                    .enumerate()
                    .map(|(index, its)| if index == place { role } else { *its })
                    .collect()
            };
            all.extend((0..named.len()).filter(|&place| named[place].is_none()).map(filled));
        }
    }
    all
}

/// Those of the sample that hold a pick.
fn rows(order: &Order, sample: &[Vec<f64>]) -> Vec<Row> {
    let places = Role::ALL.map(|role| order.iter().position(|listed| *listed == Some(role) && role != Sigma));
    let rows = sample
        .iter()
        .map(|cells| Row { line: 0, values: places.map(|place| place.map_or(0.0, |place| cells[place])) });
    rows.filter(|row| {
        row.values.iter().all(|value| value.is_finite())
            && row.values[Time as usize] > 0.0
            && row.length() > 0.0
    })
    .collect()
}

/// `None` unless the order gives a believable survey.
fn spread(order: &Order, sample: &[Vec<f64>]) -> Option<f64> {
    let rows = Some(rows(order, sample)).filter(|rows| rows.len() >= 3 && 2 * rows.len() >= sample.len())?;
    let centred = |value: fn(&Row) -> f64| {
        let centre = mean(rows.iter().map(|row| libm::log(value(row))));
        rows.iter().map(|row| libm::log(value(row)) - centre).collect::<Vec<_>>()
    };
    let (lengths, times) = (centred(Row::length), centred(|row| row.values[Time as usize]));
    let product = |a: &[f64], b: &[f64]| mean(a.iter().zip(b).map(|(a, b)| a * b));
    let [along, within, between] =
        [product(&lengths, &lengths), product(&times, &times), product(&lengths, &times)];
    let spread = (along + within - 2.0 * between).max(1e-12).sqrt();
    let speed = median(&rows.iter().map(Row::speed).collect::<Vec<_>>())?;
    // Distances cannot tell x from z. Holes that lie level, one above the other, mean that the two are swapped.
    let ranges = [Sx, Rx, Sz, Rz].map(|role| range_of(rows.iter().map(|row| row.values[role as usize])));
    let [wide, high] =
        [0, 2].map(|first| ranges[first..first + 2].iter().map(|[low, high]| high - low).sum::<f64>());
    let is_swapped = high < 0.3 * wide && (ranges[2][1] < ranges[3][0] || ranges[3][1] < ranges[2][0]);
    let is_a_wave = TimeUnit::ALL.iter().any(|(_, unit)| unit.wave(speed).is_some());
    let grows = along > 1e-9 && between > LEAST_CORRELATION * (along * within).sqrt();
    (grows && spread < MAX_SPREAD && is_a_wave && !is_swapped).then_some(spread)
}

/// Whether the column after the times holds small shares of them, and no count of traces.
fn holds_errors(sample: &[Vec<f64>], time: usize) -> bool {
    let picked = || sample.iter().filter(|row| row[time] > 0.0);
    picked().all(|row| (5e-4..=0.2).contains(&(row[time + 1] / row[time])))
        && !picked().zip(picked().skip(1)).all(|(row, next)| next[time + 1] == row[time + 1] + 1.0)
}
