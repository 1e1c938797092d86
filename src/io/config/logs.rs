//! The section `[logs]`.

use super::Document;
use super::data::{as_word, one_or_more};
use super::values::{ANY, Allowed, as_number};
use crate::geophysics::Grid;
use crate::geophysics::prior::sgan::MAX_FACIES;
use crate::io::readers::{Columns, LogReading, Overview, Place};
use crate::support::Result;
use std::path::PathBuf;
use toml::Value;

impl Document {
    /// `None` where there are no logs.
    pub fn logs_error(&self) -> Result<Option<f64>> {
        let allowed = Allowed("above 0 and at most 0.5; for logs that you trust, take 0.001", |x| {
            (1e-9..=0.5).contains(&x)
        });
        Ok(self.number("logs.error", allowed)?.or(self.has_section("logs").then_some(0.1)))
    }

    /// Each file, and how to read it for a prior with so many facies.
    pub fn log_files(
        &self,
        grid: Grid,
        facies: usize,
        picks: &Overview,
    ) -> Result<Vec<(PathBuf, LogReading)>> {
        let name = |value: &Value| value.as_str().filter(|name| !name.is_empty()).map(String::from);
        let names = self.get("logs.file", "a name in quotes, or a list of them", |value| match value {
            Value::Array(names) if !names.is_empty() => names.iter().map(name).collect(),
            single => Some(vec![name(single)?]),
        })?;
        let names: Vec<String> = self.required("logs.file", names, "\"logs.csv\"")?;
        let places = |key| match self.number(key, ANY) {
            Ok(single) if names.len() == 1 => Ok(single.map(|place| vec![place])),
            _ => self.numbers(key, names.len()..=names.len(), ANY),
        };
        let holes = [places("logs.x")?, places("logs.y")?];
        let each = |length: usize| [1, names.len()].contains(&length);
        let elevations =
            self.get("logs.elevation", "a number, or a list with one for each file", |value| {
                one_or_more(value, |item| as_number(item, &ANY)).filter(|all| each(all.len()))
            })?;
        let sheets =
            self.get("logs.sheet", "a sheet's name or number, or a list with one for each file", |value| {
                one_or_more(value, as_word).filter(|all| each(all.len()))
            })?;
        self.require(grid.is_3d() || holes[1].is_none(), "logs.y", || {
            "logs.y is for a 3-D grid; remove it".into()
        })?;
        let code = |value: &Value| name(value).or(value.as_integer().map(|code| code.to_string()));
        let codes: Option<Vec<String>> = self.get(
            "logs.codes",
            "a list of distinct names or whole numbers, one for each facies",
            |value| {
                let codes: Vec<_> = value.as_array()?.iter().map(code).collect::<Option<_>>()?;
                let is_new = |index: usize| {
                    !codes[..index].iter().any(|code| code.eq_ignore_ascii_case(&codes[index]))
                };
                ((2..=MAX_FACIES).contains(&codes.len()) && (0..codes.len()).all(is_new)).then_some(codes)
            },
        )?;
        let count = codes.as_ref().map_or(facies, Vec::len);
        self.require(facies == 0 || count == facies, "logs.codes", || {
            format!("logs.codes lists {count} facies, and the prior has {facies}; list one for each, lowest output first")
        })?;
        let reading = LogReading {
            grid,
            facies: if count == 0 { MAX_FACIES } else { count },
            codes: codes.unwrap_or_default(),
            place: Place::default(),
            sheet: None,
            holes: self.named_holes(grid)?,
            has_elevations: picks.has_elevations,
            boreholes: picks.boreholes.clone(),
            curve: self.text("logs.curve")?,
            z: self.reading(Columns::Geometry)?.z,
        };
        let file = |(index, name): (usize, &String)| {
            let path = self.resolve("logs.file", name)?;
            self.require(path.exists(), "logs.file", || {
                format!("there is no file {}; correct logs.file", path.display())
            })?;
            let collar = holes.each_ref().map(|places| Some(places.as_ref()?[index]));
            let place = Place { collar, elevation: elevations.as_ref().map(|all| all[index % all.len()]) };
            let sheet =
                sheets.as_ref().map(|all| all[index % all.len()].clone()).filter(|sheet| !sheet.is_empty());
            Ok((path, LogReading { place, sheet, ..reading.clone() }))
        };
        names.iter().enumerate().map(file).collect()
    }

    fn named_holes(&self, grid: Grid) -> Result<Vec<(String, Place)>> {
        let hole = |(name, value): (&String, &Value)| {
            let is_known = |key: &String| key == "x" || key == "elevation" || key == "y" && grid.is_3d();
            let keys = value.as_table().filter(|keys| keys.keys().all(is_known))?;
            let number = |key| keys.get(key).map_or(Some(None), |value| as_number(value, &ANY).map(Some));
            Some((
                name.clone(),
                Place { collar: [number("x")?, number("y")?], elevation: number("elevation")? },
            ))
        };
        let expected = "a table with each hole's x, in 3-D its y, and any elevation, such as { B1 = { x = 0 }, B2 = { x = 5, elevation = 0.4 } }";
        self.get("logs.holes", expected, |value| value.as_table()?.iter().map(hole).collect())
            .map(Option::unwrap_or_default)
    }
}
