//! First-arrival picks.

use super::{Reading, TimeUnit, Vertical};
use crate::text::significant;
use serde::{Deserialize, Serialize};
use std::fmt::Write;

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

    /// In degrees from the horizontal.
    pub fn angle(&self) -> f64 {
        libm::atan2((self.source.z - self.receiver.z).abs(), (self.source.x - self.receiver.x).abs())
            .to_degrees()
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
        self.rays.iter().map(|ray| (ray.source.x - ray.receiver.x).abs()).sum::<f64>()
            / self.rays.len() as f64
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

    /// A table that reads back with the same `data.time_unit` and `data.z`.
    pub fn to_csv(&self, reading: &Reading) -> String {
        let mut text = format!("sx,sz,rx,rz,time{}\n", if self.sigmas.is_empty() { "" } else { ",sigma" });
        let z = |point: &Point| if reading.z == Some(Vertical::Elevation) { 0.0 - point.z } else { point.z };
        for (index, (Ray { source, receiver }, &time)) in self.rays.iter().zip(&self.times).enumerate() {
            let time = if reading.unit() == TimeUnit::Nanosecond {
                format!("{time:.5}")
            } else {
                significant(time, 7)
            };
            let sigma = self.sigmas.get(index).map(|sigma| format!(",{sigma}")).unwrap_or_default();
            let _ = writeln!(text, "{},{},{},{},{time}{sigma}", source.x, z(source), receiver.x, z(receiver));
        }
        text
    }
}
