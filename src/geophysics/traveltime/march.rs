//! The eikonal kernel in 2-D: one source in each vector lane, for one model or for two at once.
//!
//! One march from left to right, down and up each column, finds every wave that never turns back. It
//! flags the nodes that a wave from another side might still improve, and `repair` sweeps those until
//! none improves. A node that is not flagged could not have changed, so no lane depends on its
//! neighbours, and the bits are the same for any vector width.

use super::mesh::{Mesh, StraightPaths, UNREACHED};
use super::sensors::Seed;
use super::stencil::{Cell, in_step};
use crate::support::simd::{Kernel, Vector};

/// Repairing as the march goes keeps a late correction from running through all later columns.
const REPAIRS: usize = 16;

/// A node has one flag for each cell that touches it, saying that the wave through that cell needs a look.
const fn flag(from_right: bool, from_below: bool) -> u8 {
    1 << (2 * from_right as u8 + from_below as u8)
}
const FROM_LEFT: u8 = flag(false, false) | flag(false, true);
const FROM_RIGHT: u8 = flag(true, false) | flag(true, true);
const FROM_ABOVE: u8 = flag(false, false) | flag(true, false);
const FROM_BELOW: u8 = flag(false, true) | flag(true, true);

pub struct March<'a, const ACCURATE: bool> {
    pub mesh: Mesh,
    /// In the order of their nodes.
    pub seeds: &'a [Seed],
    pub paths: &'a StraightPaths,
    /// Lanes at each node: one to three vectors, whose independent chains hide the square root's latency.
    pub width: usize,
    /// One or two. With two, each source has an even lane for the first and an odd lane for the second.
    pub models: usize,
    /// The time to cross each cell, for the even and the odd lanes.
    pub costs: &'a [[f32; 2]],
    /// A repair that gains less than this is not made.
    pub tolerance: [f32; 2],
    /// For each column and lane, the time past which no wave can still be the first at a receiver.
    pub horizons: &'a mut [f32],
    pub field: &'a mut [f32],
    /// One byte a node, and their union for each column, ghosts included.
    pub flags: &'a mut [u8],
    pub column_flags: &'a mut [u8],
}

impl<const ACCURATE: bool> Kernel for March<'_, ACCURATE> {
    #[inline(always)]
    fn run<V: Vector>(mut self) {
        let (pitch, width) = (self.mesh.pitch(), self.width);
        self.field[..pitch * width].fill(UNREACHED);
        self.flags.fill(0);
        self.column_flags.fill(0);
        let (mut seeds, repair_every) = (self.seeds, self.mesh.nx.div_ceil(REPAIRS));
        for column in 0..=self.mesh.nx {
            let top = (column + 1) * pitch;
            let (due, later) = seeds.split_at(seeds.partition_point(|seed| seed.node < top + pitch));
            seeds = later;
            if !due.is_empty() {
                self.field[top * width..][..pitch * width].fill(UNREACHED);
                self.place_seeds(due);
            }
            macro_rules! with_vectors {
                ($($count:literal)*) => {
                    match width / V::LANES {
                        $($count => {
                            V::call(Advance::<ACCURATE, $count> { march: &mut self, column, is_seeded: !due.is_empty() });
                            if column % repair_every == 0 || column == self.mesh.nx {
                                V::call(Repair::<ACCURATE, $count> { march: &mut self, last: column });
                            }
                        })*
                        _ => unreachable!("a group has at most three vectors"),
                    }
                };
            }
            with_vectors!(1 2 3);
        }
    }
}

struct Advance<'a, 'b, const ACCURATE: bool, const K: usize> {
    march: &'a mut March<'b, ACCURATE>,
    column: usize,
    is_seeded: bool,
}

impl<const ACCURATE: bool, const K: usize> Kernel for Advance<'_, '_, ACCURATE, K> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        self.march.advance::<V, K>(self.column, self.is_seeded)
    }
}

struct Repair<'a, 'b, const ACCURATE: bool, const K: usize> {
    march: &'a mut March<'b, ACCURATE>,
    last: usize,
}

impl<const ACCURATE: bool, const K: usize> Kernel for Repair<'_, '_, ACCURATE, K> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        self.march.repair::<V, K>(self.last)
    }
}

