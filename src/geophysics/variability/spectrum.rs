//! The leading eigenvectors of `K = W G C Gᵀ W`, where W divides each pick by its known sd. They serve every σ and τ.

use super::VariabilitySpec;
use crate::geophysics::covariance::CovarianceMatrix;
use crate::geophysics::noise::{self, Sigma};
use crate::geophysics::traveltime::StraightRays;
use crate::geophysics::{Grid, Survey};
use crate::support::lanczos::Lanczos;
use crate::support::linear::{add_scaled, dot};
use crate::support::random::{Purpose, Stream};
use serde::{Deserialize, Serialize};

pub const MAX_PICKS: usize = 100_000;
pub const MAX_CELLS: usize = 250_000;
pub const MAX_EIGENVECTORS: usize = 2500;
/// Picks times eigenvectors. Every rank holds them, and so does every checkpoint.
const MAX_VALUES: usize = 25_000_000;
const DEFAULT_EIGENVECTORS: usize = 1000;
/// An eigenvector is left out if the field's variance along it can never reach this share of the noise's.
const NEGLIGIBLE: f64 = 1e-3;
/// Random vectors that estimate the sum of the eigenvalues that are left out (Hutchinson's estimator).
const PROBES: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Spectrum {
    /// From the largest.
    pub eigenvalues: Vec<f64>,
    /// One after another, each with a value for each pick.
    pub eigenvectors: Vec<f32>,
    /// The mean of the eigenvalues that are left out. Each of them is taken to be this.
    pub remainder: f64,
}

impl Spectrum {
    pub fn most_eigenvectors(picks: usize) -> usize {
        (MAX_VALUES / picks).min(MAX_EIGENVECTORS)
    }

    pub fn find(settings: &VariabilitySpec, noise: &noise::NoiseSpec, grid: Grid, survey: &Survey) -> Self {
        let (rays, weights) = (StraightRays::new(grid, &survey.rays), noise.weights(survey));
        let correlation = CovarianceMatrix::new(settings.covariance, &settings.range, grid);
        let weighted = |picks: &[f64]| picks.iter().zip(&weights).map(|(a, b)| a * b).collect::<Vec<_>>();
        let matrix_times = |picks: &[f64]| {
            weighted(&rays.project(&correlation.times(&rays.back_project(&weighted(picks), grid))))
        };
        let count = weights.len();
        let most = settings.eigenvectors.unwrap_or(DEFAULT_EIGENVECTORS).min(Self::most_eigenvectors(count));
        let mut lanczos = Lanczos::new(count, 2);
        // The last Ritz pairs are the least accurate.
        lanczos.grow(most + most / 5 + 10, matrix_times);

        let least_sigma = if let Sigma::Inferred(prior) = &noise.sigma { prior.numbers[0] } else { 1.0 };
        let floor = NEGLIGIBLE * (least_sigma / settings.sd.range()[1]).powi(2);
        let floor = floor.max(1e-14 * lanczos.ritz_pairs[0].eigenvalue);
        let matter = lanczos.ritz_pairs.iter().take_while(|pair| pair.eigenvalue > floor).count();
        let (kept, dropped) = lanczos.ritz_pairs.split_at(matter.clamp(1, most));
        let eigenvectors: Vec<f32> =
            kept.iter().flat_map(|pair| lanczos.eigenvector(pair, 1.0)).map(|value| value as f32).collect();

        let mut stream = Stream::new(0, Purpose::Modes, 1, 0);
        let probe = |_| {
            let mut vector: Vec<f64> = (0..count).map(|_| stream.normal()).collect();
            for known in eigenvectors.chunks(count) {
                let known: Vec<f64> = known.iter().copied().map(f64::from).collect();
                let along = dot(&known, &vector);
                add_scaled(&mut vector, -along, &known);
            }
            dot(&vector, &matrix_times(&vector)) / PROBES as f64
        };
        let trace: f64 = if lanczos.ritz_pairs.len() == count {
            dropped.iter().map(|pair| pair.eigenvalue).sum()
        } else {
            (0..PROBES).map(probe).sum()
        };
        Self {
            eigenvalues: kept.iter().map(|pair| pair.eigenvalue.max(0.0)).collect(),
            eigenvectors,
            remainder: trace.max(0.0) / (count - kept.len()).max(1) as f64,
        }
    }

    /// The field's variance over the noise's along the strongest direction that is left out, at most. `ratio` is τ over
    /// an inferred σ, or else τ.
    pub fn neglected(&self, ratio: f64) -> f64 {
        // Neither the last that is kept nor the sum of the rest is below the first of the rest.
        let left_out = self.eigenvectors.len() / self.eigenvalues.len().max(1) - self.eigenvalues.len();
        let bound = self.eigenvalues.last().map_or(0.0, |last| last.min(self.remainder * left_out as f64));
        ratio * ratio * bound
    }
}
