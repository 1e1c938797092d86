//! From velocities at the nodes of a lattice to those of a section's cells.

use super::Grid;

/// A cell's centre this near to a node, as a share of their spacing, is on it. Files round their coordinates.
const ON_NODE: f64 = 0.01;

/// The node before a cell's centre, and the share of the way to the next.
pub type Bracket = (usize, f64);

/// For each cell along an `axis` of the grid, among rising `nodes` that count in the direction of `sign`. `None` if the cells
/// reach more than a node's spacing and a cell past the nodes.
pub fn brackets(nodes: &[f64], grid: &Grid, axis: usize, sign: f64) -> Option<Vec<Bracket>> {
    let (first, last) = (nodes[0], nodes[nodes.len() - 1]);
    let margin = (last - first) / (nodes.len() - 1).max(1) as f64 + grid.cell;
    let locate = |cell: usize| {
        let centre = sign * (grid.origin[axis] + (cell as f64 + 0.5) * grid.cell);
        let node = nodes.partition_point(|&place| place <= centre).saturating_sub(1);
        let share = nodes.get(node + 1).map_or(0.0, |next| (centre - nodes[node]) / (next - nodes[node]));
        let snapped = match share {
            ..ON_NODE => (node, 0.0),
            _ if share > 1.0 - ON_NODE => (node + 1, 0.0),
            _ => (node, share),
        };
        (first - margin..=last + margin).contains(&centre).then_some(snapped)
    };
    (0..grid.counts()[axis]).map(locate).collect()
}

/// Between nodes, the slowness is linear. `velocity` gives that of a node by its column and row.
pub fn on_cells<E>(
    across: &[Bracket],
    down: &[Bracket],
    velocity: impl Fn(usize, usize) -> Result<f64, E>,
) -> Result<Vec<f64>, E> {
    let cell = |(&(row, lower), &(column, right)): (&Bracket, &Bracket)| {
        if lower == 0.0 && right == 0.0 {
            return velocity(column, row);
        }
        let corners = [(0, 1.0 - lower), (1, lower)]
            .into_iter()
            .flat_map(|(z, a)| [(0, z, a * (1.0 - right)), (1, z, a * right)]);
        let terms = corners
            .filter(|corner| corner.2 > 0.0)
            .map(|(x, z, weight)| Ok(weight / velocity(column + x, row + z)?));
        terms.sum::<Result<f64, E>>().map(f64::recip)
    };
    down.iter().flat_map(|row| across.iter().map(move |column| (row, column))).map(cell).collect()
}
