//! Which way a file's z points, and the unit of its times.

use super::Format;
use super::columns::{Layout, Row};
use super::headings::{Role, Vertical};
use super::notes::Notes;
use crate::geophysics::TimeUnit;
use crate::support::linear::median;
use crate::support::{Result, refuse};

/// What a file holds, before it is made sense of.
pub struct Table {
    pub format: Format,
    pub layout: Layout,
    /// What the time's heading says, even where the times are not read.
    pub named_unit: Option<TimeUnit>,
    /// Whether the sigmas were shares of the times.
    pub has_relative_sigmas: bool,
    /// Of the headings.
    pub line: usize,
    pub rows: Vec<Row>,
}

impl Table {
    /// `set` is what the config says, here and below.
    pub fn vertical(&self, set: Option<Vertical>, has_grid: bool, notes: &mut Notes) -> Result<Vertical> {
        let heights = || self.rows.iter().flat_map(|row| [row.values[2], row.values[5]]);
        let is_negative = heights().all(|z| z <= 0.0) && heights().any(|z| z < 0.0);
        Ok(match (set, self.layout.vertical()?, self.format) {
            (Some(set), Some(stated), _) if set != stated => {
                refuse!("these names contradict data.z; remove it, or rename the columns")
            }
            (Some(vertical), ..) | (_, Some(vertical), _) => vertical,
            (.., Format::Sgt | Format::BhTomo | Format::Srv) => Vertical::Elevation,
            (.., Format::GeoTom) => {
                notes.add((!is_negative).then(|| {
                    "its z is taken as an elevation, as GeoTomCG has it; set data.z to settle it".into()
                }));
                Vertical::Elevation
            }
            (.., Format::Tom) => {
                let (vertical, name) = if is_negative {
                    (Vertical::Elevation, "elevation, since none is above zero")
                } else {
                    (Vertical::Depth, "depth")
                };
                notes.push(format!(
                    "Reflexw's z may be depth or elevation, and is taken as {name}; set data.z to settle it"
                ));
                vertical
            }
            _ => {
                if is_negative && !has_grid {
                    notes.push("no z is above zero, so as depths the section may be upside down; set data.z = \"elevation\" if they are elevations, or else \"depth\"");
                }
                Vertical::Depth
            }
        })
    }

    /// `speed` is the typical distance over time in the file's own numbers, if its times were read.
    pub fn time_unit(&self, set: Option<TimeUnit>, speed: Option<f64>, notes: &mut Notes) -> TimeUnit {
        let fits = |unit: TimeUnit| speed.is_some_and(|speed| unit.wave(speed).is_some());
        match (set, self.named_unit, self.format) {
            (Some(set), Some(named), _) if set != named && fits(set) => {
                notes.push(format!(
                    "its times are named {}, but are taken as {}, as data.time_unit says",
                    named.name(),
                    set.name()
                ));
                set
            }
            (_, None, Format::Srv) => self.unit_of_e4d(set, notes),
            (_, Some(unit), _) | (Some(unit), ..) => unit,
            (.., Format::Sgt) => TimeUnit::Second,
            (.., Format::GeoTom) if speed.is_some_and(|speed| TimeUnit::Nanosecond.is_usual(speed)) => {
                notes.push(
                    "its times fit radar, and are taken as ns, not ms; set data.time_unit to settle it",
                );
                TimeUnit::Nanosecond
            }
            (.., Format::GeoTom) => TimeUnit::Millisecond,
            (.., Format::Tom) if speed.is_some() => {
                let is_seismic = !fits(TimeUnit::Nanosecond) && fits(TimeUnit::Millisecond);
                let unit = if is_seismic { TimeUnit::Millisecond } else { TimeUnit::Nanosecond };
                notes.push(format!(
                    "Reflexw's times may be ns or ms, and are taken as {}; set data.time_unit to settle it",
                    unit.name()
                ));
                unit
            }
            _ => TimeUnit::Nanosecond,
        }
    }

    /// E4D fixes none, so the velocities tell, even where the times are not otherwise read.
    fn unit_of_e4d(&self, set: Option<TimeUnit>, notes: &mut Notes) -> TimeUnit {
        let speeds = Vec::from_iter(self.rows.iter().map(Row::speed).filter(|speed| speed.is_finite()));
        let Some(speed) = median(&speeds) else { return set.unwrap_or(TimeUnit::Second) };
        set.filter(|unit| unit.wave(speed).is_some()).unwrap_or_else(|| {
            let unit =
                [TimeUnit::Nanosecond, TimeUnit::Millisecond].into_iter().find(|unit| unit.is_usual(speed));
            let note = |unit: TimeUnit| {
                format!(
                    "E4D fixes no unit, and its times are taken as {}; set data.time_unit to settle it",
                    unit.name()
                )
            };
            notes.add(unit.map(note));
            unit.unwrap_or(TimeUnit::Second)
        })
    }

    /// Sigmas are in the times' unit unless they name another. In a unified file each column names its own.
    pub fn sigma_unit(&self, time_unit: TimeUnit) -> Result<TimeUnit> {
        Ok(match self.layout.time_unit(Role::Sigma)? {
            _ if self.has_relative_sigmas => time_unit,
            Some(unit) if Some(unit) != self.named_unit => unit,
            None if self.format == Format::Sgt && self.named_unit.is_some() => TimeUnit::Second,
            _ => time_unit,
        })
    }
}
