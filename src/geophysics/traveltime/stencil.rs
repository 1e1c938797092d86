//! The time at one corner of a cell, from the times at the three others.

use crate::support::simd::Vector;
use serde::Serialize;
use std::f32::consts::FRAC_1_SQRT_2;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    /// Podvin and Lecomte's (1991) stencils, which are first order.
    Standard,
    /// Those, and Vidale's (1988) second-order stencil.
    Accurate,
}

/// What the stencils need of the cell that a wave crosses on its way to a node.
#[derive(Clone, Copy)]
pub struct Cell<V> {
    cost: V,
    cost_squared: V,
    /// The lead along an edge of a plane wave that runs diagonally.
    diagonal_lead: V,
    /// The cost of the cell on the other side of the vertical edge, for its head wave.
    neighbour_cost: V,
}

/// Binds a name to an expression for each of up to three vectors in turn. Going operation by operation, and not vector by
/// vector, lets a processor with a small scheduler overlap their square roots. A loop would be several times slower to compile.
macro_rules! in_step {
    ($k:ident: $(let $name:ident = $value:expr;)*) => {
        $(let $name = {
            let $k = 0;
            let mut vectors = [$value; K];
            if const { K > 1 } {
                let $k = 1 % K;
                vectors[$k] = $value;
            }
            if const { K > 2 } {
                let $k = K - 1;
                vectors[$k] = $value;
            }
            vectors
        };)*
    };
}

pub(super) use in_step;

impl<V: Vector> Cell<V> {
    #[inline(always)]
    pub fn new(cost: V, neighbour_cost: V) -> Self {
        let diagonal_lead = cost.mul(V::splat(FRAC_1_SQRT_2));
        Self { cost, cost_squared: cost.mul(cost), diagonal_lead, neighbour_cost }
    }

    /// No stencil gains from the vertical corner unless that is earlier than the node by this much.
    #[inline(always)]
    pub fn rise<const ACCURATE: bool>(&self) -> V {
        let across = if ACCURATE { self.cost.mul(V::splat(0.41)) } else { self.diagonal_lead };
        across.min(self.neighbour_cost)
    }

    /// The plane-wave stencil grows with the time at its near corner, so only the earlier of the two
    /// counts. With its lead held at zero it is the wave along an edge, and at the diagonal's it is the
    /// wave diffracted from the opposite corner: one square root serves all.
    #[inline(always)]
    pub fn arrival<const K: usize, const ACCURATE: bool>(
        &self,
        beside: [V; K],
        vertical: [V; K],
        opposite: [V; K],
    ) -> [V; K] {
        let (zero, cost_squared) = (V::splat(0.0), self.cost_squared);
        in_step! { k:
            let known = beside[k].min_by_bits(opposite[k].add(self.diagonal_lead));
            let near = known[k].min_by_bits(vertical[k]);
            let lead = near[k].sub(opposite[k]);
            let lead = lead[k].max_by_bits(zero);
            let rest = lead[k].neg_mul_add(lead[k], cost_squared);
            let root = rest[k].sqrt();
            let head_wave = vertical[k].add(self.neighbour_cost);
            let plane_wave = near[k].add(root[k]);
            let earliest = plane_wave[k].min_by_bits(head_wave[k]);
        }
        if !ACCURATE {
            return earliest;
        }
        // Neither corner can be later than the wave along its edge, nor earlier than the opposite one if a
        // front is to cross the cell. Held within those bounds, a time that is not final does no harm.
        in_step! { k:
            let latest = opposite[k].add(self.cost);
            let beside = beside[k].min_by_bits(latest[k]).max_by_bits(opposite[k]);
            let gap = beside[k].sub(vertical[k].min_by_bits(latest[k]).max_by_bits(opposite[k]));
            let root = gap[k].neg_mul_add(gap[k], cost_squared.add(cost_squared)).max_by_bits(cost_squared).sqrt();
            let earliest = opposite[k].add(root[k]).min_by_bits(earliest[k]);
        }
        earliest
    }
}
