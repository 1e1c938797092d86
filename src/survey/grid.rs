//! The grid of square cells.

use super::{Point, Ray};
use serde::{Deserialize, Serialize};

/// Counted after refinement. The solver then needs 640 MB for each thread.
pub const MAX_CELLS: usize = 10_000_000;
/// In cells: a sensor this near to a grid line lies on it, whatever decimal fractions round to.
const SNAP: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    pub nx: usize,
    pub nz: usize,
    pub cell: f64,
    /// The top left corner.
    pub origin: [f64; 2],
}

impl Grid {
    /// Covers the sensors with a cell to spare. The default cell is round and gives 100 to 250 along the longer side.
    pub fn covering(rays: &[Ray], cell: Option<f64>) -> Self {
        let sensors = || rays.iter().flat_map(|ray| [ray.source, ray.receiver]);
        let span = |along: fn(Point) -> f64| {
            sensors()
                .map(along)
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        let spans = [span(|point| point.x), span(|point| point.z)];
        let longest = spans.iter().map(|(low, high)| high - low).fold(0.0, f64::max);
        let round_sizes =
            (-3..5).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * libm::exp10(f64::from(power))));
        let cell = cell.or(round_sizes.take_while(|&size| size <= longest / 100.0).last()).unwrap_or(1e-3);
        let [(x, nx), (z, nz)] = spans.map(|(low, high)| {
            let (first, last) = ((low / cell + SNAP).floor() - 1.0, (high / cell - SNAP).ceil() + 1.0);
            ((first * cell * 1e9).round() / 1e9, (last - first) as usize)
        });
        Self { nx, nz, cell, origin: [x, z] }
    }

    pub fn cells(&self) -> usize {
        self.nx.saturating_mul(self.nz)
    }

    /// A position in units of cells, from the top left corner.
    pub fn locate(&self, point: Point) -> Point {
        let [x, z] = [point.x - self.origin[0], point.z - self.origin[1]].map(|offset| {
            let cells = offset / self.cell;
            if (cells - cells.round()).abs() < SNAP { cells.round() } else { cells }
        });
        Point { x, z }
    }

    pub fn contains(&self, point: Point) -> bool {
        let Point { x, z } = self.locate(point);
        (0.0..=self.nx as f64).contains(&x) && (0.0..=self.nz as f64).contains(&z)
    }
}

impl std::fmt::Display for Grid {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { nx, nz, cell, origin: [x, z] } = *self;
        let end = |start: f64, cells: usize| ((start + cells as f64 * cell) * 1e6).round() / 1e6;
        write!(
            formatter,
            "{nx} x {nz} cells of {cell} m, x {x} to {} m, z {z} to {} m",
            end(x, nx),
            end(z, nz)
        )
    }
}
