//! Points, rays, and the first-arrival picks of a survey.

use super::TimeUnit;
use crate::support::linear::range_of;
use crate::support::text::significant;
use serde::{Deserialize, Serialize};

/// Code that need not tell the axes apart goes by arrays of this length, in the order x, y, z.
pub const AXES: usize = 3;

/// In a 2-D section, y is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub z: f64,
}

impl From<[f64; AXES]> for Point {
    fn from([x, y, z]: [f64; AXES]) -> Self {
        Self { x, y, z }
    }
}

impl Point {
    pub fn coordinates(self) -> [f64; AXES] {
        [self.x, self.y, self.z]
    }

    /// From x and z, or from x, y and z.
    pub fn from_listed(listed: &[f64]) -> Self {
        with_y(listed, 0.0).into()
    }

    pub fn horizontal_distance(self, other: Self) -> f64 {
        if self.y == other.y {
            (self.x - other.x).abs()
        } else {
            libm::hypot(self.x - other.x, self.y - other.y)
        }
    }

    pub fn distance(self, other: Self) -> f64 {
        libm::hypot(self.horizontal_distance(other), self.z - other.z)
    }

    /// Equal for equal positions.
    pub fn key(self) -> [u64; AXES] {
        self.coordinates().map(|coordinate| (coordinate + 0.0).to_bits())
    }
}

/// A value for each axis, from a list as users see it. In 2-D that has none for y, which gets `missing`.
pub fn with_y<T: Copy>(listed: &[T], missing: T) -> [T; AXES] {
    [listed[0], if listed.len() == AXES { listed[1] } else { missing }, listed[listed.len() - 1]]
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ray {
    pub source: Point,
    pub receiver: Point,
}

impl Ray {
    /// From the source's coordinates and then the receiver's, with or without y.
    pub fn from_positions(positions: impl AsRef<[f64]>) -> Self {
        let (source, receiver) = positions.as_ref().split_at(positions.as_ref().len() / 2);
        Self { source: Point::from_listed(source), receiver: Point::from_listed(receiver) }
    }

    pub fn length(&self) -> f64 {
        self.source.distance(self.receiver)
    }

    /// x and y of the source, and of the receiver.
    pub fn in_plan(&self) -> [[f64; 2]; 2] {
        [self.source, self.receiver].map(|sensor| [sensor.x, sensor.y])
    }

    pub fn horizontal_length(&self) -> f64 {
        self.source.horizontal_distance(self.receiver)
    }

    /// In degrees from the horizontal.
    pub fn angle(&self) -> f64 {
        libm::atan2((self.source.z - self.receiver.z).abs(), self.horizontal_length()).to_degrees()
    }

    /// That angle, positive where the receiver is the deeper.
    pub fn dip(&self) -> f64 {
        self.angle().copysign(self.dip_sine())
    }

    /// The sine of `dip`.
    pub fn dip_sine(&self) -> f64 {
        (self.receiver.z - self.source.z) / self.length().max(f64::MIN_POSITIVE)
    }

    pub fn reversed(&self) -> Self {
        Self { source: self.receiver, receiver: self.source }
    }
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
    pub fn distinct(&self, sensor: fn(&Ray) -> Point) -> usize {
        self.rays.iter().map(|ray| sensor(ray).key()).collect::<std::collections::HashSet<_>>().len()
    }

    /// Every so many picks.
    pub fn thinned(&self, step: usize) -> Self {
        let [times, sigmas] =
            [&self.times, &self.sigmas].map(|all| all.iter().step_by(step).copied().collect());
        Self { rays: self.rays.iter().step_by(step).copied().collect(), times, sigmas }
    }

    /// The least and the greatest of the sensors.
    pub fn depths(&self) -> [f64; 2] {
        range_of(self.rays.iter().flat_map(|ray| [ray.source.z, ray.receiver.z]))
    }

    /// The mean over picks of distance over time.
    pub fn mean_velocity(&self) -> Option<f64> {
        let sum: f64 = self.rays.iter().zip(&self.times).map(|(ray, time)| ray.length() / time).sum();
        (!self.times.is_empty()).then(|| sum / self.times.len() as f64)
    }

    pub fn mean_time(&self) -> f64 {
        self.times.iter().sum::<f64>() / self.times.len() as f64
    }

    /// The mean horizontal distance from source to receiver.
    pub fn hole_distance(&self) -> f64 {
        self.rays.iter().map(Ray::horizontal_length).sum::<f64>() / self.rays.len() as f64
    }

    /// The three figures that give a misread file away.
    pub fn describe(&self, unit: TimeUnit) -> String {
        let velocity = significant(self.mean_velocity().unwrap_or_default(), 4);
        format!(
            "{} picks, holes {:.2} m apart, apparent velocity {velocity} m/{}",
            self.rays.len(),
            self.hole_distance(),
            unit.name()
        )
    }
}
