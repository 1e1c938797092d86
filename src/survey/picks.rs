//! First-arrival picks and their table.

use super::columns::{Column, MAX_BYTES, Need, read_rows, require_positive};
use super::{Grid, SPEED_OF_LIGHT};
use crate::error::{Result, refuse};
use crate::files::read_text;
use serde::{Deserialize, Serialize};
use std::fmt::Write;
use std::path::Path;

const MAX_SOURCES: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub x: f64,
    pub z: f64,
}

impl Point {
    pub fn distance(self, other: Self) -> f64 {
        libm::hypot(self.x - other.x, self.z - other.z)
    }

    /// Equal for equal positions.
    pub fn key(self) -> [u64; 2] {
        [self.x, self.z].map(|coordinate| (coordinate + 0.0).to_bits())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ray {
    pub source: Point,
    pub receiver: Point,
}

impl Ray {
    /// In the order of the columns: sx, sz, rx, rz.
    pub fn positions(&self) -> [f64; 4] {
        [self.source.x, self.source.z, self.receiver.x, self.receiver.z]
    }

    pub fn length(&self) -> f64 {
        self.source.distance(self.receiver)
    }
}

/// The columns that a command needs.
#[derive(Clone, Copy, PartialEq)]
pub enum Columns {
    /// Positions only; times are not read.
    Geometry,
    Times,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    /// None for an external model, whose observed values stand in `times`.
    pub rays: Vec<Ray>,
    /// None where only the geometry was read.
    pub times: Vec<f64>,
    /// None if the file has no such column.
    pub sigmas: Vec<f64>,
}

impl Survey {
    /// With a `grid`, every sensor must lie in it.
    pub fn read(path: &Path, columns: Columns, grid: Option<&Grid>) -> Result<Self> {
        Self::parse(&read_text(path, MAX_BYTES)?, path, columns, grid)
    }

    /// An external model's data: the columns `value` and optionally `sigma`.
    pub fn read_observations(path: &Path) -> Result<Self> {
        let columns = [("value", Need::Identifying), ("sigma", Need::Optional)].map(|(name, need)| Column {
            name,
            unit: None,
            need,
        });
        let mut survey = Self::default();
        read_rows(&read_text(path, MAX_BYTES)?, path, columns, |[value, sigma]| {
            survey.times.extend(value);
            survey.sigmas.extend(sigma);
            require_positive("sigma", sigma)
        })?;
        Ok(survey)
    }

    pub(super) fn parse(text: &str, path: &Path, columns: Columns, grid: Option<&Grid>) -> Result<Self> {
        let [sx, sz, rx, rz] =
            ["sx", "sz", "rx", "rz"].map(|name| Column { name, unit: Some("m"), need: Need::Identifying });
        let time = Column {
            name: "time",
            unit: Some("ns"),
            need: if columns == Columns::Times { Need::Required } else { Need::Ignored },
        };
        let sigma = Column { name: "sigma", need: Need::Optional, ..time };
        let mut survey = Self::default();
        read_rows(text, path, [sx, sz, rx, rz, time, sigma], |values| survey.push(values, grid))?;
        if survey.distinct(|ray| ray.source) > MAX_SOURCES {
            refuse!(
                "{}: it has more than {MAX_SOURCES} distinct source positions, which is the limit",
                path.display()
            );
        }
        match survey.mean_velocity() {
            Some(velocity) if velocity > 1.05 * SPEED_OF_LIGHT => refuse!(
                "{}: the mean velocity is {velocity:.4} m/ns, faster than light; give positions in metres and times in ns",
                path.display()
            ),
            _ => Ok(survey),
        }
    }

    fn push(&mut self, values: [Option<f64>; 6], grid: Option<&Grid>) -> Result<()> {
        let [sx, sz, rx, rz, ..] = values.map(Option::unwrap_or_default);
        let ray = Ray { source: Point { x: sx, z: sz }, receiver: Point { x: rx, z: rz } };
        if let Some(grid) = grid {
            grid.require_inside("source", ray.source)?;
            grid.require_inside("receiver", ray.receiver)?;
        }
        require_positive("time", values[4])?;
        require_positive("sigma", values[5])?;
        self.rays.push(ray);
        self.times.extend(values[4]);
        self.sigmas.extend(values[5]);
        Ok(())
    }

    pub fn distinct(&self, sensor: fn(&Ray) -> Point) -> usize {
        self.rays.iter().map(|ray| sensor(ray).key()).collect::<std::collections::HashSet<_>>().len()
    }

    /// The mean over picks of distance over time.
    pub fn mean_velocity(&self) -> Option<f64> {
        let sum: f64 = self.rays.iter().zip(&self.times).map(|(ray, time)| ray.length() / time).sum();
        (!self.times.is_empty()).then(|| sum / self.times.len() as f64)
    }

    pub fn to_csv(&self) -> String {
        let mut text = format!("sx,sz,rx,rz,time{}\n", if self.sigmas.is_empty() { "" } else { ",sigma" });
        for (index, (Ray { source, receiver }, time)) in self.rays.iter().zip(&self.times).enumerate() {
            let sigma = self.sigmas.get(index).map(|sigma| format!(",{sigma}")).unwrap_or_default();
            let _ =
                writeln!(text, "{},{},{},{},{time:.5}{sigma}", source.x, source.z, receiver.x, receiver.z);
        }
        text
    }
}
