//! The time at one corner of a cube, from the times at the seven others.

use super::super::stencil::Cell;
use crate::support::simd::Vector;
use std::f32::consts::FRAC_1_SQRT_2;

/// How much later a plane wave along the cube's diagonal is at each next corner, as a share of the cost.
pub const DIAGONAL_LEAD: f32 = 0.577_350_3;
/// In cells. A front that has come less far is curved too strongly for its correction, which is held at this radius's.
const LEAST_RADIUS: f32 = 3.0;
/// The most that Vidale's stencil may gain on the plane wave's, as a share of the cost. A cell away from a diffracting edge, the
/// plane wave is late by about this much. Where fronts meet, Vidale's would gain far more, and wrongly.
const LARGEST_GAIN: f32 = 0.05;

/// The times at the ends of one vertical edge of the cube.
#[derive(Clone, Copy)]
pub struct Edge<V> {
    /// At the node's own depth.
    pub level: V,
    /// A cell above or below it.
    pub behind: V,
}

/// What a wave crosses on its way to a node.
#[derive(Clone, Copy)]
pub struct Cube<V> {
    /// The edges next to the node's own along x and along y, and the one opposite to it.
    pub beside: [Edge<V>; 2],
    pub opposite: Edge<V>,
    /// The other end of the node's own edge.
    pub vertical: V,
    pub cost: f32,
    /// Those of the cells behind the vertical faces that reach from the node to `beside`, for their head waves.
    pub face_costs: [f32; 2],
    /// The least of the four cells round the node's own edge.
    pub edge_cost: f32,
}

impl<V: Vector> Cube<V> {
    #[inline(always)]
    pub fn arrival<const ACCURATE: bool>(&self) -> V {
        let mut time = self.through_cube::<ACCURATE>();
        if self.edge_cost < self.cost {
            time = time.min(self.vertical.add(V::splat(self.edge_cost)));
            for face in 0..2 {
                if self.face_costs[face] < self.cost {
                    let (Edge { level, behind }, cell) = (
                        self.beside[face],
                        Cell::new(V::splat(self.face_costs[face]), V::splat(self.edge_cost)),
                    );
                    time = time.min(cell.arrival::<1, ACCURATE>([level], [self.vertical], [behind])[0]);
                }
            }
        }
        time
    }

    /// Podvin and Lecomte's (1991) stencil with no branch. A plane wave passes the corner across the cube, then one across a
    /// face, then one along an edge, and of each kind only the earliest counts. The gaps between their times are its slowness
    /// vector, sorted by size. Each corner is lowered until the ray meets the triangle that the three span. At that triangle's
    /// rim, the same formula gives the waves that are diffracted at the cube's edges and corners.
    #[inline(always)]
    fn through_cube<const ACCURATE: bool>(&self) -> V {
        let Self { beside: [along_x, along_y], opposite, vertical, .. } = *self;
        let (zero, half, cost, inverse) =
            (V::splat(0.0), V::splat(0.5), V::splat(self.cost), V::splat(1.0 / self.cost));
        let (cost_squared, far) = (cost.mul(cost), opposite.behind);
        let across = opposite
            .level
            .min(along_x.behind)
            .min(along_y.behind)
            .min(cost.mul_add(V::splat(DIAGONAL_LEAD), far));
        let gap = across.sub(far).max(zero);
        // A chord of sqrt((cost² - gap²) / 2). At the rim the time does not change with this corner, so a rough limit serves.
        let latest = gap
            .mul(inverse)
            .neg_mul_add(gap.mul(V::splat(0.389_27)), cost.mul_add(V::splat(FRAC_1_SQRT_2), across));
        // The vertical neighbour has only just been computed, so it comes last.
        let near = along_x.level.min(along_y.level).min(latest).min(vertical);
        let lowered = across.min(near.mul_add(half, far.mul(half)));
        let (middle, least) = (near.sub(lowered).max(zero), lowered.sub(far).max(zero));
        let rest = middle.neg_mul_add(middle, least.neg_mul_add(least, cost_squared));
        let largest = rest.sqrt();
        if !ACCURATE {
            return near.add(largest);
        }
        // Interpolation within the triangle is late on a front that has spread from the source, by half its curvature times
        // middle (largest - middle) + least (largest - least) + middle least (middle - least) / largest.
        let curvature = half.div(across.max(cost.mul(V::splat(LEAST_RADIUS))));
        let twist = middle.mul(least).mul(middle.sub(least)).mul(inverse);
        let offset = twist.neg_mul_add(V::splat(1.3), cost_squared.sub(rest)).mul_add(curvature, near);
        let spherical = largest.mul_add(middle.add(least).neg_mul_add(curvature, V::splat(1.0)), offset);
        let floor = cost.neg_mul_add(V::splat(LARGEST_GAIN), near).add(largest);
        // Corners that no front fits give NaN, which loses.
        floor.max(self.vidale(cost_squared)).min(spherical)
    }

    /// Vidale's (1990) second-order stencil, which sees how a diffracted front is curved. No corner counts as earlier than
    /// those that a front into this octant passes before it.
    #[inline(always)]
    fn vidale(&self, cost_squared: V) -> V {
        let (Self { beside: [along_x, along_y], opposite, vertical, .. }, far) =
            (*self, self.opposite.behind);
        let across = [along_y.behind.max(far), along_x.behind.max(far), opposite.level.max(far)];
        let near = [
            along_x.level.max(across[1]).max(across[2]),
            along_y.level.max(across[0]).max(across[2]),
            across[0].max(across[1]).max(vertical),
        ];
        let mut squares = V::splat(0.0);
        for [first, second, third] in [across, near] {
            for gap in [first.sub(second), first.sub(third), second.sub(third)] {
                squares = gap.mul_add(gap, squares);
            }
        }
        far.add(squares.neg_mul_add(V::splat(0.5), cost_squared.mul(V::splat(3.0))).sqrt())
    }
}
