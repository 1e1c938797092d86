//! The grid: square cells in a section, or cubes in a volume.

use super::{AXES, Point, Ray};
use crate::support::linear::range_of;
use serde::Serialize;

/// Counted after refinement, to bound the solver's memory.
pub const MAX_CELLS: usize = 10_000_000;
const MAX_CELLS_3D: usize = 4_000_000;
/// The most that a 3-D grid gets unless its cell is stated.
const DEFAULT_CELLS_3D: usize = 100_000;
/// In cells: a sensor this near to a grid line lies on it, whatever decimal fractions round to.
const SNAP: f64 = 1e-6;

/// An array of its cells runs along x, then along y, then downwards. A section counts as one cell thick.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(into = "Keys")]
pub struct Grid {
    pub nx: usize,
    /// `None` in 2-D.
    pub ny: Option<usize>,
    pub nz: usize,
    pub cell: f64,
    /// The corner where x, y and the depth are least.
    pub origin: [f64; AXES],
}

/// Those of `[grid]`.
#[derive(Serialize)]
struct Keys {
    nx: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    ny: Option<usize>,
    nz: usize,
    cell: f64,
    origin: Vec<f64>,
}

impl From<Grid> for Keys {
    fn from(grid @ Grid { nx, ny, nz, cell, origin }: Grid) -> Self {
        Self { nx, ny, nz, cell, origin: grid.listed(origin) }
    }
}

fn round_sizes() -> impl Iterator<Item = f64> {
    (-3..5).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * libm::exp10(f64::from(power))))
}

impl Grid {
    /// Covers the sensors with a cell to spare, and is 3-D if any has a y. The default cell is round. In 2-D it gives 100 to
    /// 250 along the longer side.
    pub fn covering(rays: &[Ray], cell: Option<f64>) -> Self {
        let sensors = || rays.iter().flat_map(|ray| [ray.source, ray.receiver]);
        let spans: [_; AXES] =
            std::array::from_fn(|axis| range_of(sensors().map(|point| point.coordinates()[axis])));
        let is_3d = sensors().any(|point| point.y != 0.0);
        let with_cell = |cell: f64| {
            let [(x, nx), (y, ny), (z, nz)] = spans.map(|[low, high]| {
                let (first, last) = ((low / cell + SNAP).floor() - 1.0, (high / cell - SNAP).ceil() + 1.0);
                ((first * cell * 1e9).round() / 1e9, (last - first) as usize)
            });
            Self { nx, ny: is_3d.then_some(ny), nz, cell, origin: [x, if is_3d { y } else { 0.0 }, z] }
        };
        let longest = spans.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let default = match is_3d {
            true => round_sizes().find(|&size| with_cell(size).cells() <= DEFAULT_CELLS_3D),
            false => round_sizes().take_while(|&size| size <= longest / 100.0).last(),
        };
        with_cell(cell.or(default).unwrap_or(1e-3))
    }

    /// With each cell cut into so many along each axis.
    pub fn refined(&self, parts: usize) -> Self {
        let count = |cells: usize| cells.saturating_mul(parts);
        Self {
            nx: count(self.nx),
            ny: self.ny.map(count),
            nz: count(self.nz),
            cell: self.cell / parts as f64,
            ..*self
        }
    }

    /// The most cells that the solver takes: in all, and along a side.
    pub fn limits(&self) -> [usize; 2] {
        [if self.is_3d() { MAX_CELLS_3D } else { MAX_CELLS }, MAX_CELLS / 100]
    }

    pub fn is_within_limits(&self) -> bool {
        let [most, longest] = self.limits();
        self.cells() <= most && self.counts().iter().all(|&count| count <= longest)
    }

    /// The same ground in cells that are just large enough for `fits`, to two digits.
    pub fn coarsened(&self, fits: impl Fn(&Self) -> bool) -> Option<Self> {
        let sizes = (-10..9).flat_map(|power| (10..100).map(move |digits| format!("{digits}e{power}")));
        let with_cell = |cell: f64| {
            let count = |cells: usize| (cells as f64 * self.cell / cell - SNAP).ceil().max(1.0) as usize;
            Self { nx: count(self.nx), ny: self.ny.map(count), nz: count(self.nz), cell, ..*self }
        };
        sizes.filter_map(|size| size.parse().ok()).filter(|&cell| cell > self.cell).map(with_cell).find(fits)
    }

