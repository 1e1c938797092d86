//! One thread's share of a stage: evaluations and Metropolis steps, a batch of particles at a time.

use super::model::{BatchModel, Evaluator, Outcomes, Stakes, require_legal};
use super::proposal::{Proposer, Scratch};
use super::{Interrupt, Particle};
use crate::error::Result;
use crate::random::Stream;
use std::time::{Duration, Instant};

pub struct Worker<'a> {
    evaluator: Evaluator<'a>,
    /// The most points that it takes at once.
    batch: usize,
    pub candidates: Vec<Vec<f64>>,
    /// For each candidate, the log of its prior ratio, and of the uniform number that decides its step.
    odds: Vec<[f64; 2]>,
    stakes: Vec<Stakes>,
    pub outcomes: Outcomes,
    pub scratch: Scratch,
    /// These two hold what has happened since they were last taken.
    pub accepted: u64,
    pub gave_up: bool,
    pub model_time: Duration,
}

impl<'a> Worker<'a> {
    pub fn new(model: &'a dyn BatchModel) -> Self {
        let (evaluator, batch) = (model.evaluator(), model.batch_size());
        let (candidates, odds, stakes, outcomes, scratch, accepted, gave_up, model_time) = Default::default();
        Self { evaluator, batch, candidates, odds, stakes, outcomes, scratch, accepted, gave_up, model_time }
    }

    pub fn evaluate(&mut self, particles: &mut [Particle], interrupt: Interrupt) -> Result<()> {
        self.copy_in(particles);
        self.stakes.resize(particles.len(), Stakes::NONE);
        self.evaluate_candidates(interrupt)?;
        particles
            .iter_mut()
            .zip(&self.outcomes.log_likelihoods)
            .for_each(|(particle, &value)| particle.log_likelihood = value);
        Ok(())
    }

    /// Evaluates the candidates with no shortcut, and with their residuals.
    pub fn evaluate_in_full(&mut self, interrupt: Interrupt) -> Result<()> {
        self.stakes.clear();
        self.stakes.resize(self.candidates.len(), Stakes::NONE);
        self.outcomes.residuals.get_or_insert_default().clear();
        self.evaluate_candidates(interrupt)
    }

    /// One Metropolis step for each particle, which leaves `prior * likelihood^alpha` unchanged.
    pub fn step(
        &mut self,
        first_slot: usize,
        particles: &mut [Particle],
        streams: &mut [Stream],
        proposer: &Proposer,
        alpha: f64,
        interrupt: Interrupt,
    ) -> Result<()> {
        self.copy_in(particles);
        self.odds.clear();
        for (index, (candidate, stream)) in self.candidates.iter_mut().zip(streams).enumerate() {
            let log_prior_ratio = proposer.propose(first_slot + index, candidate, &mut self.scratch, stream);
            let (log_uniform, current) = (libm::log(stream.uniform()), particles[index].log_likelihood);
            let drop = (log_uniform - log_prior_ratio) / alpha;
            // The margin keeps rounding from making the floor stricter than the test below.
            let floor =
                current + drop - 1e-9 * (current.abs() + (log_uniform.abs() + log_prior_ratio.abs()) / alpha);
            self.odds.push([log_prior_ratio, log_uniform]);
            self.stakes.push(Stakes { current, floor });
        }
        self.evaluate_candidates(interrupt)?;
        for (index, &log_likelihood) in self.outcomes.log_likelihoods.iter().enumerate() {
            let (particle, [log_prior_ratio, log_uniform]) = (&mut particles[index], self.odds[index]);
            // From -inf to -inf this is NaN, and the step is rejected.
            if log_uniform < log_prior_ratio + alpha * (log_likelihood - particle.log_likelihood) {
                std::mem::swap(&mut particle.latent, &mut self.candidates[index]);
                particle.log_likelihood = log_likelihood;
                self.accepted += 1;
            }
        }
        Ok(())
    }

    fn copy_in(&mut self, particles: &[Particle]) {
        self.stakes.clear();
        self.candidates.resize_with(particles.len(), Vec::new);
        self.candidates
            .iter_mut()
            .zip(particles)
            .for_each(|(candidate, particle)| candidate.clone_from(&particle.latent));
    }

    /// Leaves no log-likelihoods if the worker has given up.
    fn evaluate_candidates(&mut self, interrupt: Interrupt) -> Result<()> {
        self.outcomes.log_likelihoods.clear();
        for (points, stakes) in self.candidates.chunks(self.batch).zip(self.stakes.chunks(self.batch)) {
            self.gave_up = self.gave_up || interrupt();
            if self.gave_up {
                break;
            }
            let start = Instant::now();
            let outcome = (self.evaluator)(points, stakes, &mut self.outcomes, interrupt);
            self.model_time += start.elapsed();
            // The signal that stops the job may also have ended an external program.
            self.gave_up = outcome.is_err() && interrupt();
            if !self.gave_up {
                outcome?;
            }
        }
        if self.gave_up {
            self.outcomes.log_likelihoods.clear();
        }
        require_legal(&self.outcomes.log_likelihoods, &self.candidates)
    }
}
