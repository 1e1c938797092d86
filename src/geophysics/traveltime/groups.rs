//! The sources that are solved together, one in each vector lane.

use super::mesh::{Mesh, StraightPaths};
use super::sensors::{self, Reach, Receiver, Seed};
use super::volume;
use crate::geophysics::{Point, Ray};
use crate::support::linear::mean;
use crate::support::simd::VectorPath;
use std::collections::BTreeMap;

/// Sections with more nodes than this get one vector of sources at a time, to save memory.
const LARGE_MESH: usize = 500_000;
/// In 3-D, the sources of a group lie within this share of the mesh's width from its first, in plan.
const SPREAD: f64 = 0.25;

/// Its place on the mesh, and its picks.
type Source = (Point, Vec<usize>);

pub struct Group {
    pub sources: usize,
    pub seeds: Vec<Seed>,
    pub receivers: Vec<Receiver>,
    pub paths: StraightPaths,
    pub picks: Vec<usize>,
    /// For the march in 2-D.
    pub reaches: Vec<Reach>,
    /// These two are for the sweeps in 3-D. The first is the cell at the middle of its sources, in plan.
    pub centre: [usize; 2],
    pub detours: Vec<f32>,
}

/// Of these picks' sources.
pub fn of(mesh: &Mesh, rays: &[Ray], picks: impl Iterator<Item = usize>, path: VectorPath) -> Vec<Group> {
    let mut picks_by_source: BTreeMap<_, Source> = BTreeMap::new();
    for pick in picks {
        let source = mesh.locate(rays[pick].source);
        picks_by_source.entry(source.key()).or_insert((source, Vec::new())).1.push(pick);
    }
    let mut sources: Vec<_> = picks_by_source.into_values().collect();
    if mesh.is_3d() {
        let groups = std::iter::from_fn(|| take_neighbours(mesh, &mut sources));
        return groups.map(|members| Group::new(mesh, &members, rays)).collect();
    }
    sources.chunks(most_lanes(mesh, path)).map(|members| Group::new(mesh, members, rays)).collect()
}

/// Of one march across a section.
pub fn most_lanes(mesh: &Mesh, path: VectorPath) -> usize {
    path.lanes() * if mesh.nodes() > LARGE_MESH { 1 } else { 3 }
}

/// The first source, and those that are nearest to it in plan. Seen from above, their waves run the same way.
fn take_neighbours(mesh: &Mesh, sources: &mut Vec<Source>) -> Option<Vec<Source>> {
    let (first, reach) = (sources.first()?.0, SPREAD * mesh.nx.max(mesh.ny) as f64);
    sources.sort_by(|a, b| first.horizontal_distance(a.0).total_cmp(&first.horizontal_distance(b.0)));
    let near = sources.partition_point(|source| first.horizontal_distance(source.0) <= reach);
    Some(sources.drain(..near.min(volume::LANES)).collect())
}

impl Group {
    fn new(mesh: &Mesh, sources: &[Source], rays: &[Ray]) -> Self {
        let (mut paths, mut receivers) = (StraightPaths::default(), Vec::new());
        let places = || sources.iter().map(|(source, _)| *source);
        let seeds = sensors::seeds(mesh, places(), &mut paths);
        for (number, (source, picks)) in sources.iter().enumerate() {
            for &pick in picks {
                let place = mesh.locate(rays[pick].receiver);
                receivers.push(Receiver::new(mesh, *source, place, number, pick, &mut paths));
            }
        }
        let reach = |(source, picks): &Source| {
            Reach::new(*source, picks.iter().map(|&pick| mesh.locate(rays[pick].receiver)))
        };
        let middle = std::array::from_fn(|axis| mean(places().map(|place| place.coordinates()[axis])));
        let [x, y, _] = mesh.cell_of(middle.into());
        let on_mesh = sources.iter().flat_map(|(source, picks)| {
            picks.iter().map(|&pick| Ray { source: *source, receiver: mesh.locate(rays[pick].receiver) })
        });
        Self {
            detours: if mesh.is_3d() { volume::detours(mesh, on_mesh) } else { Vec::new() },
            sources: sources.len(),
            picks: receivers.iter().map(|receiver| receiver.pick).collect(),
            reaches: sources.iter().map(reach).collect(),
            centre: [x, y],
            seeds,
            receivers,
            paths,
        }
    }
}
