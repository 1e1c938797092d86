//! The eikonal kernel: Podvin and Lecomte's (1991) stencils, with one source in each vector lane.
//!
//! One march from left to right, down and up each column, finds every wave that never turns back. It
//! flags the nodes that a wave from another side might still improve, and `repair` sweeps those until
//! none improves. A node that is not flagged could not have changed, so no lane depends on its
//! neighbours, and the bits are the same for any vector width.

use super::mesh::{Mesh, StraightPaths};
use super::sensors::Seed;
use crate::simd::{Kernel, Vector};

/// Finite, so that differences of unreached times are never NaN.
const UNREACHED: f32 = 1e30;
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

pub struct March<'a> {
    pub mesh: Mesh,
    /// In the order of their nodes.
    pub seeds: &'a [Seed],
    pub paths: &'a StraightPaths,
    /// Lanes at each node: one to three vectors, whose independent chains hide the square root's latency.
    pub width: usize,
    /// The time to cross each cell.
    pub costs: &'a [f32],
    /// A repair that gains less than this is not made.
    pub tolerance: f32,
    pub field: &'a mut [f32],
    /// One byte a node, and their union for each column, ghosts included.
    pub flags: &'a mut [u8],
    pub column_flags: &'a mut [u8],
}

impl Kernel for March<'_> {
    #[inline(always)]
    fn run<V: Vector>(mut self) {
        match self.width / V::LANES {
            1 => self.solve::<V, 1>(),
            2 => self.solve::<V, 2>(),
            3 => self.solve::<V, 3>(),
            _ => unreachable!("a group has at most three vectors"),
        }
    }
}

/// What the stencils need of the cell that a wave crosses on its way to a node.
#[derive(Clone, Copy)]
struct Cell<V> {
    cost_squared: V,
    /// The lead along an edge of a plane wave that runs diagonally.
    diagonal_lead: V,
    /// The cost of the cell on the other side of the vertical edge, for its head wave.
    neighbour_cost: V,
}

impl<V: Vector> Cell<V> {
    #[inline(always)]
    fn new(cost: f32, neighbour_cost: f32) -> Self {
        Self {
            cost_squared: V::splat(cost * cost),
            diagonal_lead: V::splat(cost * std::f32::consts::FRAC_1_SQRT_2),
            neighbour_cost: V::splat(neighbour_cost),
        }
    }

    /// The earliest arrival at a corner, from the times at the three others.
    ///
    /// The plane-wave stencil grows with the time at its near corner, so only the earlier of the two
    /// counts. With its lead held at zero it is the wave along an edge, and at the diagonal's it is the
    /// wave diffracted from the opposite corner: one square root serves all.
    #[inline(always)]
    fn arrival(self, beside: V, vertical: V, opposite: V) -> V {
        let near = beside.min(opposite.add(self.diagonal_lead)).min(vertical);
        let lead = near.sub(opposite).max(V::splat(0.0));
        near.add(lead.neg_mul_add(lead, self.cost_squared).sqrt()).min(vertical.add(self.neighbour_cost))
    }
}