    pub fn is_3d(&self) -> bool {
        self.ny.is_some()
    }

    pub fn dimensions(&self) -> usize {
        2 + usize::from(self.is_3d())
    }

    /// A value for each axis as users see it: in 2-D, without y.
    pub fn listed<T>(&self, [x, y, z]: [T; AXES]) -> Vec<T> {
        if self.is_3d() { vec![x, y, z] } else { vec![x, z] }
    }

    /// The names of a ray's coordinates in a table.
    pub fn ray_columns(&self) -> Vec<&'static str> {
        [self.listed(["sx", "sy", "sz"]), self.listed(["rx", "ry", "rz"])].concat()
    }

    /// In the order of `ray_columns`.
    pub fn positions(&self, ray: &Ray) -> Vec<f64> {
        [ray.source, ray.receiver].map(|point| self.listed(point.coordinates())).concat()
    }

    /// Such as `x = 1, z = 2`.
    pub fn describe(&self, Point { x, y, z }: Point) -> String {
        self.listed([format!("x = {x}"), format!("y = {y}"), format!("z = {z}")]).join(", ")
    }

    /// Of cells, along each axis.
    pub fn counts(&self) -> [usize; AXES] {
        [self.nx, self.ny.unwrap_or(1), self.nz]
    }

    /// Of an array of its cells.
    pub fn shape(&self) -> Vec<usize> {
        self.listed(self.counts()).into_iter().rev().collect()
    }

    /// Such as `60 x 125`.
    pub fn size(&self) -> String {
        self.listed(self.counts().map(|count| count.to_string())).join(" x ")
    }

    pub fn cells(&self) -> usize {
        self.counts().into_iter().fold(1, usize::saturating_mul)
    }

    /// Where it starts and ends, along each axis.
    pub fn extents(&self) -> [[f64; 2]; AXES] {
        std::array::from_fn(|axis| {
            [self.origin[axis], self.origin[axis] + self.counts()[axis] as f64 * self.cell]
        })
    }

    /// A position in units of cells, from the origin.
    pub fn locate(&self, point: Point) -> Point {
        Point::from(std::array::from_fn(|axis| {
            let cells = (point.coordinates()[axis] - self.origin[axis]) / self.cell;
            if (cells - cells.round()).abs() < SNAP { cells.round() } else { cells }
        }))
    }

    /// The index of the cell that is so many along each axis.
    pub fn index(&self, [x, y, z]: [usize; AXES]) -> usize {
        (z * self.ny.unwrap_or(1) + y) * self.nx + x
    }

    /// The inverse of `index`.
    pub fn place(&self, index: usize) -> [usize; AXES] {
        let [nx, ny, _] = self.counts();
        [index % nx, index / nx % ny, index / (nx * ny)]
    }

    /// That of a cell, free of rounding.
    pub fn centre(&self, place: [usize; AXES]) -> Point {
        let along = |axis: usize| self.origin[axis] + (place[axis] as f64 + 0.5) * self.cell;
        Point::from_listed(&self.listed(std::array::from_fn(|axis| (along(axis) * 1e9).round() / 1e9)))
    }

    /// The index of the cell that holds a point. A grid line belongs to the cell after it, if there is one.
    pub fn cell_at(&self, point: Point) -> usize {
        let (place, counts) = (self.locate(point).coordinates(), self.counts());
        self.index(std::array::from_fn(|axis| (place[axis] as usize).min(counts[axis] - 1)))
    }

    pub fn contains(&self, point: Point) -> bool {
        self.locate(point)
            .coordinates()
            .iter()
            .zip(self.counts())
            .all(|(at, cells)| (0.0..=cells as f64).contains(at))
    }
}

impl std::fmt::Display for Grid {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let extents = std::array::from_fn(|axis| {
            let [start, end] = self.extents()[axis];
            format!("{} {start} to {} m", ["x", "y", "z"][axis], (end * 1e6).round() / 1e6)
        });
        write!(formatter, "{} cells of {} m, {}", self.size(), self.cell, self.listed(extents).join(", "))
    }
}
