//! First arrivals: the sources in groups, each taken across the mesh together.

use super::costs::{self, slowness_range};
use super::groups::{self, Group};
use super::march::March;
use super::mesh::{GHOST_COST, Mesh, Path};
use super::stencil::Scheme;
use super::volume::{self, Pending, Sweeps};
use crate::geophysics::observations::{ForwardModel, Predictor, ShouldContinue};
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
    /// On each pick's time.
    pub(super) factors: Vec<f64>,
}

pub(super) struct Side {
    pub(super) mesh: Mesh,
    pub(super) groups: Vec<Group>,
}

/// One thread's scratch space.
pub struct Workspace {
    /// In 2-D each cell has two, for the even and the odd lanes.
    costs: Vec<f32>,
    pub(super) field: AlignedBuffer,
    times: Vec<f64>,
    /// The next three serve in 2-D, and the last in 3-D.
    flags: Vec<u8>,
    column_flags: Vec<u8>,
    horizons: Vec<f32>,
    pending: Vec<Pending>,
}

impl ForwardModel for Eikonal {
    fn predictor(&self) -> Predictor<'_> {
        let mut workspace = self.workspace();
        Box::new(move |sections, times, should_continue| {
            let models = [&sections[0].slowness[..], &sections[sections.len() - 1].slowness];
            let solved = self.solve(&models[..sections.len()], &mut workspace, should_continue);
            Ok(solved.map(|solved| solved.clone_into(times)).is_some())
        })
    }

    /// A march waits for its square roots, so a second model in its spare lanes costs little.
    fn batch_size(&self) -> usize {
        let mesh = &self.sides[0].mesh;
        let is_room = 2 * self.most_sources() <= groups::most_lanes(mesh, self.path);
        if is_room && !mesh.is_3d() { 2 } else { 1 }
    }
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
        Self {
            path,
            scheme,
            sides: Box::new(sides),
            tolerance,
            picks: rays.len(),
            factors: vec![1.0; rays.len()],
        }
    }

    /// Scales each pick's time so that it is exact in uniform ground. A scheme's error goes mostly by a ray's direction and
    /// its sensors' places in their cells, so that removes much of it in other ground too.
    pub fn corrected(self, rays: &[Ray]) -> Self {
        let (uniform, mut workspace) = (vec![1.0; self.sides[0].mesh.grid.cells()], self.workspace());
        let times = self.solve(&[&uniform], &mut workspace, &mut |_, _| true).unwrap_or_default();
        let factor = |(ray, &time): (&Ray, &f64)| if time > 0.0 { ray.length() / time } else { 1.0 };
        Self { factors: rays.iter().zip(times).map(factor).collect(), ..self }
    }

    fn most_sources(&self) -> usize {
        self.sides.iter().flat_map(|side| &side.groups).map(|group| group.sources).max().unwrap_or(0)
    }

    /// The lanes at each node, of which so many are in use.
    pub(super) fn width(&self, used: usize) -> usize {
        used.next_multiple_of(if self.sides[0].mesh.is_3d() { volume::LANES } else { self.path.lanes() })
    }

    pub fn workspace(&self) -> Workspace {
        let (mesh, width) = (self.sides[0].mesh, self.width(self.batch_size() * self.most_sources()));
        let (in_2d, in_3d) = (usize::from(!mesh.is_3d()), usize::from(mesh.is_3d()));
        Workspace {
            costs: vec![GHOST_COST; (1 + in_2d) * mesh.nodes()],
            field: AlignedBuffer::filled(0.0, mesh.nodes() * width),
            times: vec![0.0; self.batch_size() * self.picks],
            flags: vec![0; in_2d * mesh.nodes()],
            column_flags: vec![0; in_2d * mesh.columns()],
            horizons: vec![0.0; in_2d * (mesh.nx + 1) * width],
            pending: vec![Pending::default(); in_3d * mesh.columns()],
        }
    }

    /// Each ray's time, model after model, unless `should_continue` ends the work. Each model is a slowness that is positive and finite.
    pub fn solve<'a>(
        &self,
        models: &[&[f32]],
        workspace: &'a mut Workspace,
        should_continue: ShouldContinue,
    ) -> Option<&'a [f64]> {
        let (count, in_lanes) = (models.len(), [models[0], models[models.len() - 1]]);
        let first_range = slowness_range(models[0], self.path);
        let ranges =
            [first_range, models.get(1).map_or(first_range, |second| slowness_range(second, self.path))];
        let mut solved = &[][..];
        for &Side { mesh, ref groups } in self.sides.iter().filter(|side| !side.groups.is_empty()) {
            if mesh.is_3d() {
                costs::fill(mesh, [models[0]], workspace.costs.as_chunks_mut().0);
            } else {
                costs::fill_pairs(mesh, in_lanes, &mut workspace.costs, self.path);
            }
            for group in groups {
                if !solved.is_empty() && !should_continue(solved, &workspace.times) {
                    return None;
                }
                match (self.scheme, mesh.is_3d()) {
                    (Scheme::Standard, false) => self.march::<false>(mesh, group, count, ranges, workspace),
                    (Scheme::Accurate, false) => self.march::<true>(mesh, group, count, ranges, workspace),
                    (Scheme::Standard, true) => self.sweep::<false>(mesh, group, first_range, workspace),
                    (Scheme::Accurate, true) => self.sweep::<true>(mesh, group, first_range, workspace),
                }
                self.read_receivers(group, count, workspace);
                solved = &group.picks;
            }
        }
        Some(&workspace.times[..count * self.picks])
    }

    fn read_receivers(
        &self,
        group: &Group,
        models: usize,
        Workspace { costs, field, times, .. }: &mut Workspace,
    ) {
        let width = self.width(models * group.sources);
        for receiver in &group.receivers {
            for model in 0..models {
                let along = |path: &Path| match self.sides[0].mesh.is_3d() {
                    true => group.paths.times::<1>(path, costs.as_chunks().0)[0],
                    false => group.paths.times::<2>(path, costs.as_chunks().0)[model],
                };
                let lane = receiver.source * models + model;
                times[model * self.picks + receiver.pick] =
                    self.factors[receiver.pick] * receiver.time(|node| field[node * width + lane], along);
            }
        }
    }

    /// `ranges` are those of the slowness in the even and the odd lanes.
    fn march<const ACCURATE: bool>(
        &self,
        mesh: Mesh,
        &Group { sources, ref seeds, ref paths, ref reaches, .. }: &Group,
        models: usize,
        ranges: [[f32; 2]; 2],
        Workspace { costs, field, flags, column_flags, horizons, .. }: &mut Workspace,
    ) {
        let width = self.width(models * sources);
        let cost_ranges = ranges.map(|range| range.map(|slowness| slowness * mesh.cell_size()));
        for (column, horizons) in horizons.chunks_exact_mut(width).take(mesh.nx + 1).enumerate() {
            for (lanes, reach) in horizons.chunks_exact_mut(models).zip(reaches) {
                lanes[0] = reach.horizon(column, cost_ranges[0]);
                lanes[models - 1] = reach.horizon(column, cost_ranges[1]);
            }
        }
        self.path.run(March::<ACCURATE> {
            mesh,
            seeds,
            paths,
            width,
            models,
            costs: costs.as_chunks().0,
            tolerance: ranges.map(|[least, _]| self.tolerance * least),
            horizons,
            field,
            flags,
            column_flags,
        })
    }

    fn sweep<const ACCURATE: bool>(
        &self,
        mesh: Mesh,
        &Group { ref seeds, ref paths, centre, ref detours, .. }: &Group,
        [least, most]: [f32; 2],
        Workspace { costs, field, pending, .. }: &mut Workspace,
    ) {
        self.path.run_in_eight_lanes(Sweeps::<ACCURATE> {
            mesh,
            seeds,
            paths,
            centre,
            detours,
            contrast: most / least,
            costs,
            cheapest: least * mesh.cell_size(),
            tolerance: self.tolerance * least,
            field,
            pending,
        })
    }
}
