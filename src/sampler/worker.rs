//! One thread's share of a stage: evaluations and Metropolis steps, a batch of particles at a time.

use super::model::{Evaluator, require_legal};
use super::proposal::{Proposer, Scratch};
use super::{Interrupt, Particle};
use crate::error::Result;
use crate::random::Stream;
use std::time::{Duration, Instant};

pub struct Worker<'a> {
    evaluator: Evaluator<'a>,
    candidates: Vec<Vec<f64>>,
    log_prior_ratios: Vec<f64>,
    log_likelihoods: Vec<f64>,
    scratch: Scratch,
    /// These two hold what has happened since they were last taken.
    pub accepted: u64,
    pub gave_up: bool,
    pub model_time: Duration,
}

impl<'a> Worker<'a> {
    pub fn new(evaluator: Evaluator<'a>) -> Self {
        let (candidates, log_prior_ratios, log_likelihoods, scratch, accepted, gave_up, model_time) =
            Default::default();
        Self {
            evaluator,
            candidates,
            log_prior_ratios,
            log_likelihoods,
            scratch,
            accepted,
            gave_up,
            model_time,
        }
    }

    pub fn evaluate(&mut self, particles: &mut [Particle], interrupt: Interrupt) -> Result<()> {
        self.copy_in(particles);
        self.evaluate_candidates(interrupt)?;
        particles
            .iter_mut()
            .zip(&self.log_likelihoods)
            .for_each(|(particle, &value)| particle.log_likelihood = value);
        Ok(())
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
        self.log_prior_ratios.clear();
        for (slot, (candidate, stream)) in (first_slot..).zip(self.candidates.iter_mut().zip(&mut *streams)) {
            self.log_prior_ratios.push(proposer.propose(slot, candidate, &mut self.scratch, stream));
        }
        self.evaluate_candidates(interrupt)?;
        for (index, &log_likelihood) in self.log_likelihoods.iter().enumerate() {
            let particle = &mut particles[index];
            // From -inf to -inf this is NaN, and the step is rejected.
            let log_ratio = self.log_prior_ratios[index] + alpha * (log_likelihood - particle.log_likelihood);
            if libm::log(streams[index].uniform()) < log_ratio {
                std::mem::swap(&mut particle.latent, &mut self.candidates[index]);
                particle.log_likelihood = log_likelihood;
                self.accepted += 1;
            }
        }
        Ok(())
    }

    fn copy_in(&mut self, particles: &[Particle]) {
        self.candidates.resize_with(particles.len(), Vec::new);
        self.candidates
            .iter_mut()
            .zip(particles)
            .for_each(|(candidate, particle)| candidate.clone_from(&particle.latent));
    }

    /// Leaves no log-likelihoods if the worker has given up.
    fn evaluate_candidates(&mut self, interrupt: Interrupt) -> Result<()> {
        self.log_likelihoods.clear();
        self.gave_up = self.gave_up || interrupt();
        if self.gave_up {
            return Ok(());
        }
        let start = Instant::now();
        let outcome = (self.evaluator)(&self.candidates, &mut self.log_likelihoods, interrupt);
        self.model_time += start.elapsed();
        // The signal that stops the job may also have ended an external program.
        if outcome.is_err() && interrupt() {
            self.gave_up = true;
            self.log_likelihoods.clear();
            return Ok(());
        }
        outcome.and_then(|()| require_legal(&self.log_likelihoods, &self.candidates))
    }
}
