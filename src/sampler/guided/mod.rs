//! A stage's moves with a surrogate, and the training that comes before them.

mod landscape;
mod sharing;
mod step;
mod surrogate;
mod trajectory;
mod tuning;

pub use surrogate::Surrogate;
pub use tuning::Tuning;

use super::moves::Moved;
use super::populations::error_from_spread;
use super::{Common, Interrupt, Particle, Sampler};
use crate::error::Result;
use crate::random::{Purpose, Stream};
use landscape::Landscape;
use serde::{Deserialize, Serialize};
use sharing::{Sample, gather};
use step::Guide;
use surrogate::{LARGEST, NEW_EXAMPLES, Trainer};
use tuning::Scores;

/// Particles that walk in step, so that they share each load of the weights.
const BATCH: usize = 32;
/// The most prior draws that the directions are fitted to.
const BASIS_DRAWS: usize = 512;
/// Past this error of log Z the populations have parted for good, and more steps would buy no precision.
const PARTED: f64 = 2.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Guidance {
    pub surrogate: Surrogate,
    pub tuning: Tuning,
}

impl Sampler<'_> {
    /// Evaluates the prior draws, and begins a surrogate from them. `None` means that some rank was interrupted.
    pub(super) fn evaluate_for_guidance(
        &mut self,
        particles: &mut [Particle],
        stage: u64,
        interrupt: Interrupt,
    ) -> Result<Option<Guidance>> {
        let (world, model, length) = (self.world, self.model, self.model.residuals());
        let sample = Sample::new(self.settings.particles, BASIS_DRAWS);
        let tally = self.in_batches(particles, 1, |worker, slots, batch| {
            worker.candidates = batch.iter().map(|particle| particle.latent.clone()).collect();
            worker.evaluate_in_full(interrupt)?;
            for (index, (particle, &value)) in
                batch.iter_mut().zip(&worker.outcomes.log_likelihoods).enumerate()
            {
                particle.log_likelihood = value;
                let residuals = worker.outcomes.residuals_of(index, length);
                sample.offer(slots.start + index, || {
                    let is_usable =
                        value.is_finite() && residuals.iter().all(|residual| residual.abs() < LARGEST);
                    is_usable.then(|| (particle.clone(), residuals.to_vec()))
                });
            }
            Ok(())
        })?;
        if tally.is_none() {
            return Ok(None);
        }
        let (places, own) = (sample.places, sample.into_own());
        let residuals =
            gather(world, own.iter().map(|(place, (_, residuals))| (*place, residuals)), places, length);
        let mut stream = Stream::new(self.seed, Purpose::SurrogateStart, stage, 0);
        let mut surrogate = Surrogate::new(model, &residuals, self.path, &mut stream);
        let examples = own.iter().filter_map(|(place, (particle, residuals))| {
            Some((*place, surrogate.example(model, &particle.latent, particle.log_likelihood, residuals)?))
        });
        let columns = surrogate.columns(model);
        let examples = gather(world, examples, places, columns.len());
        surrogate.remember(columns, &examples);
        Ok(Some(Guidance { surrogate, tuning: Tuning::new() }))
    }

    fn teach(&self, surrogate: &mut Surrogate, particles: &[Particle], stage: u64, alpha: f64) -> Result<()> {
        let (world, path, columns) = (self.world, self.path, surrogate.columns(self.model));
        let mut importance = surrogate.importance(columns, alpha, self.mean_log_likelihood(particles));
        surrogate.reframe(columns, &surrogate.perceptron(columns, path), &importance);
        for index in surrogate.occupied(world, self.model.priors(), columns, particles) {
            importance[index] = 0.0;
        }
        let stream = |learner| Stream::new(self.seed, Purpose::Training, stage, learner);
        Trainer { world, threads: self.workers.len(), path, columns }.train(surrogate, &importance, stream)
    }

    /// Trains the surrogate for this alpha, moves the particles, and keeps what that has taught. If any rank is
    /// interrupted, the guidance is left half done.
    pub(super) fn take_guided_steps(
        &mut self,
        particles: &mut [Particle],
        common: &Common,
        Guidance { surrogate, tuning }: &mut Guidance,
        alpha: f64,
        interrupt: Interrupt,
    ) -> Result<Option<Moved>> {
        let Self { world, model, settings, seed, path, .. } = *self;
        let (stage, count, columns) = (common.stage + 1, settings.particles, surrogate.columns(model));
        if surrogate.is_due(columns) {
            self.teach(surrogate, particles, stage, alpha)?;
        }
        let evidences =
            common.populations.log_evidences.rchunks(settings.populations).next().unwrap_or_default();
        let effort = if error_from_spread(evidences) < PARTED { tuning.effort() } else { 1.0 };
        let steps = (effort * settings.steps as f64).round() as usize;

        let (perceptron, perfect_fit) = (surrogate.perceptron(columns, path), model.perfect_fit(None));
        let landscape = Landscape { model, surrogate, columns, perceptron, alpha, perfect_fit };
        let guide = Guide {
            strides: landscape.widths().into_iter().map(|width| tuning.stride * width).collect(),
            landscape,
            plain: self.proposer(particles, common),
            shares: tuning.shares(),
            scores: Scores::default(),
            examples: Sample::new(count * steps, NEW_EXAMPLES),
        };
        let tally = self.in_batches(particles, BATCH, |worker, slots, batch| {
            let mut streams: Vec<_> =
                slots.clone().map(|slot| Stream::new(seed, Purpose::Move, stage, slot)).collect();
            for step in 0..steps {
                if !worker.gave_up {
                    guide.step(worker, slots.start, step * count, batch, &mut streams, interrupt)?;
                }
            }
            Ok(())
        })?;
        let Some(tally) = tally else { return Ok(None) };

        let Guide { scores, examples, .. } = guide;
        let (scores, places) = (scores.of_all_ranks(world), examples.places);
        surrogate.remember(columns, &gather(world, examples.into_own(), places, columns.len()));
        tuning.learn(&scores);
        let (plain, tries) = (scores[tuning::PLAIN], (count * steps) as f64);
        Ok(Some(Moved {
            evaluations: scores.iter().map(|score| score.evaluations).sum(),
            acceptance: scores.iter().map(|score| score.accepted).sum::<u64>() as f64 / tries,
            plain_acceptance: plain.accepted as f64 / plain.tries as f64,
            guided_share: Some(1.0 - plain.tries as f64 / tries),
            traces: tally.traces,
        }))
    }
}