impl March<'_> {
    #[inline(always)]
    fn solve<V: Vector, const K: usize>(&mut self) {
        let (pitch, width) = (self.mesh.pitch(), K * V::LANES);
        self.field[..pitch * width].fill(UNREACHED);
        self.flags.fill(0);
        self.column_flags.fill(0);
        let mut seeds = self.seeds.iter().peekable();
        let repair_every = self.mesh.nx.div_ceil(REPAIRS);
        for column in 0..=self.mesh.nx {
            let top = (column + 1) * pitch;
            if seeds.peek().is_none_or(|seed| seed.node >= top + pitch) {
                self.advance::<V, K, false>(column);
            } else {
                self.field[top * width..][..pitch * width].fill(UNREACHED);
                while let Some(seed) = seeds.next_if(|seed| seed.node < top + pitch) {
                    self.field[seed.node * width + seed.lane] = self.paths.time(&seed.path, self.costs);
                }
                self.advance::<V, K, true>(column);
            }
            if column % repair_every == 0 || column == self.mesh.nx {
                self.repair::<V, K>(column);
            }
        }
    }

    /// Computes a new column from the one on its left.
    #[inline(always)]
    fn advance<V: Vector, const K: usize, const SEEDED: bool>(&mut self, column: usize) {
        let (pitch, width) = (self.mesh.pitch(), K * V::LANES);
        let (left, here) =
            self.field[column * pitch * width..][..2 * pitch * width].split_at_mut(pitch * width);
        let (left_costs, right_costs) = self.costs[column * pitch..][..2 * pitch].split_at(pitch);
        here[..width].fill(UNREACHED);
        here[(pitch - 1) * width..].fill(UNREACHED);

        let mut above = [V::splat(UNREACHED); K];
        for row in 1..pitch - 1 {
            let cell = Cell::<V>::new(left_costs[row - 1], right_costs[row - 1]);
            let (left, here) = (&left[(row - 1) * width..][..2 * width], &mut here[row * width..][..width]);
            for (k, above) in above.iter_mut().enumerate() {
                let lane = k * V::LANES;
                *above = cell.arrival(V::load(&left[width + lane..]), *above, V::load(&left[lane..]));
                if SEEDED {
                    *above = above.min(V::load(&here[lane..]));
                }
                above.store(&mut here[lane..]);
            }
        }

        let (left_flags, flags) = self.flags[column * pitch..][..2 * pitch].split_at_mut(pitch);
        flags.fill(0);
        let (mut any_backward, mut any_downward) = (0, 0);
        let mut below = [V::splat(UNREACHED); K];
        for row in (1..pitch - 1).rev() {
            let cell = Cell::<V>::new(left_costs[row], right_costs[row]);
            // No wave gets from this node to the one below in less than this.
            let rise = cell.diagonal_lead.min(cell.neighbour_cost);
            let (left, here) = (&left[row * width..][..2 * width], &mut here[row * width..][..width]);
            let (mut backward, mut downward) = (0, 0);
            for (k, below) in below.iter_mut().enumerate() {
                let lane = k * V::LANES;
                let beside = V::load(&left[lane..]);
                let arrival = cell.arrival(beside, *below, V::load(&left[width + lane..]));
                downward |= arrival.add(rise).less_bits(*below);
                *below = arrival.min(V::load(&here[lane..]));
                backward |= below.less_bits(beside);
                below.store(&mut here[lane..]);
            }
            if backward != 0 {
                left_flags[row - 1] |= FROM_RIGHT & FROM_BELOW;
                left_flags[row] |= FROM_RIGHT;
                left_flags[row + 1] |= FROM_RIGHT & FROM_ABOVE;
                any_backward = FROM_RIGHT;
            }
            if downward != 0 {
                flags[row + 1] |= FROM_ABOVE;
                any_downward = FROM_ABOVE;
            }
        }
        self.column_flags[column] |= any_backward;
        self.column_flags[column + 1] = any_downward;
    }

    /// Sweeps the flagged nodes up to column `last`, back and forth, until none is left.
    #[inline(always)]
    fn repair<V: Vector, const K: usize>(&mut self, last: usize) {
        loop {
            let mut swept = false;
            for column in (0..last).rev() {
                swept |= self.sweep::<V, K, true, false>(column);
                swept |= self.sweep::<V, K, true, true>(column);
            }
            for column in 0..=last {
                swept |= self.sweep::<V, K, false, false>(column);
                swept |= self.sweep::<V, K, false, true>(column);
            }
            if !swept {
                return;
            }
        }
    }

    /// Updates a column's flagged nodes with the waves from one quarter. Returns whether it had any.
    #[inline(always)]
    fn sweep<V: Vector, const K: usize, const RIGHT: bool, const BELOW: bool>(
        &mut self,
        column: usize,
    ) -> bool {
        let wanted = flag(RIGHT, BELOW);
        if self.column_flags[column + 1] & wanted == 0 {
            return false;
        }
        self.column_flags[column + 1] &= !wanted;
        let (pitch, width, nz) = (self.mesh.pitch(), K * V::LANES, self.mesh.nz);
        let tolerance = V::splat(self.tolerance);
        let mut step = 0;
        while step <= nz {
            let node = self.mesh.node(column, if BELOW { nz - step } else { step });
            if self.flags[node] & wanted == 0 {
                step += self.distance_to_flag::<BELOW>(node, wanted);
                continue;
            }
            step += 1;
            self.flags[node] &= !wanted;
            let across = |node: usize| if RIGHT { node + pitch } else { node - pitch };
            let vertical = if BELOW { node + 1 } else { node - 1 };
            let right_cell = node.min(vertical);
            let (own, other) =
                if RIGHT { (right_cell, right_cell - pitch) } else { (right_cell - pitch, right_cell) };
            let cell = Cell::<V>::new(self.costs[own], self.costs[other]);
            let beside = load::<V, K>(self.field, across(node));
            let opposite = load::<V, K>(self.field, across(vertical));
            let vertical = load::<V, K>(self.field, vertical);
            let here = &mut self.field[node * width..][..width];
            let (mut improved, mut gains) = (0, [V::splat(UNREACHED); K]);
            for (k, gain) in gains.iter_mut().enumerate() {
                let arrival = cell.arrival(beside[k], vertical[k], opposite[k]);
                let bound = V::load(&here[k * V::LANES..]).sub(tolerance);
                improved |= arrival.less_bits(bound);
                *gain = arrival.if_below(bound, *gain);
            }
            if improved != 0 {
                // A minimum, not a select: that would compile to a masked store, which is slow on AMD.
                for (k, gain) in gains.iter().enumerate() {
                    let lanes = &mut here[k * V::LANES..];
                    gain.min(V::load(lanes)).store(lanes);
                }
                self.flag_neighbours(column, node);
            }
        }
        true
    }

    /// How far a sweep may skip from an unflagged node; it looks at eight flags at once.
    #[inline(always)]
    fn distance_to_flag<const UPWARD: bool>(&self, node: usize, wanted: u8) -> usize {
        let ahead = if UPWARD { self.flags[..=node].last_chunk() } else { self.flags[node..].first_chunk() };
        let Some(&bytes) = ahead else { return 1 };
        let word = if UPWARD { u64::from_be_bytes(bytes) } else { u64::from_le_bytes(bytes) };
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

#[inline(always)]
fn load<V: Vector, const K: usize>(field: &[f32], node: usize) -> [V; K] {
    let lanes = &field[node * K * V::LANES..][..K * V::LANES];
    let mut vectors = [V::splat(0.0); K];
    for (k, vector) in vectors.iter_mut().enumerate() {
        *vector = V::load(&lanes[k * V::LANES..]);
    }
    vectors
}
