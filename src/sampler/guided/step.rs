//! One step of delayed acceptance: a walk on the surrogate proposes a point, and the true likelihood accepts it
//! or not. That is exact however poor the surrogate is.

use super::landscape::Landscape;
use super::sharing::Sample;
use super::trajectory::Walk;
use super::tuning::{self, KINDS, PLAIN, Score, Scores};
use crate::error::Result;
use crate::random::Stream;
use crate::sampler::proposal::Proposer;
use crate::sampler::worker::Worker;
use crate::sampler::{Interrupt, Particle};

/// Fixed for a whole stage, but for what it collects.
pub struct Guide<'a> {
    pub landscape: Landscape<'a>,
    pub plain: Proposer<'a>,
    /// Of the kinds of move.
    pub shares: Vec<f64>,
    /// The longest of each coordinate.
    pub strides: Vec<f64>,
    pub scores: Scores,
    pub examples: Sample<Vec<f32>>,
}

/// A point that awaits its true likelihood.
struct Candidate {
    /// In the batch.
    index: usize,
    kind: usize,
    /// The log of the acceptance ratio, but for the true likelihoods.
    log_ratio: f64,
}

impl Guide<'_> {
    /// Moves a batch of particles. `earlier_tries` counts this stage's earlier steps over all slots.
    pub fn step(
        &self,
        worker: &mut Worker,
        first_slot: usize,
        earlier_tries: usize,
        particles: &mut [Particle],
        streams: &mut [Stream],
        interrupt: Interrupt,
    ) -> Result<()> {
        let Landscape { model, surrogate, alpha, .. } = self.landscape;
        let mut scores = [Score::default(); KINDS.len()];
        let candidates = self.propose(worker, first_slot, particles, streams, &mut scores);
        worker.evaluate_in_full(interrupt)?;
        for (place, &log_likelihood) in worker.outcomes.log_likelihoods.iter().enumerate() {
            let Candidate { index, kind, log_ratio } = candidates[place];
            let (particle, point, score) =
                (&mut particles[index], &mut worker.candidates[place], &mut scores[kind]);
            let residuals = worker.outcomes.residuals_of(place, model.residuals());
            let example = || surrogate.example(model, point, log_likelihood, residuals);
            self.examples.offer(earlier_tries + first_slot + index, example);
            score.evaluations += 1;
            if libm::log(streams[index].uniform())
                < log_ratio + alpha * (log_likelihood - particle.log_likelihood)
            {
                score.jumps += (tuning::ONE * self.jump(&particle.latent, point)) as u64;
                score.accepted += 1;
                std::mem::swap(&mut particle.latent, point);
                particle.log_likelihood = log_likelihood;
            }
        }
        self.scores.add(scores);
        Ok(())
    }

    fn jump(&self, from: &[f64], to: &[f64]) -> f64 {
        let Landscape { model, surrogate, .. } = self.landscape;
        let squares = model.priors().iter().enumerate().map(|(index, prior)| {
            let jump = (prior.standard(to[index]) - prior.standard(from[index]))
                / f64::from(surrogate.scales[index]);
            (0.5 * jump * jump).min(10.0)
        });
        squares.sum::<f64>() / from.len() as f64
    }

    /// Leaves the points with the worker. A walk that has not moved proposes none.
    fn propose(
        &self,
        worker: &mut Worker,
        first_slot: usize,
        particles: &[Particle],
        streams: &mut [Stream],
        scores: &mut [Score],
    ) -> Vec<Candidate> {
        let (priors, mut candidates, mut walks) = (self.landscape.model.priors(), Vec::new(), Vec::new());
        worker.candidates.clear();
        for (index, (particle, stream)) in particles.iter().zip(streams).enumerate() {
            let kind = tuning::choose(&self.shares, stream);
            scores[kind].tries += 1;
            if kind == PLAIN {
                let mut point = particle.latent.clone();
                let log_ratio =
                    self.plain.propose(first_slot + index, &mut point, &mut worker.scratch, stream);
                worker.candidates.push(point);
                candidates.push(Candidate { index, kind, log_ratio });
            } else {
                let position =
                    priors.iter().zip(&particle.latent).map(|(prior, &value)| prior.standard(value));
                walks.push((index, kind, Walk::new(position.collect(), &self.strides, KINDS[kind], stream)));
            }
        }
        self.landscape.travel(walks.iter_mut().map(|(.., walk)| walk).collect());
        for (index, kind, walk) in walks.into_iter().filter(|(.., walk)| walk.accepted_legs > 0) {
            scores[kind].accepted_legs += walk.accepted_legs;
            let point = priors.iter().zip(&walk.place.position).map(|(prior, &at)| prior.of_standard(at));
            worker.candidates.push(point.collect());
            let log_ratio = self.landscape.alpha * (walk.first_log_likelihood - walk.place.log_likelihood);
            candidates.push(Candidate { index, kind, log_ratio });
        }
        candidates
    }
}
