//! The section `[logs]`.

use super::Document;
use super::values::{ANY, Allowed};
use crate::geophysics::Grid;
use crate::geophysics::prior::sgan::MAX_FACIES;
use crate::io::readers::{Columns, LogReading};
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
    pub fn log_files(&self, grid: Grid, facies: usize) -> Result<Vec<(PathBuf, LogReading)>> {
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
            hole: [None; 2],
            curve: self.text("logs.curve")?,
            z: self.reading(Columns::Geometry)?.z,
        };
        let file = |(index, name): (usize, &String)| {
            let path = self.resolve("logs.file", name)?;
            self.require(path.exists(), "logs.file", || {
                format!("there is no file {}; correct logs.file", path.display())
            })?;
            Ok((
                path,
                LogReading {
                    hole: holes.each_ref().map(|places| Some(places.as_ref()?[index])),
                    ..reading.clone()
                },
            ))
        };
        names.iter().enumerate().map(file).collect()
    }
}
