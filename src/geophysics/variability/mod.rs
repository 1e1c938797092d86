//! Variability within facies: a Gaussian field of slowness, with sd τ and correlation C, on top of any prior.
//!
//! The field is not sampled. Times are taken as linear in it, along straight rays with the lengths G, so it adds
//! `τ² G C Gᵀ` to the picks' covariance. `docs/field-data.md` has the equations.

mod field;
mod likelihood;
mod spectrum;
#[cfg(test)]
mod tests;

pub use field::{FieldPosterior, FieldVariances};
pub use likelihood::{Levels, MAX_SHARED, MarginalLikelihood, Scratch};
pub use spectrum::{MAX_CELLS, MAX_EIGENVECTORS, MAX_PICKS, Spectrum};

use super::{Covariance, Scalar};
use serde::Serialize;

/// The fields are keys of `[prior.variability]`.
#[derive(Clone, Debug, Serialize)]
pub struct VariabilitySpec {
    pub sd: Scalar,
    /// Along the grid's own axes.
    pub range: Vec<f64>,
    pub covariance: Covariance,
    /// The most that the spectrum keeps.
    pub eigenvectors: Option<usize>,
}

/// A Gaussian field can take a slowness to zero. It is held at this share of the prior's own.
const LEAST_SLOWNESS: f64 = 0.1;

/// The velocity of a cell to whose slowness the field adds this much.
pub fn varied(velocity: f64, field: f64) -> f64 {
    velocity / (1.0 + velocity * field).max(LEAST_SLOWNESS)
}
