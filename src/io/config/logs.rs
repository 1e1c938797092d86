//! The section `[logs]`.

use super::Document;
use super::key::Key;
use super::rules::{Any, Bounds, Rule, Text, as_word, bounds, list, one_or_more, rule};
use crate::geophysics::Grid;
use crate::geophysics::prior::sgan::MAX_FACIES;
use crate::io::readers::{Columns, LogReading, Overview, Place};
use crate::support::Result;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use toml::Value;

#[derive(Default, Deserialize, Serialize)]
pub struct LogKeys {
    pub file: Key<Files>,
    pub error: Key<ErrorRate>,
    pub x: Key,
    pub y: Key,
    pub elevation: Key,
    pub holes: Key,
    pub sheet: Key,
    pub curve: Key<Text>,
    pub codes: Key<Codes>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HoleKeys {
    x: Option<f64>,
    y: Option<f64>,
    elevation: Option<f64>,
}

bounds!(ErrorRate, "above 0 and at most 0.5; for logs that you trust, take 0.001", |x| {
    (1e-9..=0.5).contains(&x)
});
rule!(Files, Vec<String>, "a name in quotes, or a list of them", |value| {
    one_or_more(value, as_name).filter(|names| !names.is_empty())
});
rule!(Codes, Vec<String>, "a list of distinct names or whole numbers, one for each facies", |value| {
    let codes = list(value, |code| as_name(code).or(code.as_integer().map(|whole| whole.to_string())))?;
    let is_new = |index: usize| !codes[..index].iter().any(|code| code.eq_ignore_ascii_case(&codes[index]));
    ((2..=MAX_FACIES).contains(&codes.len()) && (0..codes.len()).all(is_new)).then_some(codes)
});

fn as_name(value: &Value) -> Option<String> {
    value.as_str().filter(|name| !name.is_empty()).map(String::from)
}

fn named_holes(holes: &Key, grid: Grid) -> Result<Vec<(String, Place)>> {
    let hole = |(name, value): (&String, &Value)| {
        let HoleKeys { x, y, elevation } = value.as_table()?.clone().try_into().ok()?;
        ((y.is_none() || grid.is_3d()) && [x, y, elevation].into_iter().flatten().all(Any::allow))
            .then(|| (name.clone(), Place { collar: [x, y], elevation }))
    };
    let expected = "a table with each hole's x, in 3-D its y, and any elevation, such as { B1 = { x = 0 }, B2 = { x = 5, elevation = 0.4 } }";
    Ok(holes.convert(expected, |value| value.as_table()?.iter().map(hole).collect())?.unwrap_or_default())
}

impl Document {
    /// `None` where there are no logs.
    pub fn logs_error(&self) -> Result<Option<f64>> {
        let LogKeys { error, .. } = self.section("logs")?;
        Ok(self.has_section("logs").then_some(error.or(0.1)))
    }

    /// Each file, and how to read it for a prior with so many facies.
    pub fn log_files(
        &self,
        grid: Grid,
        facies: usize,
        picks: &Overview,
    ) -> Result<Vec<(PathBuf, LogReading)>> {
        let keys: LogKeys = self.section("logs")?;
        let names = keys.file.required("\"logs.csv\"")?;
        let places = |key: &Key| {
            key.convert(&format!("a list of {} {}", names.len(), Any::plural()), |value| {
                one_or_more(value, Any::read).filter(|all| all.len() == names.len())
            })
        };
        let collars = [places(&keys.x)?, places(&keys.y)?];
        let each = |length: usize| [1, names.len()].contains(&length);
        let elevations = keys.elevation.convert("a number, or a list with one for each file", |value| {
            one_or_more(value, Any::read).filter(|all| each(all.len()))
        })?;
        let sheets =
            keys.sheet.convert("a sheet's name or number, or a list with one for each file", |value| {
                one_or_more(value, as_word).filter(|all| each(all.len()))
            })?;
        keys.y.require(grid.is_3d() || !keys.y.is_set(), || "logs.y is for a 3-D grid; remove it".into())?;
        let count = keys.codes.value.as_ref().map_or(facies, Vec::len);
        keys.codes.require(facies == 0 || count == facies, || {
            format!("logs.codes lists {count} facies, and the prior has {facies}; list one for each, lowest output first")
        })?;
        let reading = LogReading {
            grid,
            facies: if count == 0 { MAX_FACIES } else { count },
            codes: keys.codes.or(Vec::new()),
            place: Place::default(),
            sheet: None,
            holes: named_holes(&keys.holes, grid)?,
            has_elevations: picks.has_elevations,
            boreholes: picks.boreholes.clone(),
            curve: keys.curve.value,
            z: self.reading(Columns::Geometry)?.z,
        };
        let file = |(index, name): (usize, &String)| {
            let path = self.resolve(keys.file.name(), name)?;
            keys.file.require(path.exists(), || {
                format!("there is no file {}; correct logs.file", path.display())
            })?;
            let collar = collars.each_ref().map(|places| Some(places.as_ref()?[index]));
            let place = Place { collar, elevation: elevations.as_ref().map(|all| all[index % all.len()]) };
            let sheet =
                sheets.as_ref().map(|all| all[index % all.len()].clone()).filter(|sheet| !sheet.is_empty());
            Ok((path, LogReading { place, sheet, ..reading.clone() }))
        };
        names.iter().enumerate().map(file).collect()
    }
}
