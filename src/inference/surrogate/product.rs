//! The perceptron's matrix product. Each sum runs in order of its index, so the bits depend neither on the
//! vector path nor on which other rows share the batch.

use crate::support::simd::{Kernel, Vector};

/// A product has a multiple of this many rows,
pub const ROWS: usize = 4;
/// and of this many columns.
pub const COLUMNS: usize = 16;

/// A matrix whose entry `(row, index)` is at `row * strides[0] + index * strides[1]`.
#[derive(Clone, Copy)]
pub struct Strided<'a> {
    pub values: &'a [f32],
    pub strides: [usize; 2],
}

/// Sets `sums` to `left * right`, plus any `bias` in each row. Both `right` and `sums` are rows of `columns` values.
pub struct Product<'a> {
    pub sums: &'a mut [f32],
    pub bias: Option<&'a [f32]>,
    pub left: Strided<'a>,
    pub right: &'a [f32],
    pub columns: usize,
}

impl Kernel for Product<'_> {
    #[inline(always)]
    fn run<V: Vector>(mut self) {
        let mut column = 0;
        while column < self.columns {
            // As many sums as the registers hold. With eight lanes, a lone vector is never left: its sums would wait for each other.
            column += match (self.columns - column) / V::LANES {
                4.. if const { V::LANES == 16 } => self.fill_strip::<V, 4>(column),
                3 | 5.. => self.fill_strip::<V, 3>(column),
                1 if const { V::LANES == 16 } => self.fill_strip::<V, 1>(column),
                _ => self.fill_strip::<V, 2>(column),
            };
        }
    }
}

impl Product<'_> {
    /// Does `K` vectors' worth of columns from `first` on, and returns their number.
    #[inline(always)]
    fn fill_strip<V: Vector, const K: usize>(&mut self, first: usize) -> usize {
        let Self { bias, left: Strided { values, strides }, right, columns, .. } = *self;
        let width = K * V::LANES;
        for (group, sums) in self.sums.chunks_exact_mut(ROWS * columns).enumerate() {
            let mut tile = [[V::splat(0.0); K]; ROWS];
            if let Some(bias) = bias {
                for (k, vector) in tile[0].iter_mut().enumerate() {
                    *vector = V::load(&bias[first + k * V::LANES..]);
                }
                tile = [tile[0]; ROWS];
            }
            let start = group * ROWS * strides[0];
            let (length, mut factors) = (values.len() - start - (ROWS - 1) * strides[0], [values; ROWS]);
            for (row, factors) in factors.iter_mut().enumerate() {
                *factors = &values[start + row * strides[0]..][..length];
            }
            for (index, terms) in right.chunks_exact(columns).enumerate() {
                let terms = &terms[first..][..width];
                for (vectors, factors) in tile.iter_mut().zip(factors) {
                    let factor = V::splat(factors[index * strides[1]]);
                    for (k, vector) in vectors.iter_mut().enumerate() {
                        *vector = factor.mul_add(V::load(&terms[k * V::LANES..]), *vector);
                    }
                }
            }
            for (row, vectors) in tile.iter().enumerate() {
                let sums = &mut sums[row * columns + first..][..width];
                for (k, vector) in vectors.iter().enumerate() {
                    vector.store(&mut sums[k * V::LANES..]);
                }
            }
        }
        width
    }
}
