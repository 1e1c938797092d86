//! First arrivals: the sources in groups, each taken across the mesh together.

use super::ShouldContinue;
use super::groups::{self, Group};
use super::march::March;
use super::mesh::{GHOST_COST, Mesh};
use super::stencil::Scheme;
use super::volume::{Pending, Sweeps};
use crate::geophysics::{Grid, Ray};
use crate::support::simd::{AlignedBuffer, VectorPath};

/// The solution has converged when no stencil gains this share of the time to cross the fastest cell.
const TOLERANCE: f32 = 2e-4;
/// Waves turn far more often in 3-D. This is still a tenth of the accurate scheme's error.
const TOLERANCE_3D: f32 = 4e-3;

pub struct Eikonal {
    pub(super) path: VectorPath,
    pub(super) scheme: Scheme,
    /// In 2-D, for the sources in the left half, then mirrored for those in the right half. In 3-D the first has all.
    pub(super) sides: Box<[Side; 2]>,
    /// `TOLERANCE` or `TOLERANCE_3D`, times the mesh cell's size.
    pub(super) tolerance: f32,
    pub(super) picks: usize,
}

pub(super) struct Side {
    pub(super) mesh: Mesh,
    pub(super) groups: Vec<Group>,
}

/// One thread's scratch space.
pub struct Workspace {
    costs: Vec<f32>,
    pub(super) field: AlignedBuffer,
    times: Vec<f64>,
    /// The next three serve in 2-D, and the last in 3-D.
    flags: Vec<u8>,
    column_flags: Vec<u8>,
    horizons: Vec<f32>,
    pending: Vec<Pending>,
}

impl Eikonal {
    /// The straight rays round each source take over 100 kB in 3-D.
    pub const MAX_SOURCES_3D: usize = 1000;
    /// Cells times sources. An evaluation then takes some tens of seconds.
    pub const MAX_WORK_3D: usize = 2_000_000_000;

    /// All sensors must lie in the grid.
    pub fn new(grid: Grid, refine: usize, scheme: Scheme, rays: &[Ray], path: VectorPath) -> Self {
        let is_mirrored = |ray: &Ray| !grid.is_3d() && grid.locate(ray.source).x > grid.nx as f64 / 2.0;
        let sides = [false, true].map(|mirrored| {
            let mesh = Mesh::new(grid, refine, mirrored);
            let picks = (0..rays.len()).filter(|&pick| is_mirrored(&rays[pick]) == mirrored);
            Side { mesh, groups: groups::of(&mesh, rays, picks, path) }
        });
        let tolerance = if grid.is_3d() { TOLERANCE_3D } else { TOLERANCE } * sides[0].mesh.cell_size();
        Self { path, scheme, sides: Box::new(sides), tolerance, picks: rays.len() }
    }

    pub fn workspace(&self) -> Workspace {
        let mesh = self.sides[0].mesh;
        let width =
            self.sides.iter().flat_map(|side| &side.groups).map(|group| group.width).max().unwrap_or(0);
        let (in_2d, in_3d) = (usize::from(!mesh.is_3d()), usize::from(mesh.is_3d()));
        Workspace {
            costs: vec![GHOST_COST; mesh.nodes()],
            field: AlignedBuffer::filled(0.0, mesh.nodes() * width),
            times: vec![0.0; self.picks],
            flags: vec![0; in_2d * mesh.nodes()],
            column_flags: vec![0; in_2d * mesh.columns()],
            horizons: vec![0.0; in_2d * (mesh.nx + 1) * width],
            pending: vec![Pending::default(); in_3d * mesh.columns()],
        }
    }

    /// Each ray's time, unless `should_continue` ends the work. `slowness` is positive and finite.
    pub fn solve<'a>(
        &self,
        slowness: &[f32],
        workspace: &'a mut Workspace,
        should_continue: ShouldContinue,
    ) -> Option<&'a [f64]> {
        // Positive floats sort as their bits do, and a minimum of integers vectorises.
        let bits = slowness.iter().map(|slowness| slowness.to_bits());
        let range = [bits.clone().min(), bits.max()].map(|bits| f32::from_bits(bits.unwrap_or(0)));
        let mut solved = &[][..];
        for &Side { mesh, ref groups } in self.sides.iter().filter(|side| !side.groups.is_empty()) {
            mesh.fill_costs(slowness, &mut workspace.costs);
            for group in groups {
                if !solved.is_empty() && !should_continue(solved, &workspace.times) {
                    return None;
                }
                match self.scheme {
                    Scheme::Standard => self.fill_field::<false>(mesh, group, range, workspace),
                    Scheme::Accurate => self.fill_field::<true>(mesh, group, range, workspace),
                }
                let Workspace { costs, field, times, .. } = workspace;
                for receiver in &group.receivers {
                    times[receiver.pick] = receiver.time(field, group.width, &group.paths, costs);
                }
                solved = &group.picks;
            }
        }
        Some(&workspace.times)
    }

    /// `range` is that of the slowness.
    fn fill_field<const ACCURATE: bool>(
        &self,
        mesh: Mesh,
        &Group { width, ref seeds, ref paths, ref reaches, centre, ref detours, .. }: &Group,
        range: [f32; 2],
        Workspace { costs, field, flags, column_flags, horizons, pending, .. }: &mut Workspace,
    ) {
        let (tolerance, cost_range) = (self.tolerance * range[0], range.map(|own| own * mesh.cell_size()));
        if mesh.is_3d() {
            let (cheapest, contrast) = (cost_range[0], range[1] / range[0]);
            let sweeps = Sweeps::<ACCURATE> {
                mesh,
                seeds,
                paths,
                centre,
                detours,
                contrast,
                costs,
                cheapest,
                tolerance,
                field,
                pending,
            };
            return self.path.run_in_eight_lanes(sweeps);
        }
        for (column, horizons) in horizons.chunks_exact_mut(width).enumerate() {
            for (horizon, reach) in horizons.iter_mut().zip(reaches) {
                *horizon = reach.horizon(column, cost_range);
            }
        }
        self.path.run(March::<ACCURATE> {
            mesh,
            seeds,
            paths,
            width,
            costs,
            tolerance,
            horizons,
            field,
            flags,
            column_flags,
        })
    }
}
