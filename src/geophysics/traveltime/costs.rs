//! What the solver needs of a model: the time to cross each cell of the mesh, and the range of its slowness.

use super::mesh::Mesh;
use crate::support::simd::{Kernel, Vector, VectorPath};

/// A square of eight by eight floats holds so many rows of both models.
const SQUARE_ROWS: usize = 4;

pub fn slowness_range(slowness: &[f32], path: VectorPath) -> [f32; 2] {
    let mut range = [slowness[0]; 2];
    path.run_in_eight_lanes(Extremes { values: slowness, range: &mut range });
    range
}

struct Extremes<'a> {
    values: &'a [f32],
    range: &'a mut [f32; 2],
}

impl Kernel for Extremes<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let (chunks, rest) = self.values.as_chunks::<16>();
        let (mut least, mut most) = (V::splat(self.range[0]), V::splat(self.range[1]));
        for chunk in chunks {
            let (first, second) = (V::load(chunk), V::load(&chunk[8..]));
            (least, most) = (least.min(first.min(second)), most.max(first.max(second)));
        }
        let mut lanes = [0.0; 16];
        least.store(&mut lanes);
        most.store(&mut lanes[8..]);
        let candidates = lanes.iter().chain(rest).copied();
        *self.range = [candidates.clone().fold(f32::MAX, f32::min), candidates.fold(0.0, f32::max)];
    }
}

/// As `fill`, for the two models of a march.
pub fn fill_pairs(mesh: Mesh, models: [&[f32]; 2], costs: &mut [f32], path: VectorPath) {
    if mesh.refine == 1 && mesh.nx >= 8 && mesh.nz >= SQUARE_ROWS {
        path.run_in_eight_lanes(InSquares { mesh, models, costs })
    } else {
        fill(mesh, models, costs.as_chunks_mut().0)
    }
}

/// Writes the time to cross each cell, from the slowness of one model or two. Leaves ghost cells alone.
pub fn fill<const N: usize>(mesh: Mesh, models: [&[f32]; N], costs: &mut [[f32; N]]) {
    let (size, layer) = (mesh.cell_size(), mesh.grid.index([0, 0, 1]));
    for (x, y) in (0..mesh.ny.max(1)).flat_map(|y| (0..mesh.nx).map(move |x| (x, y))) {
        let cell = mesh.grid.index([mesh.mirror(x) / mesh.refine, y / mesh.refine, 0]);
        let costs = &mut costs[mesh.node([x, y, 0])..][..mesh.nz];
        let layers = models[0].chunks_exact(layer).zip(models[N - 1].chunks_exact(layer));
        let of_layer = |(first, last): (&[f32], &[f32])| {
            let mut costs = [size * first[cell]; N];
            costs[N - 1] = size * last[cell];
            costs
        };
        if mesh.refine == 1 {
            costs.iter_mut().zip(layers).for_each(|(cost, layer)| *cost = of_layer(layer));
        } else {
            costs
                .chunks_exact_mut(mesh.refine)
                .zip(layers)
                .for_each(|(run, layer)| run.fill(of_layer(layer)));
        }
    }
}

/// Models go row by row and the mesh column by column, so each square is transposed. The last ones overlap those before.
struct InSquares<'a> {
    mesh: Mesh,
    models: [&'a [f32]; 2],
    costs: &'a mut [f32],
}

impl Kernel for InSquares<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let Self { mesh: mesh @ Mesh { nx, nz, .. }, models, costs } = self;
        let size = V::splat(mesh.cell_size());
        for x in (0..nx).step_by(8).map(|x| x.min(nx - 8)) {
            let mut tops = [0; 8];
            for (place, top) in tops.iter_mut().enumerate() {
                *top = mesh.node([mesh.mirror(x + place), 0, 0]);
            }
            for z in (0..nz).step_by(SQUARE_ROWS).map(|z| z.min(nz - SQUARE_ROWS)) {
                let mut square = [size; 8];
                for (place, row) in square.iter_mut().enumerate() {
                    *row = size.mul(V::load(&models[place % 2][(z + place / 2) * nx + x..]));
                }
                V::transpose(&mut square);
                for (top, column) in tops.into_iter().zip(square) {
                    column.store(&mut costs[2 * (top + z)..]);
                }
            }
        }
    }
}

#[test]
fn vectors_give_the_costs_and_the_range_that_single_cells_give() {
    use super::mesh::GHOST_COST;
    use crate::geophysics::Grid;
    let mut stream = crate::support::random::Stream::for_test(1);
    for case in 0..200 {
        let (nx, nz, mirrored) = (1 + stream.below(25), 1 + stream.below(14), case % 2 == 1);
        let mesh = Mesh::new(Grid { nx, ny: None, nz, cell: 0.25, origin: [0.0; 3] }, 1, mirrored);
        let models = [(); 2].map(|()| Vec::from_iter((0..nx * nz).map(|_| stream.between(3.0, 30.0) as f32)));
        let mut expected = vec![[GHOST_COST; 2]; mesh.nodes()];
        for (x, z) in (0..nx).flat_map(|x| (0..nz).map(move |z| (x, z))) {
            let cell = z * nx + if mirrored { nx - 1 - x } else { x };
            expected[mesh.node([x, 0, z])] = models.each_ref().map(|model| 0.25 * model[cell]);
        }
        let range = [f32::min, f32::max].map(|pick| models[0].iter().copied().reduce(pick).unwrap());
        for path in VectorPath::available() {
            let mut costs = vec![GHOST_COST; 2 * mesh.nodes()];
            fill_pairs(mesh, [&models[0], &models[1]], &mut costs, path);
            assert_eq!(costs, expected.as_flattened(), "case {case} on {}", path.name());
            assert_eq!(slowness_range(&models[0], path), range, "case {case} on {}", path.name());
        }
    }
}
