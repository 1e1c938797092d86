//! How sources start a wave on the mesh, and how receivers read it.

use super::mesh::{Mesh, Path, StraightPaths};
use crate::geophysics::{AXES, Point};

/// Nodes within this many mesh cells of a source start from straight rays, since plane-wave stencils are
/// poor where the front is strongly curved. The stencils may still lower those times. The box keeps its
/// size in metres under refinement, up to a cap, since its cost grows with the cube. In 3-D it would grow with the
/// fourth power, so there it stays as it is.
fn box_radius(mesh: &Mesh) -> f64 {
    (5 * mesh.refine).min(if mesh.is_3d() { 5 } else { 20 }) as f64
}

pub struct Seed {
    pub node: usize,
    /// Among its group's.
    pub source: usize,
    pub path: Path,
}

/// The seeds of a group's sources, in the order of their nodes.
pub fn seeds(mesh: &Mesh, sources: impl Iterator<Item = Point>, paths: &mut StraightPaths) -> Vec<Seed> {
    let near = |centre: f64, cells: usize| {
        (centre - box_radius(mesh)).ceil().max(0.0) as usize
            ..=((centre + box_radius(mesh)) as usize).min(cells)
    };
    let mut places = Vec::new();
    for (number, source) in sources.enumerate() {
        for (x, y) in near(source.y, mesh.ny).flat_map(|y| near(source.x, mesh.nx).map(move |x| (x, y))) {
            places.extend(near(source.z, mesh.nz).map(|z| ([x, y, z], number, source)));
        }
    }
    places.sort_by_key(|&(place, ..)| mesh.node(place));
    let seed = |(place, number, source): ([usize; AXES], _, _)| {
        let path = paths.add(mesh, source, place.map(|at| at as f64).into());
        Seed { node: mesh.node(place), source: number, path }
    };
    places.into_iter().map(seed).collect()
}

type Corners = [(usize, f64); 4];

pub struct Receiver {
    pub pick: usize,
    /// Among its group's.
    pub source: usize,
    /// The corners of its cell with their bilinear weights: on the near side along y, and in 3-D on the far side.
    corners: Corners,
    far_corners: Option<Box<Corners>>,
    /// Near the source, interpolation overshoots the cone of times, and the straight ray is better.
    direct: Option<Path>,
}

impl Receiver {
    pub fn new(
        mesh: &Mesh,
        source: Point,
        receiver: Point,
        source_number: usize,
        pick: usize,
        paths: &mut StraightPaths,
    ) -> Self {
        let [x, y, z] = mesh.cell_of(receiver);
        let (right, back, down) = (receiver.x - x as f64, receiver.y - y as f64, receiver.z - z as f64);
        let corners = |dy: usize| {
            [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(dx, dz)| {
                let weight = [1.0 - right, right][dx] * [1.0 - back, back][dy] * [1.0 - down, down][dz];
                (mesh.node([x + dx, y + dy, z + dz]), weight)
            })
        };
        let is_near = source.distance(receiver) <= 2.0 * box_radius(mesh);
        Self {
            pick,
            source: source_number,
            corners: corners(0),
            far_corners: mesh.is_3d().then(|| Box::new(corners(1))),
            direct: is_near.then(|| paths.add(mesh, source, receiver)),
        }
    }

    /// From its source's times at the nodes, and along straight paths.
    #[inline(always)]
    pub fn time(&self, at_node: impl Fn(usize) -> f32, along: impl Fn(&Path) -> f32) -> f64 {
        let sum = |corners: &Corners| -> f64 {
            corners.iter().map(|&(node, weight)| weight * f64::from(at_node(node))).sum()
        };
        let time = sum(&self.corners) + self.far_corners.as_deref().map_or(0.0, sum);
        self.direct.as_ref().map_or(time, |path| time.min(f64::from(along(path))))
    }
}

/// How far a source's waves have to go, in mesh cells.
pub struct Reach {
    /// To its farthest receiver, with room for the stencils' error and for the corners of the receiver's cell.
    distance: f32,
    /// The first column that any of its receivers reads.
    first_column: f32,
}

impl Reach {
    pub fn new(source: Point, receivers: impl Iterator<Item = Point> + Clone) -> Self {
        let farthest = receivers.clone().map(|receiver| source.distance(receiver)).fold(0.0, f64::max);
        let first_column = receivers.map(|receiver| receiver.x.floor()).fold(f64::MAX, f64::min);
        Self { distance: (1.01 * farthest + 2.0) as f32, first_column: first_column as f32 }
    }

    /// A wave that is in `column` after this time loses to the straight ray, even if it meets only the
    /// cheapest cells from there on, and the ray only the dearest.
    pub fn horizon(&self, column: usize, [cheapest, dearest]: [f32; 2]) -> f32 {
        self.distance * dearest - (self.first_column - column as f32).max(0.0) * cheapest
    }
}
