//! The section `[data]`.

use super::document::{Document, dotted, fields};
use super::key::Key;
use super::rules::{
    Any, AnyPositive, Count, Positive, Rule, Text, as_word, bounds, choice, list, look_up, one_or_more, rule,
};
use crate::geophysics::{Grid, TimeUnit};
use crate::io::readers::{
    Columns, Condition, Deviation, Format, GridReading, Heading, Hole, Holes, Quantity, Reading, Vertical,
};
use crate::support::Result;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use toml::Value;

#[derive(Deserialize)]
pub struct DataKeys {
    file: Key<Text>,
    format: Key<FormatName>,
    z: Key<VerticalName>,
    true_model: Key<Text>,
}

/// Commands that read no data need it too.
#[derive(Deserialize, Serialize)]
pub struct UnitKeys {
    pub time_unit: Key<UnitName>,
}

/// Those that mean nothing for an external model's data.
#[derive(Deserialize)]
pub struct PickKeys {
    columns: Key<Headings>,
    max_angle: Key<Dip>,
    sheet: Key<Sheet>,
    select: Key<Conditions>,
    missing: Key<Unpicked>,
    panel: Key<Count<1, 1000>>,
    hole_distance: Key<Positive>,
    azimuth: Key<Azimuth>,
    deviation: Key<Deviations>,
    grid_values: Key<QuantityName>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DeviationKeys {
    hole: Value,
    file: PathBuf,
    sheet: Option<Value>,
    name: Option<Value>,
    elevation: Option<Value>,
}

choice!(FormatName, Format, Format::ALL);
choice!(VerticalName, Vertical, [("depth", Vertical::Depth), ("elevation", Vertical::Elevation)]);
choice!(QuantityName, Quantity, [("velocity", Quantity::Velocity), ("slowness", Quantity::Slowness)]);
bounds!(Dip, "from 0 to 90, in degrees from the horizontal", |x| (0.0..=90.0).contains(&x));
bounds!(Azimuth, "from -360 to 360, in degrees from north", |x| x.abs() <= 360.0);
bounds!(Finite, "that is finite", f64::is_finite);
rule!(Sheet, String, "a sheet's name in quotes, or its number", as_word);
rule!(UnitName, TimeUnit, r#""ns", "us", "ms" or "s""#, |value| {
    TimeUnit::from_heading(&value.as_str()?.to_lowercase())
});
rule!(Unpicked, Vec<f64>, r#"a list of the times that mean "not picked", such as [-1]"#, |value| {
    one_or_more(value, Finite::read)
});
rule!(
    Headings,
    Vec<Heading>,
    r#"a list that names each column as "sx", "sy", "sz", "rx", "ry", "rz", "time", "sigma" or "skip""#,
    |value| list(value, as_heading)
);
rule!(
    Conditions,
    Vec<Condition>,
    r#"a table of columns and the values to keep, such as { phase = "P", quality = [1, 2] }"#,
    |value| value.as_table()?.iter().map(as_condition).collect()
);
rule!(
    Deviations,
    Vec<Deviation>,
    "a list such as [{ hole = \"source\", file = \"hole1.csv\" }], where hole is \"source\", \"receiver\" or \
     the collar's [x, y], and an entry may give the hole's name, a workbook's sheet and the collar's elevation",
    |value| one_or_more(value, as_deviation)
);

fn as_heading(value: &Value) -> Option<Heading> {
    let name = value.as_str()?;
    Some(Heading::parse(name)).filter(|heading| heading.role.is_some() || name.eq_ignore_ascii_case("skip"))
}

fn as_condition((column, values): (&String, &Value)) -> Option<Condition> {
    let values = one_or_more(values, as_word).filter(|all| !all.is_empty())?;
    Some(Condition { column: column.clone(), values })
}

fn as_deviation(value: &Value) -> Option<Deviation> {
    let DeviationKeys { hole, file, sheet, name, elevation } = value.as_table()?.clone().try_into().ok()?;
    let hole = match hole {
        Value::String(side) => look_up(&side, [("source", Hole::Source), ("receiver", Hole::Receiver)])?,
        place => Hole::At(list(&place, Any::read)?.try_into().ok()?),
    };
    let [sheet, name] = [sheet, name].map(|word| word.map_or(Some(None), |word| as_word(&word).map(Some)));
    let elevation = elevation.as_ref().map_or(Some(0.0), Any::read)?;
    Some(Deviation { hole, file, sheet: sheet?, name: name?, elevation })
}

impl Document {
    pub fn data_file(&self) -> Result<PathBuf> {
        let DataKeys { file, .. } = self.section("data")?;
        self.resolve(file.name(), &file.required("\"picks.csv\"")?)
    }

    pub fn true_model(&self) -> Result<Option<PathBuf>> {
        let DataKeys { true_model, .. } = self.section("data")?;
        true_model.value.as_ref().map(|name| self.resolve(true_model.name(), name)).transpose()
    }

    /// Of the picks' file, and of every time and velocity in the config and the results.
    pub fn time_unit(&self) -> Result<TimeUnit> {
        Ok(self.section::<UnitKeys>("data")?.time_unit.value.unwrap_or_default())
    }

    pub fn reading(&self, needs: Columns) -> Result<Reading> {
        let (data, picks): (DataKeys, PickKeys) = (self.section("data")?, self.section("data")?);
        let mut deviations = picks.deviation.or(Vec::new());
        picks.azimuth.require(!picks.azimuth.is_set() || !deviations.is_empty(), || {
            "data.azimuth is only for data.deviation; remove it".into()
        })?;
        for Deviation { file, .. } in &mut deviations {
            *file = self.resolve(picks.deviation.name(), &file.to_string_lossy())?;
        }
        Ok(Reading {
            format: data.format.value,
            sheet: picks.sheet.value,
            columns: picks.columns.value,
            time_unit: self.section::<UnitKeys>("data")?.time_unit.value,
            z: data.z.value,
            select: picks.select.value.unwrap_or_default(),
            missing: picks.missing.value.unwrap_or_default(),
            panel: picks.panel.value,
            holes: Holes { distance: picks.hole_distance.value, azimuth: picks.azimuth.value, deviations },
            max_angle: picks.max_angle.value,
            needs,
            has_sigma: self.has("noise.sigma"),
            grid: self.stated_grid()?,
        })
    }

    /// For the GRID files that a user gives.
    pub fn grid_reading(&self, grid: Grid) -> Result<GridReading> {
        let PickKeys { grid_values, .. } = self.section("data")?;
        Ok(GridReading { grid, unit: self.time_unit()?, quantity: grid_values.value })
    }

    /// An external model's data are a plain table, with independent errors of known size.
    pub fn refuse_keys_for_picks(&self) -> Result<()> {
        for (key, only) in [("data.format", "csv"), ("data.time_unit", "ns"), ("data.z", "depth")] {
            self.key(key)?.convert(&format!("{only:?}"), |value| look_up(value.as_str()?, [(only, ())]))?;
        }
        self.key("noise.sigma")?.read_as::<AnyPositive>()?;
        let of_picks = fields::<PickKeys>().iter().map(|field| dotted("data", field));
        let of_noise = self.keys_of("noise").filter(|key| *key != "noise.sigma").cloned();
        of_picks.filter(|key| self.has(key)).chain(of_noise).min().map_or(Ok(()), |key| {
            Err(self
                .error(&key, format!("{key} is for travel times, and does not go with [model]; remove it")))
        })
    }
}