impl<const ACCURATE: bool> March<'_, ACCURATE> {
    #[inline(never)]
    fn place_seeds(&mut self, seeds: &[Seed]) {
        for seed in seeds {
            let place = seed.node * self.width + seed.source * self.models;
            [self.field[place], self.field[place + self.models - 1]] =
                self.paths.times(&seed.path, self.costs);
        }
    }

    /// Finds a new column from the one on its left. Each node waits for a square root at the node before, so one front
    /// runs down while another runs up. They meet in the middle, and each then mends the other's half.
    #[inline(always)]
    fn advance<V: Vector, const K: usize>(&mut self, column: usize, is_seeded: bool) {
        let pitch = self.mesh.pitch();
        // All slices have one length, which spares the loops their checks of bounds.
        let (left, here) = nodes::<V, K>(self.field)[column * pitch..].split_at_mut(pitch);
        let (left_costs, right_costs) = self.costs[column * pitch..].split_at(pitch);
        let (left_flags, flags) = self.flags[column * pitch..].split_at_mut(pitch);
        let (here, right_costs, flags) = (&mut here[..pitch], &right_costs[..pitch], &mut flags[..pitch]);
        flags.fill(0);
        store([V::splat(UNREACHED); K], &mut here[0]);
        store([V::splat(UNREACHED); K], &mut here[pitch - 1]);
        let horizon = &nodes::<V, K>(self.horizons)[column];
        let mut new = NewColumn::<V, K, ACCURATE> {
            left,
            here,
            left_costs,
            right_costs,
            left_flags,
            flags,
            horizon,
            is_seeded,
            raised: [0; 2],
        };
        let (mut above, mut below) = ([V::splat(UNREACHED); K], [V::splat(UNREACHED); K]);
        let halves = [1..pitch / 2, pitch / 2..pitch - 1];
        // Both orders give the same times. With eight lanes there are too few registers for two fronts of the larger stencil.
        if const { ACCURATE && K == 3 && V::LANES == 8 } {
            for row in halves[0].clone() {
                above = new.begin::<false>(row, above);
            }
            for row in halves[1].clone().rev() {
                below = new.begin::<true>(row, below);
            }
            for row in halves[1].clone() {
                above = new.mend::<false>(row, above);
            }
            for row in halves[0].clone().rev() {
                below = new.mend::<true>(row, below);
            }
        } else {
            for row in halves[0].clone() {
                above = new.begin::<false>(row, above);
                below = new.begin::<true>(pitch - 1 - row, below);
            }
            for row in halves[1].clone() {
                above = new.mend::<false>(row, above);
                below = new.mend::<true>(pitch - 1 - row, below);
            }
        }
        self.column_flags[column] |= new.raised[0];
        self.column_flags[column + 1] = new.raised[1];
    }

    /// Sweeps the flagged nodes up to column `last`, back and forth, until none is left.
    #[inline(always)]
    fn repair<V: Vector, const K: usize>(&mut self, last: usize) {
        while self.column_flags[1..last + 2].iter().any(|&flags| flags != 0) {
            // One loop, so that the sweep is compiled once.
            for turn in 0..4 * (last + 1) {
                let (right, below) = (turn / 2 <= last, turn % 2 == 1);
                let column = if right { last - turn / 2 } else { turn / 2 - last - 1 };
                self.sweep::<V, K>(column, right, below, last);
            }
        }
    }

    /// Updates a column's flagged nodes with the waves from one quarter.
    #[inline(always)]
    fn sweep<V: Vector, const K: usize>(&mut self, column: usize, right: bool, below: bool, last: usize) {
        let wanted = flag(right, below);
        if self.column_flags[column + 1] & wanted == 0 {
            return;
        }
        self.column_flags[column + 1] &= !wanted;
        // Nothing lies to the right yet.
        if right && column == last {
            return;
        }
        let (pitch, nz) = (self.mesh.pitch(), self.mesh.nz);
        let (tolerance, horizon) =
            (V::alternating(self.tolerance), load::<V, K>(&nodes::<V, K>(self.horizons)[column]));
        let mut step = 0;
        while step <= nz {
            let node = (column + 1) * pitch + 1 + if below { nz - step } else { step };
            if self.flags[node] & wanted == 0 {
                step += self.distance_to_flag(node, wanted, below);
                continue;
            }
            step += 1;
            self.flags[node] &= !wanted;
            let across = |node: usize| if right { node + pitch } else { node - pitch };
            let vertical = if below { node + 1 } else { node - 1 };
            let right_cell = node.min(vertical);
            let (crossed, other) =
                if right { (right_cell, right_cell - pitch) } else { (right_cell - pitch, right_cell) };
            let field = nodes::<V, K>(self.field);
            let arrival = Cell::new(V::alternating(self.costs[crossed]), V::alternating(self.costs[other]))
                .arrival::<K, ACCURATE>(
                load(&field[across(node)]),
                load(&field[vertical]),
                load(&field[across(vertical)]),
            );
            let here = load::<V, K>(&field[node]);
            in_step! { k: let bound = here[k].sub(tolerance).min(horizon[k]); }
            if any_less(arrival, bound) {
                // A minimum, not a select: that would compile to a masked store, which is slow on AMD.
                in_step! { k: let gain = arrival[k].if_below(bound[k], V::splat(UNREACHED)); }
                store(earlier(gain, here), &mut field[node]);
                self.flag_neighbours(column, node);
            }
        }
    }

    /// How far a sweep may skip from an unflagged node; it looks at eight flags at once.
    #[inline(always)]
    fn distance_to_flag(&self, node: usize, wanted: u8, upward: bool) -> usize {
        let ahead = if upward { self.flags[..=node].last_chunk() } else { self.flags[node..].first_chunk() };
        let Some(&bytes) = ahead else { return 1 };
        let word = if upward { u64::from_be_bytes(bytes) } else { u64::from_le_bytes(bytes) };
        (word & u64::from_ne_bytes([wanted; 8])).trailing_zeros() as usize / 8
    }

    #[inline(always)]
    fn flag_neighbours(&mut self, column: usize, node: usize) {
        let pitch = self.mesh.pitch();
        for (offset, side) in [FROM_RIGHT, FROM_LEFT | FROM_RIGHT, FROM_LEFT].into_iter().enumerate() {
            let flags = &mut self.flags[node + offset * pitch - pitch - 1..][..3];
            flags[0] |= side & FROM_BELOW;
            flags[1] |= if offset == 1 { 0 } else { side };
            flags[2] |= side & FROM_ABOVE;
            self.column_flags[column + offset] |= side;
        }
    }
}

