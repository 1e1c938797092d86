//! The section `[data]`.

use super::values::{ANY, ANY_POSITIVE, Allowed, POSITIVE, as_number};
use super::{Document, keys};
use crate::geophysics::{Grid, TimeUnit};
use crate::io::readers::{
    Columns, Condition, Deviation, Format, GridReading, Heading, Hole, Holes, Quantity, Reading, Vertical,
};
use crate::support::Result;
use std::path::PathBuf;
use toml::Value;

/// A list, or its one item with no brackets.
pub fn one_or_more<T>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().map(item).collect()
}

/// A value as a table's cell would spell it.
pub fn as_word(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Array(_) | Value::Table(_) => None,
        other => Some(other.to_string()),
    }
}

impl Document {
    pub fn data_file(&self) -> Result<PathBuf> {
        self.resolve("data.file", &self.required("data.file", self.text("data.file")?, "\"picks.csv\"")?)
    }

    pub fn true_model(&self) -> Result<Option<PathBuf>> {
        self.text("data.true_model")?.map(|name| self.resolve("data.true_model", &name)).transpose()
    }

    fn stated_time_unit(&self) -> Result<Option<TimeUnit>> {
        self.get("data.time_unit", "\"ns\", \"us\", \"ms\" or \"s\"", |value| {
            TimeUnit::from_heading(&value.as_str()?.to_lowercase())
        })
    }

    /// Of the picks' file, and of every time and velocity in the config and the results.
    pub fn time_unit(&self) -> Result<TimeUnit> {
        self.stated_time_unit().map(Option::unwrap_or_default)
    }

    pub fn reading(&self, needs: Columns) -> Result<Reading> {
        let heading = |value: &Value| {
            let name = value.as_str()?;
            Some(Heading::parse(name))
                .filter(|heading| heading.role.is_some() || name.eq_ignore_ascii_case("skip"))
        };
        let expected = "a list that names each column as \"sx\", \"sy\", \"sz\", \"rx\", \"ry\", \"rz\", \"time\", \"sigma\" or \"skip\"";
        Ok(Reading {
            format: self.choice("data.format", &Format::ALL)?,
            sheet: self.get("data.sheet", "a sheet's name in quotes, or its number", as_word)?,
            columns: self
                .get("data.columns", expected, |value| value.as_array()?.iter().map(heading).collect())?,
            time_unit: self.stated_time_unit()?,
            z: self.choice("data.z", &[("depth", Vertical::Depth), ("elevation", Vertical::Elevation)])?,
            select: self.conditions()?,
            missing: self
                .get("data.missing", "a list of the times that mean \"not picked\", such as [-1]", |value| {
                    one_or_more(value, |time| as_number(time, &Allowed("", f64::is_finite)))
                })?
                .unwrap_or_default(),
            panel: self.count("data.panel", 1..=1000)?,
            holes: self.holes()?,
            max_angle: self.number(
                "data.max_angle",
                Allowed("from 0 to 90, in degrees from the horizontal", |x| (0.0..=90.0).contains(&x)),
            )?,
            needs,
            has_sigma: self.has("noise.sigma"),
            grid: self.stated_grid()?,
        })
    }

    fn conditions(&self) -> Result<Vec<Condition>> {
        let condition = |(column, values): (&String, &Value)| {
            Some(Condition {
                column: column.clone(),
                values: one_or_more(values, as_word).filter(|all| !all.is_empty())?,
            })
        };
        let expected =
            "a table of columns and the values to keep, such as { phase = \"P\", quality = [1, 2] }";
        self.get("data.select", expected, |value| value.as_table()?.iter().map(condition).collect())
            .map(Option::unwrap_or_default)
    }

    fn holes(&self) -> Result<Holes> {
        let entry = |value: &Value| {
            let table = value.as_table().filter(|own| {
                own.keys().all(|key| ["hole", "file", "sheet", "name", "elevation"].contains(&key.as_str()))
            })?;
            let hole = match table.get("hole")? {
                Value::String(side) if side.eq_ignore_ascii_case("source") => Hole::Source,
                Value::String(side) if side.eq_ignore_ascii_case("receiver") => Hole::Receiver,
                place => Hole::At(one_or_more(place, |own| as_number(own, &ANY))?.try_into().ok()?),
            };
            let elevation = table.get("elevation").map_or(Some(0.0), |own| as_number(own, &ANY))?;
            let word = |key| table.get(key).map_or(Some(None), |value| as_word(value).map(Some));
            let (file, sheet, name) = (table.get("file")?.as_str()?.into(), word("sheet")?, word("name")?);
            Some(Deviation { hole, file, sheet, name, elevation })
        };
        let expected = "a list such as [{ hole = \"source\", file = \"hole1.csv\" }], where hole is \"source\", \"receiver\" or \
                        the collar's [x, y], and an entry may give the hole's name, a workbook's sheet and the collar's elevation";
        let entries =
            self.get("data.deviation", expected, |value| one_or_more(value, entry))?.unwrap_or_default();
        let resolved = |entry: Deviation| {
            Ok(Deviation { file: self.resolve("data.deviation", &entry.file.to_string_lossy())?, ..entry })
        };
        let azimuth = self.number(
            "data.azimuth",
            Allowed("from -360 to 360, in degrees from north", |x| x.abs() <= 360.0),
        )?;
        self.require(azimuth.is_none() || !entries.is_empty(), "data.azimuth", || {
            "data.azimuth is only for data.deviation; remove it".into()
        })?;
        let deviations = entries.into_iter().map(resolved).collect::<Result<_>>()?;
        Ok(Holes { distance: self.number("data.hole_distance", POSITIVE)?, azimuth, deviations })
    }

    /// For the GRID files that a user gives.
    pub fn grid_reading(&self, grid: Grid) -> Result<GridReading> {
        let quantities = [("velocity", Quantity::Velocity), ("slowness", Quantity::Slowness)];
        Ok(GridReading {
            grid,
            unit: self.time_unit()?,
            quantity: self.choice("data.grid_values", &quantities)?,
        })
    }

    /// An external model's data are a plain table, with independent errors of known size.
    pub fn refuse_keys_for_picks(&self) -> Result<()> {
        self.only("data.format", "csv")?;
        self.only("data.time_unit", "ns")?;
        self.only("data.z", "depth")?;
        self.number("noise.sigma", ANY_POSITIVE)?;
        let is_for_picks = |key: &&String| {
            key.strip_prefix("data.").is_some_and(|own| keys::OF_PICKS.contains(&own))
                || key.starts_with("noise.") && *key != "noise.sigma"
        };
        self.entries().keys().find(is_for_picks).map_or(Ok(()), |key| {
            Err(self
                .error(key, format!("{key} is for travel times, and does not go with [model]; remove it")))
        })
    }
}
