//! The course of a borehole.

use super::Point;
use serde::{Deserialize, Serialize};

/// Vectors run east, north and down.
#[derive(Clone, Copy)]
struct Station {
    depth: f64,
    direction: [f64; 3],
    place: [f64; 3],
}

impl Station {
    /// By minimum curvature: the hole turns along a circle's arc from one direction to the next.
    fn advance(self, depth: f64, direction: [f64; 3]) -> Self {
        let turn = angle(self.direction, direction);
        let reach =
            0.5 * (depth - self.depth) * if turn < 1e-6 { 1.0 } else { libm::tan(0.5 * turn) / (0.5 * turn) };
        Self {
            depth,
            direction,
            place: [0, 1, 2].map(|axis| self.place[axis] + reach * (self.direction[axis] + direction[axis])),
        }
    }
}

fn angle(a: [f64; 3], b: [f64; 3]) -> f64 {
    2.0 * libm::asin(0.5 * (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt())
}

/// A deviation survey: stations from the collar down.
#[derive(Default)]
pub struct Trajectory(Vec<Station>);

impl Trajectory {
    /// `tilt` is from the vertical and `azimuth` from north, in degrees.
    pub fn push(&mut self, depth: f64, tilt: f64, azimuth: f64) {
        let ((lean, down), (east, north)) =
            (libm::sincos(tilt.to_radians()), libm::sincos(azimuth.to_radians()));
        let direction = [lean * east, lean * north, down];
        let collar = Station { depth: 0.0, direction, place: [0.0; 3] };
        self.0.push(self.0.last().unwrap_or(&collar).advance(depth, direction));
    }

    /// The last station's depth along the hole.
    pub fn end(&self) -> Option<f64> {
        self.0.last().map(|station| station.depth)
    }

    /// From the collar. Past either end of the table the hole runs straight.
    pub fn place_at(&self, depth: f64) -> [f64; 3] {
        let next = self.0.partition_point(|station| station.depth <= depth);
        let before = self.0[next.saturating_sub(1)];
        let turning = self.0.get(next).filter(|after| angle(before.direction, after.direction) > 1e-9);
        let direction = turning.map_or(before.direction, |after| {
            let (turn, share) = (
                angle(before.direction, after.direction),
                (depth - before.depth) / (after.depth - before.depth),
            );
            let [old, new] = [1.0 - share, share].map(|part| libm::sin(part * turn) / libm::sin(turn));
            [0, 1, 2].map(|axis| old * before.direction[axis] + new * after.direction[axis])
        });
        before.advance(depth, direction).place
    }
}

/// A trajectory in the coordinates of the picks, whose x axis points towards `azimuth` degrees from north.
pub struct SurveyedHole<'a> {
    pub trajectory: &'a Trajectory,
    pub collar: [f64; 2],
    pub elevation: f64,
    pub azimuth: f64,
}

impl SurveyedHole<'_> {
    const SEGMENTS: usize = 500;

    /// To the micrometre.
    pub fn place_at(&self, depth: f64) -> [f64; 3] {
        let ([east, north, down], [x, y]) = (self.trajectory.place_at(depth), self.collar);
        let (sin, cos) = libm::sincos(self.azimuth.to_radians());
        [x + sin * east + cos * north, y + sin * north - cos * east, down - self.elevation]
            .map(|length| (length * 1e6).round() / 1e6 + 0.0)
    }

    pub fn borehole(&self, name: String, length: f64) -> Borehole {
        let spacing = length / Self::SEGMENTS as f64;
        let track = (0..=Self::SEGMENTS).map(|index| self.place_at(index as f64 * spacing).into()).collect();
        Borehole { name, listed_at: self.collar, track, spacing }
    }
}

/// A hole in the grid's coordinates.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Borehole {
    /// Empty if it has none.
    pub name: String,
    /// Its collar's x and y in the picks' file, which a projection may have changed in the grid.
    pub listed_at: [f64; 2],
    /// Two or more places from the collar down, this far apart along the hole. It runs straight between them, and past either end.
    pub track: Vec<Point>,
    pub spacing: f64,
}

impl Borehole {
    pub fn upright(collar: Point) -> Self {
        let track = vec![collar, Point { z: collar.z + 1.0, ..collar }];
        Self { name: String::new(), listed_at: [collar.x, collar.y], track, spacing: 1.0 }
    }

    /// So many metres along the hole.
    pub fn at_depth(&self, depth: f64) -> Point {
        let index = ((depth / self.spacing) as usize).min(self.track.len() - 2);
        self.between(index, depth / self.spacing - index as f64)
    }

    pub fn at_z(&self, z: f64) -> Point {
        let index = self.track.partition_point(|place| place.z <= z).clamp(1, self.track.len() - 1) - 1;
        Point {
            z,
            ..self.between(index, (z - self.track[index].z) / (self.track[index + 1].z - self.track[index].z))
        }
    }

    /// To the nanometre, so that rounding moves no place across a grid line.
    fn between(&self, index: usize, share: f64) -> Point {
        let [above, below] = [index, index + 1].map(|index| self.track[index].coordinates());
        [0, 1, 2]
            .map(|axis| ((above[axis] + share * (below[axis] - above[axis])) * 1e9).round() / 1e9 + 0.0)
            .into()
    }
}
