//! The field's posterior, given an image and the levels. It is Gaussian, with the mean `τ² C Gᵀ Σ⁻¹ r` and the covariance
//! `τ² C - τ⁴ C Gᵀ Σ⁻¹ G C`, where Σ is the picks' covariance and r their residuals.

use super::{Levels, MarginalLikelihood, Scratch, VariabilitySpec};
use crate::geophysics::Grid;
use crate::geophysics::covariance::{CovarianceMatrix, FieldSampler};
use crate::geophysics::observations::NoiseModel;
use crate::geophysics::traveltime::StraightRays;
use crate::geophysics::{Survey, noise};
use crate::support::linear::add_scaled;
use crate::support::random::Stream;
use nalgebra::DMatrix;

/// The variances are computed at values of τ / σ that lie at most this far apart in the logarithm.
const NODE_SPACING: f64 = 0.4;

pub struct FieldPosterior<'a> {
    likelihood: &'a MarginalLikelihood,
    grid: Grid,
    pub rays: StraightRays,
    correlation: CovarianceMatrix,
}

impl<'a> FieldPosterior<'a> {
    pub fn new(
        likelihood: &'a MarginalLikelihood,
        settings: &VariabilitySpec,
        grid: Grid,
        survey: &Survey,
    ) -> Self {
        let correlation = CovarianceMatrix::new(settings.covariance, &settings.range, grid);
        Self { likelihood, grid, rays: StraightRays::new(grid, &survey.rays), correlation }
    }

    /// `C Gᵀ W picks`.
    fn spread(&self, mut picks: Vec<f64>) -> Vec<f64> {
        picks.iter_mut().zip(&self.likelihood.weights).for_each(|(pick, weight)| *pick *= weight);
        self.correlation.times(&self.rays.back_project(&picks, self.grid))
    }

    /// Of each cell. `predicted` holds the image's own times. `None` where the levels have no likelihood.
    pub fn mean(&self, predicted: &[f64], levels: Levels, scratch: &mut Scratch) -> Option<Vec<f64>> {
        self.likelihood.score(predicted, levels, scratch);
        let pairs = scratch.along.iter().zip(&scratch.factors.as_ref()?.precisions);
        let gains: Vec<f64> =
            pairs.map(|(along, precision)| levels.tau * levels.tau * precision * along).collect();
        Some(self.spread(self.likelihood.eigenvectors.transposed_times(&gains)))
    }

    /// By Matheron's rule: a prior draw, plus the mean for what that draw and a draw of the noise leave unexplained.
    pub fn draw(
        &self,
        predicted: &[f64],
        levels: Levels,
        sampler: &FieldSampler,
        (noise, survey): (&noise::NoiseSpec, &Survey),
        stream: &mut Stream,
    ) -> Option<Vec<f64>> {
        let (mut field, mut times) =
            (sampler.draw(levels.tau, stream), noise.draw_at(survey, levels.sigma, stream));
        add_scaled(&mut times, 1.0, predicted);
        add_scaled(&mut times, 1.0, &self.rays.project(&field));
        add_scaled(&mut field, 1.0, &self.mean(&times, levels, &mut Scratch::default())?);
        Some(field)
    }

    /// For τ / σ within `ratios`. `sigma` is a typical one, which matters only for the size of the shared errors.
    pub fn variances(&self, [low, high]: [f64; 2], sigma: f64) -> FieldVariances {
        // Below this the field is too weak to count, beside that of the other particles.
        let [first, last] = [low.max(0.01 * high), high].map(|ratio| libm::log(ratio.max(f64::MIN_POSITIVE)));
        let gaps = ((last - first) / NODE_SPACING).ceil().max(1.0);
        let spacing = ((last - first) / gaps).max(1e-9);
        let levels = |node: usize| Levels { tau: sigma * libm::exp(first + spacing * node as f64), sigma };
        let factors: Vec<_> = (0..=gaps as usize).map(|node| self.likelihood.factors(levels(node))).collect();
        let mut shares = vec![vec![1.0; self.grid.cells()]; factors.len()];
        let add_squares = |shares: &mut [f64], factor: f64, field: &[f64]| {
            shares.iter_mut().zip(field).for_each(|(share, value)| *share += factor * value * value)
        };
        let MarginalLikelihood { eigenvectors, shared, .. } = self.likelihood;
        for index in 0..self.likelihood.residuals() - shared.len() {
            let field = self.spread(eigenvectors.row(index));
            for (node, (shares, factors)) in shares.iter_mut().zip(&factors).enumerate() {
                let precision = factors.as_ref().map_or(0.0, |factors| factors.precisions[index]);
                add_squares(shares, -levels(node).tau.powi(2) * precision, &field);
            }
        }
        // What shared errors could explain as well is not learnt about the field.
        for (node, (shares, factors)) in shares.iter_mut().zip(&factors).enumerate() {
            let Some(factors) = factors else { continue };
            let entry = |error: usize, index: usize| shared[error][index] * factors.precisions[index];
            let mut gains = DMatrix::from_fn(shared.len(), factors.precisions.len(), entry);
            factors.cholesky.l_dirty().solve_lower_triangular_mut(&mut gains);
            for gain in gains.row_iter() {
                let picks = eigenvectors.transposed_times(&gain.iter().copied().collect::<Vec<_>>());
                add_squares(shares, levels(node).tau.powi(2), &self.spread(picks));
            }
        }
        FieldVariances { first, spacing, shares }
    }
}

/// The share of τ² that is left in each cell. It depends on the levels alone, and smoothly, so it is interpolated.
pub struct FieldVariances {
    /// Of the nodes' `ln(τ / σ)`.
    first: f64,
    spacing: f64,
    shares: Vec<Vec<f64>>,
}

impl FieldVariances {
    /// Each cell's standard deviation.
    pub fn sds(&self, Levels { tau, sigma }: Levels) -> impl Iterator<Item = f64> {
        let place =
            ((libm::log(tau / sigma) - self.first) / self.spacing).clamp(0.0, (self.shares.len() - 1) as f64);
        let node = (place as usize).min(self.shares.len() - 2);
        let pairs = self.shares[node].iter().zip(&self.shares[node + 1]);
        pairs.map(move |(below, above)| {
            tau * (below + (place - node as f64) * (above - below)).max(0.0).sqrt()
        })
    }
}
