//! The eikonal kernel in 3-D: one source in each vector lane, all of them from about one borehole.
//!
//! Seen from above, a wave runs into one of four quadrants. A column of nodes is updated from the three columns behind it, down
//! and up at once. One pass outwards from the hole finds every wave that keeps going outwards. A column that gains marks
//! its neighbours, and sweeps into each quadrant go on until nothing is marked.
//!
//! The lanes share their marks, so a vector always has eight, which gives the same bits on every processor.

mod detours;
mod stencil;

pub use detours::detours;

use super::mesh::{Mesh, StraightPaths, UNREACHED};
use super::sensors::Seed;
use crate::support::simd::{Kernel, Vector};
use stencil::{Cube, DIAGONAL_LEAD, Edge};

pub const LANES: usize = 8;
/// A wave that runs inwards at this slope gains about the tolerance in each cell: half the slope's square. Less does not count.
const LEAST_SLOPE: f32 = 0.1;

/// A bit for each depth of a column, or in a mesh of over 64 nodes for each run of depths.
type Depths = u64;
/// For each quadrant, the depths at which a column's update may gain.
pub type Pending = [Depths; 4];

/// The way that a wave runs: bit 0 is set if towards greater x, and bit 1 if towards greater y.
type Quadrant = usize;

pub struct Sweeps<'a, const ACCURATE: bool> {
    pub mesh: Mesh,
    pub seeds: &'a [Seed],
    pub paths: &'a StraightPaths,
    /// In plan, the cell from which the waves spread.
    pub centre: [usize; 2],
    /// A column is left out if its detour is above the contrast, which is the dearest cell's cost over the cheapest's.
    pub detours: &'a [f32],
    pub contrast: f32,
    /// The time to cross each cell, and the least of those.
    pub costs: &'a [f32],
    pub cheapest: f32,
    /// A gain of less than this is not passed on.
    pub tolerance: f32,
    pub field: &'a mut [f32],
    pub pending: &'a mut [Pending],
}

impl<const ACCURATE: bool> Kernel for Sweeps<'_, ACCURATE> {
    #[inline(always)]
    fn run<V: Vector>(mut self) {
        // The condition is constant, so no code is made for other widths.
        if V::LANES != LANES {
            unreachable!("this kernel runs on eight lanes");
        }
        self.field.fill(UNREACHED);
        for seed in self.seeds {
            [self.field[seed.node * LANES + seed.source]] =
                self.paths.times(&seed.path, self.costs.as_chunks().0);
        }
        self.pending.fill([Depths::MAX; 4]);
        let Mesh { nx, ny, .. } = self.mesh;
        let [centre_x, centre_y] = self.centre;
        for (y, x) in (0..ny).flat_map(|y| (0..nx).map(move |x| (y, x))) {
            // Next to the centre's own row or column, each of two columns lies behind the other.
            for _ in 0..if x == 0 || y == 0 { 3 } else { 1 } {
                for quadrant in 0..4 {
                    let place = [
                        if quadrant & 1 == 0 { centre_x.wrapping_sub(x) } else { centre_x + 1 + x },
                        if quadrant & 2 == 0 { centre_y.wrapping_sub(y) } else { centre_y + 1 + y },
                    ];
                    if place[0] <= nx && place[1] <= ny {
                        self.visit::<V>(place, quadrant);
                    }
                }
            }
        }
        // Most columns lie in the quadrant that faces the middle of the mesh, so its turn comes last.
        let last = self.outward_at([nx / 2, ny / 2]);
        let mut is_gaining = true;
        while std::mem::take(&mut is_gaining) {
            for quadrant in [last ^ 3, last ^ 1, last ^ 2, last] {
                for row in 0..=ny {
                    let y = if quadrant & 2 == 0 { ny - row } else { row };
                    for step in 0..=nx {
                        is_gaining |=
                            self.visit::<V>([if quadrant & 1 == 0 { nx - step } else { step }, y], quadrant);
                    }
                }
            }
        }
    }
}

struct Visit<'a, 'b, const ACCURATE: bool> {
    sweeps: &'a mut Sweeps<'b, ACCURATE>,
    column: usize,
    quadrant: Quadrant,
    /// The axes along which that leads towards the centre.
    inward: Quadrant,
    wanted: Depths,
    has_gained: &'a mut bool,
}

