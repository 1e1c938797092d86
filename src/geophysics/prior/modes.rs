//! The leading eigenvectors of a grid's covariance matrix, by block Lanczos.
//!
//! The matrix is unchanged by mirroring any axis, so each eigenvector can be taken even or odd along
//! each. That makes four problems of a quarter the size, or in 3-D eight of an eighth.

use crate::geophysics::covariance::{Covariance, CovarianceMatrix};
use crate::geophysics::{AXES, Grid};
use crate::support::lanczos::{Lanczos, RitzPair};
use std::f64::consts::FRAC_1_SQRT_2;

/// For a mode's residual, as a share of the largest eigenvalue.
const TOLERANCE: f64 = 1e-9;
/// A search ends this many vectors past the number of modes. Only a nearly flat spectrum gets so far, and
/// then the vectors found hold nearly the same variance as the true ones.
const SPARE_VECTORS: usize = 300;

/// The search within one symmetry.
struct Search {
    /// For each coordinate, the cells that it stands for, with their signed weights.
    cells: Vec<Vec<(usize, f64)>>,
    lanczos: Lanczos,
}

/// The eigenvectors times the roots of their eigenvalues, from the largest, one grid after another.
pub fn leading(covariance: Covariance, range: &[f64], grid: Grid, count: usize) -> Vec<f32> {
    let matrix = CovarianceMatrix::new(covariance, range, grid);
    let signs = |symmetry: usize| [2, 4, 1].map(|bit| if symmetry & bit == 0 { 1.0 } else { -1.0 });
    // A separable covariance repeats an eigenvalue for each order of the axes that are alike.
    let is_cube = grid.counts() == [grid.nx; AXES] && range == [range[0]; AXES];
    let search = |symmetry| Search::new(grid, signs(symmetry), if is_cube { 6 } else { 2 });
    let mut searches: Vec<_> = (0..1 << grid.dimensions()).map(search).collect();
    let (mut size, mut is_open) = (2 * count / searches.len() + 20, vec![true; searches.len()]);
    loop {
        for (search, _) in searches.iter_mut().zip(&is_open).filter(|(_, is_open)| **is_open) {
            search.grow(&matrix, grid, size);
        }
        let mut ranked: Vec<_> = searches
            .iter()
            .flat_map(|search| search.lanczos.ritz_pairs.iter().map(move |estimate| (search, estimate)))
            .collect();
        ranked.sort_by(|a, b| b.1.eigenvalue.total_cmp(&a.1.eigenvalue));
        let (largest, least) =
            (ranked[0].1.eigenvalue, ranked.get(count - 1).map_or(f64::MIN, |last| last.1.eigenvalue));
        is_open = searches.iter().map(|search| !search.is_settled(least, TOLERANCE * largest)).collect();
        if !is_open.contains(&true) || size >= count + SPARE_VECTORS {
            return ranked[..count]
                .iter()
                .flat_map(|(search, estimate)| search.mode(estimate, grid))
                .collect();
        }
        size += size / 3;
    }
}

/// The even or odd combinations of cells along one axis.
fn mirrored(length: usize, sign: f64) -> Vec<Vec<(usize, f64)>> {
    let pairs =
        (0..length / 2).map(|index| vec![(index, FRAC_1_SQRT_2), (length - 1 - index, sign * FRAC_1_SQRT_2)]);
    pairs.chain((length % 2 == 1 && sign > 0.0).then(|| vec![(length / 2, 1.0)])).collect()
}

impl Search {
    fn new(grid: Grid, signs: [f64; AXES], block: usize) -> Self {
        let mut cells = vec![vec![(0, 1.0)]];
        for axis in (0..AXES).rev() {
            let length = grid.counts()[axis];
            let along = mirrored(length, signs[axis]);
            let product = |outer: &[(usize, f64)], inner: &[(usize, f64)]| {
                let pairs = outer.iter().flat_map(|line| inner.iter().map(move |cell| (line, cell)));
                pairs.map(|((line, a), (cell, b))| (line * length + cell, a * b)).collect()
            };
            cells = cells.iter().flat_map(|outer| along.iter().map(|inner| product(outer, inner))).collect();
        }
        Self { lanczos: Lanczos::new(cells.len(), block), cells }
    }

    fn grow(&mut self, matrix: &CovarianceMatrix, grid: Grid, size: usize) {
        self.lanczos.grow(size, |vector| {
            let field = matrix.times(&unfold(&self.cells, vector, grid));
            self.cells
                .iter()
                .map(|cells| cells.iter().map(|&(cell, weight)| weight * field[cell]).sum())
                .collect()
        });
    }

    /// Whether the eigenvalues down to `least` are known, and so is the next, which rules out any between.
    fn is_settled(&self, least: f64, tolerance: f64) -> bool {
        let pairs = &self.lanczos.ritz_pairs;
        let needed = 1 + pairs.iter().take_while(|pair| pair.eigenvalue >= least).count();
        pairs.len() == self.lanczos.length
            || pairs
                .get(..needed)
                .is_some_and(|leading| leading.iter().all(|pair| pair.residual <= tolerance))
    }

    fn mode(&self, pair: &RitzPair, grid: Grid) -> impl Iterator<Item = f32> + use<> {
        let vector = self.lanczos.eigenvector(pair, pair.eigenvalue.max(0.0).sqrt());
        unfold(&self.cells, &vector, grid).into_iter().map(|value| value as f32)
    }
}

fn unfold(cells: &[Vec<(usize, f64)>], vector: &[f64], grid: Grid) -> Vec<f64> {
    let mut field = vec![0.0; grid.cells()];
    for (cells, value) in cells.iter().zip(vector) {
        cells.iter().for_each(|&(cell, weight)| field[cell] = weight * value);
    }
    field
}
