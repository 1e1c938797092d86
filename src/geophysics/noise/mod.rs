//! Gaussian errors on the data: each pick's own, and those that picks share.

mod scatter;
mod shared;
#[cfg(test)]
mod tests;
mod woodbury;

pub use shared::{Errors, MAX_SHARED, Sharing};

use crate::geophysics::observations::{NoiseModel, Scorer};
use crate::geophysics::{Survey, TimeUnit};
use crate::inference::{self, NoiseTerms, Parameter};
use crate::support::linear::{dot, mean};
use crate::support::random::Stream;
use woodbury::SharedErrors;

#[derive(Clone, Debug)]
pub struct NoiseSpec {
    pub sigma: Sigma,
    pub sharing: Sharing,
}

/// The size of each pick's own error.
#[derive(Clone, Debug, PartialEq)]
pub enum Sigma {
    /// The survey states it.
    OfEachPick,
    Fixed(f64),
    Inferred(Parameter),
}

impl NoiseSpec {
    pub fn inferred(&self) -> Option<&Parameter> {
        if let Sigma::Inferred(prior) = &self.sigma { Some(prior) } else { None }
    }

    /// What sigma is likely to be, before a run has inferred any. It errs on the small side.
    pub fn expected_sigma(&self, survey: &Survey) -> Option<f64> {
        match &self.sigma {
            Sigma::Fixed(sigma) => Some(*sigma),
            Sigma::OfEachPick if survey.sigmas.is_empty() => None,
            // Each pick counts by its precision, as it does in the likelihood.
            Sigma::OfEachPick => Some(mean(survey.sigmas.iter().map(|sigma| sigma.powi(-2))).sqrt().recip()),
            Sigma::Inferred(prior) if survey.times.is_empty() => Some(prior.of_standard(0.0)),
            // Half of the scatter may be the ground's.
            Sigma::Inferred(Parameter { numbers: [least, most], .. }) => {
                Some(scatter::scatter(survey).map_or(*least, |scatter| (0.5 * scatter).clamp(*least, *most)))
            }
        }
    }

    /// With `inferred` for a sigma that is.
    fn sigmas(&self, survey: &Survey, inferred: f64) -> Vec<f64> {
        let count = survey.rays.len().max(survey.times.len());
        match self.sigma {
            Sigma::OfEachPick => survey.sigmas.clone(),
            Sigma::Fixed(sigma) => vec![sigma; count],
            Sigma::Inferred(_) => vec![inferred; count],
        }
    }

    /// An error for each pick, and the value that an inferred sigma drew from its prior.
    pub fn draw(&self, survey: &Survey, stream: &mut Stream) -> (Vec<f64>, Option<f64>) {
        let drawn = self.inferred().map(|prior| inference::draw(std::slice::from_ref(prior), stream)[0]);
        (self.draw_at(survey, drawn.unwrap_or(1.0), stream), drawn)
    }

    /// An error for each pick, with `inferred` for a sigma that is.
    pub fn draw_at(&self, survey: &Survey, inferred: f64, stream: &mut Stream) -> Vec<f64> {
        let mut sums: Vec<_> =
            self.sigmas(survey, inferred).iter().map(|sigma| sigma * stream.normal()).collect();
        let shared = self.sharing.errors(&survey.rays);
        shared.add_times(&(0..shared.len()).map(|_| stream.normal()).collect::<Vec<_>>(), &mut sums);
        sums
    }

    /// One over each pick's sigma; all one where that is inferred.
    pub fn weights(&self, survey: &Survey) -> Vec<f64> {
        self.sigmas(survey, 1.0).into_iter().map(f64::recip).collect()
    }
}

pub struct GaussianNoise {
    observed: Vec<f64>,
    /// All one where sigma is inferred.
    precisions: Vec<f64>,
    constant: f64,
    is_inferred: bool,
    shared: Option<SharedErrors>,
}

impl GaussianNoise {
    /// The likelihood is a density per nanosecond whatever the `unit`, so evidences do not depend on it.
    pub fn new(settings: &NoiseSpec, survey: &Survey, unit: TimeUnit) -> Self {
        let (sigmas, root_tau) = (settings.sigmas(survey, 1.0), std::f64::consts::TAU.sqrt());
        let precisions: Vec<_> = sigmas.iter().map(|sigma| 1.0 / (sigma * sigma)).collect();
        Self {
            observed: survey.times.clone(),
            constant: -sigmas.iter().map(|sigma| libm::log(root_tau * sigma)).sum::<f64>()
                - survey.times.len() as f64 * libm::log(unit.in_nanoseconds()),
            is_inferred: settings.inferred().is_some(),
            shared: SharedErrors::new(&survey.rays, settings.sharing, &precisions),
            precisions,
        }
    }

    pub fn len(&self) -> usize {
        self.observed.len()
    }

    /// The root mean square of the whitened residuals, for a log-likelihood or a mean of them. An inferred
    /// sigma makes that one by itself.
    pub fn misfit(&self, log_likelihood: f64) -> Option<f64> {
        let perfect = (!self.is_inferred).then(|| self.log_normaliser(None))?;
        Some((2.0 * (perfect - log_likelihood).max(0.0) / self.len() as f64).sqrt())
    }

    /// `aᵀ C⁻¹ b` for any two of `columns`, by their indices, where sigma is known.
    pub fn information<I: Iterator<Item = Vec<f64>>>(
        &self,
        columns: I,
    ) -> impl Fn(usize, usize) -> f64 + use<I> {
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
    pub fn log_normaliser(&self, sigma: Option<f64>) -> f64 {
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

/// `noise` holds an inferred sigma, or nothing.
impl NoiseModel for GaussianNoise {
    fn scorer(&self) -> Scorer<'_> {
        let mut scratch = Vec::new();
        Box::new(move |predicted, noise, residuals| {
            let log_likelihood = self.score(predicted, noise.first().copied(), &mut scratch);
            if let Some(residuals) = residuals.filter(|_| log_likelihood.is_finite()) {
                self.whiten(Some(predicted), noise.first().copied(), residuals);
            }
            log_likelihood
        })
    }

    fn residuals(&self) -> usize {
        self.len()
    }

    fn terms(&self, noise: &[f64]) -> NoiseTerms {
        let sigma = noise.first().copied();
        NoiseTerms {
            log_normaliser: self.log_normaliser(sigma),
            variance: sigma.map_or(1.0, |sigma| sigma * sigma),
        }
    }

    fn squares(&self, picks: &[usize], predicted: &[f64]) -> f64 {
        picks
            .iter()
            .map(|&pick| (self.observed[pick] - predicted[pick]).powi(2) * self.precisions[pick])
            .sum()
    }

    fn ceiling(&self, squares: f64, noise: &[f64]) -> f64 {
        // A shared error could explain any of them, and sums in another order round otherwise.
        if self.shared.is_some() {
            f64::INFINITY
        } else {
            self.of_squares(squares * (1.0 - 1e-9), noise.first().copied())
        }
    }
}
