//! The solver's mesh: the grid refined, stored column by column inside a border of ghost nodes.

use super::straight;
use crate::geophysics::{AXES, Grid, Point};

/// The time to cross a ghost cell: never the fastest way, yet its square is finite.
pub const GHOST_COST: f32 = 1e15;
/// Finite, so that differences of unreached times are never NaN.
pub const UNREACHED: f32 = 1e30;

/// A cell has the index of its node that is nearest to the origin.
#[derive(Clone, Copy)]
pub struct Mesh {
    pub nx: usize,
    /// Zero in 2-D, where there is one row of columns and no ghost beside it.
    pub ny: usize,
    pub nz: usize,
    pub refine: usize,
    pub grid: Grid,
    /// Flips x, so that waves from the right half also run with the march.
    mirrored: bool,
}

impl Mesh {
    pub fn new(grid: Grid, refine: usize, mirrored: bool) -> Self {
        let Grid { nx, ny, nz, .. } = grid.refined(refine);
        Self { nx, ny: ny.unwrap_or(0), nz, grid, refine, mirrored }
    }

    pub fn is_3d(&self) -> bool {
        self.grid.is_3d()
    }

    /// From one column to the next. In 2-D a second ghost may make it even, for the march's two halves.
    #[inline(always)]
    pub fn pitch(&self) -> usize {
        self.nz + 3 + usize::from(self.ny == 0 && self.nz.is_multiple_of(2))
    }

    pub fn cell_size(&self) -> f32 {
        (self.grid.cell / self.refine as f64) as f32
    }

    /// With the ghosts.
    pub fn columns(&self) -> usize {
        (self.nx + 3) * if self.is_3d() { self.ny + 3 } else { 1 }
    }

    pub fn nodes(&self) -> usize {
        self.columns() * self.pitch()
    }

    #[inline(always)]
    pub fn column(&self, x: usize, y: usize) -> usize {
        (y + usize::from(self.is_3d())) * (self.nx + 3) + x + 1
    }

    pub fn node(&self, [x, y, z]: [usize; AXES]) -> usize {
        self.column(x, y) * self.pitch() + z + 1
    }

    /// A position in units of mesh cells.
    pub fn locate(&self, point: Point) -> Point {
        let Point { x, y, z } = self.grid.locate(point);
        let x = if self.mirrored { self.grid.nx as f64 - x } else { x };
        [x, y, z].map(|cells| cells * self.refine as f64).into()
    }

    /// The cell that holds a located point.
    pub fn cell_of(&self, Point { x, y, z }: Point) -> [usize; AXES] {
        [(x, self.nx), (y, self.ny), (z, self.nz)].map(|(at, cells)| (at as usize).min(cells.max(1) - 1))
    }

    /// A column of cells, counted from the grid's left side and not the mesh's, or the reverse.
    #[inline(always)]
    pub fn mirror(&self, x: usize) -> usize {
        if self.mirrored { self.nx - 1 - x } else { x }
    }
}

/// The cells that straight segments cross, with the length in each, kept together for the cache's sake.
#[derive(Default)]
pub struct StraightPaths(Vec<(u32, f32)>);

/// One segment's place among them.
pub type Path = std::ops::Range<usize>;

impl StraightPaths {
    pub fn add(&mut self, mesh: &Mesh, from: Point, to: Point) -> Path {
        let pieces = straight::pieces(from, to).map(|straight::Piece { middle, length }| {
            (mesh.node(mesh.cell_of(middle)) as u32, length as f32)
        });
        let start = self.0.len();
        self.0.extend(pieces);
        start..self.0.len()
    }

    /// In each of the models whose `costs` these are.
    #[inline(always)]
    pub fn times<const N: usize>(&self, path: &Path, costs: &[[f32; N]]) -> [f32; N] {
        let mut times = [0.0; N];
        for &(cell, length) in &self.0[path.clone()] {
            for (time, cost) in times.iter_mut().zip(&costs[cell as usize]) {
                *time += length * cost;
            }
        }
        times
    }
}
