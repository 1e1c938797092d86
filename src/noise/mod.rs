//! Gaussian errors on the data: each pick's own, and those that picks share.

mod shared;
#[cfg(test)]
mod tests;

pub use shared::{MAX_SHARED, Sharing};

use crate::linear::dot;
use crate::random::Stream;
use crate::sampler::{self, Parameter};
use crate::survey::{Ray, TimeUnit};
use shared::SharedErrors;

/// The size of each pick's own error.
#[derive(Clone, Debug)]
pub enum Sigma {
    /// One for each pick.
    Known(Vec<f64>),
    /// One for all, as the model's last parameter.
    Inferred(Parameter),
}

pub struct GaussianNoise {
    observed: Vec<f64>,
    /// All one where sigma is inferred.
    precisions: Vec<f64>,
    constant: f64,
    inferred: Option<Parameter>,
    shared: Option<SharedErrors>,
}

impl GaussianNoise {
    pub fn independent(observed: &[f64], sigmas: &[f64]) -> Self {
        let root_tau = std::f64::consts::TAU.sqrt();
        Self {
            observed: observed.to_vec(),
            precisions: sigmas.iter().map(|sigma| 1.0 / (sigma * sigma)).collect(),
            constant: -sigmas.iter().map(|sigma| libm::log(root_tau * sigma)).sum::<f64>(),
            inferred: None,
            shared: None,
        }
    }

    /// The likelihood is a density per nanosecond whatever the `unit`, so evidences do not depend on it.
    pub fn new(observed: &[f64], rays: &[Ray], sigma: &Sigma, sharing: Sharing, unit: TimeUnit) -> Self {
        let mut noise = match sigma {
            Sigma::Known(sigmas) => Self::independent(observed, sigmas),
            Sigma::Inferred(prior) => Self {
                inferred: Some(prior.clone()),
                ..Self::independent(observed, &vec![1.0; observed.len()])
            },
        };
        noise.constant -= observed.len() as f64 * libm::log(unit.in_nanoseconds());
        noise.shared = SharedErrors::new(rays, sharing, &noise.precisions);
        noise
    }

    pub fn len(&self) -> usize {
        self.observed.len()
    }

    pub fn inferred(&self) -> Option<&Parameter> {
        self.inferred.as_ref()
    }

    /// The root mean square of the whitened residuals, for a log-likelihood or a mean of them. An inferred
    /// sigma makes that one by itself.
    pub fn misfit(&self, log_likelihood: f64) -> Option<f64> {
        let perfect = self.inferred.is_none().then(|| self.perfect_fit(None))?;
        Some((2.0 * (perfect - log_likelihood).max(0.0) / self.len() as f64).sqrt())
    }

    /// `aᵀ C⁻¹ b` for any two of `columns`, by their indices, where sigma is known.
    pub fn information(&self, columns: impl Iterator<Item = Vec<f64>>) -> impl Fn(usize, usize) -> f64 {
        let parts = |column: Vec<f64>| {
            let pairs = || column.iter().zip(&self.precisions);
            let projections = self.shared.as_ref().map_or(Vec::new(), |shared| {
                let (weighted, mut scratch) =
                    (pairs().map(|(value, precision)| value * precision), Vec::new());
                shared
                    .project(weighted, &mut scratch)
                    .map(|(along, eigenvalue)| along / (1.0 + eigenvalue).sqrt())
                    .collect()
            });
            (pairs().map(|(value, precision)| value * precision.sqrt()).collect::<Vec<_>>(), projections)
        };
        let parts: Vec<_> = columns.map(parts).collect();
        move |a, b| dot(&parts[a].0, &parts[b].0) - dot(&parts[a].1, &parts[b].1)
    }

    /// `sigma` is given exactly where it is inferred.
    pub fn log_likelihood(&self, predicted: &[f64], sigma: Option<f64>) -> f64 {
        self.score(predicted, sigma, &mut Vec::new())
    }

    /// The log-likelihood where all residuals are zero.
    pub fn perfect_fit(&self, sigma: Option<f64>) -> f64 {
        let variance = sigma.map_or(1.0, |sigma| sigma * sigma);
        self.of_squares(0.0, sigma) + self.shared.as_ref().map_or(0.0, |shared| shared.log_factor(variance))
    }

    /// Appends residuals whose squares, over twice any `sigma` squared, are what the fit lacks of a perfect one.
    /// With no prediction they are zero.
    pub fn whiten(&self, predicted: Option<&[f64]>, sigma: Option<f64>, whitened: &mut Vec<f32>) {
        let pairs = self.observed.iter().zip(predicted.unwrap_or(&self.observed));
        let mut residuals: Vec<f64> = pairs.map(|(observed, predicted)| observed - predicted).collect();
        if let Some(shared) = &self.shared {
            shared.whiten(&mut residuals, &self.precisions, sigma.map_or(1.0, |sigma| sigma * sigma));
        }
        whitened.extend(
            residuals
                .iter()
                .zip(&self.precisions)
                .map(|(residual, precision)| (residual * precision.sqrt()) as f32),
        );
    }

    /// The weighted squares of these picks' residuals.
    pub fn squares(&self, picks: &[usize], predicted: &[f64]) -> f64 {
        picks
            .iter()
            .map(|&pick| (self.observed[pick] - predicted[pick]).powi(2) * self.precisions[pick])
            .sum()
    }

    /// The log-likelihood is below this, once some of the picks have these `squares`. A shared error could
    /// explain any of them.
    pub fn ceiling(&self, squares: f64, sigma: Option<f64>) -> f64 {
        // Sums in another order round otherwise.
        if self.shared.is_some() { f64::INFINITY } else { self.of_squares(squares * (1.0 - 1e-9), sigma) }
    }

    fn of_squares(&self, squares: f64, sigma: Option<f64>) -> f64 {
        let variance = sigma.map_or(1.0, |sigma| sigma * sigma);
        self.constant - 0.5 * (squares / variance + self.len() as f64 * libm::log(variance))
    }

    /// The log-likelihood, with no allocation once `scratch` has grown.
    pub fn score(&self, predicted: &[f64], sigma: Option<f64>, scratch: &mut Vec<f64>) -> f64 {
        let residuals = self
            .observed
            .iter()
            .zip(predicted)
            .map(|(observed, predicted)| observed - predicted)
            .zip(&self.precisions);
        let variance = sigma.map_or(1.0, |sigma| sigma * sigma);
        let squares = residuals.clone().map(|(r, precision)| r * r * precision).sum::<f64>();
        let correction = |shared: &SharedErrors| {
            shared.correction(residuals.map(|(r, precision)| r * precision), variance, scratch)
        };
        self.of_squares(squares, sigma) + self.shared.as_ref().map_or(0.0, correction)
    }
}

/// An error for each pick, and the value that an inferred sigma drew from its prior.
pub fn draw(rays: &[Ray], sigma: &Sigma, sharing: Sharing, stream: &mut Stream) -> (Vec<f64>, Option<f64>) {
    let (mut errors, drawn): (Vec<f64>, _) = match sigma {
        Sigma::Known(sigmas) => (sigmas.iter().map(|sigma| sigma * stream.normal()).collect(), None),
        Sigma::Inferred(prior) => {
            let sigma = sampler::draw(std::slice::from_ref(prior), stream)[0];
            (rays.iter().map(|_| sigma * stream.normal()).collect(), Some(sigma))
        }
    };
    sharing.add_draw(rays, &mut errors, stream);
    (errors, drawn)
}
