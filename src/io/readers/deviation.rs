//! A borehole's deviation table, and the true places of the sensors in it.

use super::columns::{Row, distance};
use super::conventions::Notes;
use super::formats::header_row;
use super::head::take_units;
use super::headings::{Heading, Role, metres_in, name_and_unit};
use super::settings::{Deviation, Hole, Holes};
use super::table::{Numbers, at_line, each_row};
use crate::support::files::read_text;
use crate::support::{Result, refuse};
use std::path::Path;

const MAX_BYTES: u64 = 16 << 20;
/// In metres: how near to a hole's collar its sensors are listed, and how far below a table's end they may lie.
const AT_COLLAR: f64 = 0.05;
const PAST_THE_END: f64 = 2.0;
/// What the depth, the inclination and the azimuth may be called. A dip counts from the horizontal.
const NAMES: [&[&str]; 3] = [
    &["depth", "md", "measureddepth", "dept", "length"],
    &["inclination", "incl", "inc", "tilt", "deviation", "devi", "dip"],
    &["azimuth", "azim", "azi", "az", "hazi", "bearing", "direction"],
];
/// The header's search goes by roles, so the three columns borrow these.
const ROLES: [Role; 3] = [Role::Sx, Role::Sy, Role::Sz];

/// Vectors run east, north and down.
#[derive(Clone, Copy)]
struct Station {
    depth: f64,
    direction: [f64; 3],
    place: [f64; 3],
}

impl Station {
    /// By minimum curvature: the hole turns along a circle's arc from one direction to the next.
    fn advance(self, depth: f64, direction: [f64; 3]) -> Self {
        let turn = angle(self.direction, direction);
        let reach =
            0.5 * (depth - self.depth) * if turn < 1e-6 { 1.0 } else { libm::tan(0.5 * turn) / (0.5 * turn) };
        Self {
            depth,
            direction,
            place: [0, 1, 2].map(|axis| self.place[axis] + reach * (self.direction[axis] + direction[axis])),
        }
    }
}

fn angle(a: [f64; 3], b: [f64; 3]) -> f64 {
    2.0 * libm::asin(0.5 * (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt())
}

/// Stations from the collar down.
pub struct Trajectory(Vec<Station>);

impl Trajectory {
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let heading = |text: &str| {
            let (name, mut unit) = name_and_unit(text);
            let mut words: Vec<_> = name.split([' ', '_', '.']).collect();
            unit.extend(words.pop_if(|last| matches!(*last, "m" | "ft" | "deg" | "rad")));
            let role = NAMES
                .iter()
                .position(|names| names.contains(&words.concat().as_str()))
                .map(|index| ROLES[index]);
            Heading { text: words.concat(), role, unit, ..Heading::default() }
        };
        let Some(mut head) = header_row(text, heading, &ROLES) else {
            refuse!(
                "{}: no header row names the columns depth, inclination and azimuth; add one",
                path.display()
            );
        };
        take_units(&mut head, text, path)?;
        let mut columns = [(0, 0.0); 3];
        for (index, column) in columns.iter_mut().enumerate() {
            let mut places =
                (0..head.headings.len()).filter(|&place| head.headings[place].role == Some(ROLES[index]));
            let (Some(place), None) = (places.next(), places.next()) else {
                refuse!(
                    "{}:{}: two columns could be the {}; rename one",
                    path.display(),
                    head.line,
                    NAMES[index][0]
                );
            };
            let unit = head.headings[place].unit.as_str();
            let factor = match unit {
                _ if index == 0 => metres_in(unit),
                "" | "deg" | "degree" | "degrees" | "°" => Some(1.0),
                "rad" => Some(1f64.to_degrees()),
                _ => None,
            };
            let Some(factor) = factor else {
                refuse!(
                    "{}:{}: the {} is in {unit:?}; convert it to metres or degrees",
                    path.display(),
                    head.line,
                    NAMES[index][0]
                );
            };
            *column = (place, factor);
        }
        let is_dip = head.headings[columns[1].0].text == "dip";
        let (mut stations, mut numbers): (Vec<Station>, _) = (Vec::new(), Numbers::default());
        each_row(head.rows(text), path, |(_, text)| {
            let cells = head.delimiter.split_row(text, head.headings.len())?;
            let [depth, angle, azimuth] = [0, 1, 2].map(|index| Ok(columns[index].1 * numbers.at(&cells, columns[index].0, NAMES[index][0])?));
            let (depth, angle, azimuth): (f64, f64, f64) = (depth?, angle?, azimuth?);
            let tilt = if is_dip { 90.0 - angle.abs() } else { angle };
            if !(0.0..=45.0).contains(&tilt) || azimuth.abs() > 360.0 {
                refuse!(
                    "this is {tilt} degrees from the vertical, towards {azimuth}, and the limits are 0 to 45 and 360; correct the row. \
                     Name the column inclination if it counts from the vertical, and dip if from the horizontal"
                );
            }
            if !(0.0..1e5).contains(&depth) || stations.last().is_some_and(|last| depth <= last.depth) {
                refuse!("depths must grow from row to row, from 0 to 100 km; sort the rows, and give depths as positive numbers");
            }
            let ((lean, down), (east, north)) = (libm::sincos(tilt.to_radians()), libm::sincos(azimuth.to_radians()));
            let direction = [lean * east, lean * north, down];
            let collar = Station { depth: 0.0, direction, place: [0.0; 3] };
            stations.push(stations.last().unwrap_or(&collar).advance(depth, direction));
            Ok(())
        })
        .map(|()| Self(stations))
    }

    /// From the collar. Past either end of the table the hole runs straight.
    pub fn place_at(&self, depth: f64) -> [f64; 3] {
        let next = self.0.partition_point(|station| station.depth <= depth);
        let before = self.0[next.saturating_sub(1)];
        let turning = self.0.get(next).filter(|after| angle(before.direction, after.direction) > 1e-9);
        let direction = turning.map_or(before.direction, |after| {
            let (turn, share) = (
                angle(before.direction, after.direction),
                (depth - before.depth) / (after.depth - before.depth),
            );
            let [old, new] = [1.0 - share, share].map(|part| libm::sin(part * turn) / libm::sin(turn));
            [0, 1, 2].map(|axis| old * before.direction[axis] + new * after.direction[axis])
        });
        before.advance(depth, direction).place
    }
}

