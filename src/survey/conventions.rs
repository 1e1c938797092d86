//! Which way a file's z points, and the unit of its times.

use super::headings::{Role, Vertical};
use super::reading::Table;
use super::{Format, Reading, TimeUnit};
use crate::error::{Result, refuse};

impl Reading {
    pub(super) fn vertical(&self, table: &Table, notes: &mut Vec<String>) -> Result<Vertical> {
        let heights = || table.rows.iter().flat_map(|row| [row.values[2], row.values[5]]);
        let is_negative = heights().all(|z| z <= 0.0) && heights().any(|z| z < 0.0);
        Ok(match (self.z, table.layout.vertical()?, table.format) {
            (Some(set), Some(stated), _) if set != stated => {
                refuse!("these names contradict data.z; remove it, or rename the columns")
            }
            (Some(vertical), ..) | (_, Some(vertical), _) => vertical,
            (.., Format::Sgt | Format::BhTomo) => Vertical::Elevation,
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
                if is_negative && self.grid.is_none() {
                    notes.push("no z is above zero, so as depths the section may be upside down; set data.z = \"elevation\" if they are elevations, or else \"depth\"".into());
                }
                Vertical::Depth
            }
        })
    }

    /// `speed` is the typical distance over time in the file's own numbers, if its times were read.
    pub(super) fn file_unit(&self, table: &Table, speed: Option<f64>, notes: &mut Vec<String>) -> TimeUnit {
        let fits = |unit: TimeUnit| speed.is_some_and(|speed| unit.wave(speed).is_some());
        match (self.time_unit, table.named_unit, table.format) {
            (Some(set), Some(named), _) if set != named && fits(set) => {
                notes.push(format!(
                    "its times are named {}, but are taken as {}, as data.time_unit says",
                    named.name(),
                    set.name()
                ));
                set
            }
            (_, Some(unit), _) | (Some(unit), ..) => unit,
            (.., Format::Sgt) => TimeUnit::Second,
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

    /// Sigmas are in the times' unit unless they name another. In a unified file each column names its own.
    pub(super) fn sigma_unit(table: &Table, time_unit: TimeUnit) -> Result<TimeUnit> {
        Ok(match table.layout.time_unit(Role::Sigma)? {
            Some(unit) if Some(unit) != table.named_unit => unit,
            None if table.format == Format::Sgt && table.named_unit.is_some() => TimeUnit::Second,
            _ => time_unit,
        })
    }
}
