//! Signs that picks were misread, each with its remedy.

use super::columns::{Layout, Row};
use super::headings::{Role, Vertical};
use crate::geophysics::{Grid, Point, Ray, SPEED_OF_LIGHT, TimeUnit};
use crate::support::text::{significant, some_lines};
use crate::support::{Result, refuse, refuse_at};
use std::collections::HashSet;

/// On the side that has fewer.
const MAX_SENSORS: usize = 5000;
const LARGEST: f64 = 1e15;

pub fn positive_sigma(sigma: f64) -> Result<f64> {
    if sigma <= 0.0 {
        refuse!("sigma must be above zero; correct it or delete the row");
    }
    Ok(sigma)
}

/// The line of a config that also drops the rows with this time.
pub fn missing_remedy(missing: &[f64], time: f64) -> String {
    let all: Vec<_> = missing
        .iter()
        .chain([&time])
        .map(|&time| format!("{time:?}").trim_end_matches(".0").to_owned())
        .collect();
    format!("data.missing = [{}]", all.join(", "))
}

pub fn require_sound(row: &Row, layout: &Layout, missing: &[f64]) -> Result<()> {
    let time = row.values[Role::Time as usize];
    if layout.has(Role::Time) && !(time > 0.0 && time <= LARGEST) {
        refuse!(
            "time must be above zero and below {LARGEST:e}; correct it, or if it marks a trace that was not picked, set {}",
            missing_remedy(missing, time)
        );
    }
    let is_absurd = |&role: &Role| {
        let size = row.values[role as usize].abs();
        size > LARGEST || matches!(role, Role::Time | Role::Sigma) && layout.has(role) && size < 1.0 / LARGEST
    };
    match Role::ALL.into_iter().find(is_absurd) {
        Some(role) => refuse!(
            "{} is {:e}, which no survey has; correct it or delete the row",
            role.name(),
            row.values[role as usize]
        ),
        None => Ok(()),
    }
}

pub fn require_few_sensors(rows: &[Row]) -> Result<()> {
    let has_many = |side: usize| {
        let mut seen = HashSet::new();
        let places = rows.iter().map(|row| [row.ray().source, row.ray().receiver][side].key());
        places.filter(|&place| seen.insert(place)).nth(MAX_SENSORS).is_some()
    };
    if has_many(0) && has_many(1) {
        refuse!(
            "both the sources and the receivers have more than {MAX_SENSORS} positions, which is the limit; round or thin them"
        );
    }
    Ok(())
}

/// `is_named` tells whether the headings state the `vertical`.
pub fn require_inside(
    rays: &[Ray],
    rows: &[Row],
    grid: &Grid,
    vertical: Vertical,
    is_named: bool,
) -> Result<()> {
    let sensors = || {
        rays.iter()
            .zip(rows)
            .flat_map(|(ray, row)| [("source", ray.source, row.line), ("receiver", ray.receiver, row.line)])
    };
    let Some((sensor, place, line)) = sensors().find(|(_, point, _)| !grid.contains(*point)) else {
        return Ok(());
    };
    let remedy = match (
        sensors().all(|(_, point, _)| grid.contains(Point { z: -point.z, ..point })),
        vertical,
    ) {
        (true, _) if is_named => {
            "z seems to be flipped, since all sensors would fit with its other sign: correct the z columns' names, or [grid]"
        }
        (true, Vertical::Depth) => {
            "z seems to be flipped, since all sensors would fit as elevations: set data.z = \"elevation\""
        }
        (true, Vertical::Elevation) => {
            "z seems to be flipped, since all sensors would fit as depths: set data.z = \"depth\""
        }
        (false, Vertical::Depth) => {
            "correct the row, enlarge [grid], or leave [grid] out to cover the sensors"
        }
        (false, Vertical::Elevation) => {
            "the grid's z is minus the elevation; correct the row, enlarge [grid], or leave [grid] out to cover the sensors"
        }
    };
    refuse_at!(line, "the {sensor} at {} lies outside the grid ({grid}); {remedy}", grid.describe(place))
}

/// `speed` is the typical distance over time, with the times taken to be in `unit`.
pub fn require_a_wave(speed: f64, unit: TimeUnit) -> Result<()> {
    if unit.wave(speed).is_some() {
        return Ok(());
    }
    let fits = |(name, other): (&str, TimeUnit)| {
        Some(format!(
            "data.time_unit = {name:?} for {} waves at {} m/{name}",
            other.wave(speed)?,
            significant(speed, 4)
        ))
    };
    let remedies: Vec<_> = TimeUnit::ALL.into_iter().filter_map(fits).collect();
    refuse!(
        "with times in {0}, the apparent velocity is {1} m/{0}, which is {2}; check that positions are in metres and that each \
         column is what it seems, or set {3}",
        unit.name(),
        significant(speed, 4),
        if speed > SPEED_OF_LIGHT * unit.in_nanoseconds() {
            "faster than light"
        } else {
            "absurd for both radar and seismics"
        },
        if remedies.is_empty() { "data.time_unit".into() } else { remedies.join(", or ") }
    )
}

/// For times whose `unit` the config does not state. Microseconds in rock look much like nanoseconds in very wet ground.
pub fn likelier_unit(speed: f64, unit: TimeUnit) -> Option<String> {
    let (name, other) = TimeUnit::ALL.into_iter().find(|(_, other)| other.is_usual(speed))?;
    let shown = |unit: TimeUnit| match unit.wave(speed) {
        Some("radar") => format!("radar at {} m/ns", significant(speed / unit.in_nanoseconds(), 4)),
        _ => format!("seismic waves at {} m/s", significant(1e9 * speed / unit.in_nanoseconds(), 4)),
    };
    (!unit.is_usual(speed)).then(|| {
        format!(
            "its times are taken as {}, which means {} and is unusual. They also fit {}; if that is right, set \
             data.time_unit = {name:?}, and otherwise set that key to {:?}",
            unit.name(),
            shown(unit),
            shown(other),
            unit.name()
        )
    })
}

/// Placeholders such as 9999, and rows in another unit.
pub fn odd_picks(
    speeds: &[f64],
    typical: f64,
    rows: &[Row],
    unit: TimeUnit,
    missing: &[f64],
) -> Option<String> {
    let usual = typical / 20.0..=(20.0 * typical).min(1.05 * SPEED_OF_LIGHT * unit.in_nanoseconds());
    let odd = speeds.iter().zip(rows).filter(|(speed, _)| !usual.contains(speed));
    let (lines, times): (Vec<_>, Vec<_>) =
        odd.map(|(_, row)| (row.line, row.values[Role::Time as usize])).unzip();
    let first = *times.first()?;
    let remedy = if rows.iter().filter(|row| row.values[Role::Time as usize] == first).count() == lines.len()
        && times.iter().all(|&time| time == first)
    {
        format!(
            ", or if their time marks a trace that was not picked, set {}",
            missing_remedy(missing, first)
        )
    } else {
        String::new()
    };
    Some(format!(
        "{} of its picks would be faster than light, or 20 times off the usual velocity ({}); correct or delete them{remedy}",
        lines.len(),
        some_lines(&lines)
    ))
}