/// The rows have each hole's collar in x and y, and the depth along it in z.
pub fn apply(holes: &Holes, has_y: bool, rows: &mut [Row], path: &Path, notes: &mut Notes) -> Result<()> {
    if holes.deviations.is_empty() {
        return Ok(());
    }
    let Some(azimuth) = holes.azimuth.or(has_y.then_some(90.0)) else {
        refuse!(
            "{}: it has no y, so data.deviation needs data.azimuth: the compass direction in which x grows, which with \
             data.hole_distance is from the sources' hole to the receivers'",
            path.display()
        );
    };
    let (sin, cos) = libm::sincos(azimuth.to_radians());
    let (listed, mut is_moved) =
        (rows.iter().map(Row::in_plan).collect::<Vec<_>>(), vec![[false; 2]; rows.len()]);
    for Deviation { hole, file, elevation } in &holes.deviations {
        let trajectory = Trajectory::parse(&read_text(file, MAX_BYTES)?, file)?;
        let (collar, side) = match *hole {
            Hole::Source => (listed[0][0], Some(0)),
            Hole::Receiver => (listed[0][1], Some(1)),
            Hole::At(collar) => (collar, None),
        };
        let (end, name, mut farthest) =
            (trajectory.0[trajectory.0.len() - 1].depth, file.display(), None::<f64>);
        for (index, own) in (0..rows.len()).flat_map(|index| [(index, 0), (index, 1)]) {
            let (row, is_in_hole) = (&mut rows[index], distance(listed[index][own], collar) <= AT_COLLAR);
            let (depth, line) = (row.values[3 * own + 2], row.line);
            let fault = |problem: String| Err(at_line(path, line)(crate::support::Error::input(problem)));
            if !is_in_hole && side == Some(own) {
                return fault(format!(
                    "this {} is in another hole than the first row's; in data.deviation, give each hole as [x, y]",
                    ["source", "receiver"][own]
                ));
            } else if !is_in_hole {
                continue;
            } else if std::mem::replace(&mut is_moved[index][own], true) {
                return fault("two entries of data.deviation are for this row's hole; remove one".into());
            } else if !(-PAST_THE_END..=end + PAST_THE_END).contains(&depth) {
                return fault(format!(
                    "the depth {depth} m lies outside {name}, which runs from 0 to {end} m; check both, or add rows to that table"
                ));
            }
            let [east, north, down] = trajectory.place_at(depth);
            let moved = [
                collar[0] + sin * east + cos * north,
                collar[1] + sin * north - cos * east,
                down - elevation,
            ];
            row.values[3 * own..][..3]
                .copy_from_slice(&moved.map(|length| (length * 1e6).round() / 1e6 + 0.0));
            farthest = Some(farthest.unwrap_or_default().max(distance([east, north], [0.0; 2])));
        }
        let Some(farthest) = farthest else {
            refuse!(
                "{}: no sensor is listed at {collar:?}, where data.deviation puts the hole of {name}; the first source is at {:?}",
                path.display(),
                listed[0][0]
            );
        };
        notes.push(format!(
            "{name} moves the sensors of the hole at {collar:?} by up to {farthest:.3} m sideways"
        ));
    }
    Ok(())
}
