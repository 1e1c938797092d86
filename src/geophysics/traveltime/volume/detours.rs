//! Which columns lie too far from every ray to bear on it.

use super::super::mesh::Mesh;
use crate::geophysics::{Point, Ray};
use std::collections::BTreeMap;

/// In cells of path. Sensors count as the centres of their cells, and the stencils reach to either side of a ray.
const MARGIN: f64 = 3.0;

/// For each column, the least ratio of a path through it to the straight one, over these rays on the mesh. A path that is longer
/// by more than the medium's contrast loses, even if it meets only the fastest cells and the straight ray only the slowest.
pub fn detours(mesh: &Mesh, rays: impl Iterator<Item = Ray>) -> Vec<f32> {
    // Of the rays between two columns, the steepest has the least ratio.
    let mut heights = BTreeMap::new();
    for Ray { source, receiver } in rays {
        let height =
            heights.entry([source, receiver].map(|end| mesh.cell_of(Point { z: 0.0, ..end }))).or_insert(0.0);
        *height = (source.z - receiver.z).abs().max(*height);
    }
    let mut ratios = vec![f32::INFINITY; mesh.columns()];
    for (ends, height) in heights {
        let [from, to] = ends.map(|[x, y, _]| [x as f64 + 0.5, y as f64 + 0.5]);
        let length = |across: f64, along: f64| (across * across + along * along).sqrt();
        let straight = length(length(from[0] - to[0], from[1] - to[1]), height) + MARGIN;
        for (x, y) in (0..=mesh.ny).flat_map(|y| (0..=mesh.nx).map(move |x| (x, y))) {
            let [there, on] = [from, to].map(|end| length(end[0] - x as f64, end[1] - y as f64));
            let ratio = &mut ratios[mesh.column(x, y)];
            *ratio = ratio.min((length(there + on, height) / straight) as f32);
        }
    }
    ratios
}
