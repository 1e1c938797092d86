//! What the sampler needs to know of a problem.

use super::Parameter;
use super::path::{Path, Tempering};
use crate::support::random::Stream;
use crate::support::{Error, Result};

/// Why a likelihood could not be computed. It ends the job, with its message.
pub type ModelError = Box<dyn std::error::Error + Send + Sync>;

/// A prior and a likelihood. See [`main_with`](crate::main_with) for how to run one.
pub trait Model: Sync {
    /// Scratch space; each thread gets its own.
    type Workspace: Send;

    /// The parameters with their priors, which are independent.
    fn parameters(&self) -> &[Parameter];

    /// Makes one thread's scratch space.
    fn workspace(&self) -> Self::Workspace;

    /// The log-likelihood, with its normalising constant, of one value for each parameter. It must depend on
    /// `values` alone. Negative infinity, or anything from -1e30 down, means zero likelihood; NaN ends the job.
    fn log_likelihood(&self, values: &[f64], workspace: &mut Self::Workspace) -> Result<f64, ModelError>;
}

/// Asked between evaluations; `true` gives the stage up.
pub type Interrupt<'a> = &'a (dyn Fn() -> bool + Sync);

/// The log-likelihood that a proposal must beat, which may spare a model some work.
#[derive(Clone, Copy, Debug)]
pub struct RejectionBound {
    /// That of the particle that proposes the point.
    pub current: f64,
    /// Any value below this is rejected, and may be given as negative infinity.
    pub floor: f64,
}

impl RejectionBound {
    pub const NONE: Self = Self { current: f64::NAN, floor: f64::NEG_INFINITY };
}

#[derive(Default)]
pub struct Outcomes {
    pub log_likelihoods: Vec<f64>,
    /// If asked for, a row for each point: see [`NoiseTerms`]. It may hold anything where the log-likelihood is not finite.
    pub residuals: Option<Vec<f32>>,
}

impl Outcomes {
    pub fn residuals_of(&self, point: usize, length: usize) -> &[f32] {
        &self.residuals.as_deref().unwrap_or_default()[point * length..][..length]
    }
}

/// What turns a point's residuals r into its log-likelihood, `log_normaliser - |r|² / (2 variance)`.
#[derive(Clone, Copy)]
pub struct NoiseTerms {
    pub log_normaliser: f64,
    pub variance: f64,
}

impl NoiseTerms {
    pub const NONE: Self = Self { log_normaliser: 0.0, variance: 1.0 };
}

/// One thread's way to the likelihood: it appends the outcome at each point. Once interrupted, it may fail.
pub type Evaluator<'a> =
    Box<dyn FnMut(&[Vec<f64>], &[RejectionBound], &mut Outcomes, Interrupt) -> Result<()> + Send + 'a>;

/// A model as the sampler drives it. This stays private, so that it can grow without breaking users' models.
pub trait BatchModel: Sync {
    fn priors(&self) -> &[Parameter];

    /// How many points an evaluator would like at once.
    fn batch_size(&self) -> usize;

    /// How many to time at once for an estimate. The large batches that a user's program likes could take hours.
    fn timed_batch_size(&self) -> usize {
        1
    }

    fn evaluator(&self) -> Evaluator<'_>;

    /// How many a point has. A surrogate learns far more from them than from the log-likelihood alone.
    fn residuals(&self) -> usize {
        0
    }

    /// The way from its prior to its posterior.
    fn path(&self) -> &dyn Path {
        &Tempering
    }

    /// The indices of a random block: about this `share` of the parameters, which are best moved together.
    fn block(&self, share: f64, stream: &mut Stream) -> Vec<usize> {
        stream.run_within(self.priors().len(), share).collect()
    }

    /// At these values of the parameters in [`Role::Noise`](super::Role::Noise).
    fn noise_terms(&self, _noise: &[f64]) -> NoiseTerms {
        NoiseTerms::NONE
    }
}

impl<M: Model> BatchModel for M {
    fn priors(&self) -> &[Parameter] {
        self.parameters()
    }

    fn batch_size(&self) -> usize {
        1
    }

    fn evaluator(&self) -> Evaluator<'_> {
        let mut workspace = self.workspace();
        Box::new(move |points, _, results, _| {
            for point in points {
                results.log_likelihoods.push(
                    self.log_likelihood(point, &mut workspace).map_err(|error| failure_at(point, error))?,
                );
            }
            Ok(())
        })
    }
}

/// Programs that cannot return negative infinity write -1e30, -1e300 or the like for a likelihood of zero.
pub fn as_taken(log_likelihood: f64) -> f64 {
    if log_likelihood <= -1e30 { f64::NEG_INFINITY } else { log_likelihood }
}

/// Negative infinity is a legal log-likelihood; NaN and positive infinity are not.
pub fn require_legal(log_likelihoods: &[f64], points: &[Vec<f64>]) -> Result<()> {
    match log_likelihoods.iter().zip(points).find(|(value, _)| value.is_nan() || **value == f64::INFINITY) {
        Some((value, point)) => Err(failure_at(point, format!("the log-likelihood is {value}"))),
        None => Ok(()),
    }
}

pub fn failure_at(point: &[f64], problem: impl std::fmt::Display) -> Error {
    Error::failure(format!("{problem} at the parameters {point:?}"))
}
