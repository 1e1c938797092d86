//! Straight rays, with the exact length of each in each cell.

use super::Kind;
use crate::geophysics::observations::{ForwardModel, Predictor};
use crate::geophysics::{Grid, Point, Ray};
use std::sync::Arc;

pub const KIND: Kind = Kind {
    name: "straight",
    title: "straight rays",
    build: |grid, rays| Arc::new(StraightRays::new(grid, rays)),
};

/// Rays that are summed side by side, so that no addition waits for the last.
const BUNDLE: usize = 8;

pub struct StraightRays {
    bundles: Vec<Bundle>,
}

struct Bundle {
    picks: Vec<usize>,
    /// A cell and a length for each ray, step by step. Rays that have ended have lengths of zero.
    steps: Vec<[(u32, f32); BUNDLE]>,
}

fn cells_crossed(grid: Grid, Ray { source, receiver }: &Ray) -> f64 {
    source.coordinates().iter().zip(receiver.coordinates()).map(|(from, to)| (from - to).abs()).sum::<f64>()
        / grid.cell
}

pub struct Piece {
    pub middle: Point,
    pub length: f64,
}

/// Cuts a segment at the grid lines. All is in units of cells.
pub fn pieces(from: Point, to: Point) -> impl Iterator<Item = Piece> {
    let (length, [from, to], mut cuts) =
        (from.distance(to), [from, to].map(Point::coordinates), vec![0.0, 1.0]);
    for (start, end) in from.into_iter().zip(to) {
        let lines = start.min(end).floor() as usize + 1..start.max(end).ceil() as usize;
        cuts.extend(lines.map(|line| (line as f64 - start) / (end - start)));
    }
    cuts.sort_by(f64::total_cmp);
    (1..cuts.len())
        .map(move |index| (cuts[index - 1], cuts[index]))
        .filter(|(start, end)| end - start > 1e-9)
        .map(move |(start, end)| {
            let middle =
                std::array::from_fn(|axis| from[axis] + 0.5 * (start + end) * (to[axis] - from[axis]));
            Piece { middle: middle.into(), length: (end - start) * length }
        })
}

impl StraightRays {
    /// Cells crossed by all rays together, at eight bytes each.
    pub const MAX_PIECES: f64 = 2e8;

    /// About how many cells all rays cross.
    pub fn count_pieces(grid: Grid, rays: &[Ray]) -> f64 {
        rays.iter().map(|ray| cells_crossed(grid, ray)).sum()
    }

    /// All sensors must lie in the grid.
    pub fn new(grid: Grid, rays: &[Ray]) -> Self {
        let mut picks: Vec<usize> = (0..rays.len()).collect();
        picks.sort_by_key(|&pick| cells_crossed(grid, &rays[pick]) as u64);
        let bundle = |picks: &[usize]| {
            let paths: Vec<_> = picks.iter().map(|&pick| path(grid, &rays[pick])).collect();
            let step = |step| {
                std::array::from_fn(|ray| {
                    paths.get(ray).and_then(|path| path.get(step)).copied().unwrap_or_default()
                })
            };
            Bundle {
                picks: picks.to_vec(),
                steps: (0..paths.iter().map(Vec::len).max().unwrap_or(0)).map(step).collect(),
            }
        };
        Self { bundles: picks.chunks(BUNDLE).map(bundle).collect() }
    }

    /// `G field`: as `solve`, but in 64 bits.
    pub fn project(&self, field: &[f64]) -> Vec<f64> {
        let mut times = vec![0.0; self.bundles.iter().map(|bundle| bundle.picks.len()).sum()];
        self.for_each_piece(|pick, cell, length| times[pick] += length * field[cell]);
        times
    }

    /// `Gᵀ picks`: each pick's value, spread along its ray.
    pub fn back_project(&self, picks: &[f64], grid: Grid) -> Vec<f64> {
        let mut field = vec![0.0; grid.cells()];
        self.for_each_piece(|pick, cell, length| field[cell] += length * picks[pick]);
        field
    }

    fn for_each_piece(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for Bundle { picks, steps } in &self.bundles {
            for step in steps {
                picks
                    .iter()
                    .zip(step)
                    .for_each(|(&pick, &(cell, length))| visit(pick, cell as usize, length.into()));
            }
        }
    }

    pub fn solve(&self, slowness: &[f32], times: &mut Vec<f64>) {
        times.resize(self.bundles.iter().map(|bundle| bundle.picks.len()).sum(), 0.0);
        for Bundle { picks, steps } in &self.bundles {
            let mut sums = [0.0; BUNDLE];
            for step in steps {
                sums.iter_mut()
                    .zip(step)
                    .for_each(|(sum, &(cell, length))| *sum += length * slowness[cell as usize]);
            }
            picks.iter().zip(sums).for_each(|(&pick, sum)| times[pick] = f64::from(sum));
        }
    }
}

impl ForwardModel for StraightRays {
    fn predictor(&self) -> Predictor<'_> {
        Box::new(|sections, times, _| {
            self.solve(&sections[0].slowness, times);
            Ok(true)
        })
    }
}

/// The cells that a ray crosses, with its length in each. A ray along a grid line is shared by both sides.
fn path(grid: Grid, ray: &Ray) -> Vec<(u32, f32)> {
    let beside = |place: f64, cells: usize| {
        ((place.ceil() as usize).max(1) - 1).min(cells - 1)..(place as usize).min(cells - 1) + 1
    };
    let shared = |Piece { middle, length }| {
        let [along_x, along_y, along_z] =
            std::array::from_fn(|axis| beside(middle.coordinates()[axis], grid.counts()[axis]));
        let share = (length * grid.cell / (along_x.len() * along_y.len() * along_z.len()) as f64) as f32;
        let rows = along_z.flat_map(move |z| along_y.clone().map(move |y| grid.index([0, y, z])));
        rows.flat_map(move |row| along_x.clone().map(move |x| ((row + x) as u32, share)))
    };
    pieces(grid.locate(ray.source), grid.locate(ray.receiver)).flat_map(shared).collect()
}
