//! One thread's share of a stage: evaluations and Metropolis steps.

use super::proposal::Proposer;
use super::{Model, Particle};
use crate::error::{Error, Result};
use crate::random::Stream;
use std::time::{Duration, Instant};

pub struct Worker<'a, M: Model> {
    model: &'a M,
    workspace: M::Workspace,
    candidate: Vec<f64>,
    subspace: Vec<usize>,
    /// Since they were last taken.
    pub accepted: u64,
    pub gave_up: bool,
    pub model_time: Duration,
}

impl<'a, M: Model> Worker<'a, M> {
    pub fn new(model: &'a M) -> Self {
        let (candidate, subspace) = Default::default();
        let workspace = model.workspace();
        Self {
            model,
            workspace,
            candidate,
            subspace,
            accepted: 0,
            gave_up: false,
            model_time: Duration::ZERO,
        }
    }

    pub fn evaluate(&mut self, particle: &mut Particle) -> Result<()> {
        self.candidate.clone_from(&particle.latent);
        particle.log_likelihood = self.evaluate_candidate()?;
        Ok(())
    }

    fn evaluate_candidate(&mut self) -> Result<f64> {
        let start = Instant::now();
        let outcome = self.model.log_likelihood(&self.candidate, &mut self.workspace);
        self.model_time += start.elapsed();
        let problem = match outcome {
            Ok(value) if value < f64::INFINITY => return Ok(value),
            Ok(value) => format!("the log-likelihood is {value}"),
            Err(error) => error.to_string(),
        };
        Err(Error::failure(format!("{problem} at the parameters {:?}", self.candidate)))
    }

    /// One Metropolis step that leaves `prior * likelihood^alpha` unchanged.
    pub fn step(
        &mut self,
        particle: &mut Particle,
        proposer: &Proposer,
        alpha: f64,
        stream: &mut Stream,
    ) -> Result<()> {
        self.candidate.clone_from(&particle.latent);
        let log_prior_ratio = proposer.propose(&mut self.candidate, &mut self.subspace, stream);
        let log_likelihood = self.evaluate_candidate()?;
        // From -inf to -inf this is NaN, and the step is rejected.
        let log_ratio = log_prior_ratio + alpha * (log_likelihood - particle.log_likelihood);
        if libm::log(stream.uniform()) < log_ratio {
            std::mem::swap(&mut particle.latent, &mut self.candidate);
            particle.log_likelihood = log_likelihood;
            self.accepted += 1;
        }
        Ok(())
    }
}