impl<const ACCURATE: bool> Kernel for Visit<'_, '_, ACCURATE> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        *self.has_gained = self.sweeps.update_runs::<V>(self.column, self.quadrant, self.inward, self.wanted);
    }
}

impl<const ACCURATE: bool> Sweeps<'_, ACCURATE> {
    #[inline(always)]
    fn outward_at(&self, [x, y]: [usize; 2]) -> Quadrant {
        usize::from(x > self.centre[0]) | usize::from(y > self.centre[1]) << 1
    }

    /// A bit of `Depths` stands for two to this power of nodes.
    #[inline(always)]
    fn shift(&self) -> u32 {
        usize::BITS - (self.mesh.nz / 64).leading_zeros()
    }

    /// The first and the last node of a column that these bits stand for.
    #[inline(always)]
    fn span(&self, depths: Depths) -> [usize; 2] {
        let [first, end] =
            [depths.trailing_zeros(), 64 - depths.leading_zeros()].map(|bit| (bit as usize) << self.shift());
        [first.min(self.mesh.nz), (end - 1).min(self.mesh.nz)]
    }

    /// The columns from which a wave into this quadrant comes: along x, along y, and diagonally.
    #[inline(always)]
    fn behind(&self, column: usize, quadrant: Quadrant) -> [usize; 3] {
        let along_x = if quadrant & 1 == 0 { column + 1 } else { column - 1 };
        let along_y =
            |from: usize| if quadrant & 2 == 0 { from + self.mesh.nx + 3 } else { from - self.mesh.nx - 3 };
        [along_x, along_y(column), along_y(along_x)]
    }

    /// Updates what is pending of a column, and tells whether that gained anything.
    #[inline(always)]
    fn visit<V: Vector>(&mut self, place: [usize; 2], quadrant: Quadrant) -> bool {
        let column = self.mesh.column(place[0], place[1]);
        let (wanted, mut has_gained) = (std::mem::take(&mut self.pending[column][quadrant]), false);
        if wanted == 0 || self.detours[column] > self.contrast {
            return false;
        }
        let inward = quadrant ^ self.outward_at(place);
        V::call(Visit { sweeps: self, column, quadrant, inward, wanted, has_gained: &mut has_gained });
        has_gained
    }

    #[inline(always)]
    fn update_runs<V: Vector>(
        &mut self,
        column: usize,
        quadrant: Quadrant,
        inward: Quadrant,
        mut wanted: Depths,
    ) -> bool {
        if inward != 0 {
            wanted = self.reached_from_outside::<V>(column, quadrant, inward, wanted);
        }
        let mut gained = 0;
        while wanted != 0 {
            // The lowest run of set bits.
            let run = wanted & !wanted.wrapping_add(wanted & wanted.wrapping_neg());
            let (gained_in_run, is_turning) = self.update::<V>(column, quadrant, self.span(run));
            // A wave that gains at an end of the run may go on along the column.
            let beyond = widened(gained_in_run) & !run;
            wanted = wanted & !run | widened(widened(beyond)) & !run | if is_turning { run } else { 0 };
            wanted &= Depths::MAX >> (63 - (self.mesh.nz >> self.shift()));
            gained |= gained_in_run;
        }
        if gained != 0 {
            for other in 0..4 {
                self.pending[column][other] |= if other == quadrant { 0 } else { widened(gained) };
                for ahead in self.behind(column, other ^ 3) {
                    self.pending[ahead][other] |= widened(gained);
                }
            }
        }
        gained != 0
    }

    /// Those of the `wanted` depths at which the neighbour further out is the earlier, along each axis that is `inward`.
    #[inline(always)]
    fn reached_from_outside<V: Vector>(
        &self,
        column: usize,
        quadrant: Quadrant,
        inward: Quadrant,
        wanted: Depths,
    ) -> Depths {
        let ([along_x, along_y, _], [first, last]) = (self.behind(column, quadrant), self.span(wanted));
        let nodes = |column: usize| {
            &self.field.as_chunks::<LANES>().0[column * self.mesh.pitch() + 1..][first..=last]
        };
        let outer = [
            if inward & 1 == 0 { along_y } else { along_x },
            if inward & 2 == 0 { along_x } else { along_y },
        ];
        let (lead, shift, mut reached) = (V::splat(LEAST_SLOPE * self.cheapest), self.shift(), 0);
        for (((here, one), other), z) in
            nodes(column).iter().zip(nodes(outer[0])).zip(nodes(outer[1])).zip(first..)
        {
            let later = V::load(one).max(V::load(other));
            reached |= Depths::from(later.add(lead).less_bits(V::load(here)) != 0) << (z >> shift);
        }
        reached & wanted
    }

    /// Takes the waves from above down these nodes, and those from below up them. The two do not wait for each other, which
    /// hides the square root's latency. Returns where it gained, and whether one wave may have started the other anew.
    #[inline(always)]
    fn update<V: Vector>(
        &mut self,
        column: usize,
        quadrant: Quadrant,
        [first, last]: [usize; 2],
    ) -> (Depths, bool) {
        let (pitch, shift, count) = (self.mesh.pitch(), self.shift(), last + 1 - first);
        // These slices begin one node above the first.
        let (above, rest) = self.field.as_chunks_mut::<LANES>().0.split_at_mut(column * pitch);
        let (here, below) = rest.split_at_mut(pitch);
        let here = &mut here[first..][..count + 2];
        let row = self.mesh.nx + 3;
        let offsets = [
            if quadrant & 1 == 0 { 1 } else { -1 },
            if quadrant & 2 == 0 { row as isize } else { -(row as isize) },
        ];
        let nodes = |offset: isize| {
            let all = if offset < 0 {
                &above[(column - offset.unsigned_abs()) * pitch..]
            } else {
                &below[(offset as usize - 1) * pitch..]
            };
            &all[first..][..count + 2]
        };
        let (along_x, along_y, opposite) =
            (nodes(offsets[0]), nodes(offsets[1]), nodes(offsets[0] + offsets[1]));
        let cells = |towards: Quadrant| {
            &self.costs[(column - (towards & 1) - (towards >> 1) * row) * pitch + first..][..count + 1]
        };
        let (crossed, behind_x_face, behind_y_face, ahead) =
            (cells(quadrant), cells(quadrant ^ 2), cells(quadrant ^ 1), cells(quadrant ^ 3));

        let (tolerance, mut gained, mut turning) = (V::splat(self.tolerance), 0, 0);
        let mut latest = [V::load(&here[0]), V::load(&here[count + 1])];
        for step in 0..count {
            macro_rules! advance {
                ($way:literal, $node:expr, $from:expr) => {
                    let (node, from) = ($node, $from);
                    let cell = node.min(from);
                    let (cost, face_costs) = (crossed[cell], [behind_x_face[cell], behind_y_face[cell]]);
                    let edge_cost = lesser(lesser(cost, ahead[cell]), lesser(face_costs[0], face_costs[1]));
                    let cube = Cube {
                        beside: [edge(along_x, node, from), edge(along_y, node, from)],
                        opposite: edge(opposite, node, from),
                        vertical: latest[$way],
                        cost,
                        face_costs,
                        edge_cost,
                    };
                    let (arrival, old) = (cube.arrival::<ACCURATE>(), V::load(&here[node]));
                    let gains = arrival.add(tolerance).less_bits(old);
                    gained |= Depths::from(gains != 0) << ((first + node - 1) >> shift);
                    // From the middle on, the other wave has passed already.
                    if 2 * step + $way >= count {
                        turning |=
                            gains & arrival.add(V::splat(DIAGONAL_LEAD * edge_cost)).less_bits(latest[$way]);
                    }
                    latest[$way] = arrival.min(old);
                    latest[$way].store(&mut here[node]);
                };
            }
            advance!(0, step + 1, step);
            advance!(1, count - step, count + 1 - step);
        }
        (gained, turning != 0)
    }
}

#[inline(always)]
fn edge<V: Vector>(column: &[[f32; LANES]], node: usize, from: usize) -> Edge<V> {
    Edge { level: V::load(&column[node]), behind: V::load(&column[from]) }
}

/// One instruction, unlike `f32::min`.
#[inline(always)]
fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
fn widened(depths: Depths) -> Depths {
    depths | depths << 1 | depths >> 1
}