struct NewColumn<'a, V: Vector, const K: usize, const ACCURATE: bool> {
    left: &'a [Node<V, K>],
    here: &'a mut [Node<V, K>],
    left_costs: &'a [[f32; 2]],
    right_costs: &'a [[f32; 2]],
    left_flags: &'a mut [u8],
    flags: &'a mut [u8],
    horizon: &'a Node<V, K>,
    is_seeded: bool,
    /// The union of the flags that were set on the left, and here.
    raised: [u8; 2],
}

impl<V: Vector, const K: usize, const ACCURATE: bool> NewColumn<'_, V, K, ACCURATE> {
    /// The row from which a front comes to this one, and the cell that it crosses.
    #[inline(always)]
    fn behind<const UPWARD: bool>(&self, row: usize) -> (usize, Cell<V>) {
        let (before, cell) = if UPWARD { (row + 1, row) } else { (row - 1, row - 1) };
        (before, Cell::new(V::alternating(self.left_costs[cell]), V::alternating(self.right_costs[cell])))
    }

    /// A node's first time, by a front that was at the row before at the time `vertical`.
    #[inline(always)]
    fn begin<const UPWARD: bool>(&mut self, row: usize, vertical: [V; K]) -> [V; K] {
        let (before, cell) = self.behind::<UPWARD>(row);
        let mut time = cell.arrival::<K, ACCURATE>(load(&self.left[row]), vertical, load(&self.left[before]));
        if self.is_seeded {
            time = earlier(time, load(&self.here[row]));
        }
        store(time, &mut self.here[row]);
        time
    }

    /// Adds the other front's wave, and flags the nodes that waves from elsewhere may still improve.
    #[inline(always)]
    fn mend<const UPWARD: bool>(&mut self, row: usize, vertical: [V; K]) -> [V; K] {
        let (before, cell) = self.behind::<UPWARD>(row);
        let (beside, first) = (load::<V, K>(&self.left[row]), load::<V, K>(&self.here[row]));
        let arrival = cell.arrival::<K, ACCURATE>(beside, vertical, load(&self.left[before]));
        let time = earlier(arrival, first);
        store(time, &mut self.here[row]);
        let rise = cell.rise::<ACCURATE>();
        // The node before has already seen the first time, and gains only from one that is earlier than its own by the rise.
        in_step! { k:
            let returning = vertical[k].sub(rise).min(first[k]);
            let either = returning[k].max_by_bits(beside[k]);
        }
        if any_less(time, either) {
            let horizon = load::<V, K>(self.horizon);
            // Unlike times, these may be negative.
            in_step! { k:
                let beside = beside[k].min(horizon[k]);
                let returning = returning[k].min(horizon[k]);
            }
            if any_less(time, beside) {
                self.left_flags[row - 1] |= FROM_RIGHT & FROM_BELOW;
                self.left_flags[row] |= FROM_RIGHT;
                self.left_flags[row + 1] |= FROM_RIGHT & FROM_ABOVE;
                self.raised[0] = FROM_RIGHT;
            }
            if any_less(time, returning) {
                let side = if UPWARD { FROM_ABOVE } else { FROM_BELOW };
                self.flags[before] |= side;
                self.raised[1] |= side;
            }
        }
        time
    }
}

/// The times of all lanes.
type Node<V, const K: usize> = [<V as Vector>::Floats; K];

#[inline(always)]
fn nodes<V: Vector, const K: usize>(field: &mut [f32]) -> &mut [Node<V, K>] {
    V::arrays(field).as_chunks_mut().0
}

#[inline(always)]
fn load<V: Vector, const K: usize>(node: &Node<V, K>) -> [V; K] {
    in_step! { k: let vectors = V::load(node[k].as_ref()); }
    vectors
}

#[inline(always)]
fn store<V: Vector, const K: usize>(vectors: [V; K], node: &mut Node<V, K>) {
    in_step! { k: let _stored = vectors[k].store(node[k].as_mut()); }
}

#[inline(always)]
fn earlier<V: Vector, const K: usize>(a: [V; K], b: [V; K]) -> [V; K] {
    in_step! { k: let times = a[k].min_by_bits(b[k]); }
    times
}

#[inline(always)]
fn any_less<V: Vector, const K: usize>(a: [V; K], b: [V; K]) -> bool {
    in_step! { k: let bits = a[k].less_bits(b[k]); }
    bits[0] | bits[K / 2] | bits[K - 1] != 0
}
