//! The leading eigenvectors of a symmetric matrix that is known only by its products, by block Lanczos with full
//! reorthogonalisation.

use super::linear::{Eigenpair, add_scaled, dot, symmetric_eigen};
use super::random::{Purpose, Stream};

pub struct Lanczos {
    /// Of a vector.
    pub length: usize,
    /// An eigenvalue that occurs up to this often is found that often.
    block: usize,
    /// Orthonormal.
    basis: Vec<Vec<f64>>,
    /// The matrix times each of the first vectors of the basis, in that basis.
    products: Vec<Vec<f64>>,
    /// From the largest.
    pub ritz_pairs: Vec<RitzPair>,
    stream: Stream,
}

/// An estimate of an eigenvalue and its vector.
pub struct RitzPair {
    pub eigenvalue: f64,
    pub residual: f64,
    /// In the basis.
    vector: Vec<f64>,
}

impl Lanczos {
    pub fn new(length: usize, block: usize) -> Self {
        let (basis, products, ritz_pairs) = Default::default();
        Self { length, block, basis, products, ritz_pairs, stream: Stream::new(0, Purpose::Modes, 0, 0) }
    }

    /// Returns the vector's coordinates in the basis, after adding to the basis whatever is new in it.
    fn absorb(&mut self, mut vector: Vec<f64>) -> Vec<f64> {
        let (mut coordinates, before) = (vec![0.0; self.basis.len()], dot(&vector, &vector).sqrt());
        // Once leaves the rounding errors of the first pass behind.
        for _ in 0..2 {
            for (coordinate, known) in coordinates.iter_mut().zip(&self.basis) {
                let share = dot(known, &vector);
                add_scaled(&mut vector, -share, known);
                *coordinate += share;
            }
        }
        let rest = dot(&vector, &vector).sqrt();
        if self.basis.len() < self.length && rest > 1e-12 * before {
            self.basis.push(vector.into_iter().map(|value| value / rest).collect());
            coordinates.push(rest);
        }
        coordinates
    }

    /// Goes on to `size` products, which gives as many Ritz pairs.
    pub fn grow(&mut self, size: usize, matrix_times: impl Fn(&[f64]) -> Vec<f64>) {
        let size = size.min(self.length);
        for index in self.products.len()..size {
            while self.basis.len() < (index + self.block).min(self.length) {
                let random = (0..self.length).map(|_| self.stream.normal()).collect();
                self.absorb(random);
            }
            let product = self.absorb(matrix_times(&self.basis[index]));
            self.products.push(product);
        }
        let entry = |row: usize, column: usize| self.products[column].get(row).copied().unwrap_or(0.0);
        let ritz_pair = |Eigenpair { value: eigenvalue, vector }| {
            let beyond = (size..self.basis.len())
                .map(|row| (0..size).map(|column| entry(row, column) * vector[column]).sum::<f64>());
            RitzPair { eigenvalue, residual: beyond.map(|part| part * part).sum::<f64>().sqrt(), vector }
        };
        let pairs = symmetric_eigen(size, |row, column| entry(row.min(column), row.max(column)));
        self.ritz_pairs = pairs.into_iter().map(ritz_pair).collect();
    }

    /// With the length `scale`.
    pub fn eigenvector(&self, pair: &RitzPair, scale: f64) -> Vec<f64> {
        let mut vector = vec![0.0; self.length];
        for (known, share) in self.basis.iter().zip(&pair.vector) {
            add_scaled(&mut vector, scale * share, known);
        }
        vector
    }
}
