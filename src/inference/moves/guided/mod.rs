//! Moves that a surrogate of the likelihood guides, and the training that comes before them in each stage.

mod blocks;
pub mod dead_zone;
mod delayed_acceptance;
pub mod frozen;
mod sample;
mod surrogate_chain;
mod trajectory;
mod tuning;

pub use delayed_acceptance::{DelayedAcceptance, GuidedKernel, Lessons};
pub use sample::Sample;
pub use surrogate_chain::{LEAST_LOG_LIKELIHOOD, SurrogateChain};
pub use tuning::{PLAIN, Score, Tuning};

use super::metropolis::Moved;
use super::{Move, Stage};
use crate::inference::surrogate::{LARGEST, NEW_EXAMPLES, Surrogate, SurrogateTarget};
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle};
use crate::support::random::{Purpose, Stream};
use serde::{Deserialize, Serialize};

/// The most prior draws that the surrogate's directions are fitted to.
const BASIS_DRAWS: usize = 512;

/// Of one stage.
#[derive(Clone, Copy)]
pub struct Limits {
    /// Poor moves get more steps, up to this many times the stage's.
    pub effort: f64,
    /// The evaluations that become examples.
    pub examples: usize,
}

impl Limits {
    pub const OF_A_ROUND: Self = Self { effort: 6.0, examples: NEW_EXAMPLES };
    /// A pilot need not keep up with alpha, and its training, which few ranks can share, must not grow with the particles.
    pub const OF_A_PILOT: Self = Self { effort: 2.0, examples: 256 };
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Guidance {
    pub surrogate: Surrogate,
    pub tuning: Tuning,
}

impl Guidance {
    /// Evaluates the prior draws, and begins a surrogate from them.
    pub fn start(ensemble: &mut Ensemble, particles: &mut [Particle], stage: u64) -> Result<Self, Halt> {
        let Ensemble { comm, model, seed, simd: path, .. } = *ensemble;
        let (sample, length) = (Sample::new(ensemble.size(), BASIS_DRAWS), model.residuals());
        ensemble.in_batches(particles, 1, |worker, slots, batch| {
            worker.evaluate_particles(batch, true)?;
            for (index, particle) in batch.iter().enumerate() {
                let residuals = worker.outcomes.residuals_of(index, length);
                let is_usable = particle.log_likelihood.is_finite()
                    && residuals.iter().all(|value| value.abs() < LARGEST);
                sample.offer(slots[index], || is_usable.then(|| (particle.clone(), residuals.to_vec())));
            }
            Ok(())
        })?;
        let draws = comm.gather_sorted(sample.into_own());
        let residuals: Vec<f32> = draws.iter().flat_map(|(_, (_, residuals))| residuals).copied().collect();
        let mut surrogate = Surrogate::new(
            model,
            &residuals,
            path,
            &mut Stream::new(seed, Purpose::SurrogateStart, stage, 0),
        );
        let example = |(_, (particle, residuals)): &(usize, (Particle, Vec<f32>))| {
            surrogate.example(model, &particle.point, particle.log_likelihood, residuals)
        };
        let examples: Vec<f32> = draws.iter().filter_map(example).flatten().collect();
        surrogate.add_examples(surrogate.columns(model), &examples);
        Ok(Self { surrogate, tuning: Tuning::new() })
    }

    /// Trains the surrogate for this alpha, moves the particles, and keeps their evaluations as examples. If the stage is
    /// halted, the guidance is left half done.
    pub fn apply(
        &mut self,
        plain: &dyn Move,
        ensemble: &mut Ensemble,
        particles: &mut [Particle],
        mut stage: Stage,
        limits: Limits,
    ) -> Result<(Moved, Lessons), Halt> {
        self.surrogate.train_if_due(ensemble, particles, stage.number, stage.alpha)?;
        stage.steps = (self.tuning.effort().min(limits.effort) * stage.steps as f64).round() as usize;
        let (moved, lessons) =
            self.kernel(plain, ensemble, stage, limits.examples).apply(ensemble, particles, stage)?;
        self.surrogate.add_examples(self.surrogate.columns(ensemble.model), &lessons.examples);
        self.tuning.update(&lessons.scores);
        Ok((moved, lessons))
    }

    pub(super) fn kernel<'a, 'e: 'a>(
        &'a self,
        plain: &'a dyn Move,
        ensemble: &Ensemble<'e>,
        stage: Stage,
        examples: usize,
    ) -> DelayedAcceptance<'a> {
        let Self { surrogate, tuning } = self;
        let (target, columns) = (
            SurrogateTarget::new(surrogate, ensemble.model, stage.alpha, ensemble.simd),
            surrogate.columns(ensemble.model),
        );
        let latest = surrogate.examples.chunks(columns.len()).rev().step_by(5).take(128);
        let positions =
            latest.map(|example| example[..columns.parameters].iter().copied().map(f64::from).collect());
        let sds: Vec<_> = surrogate.scales[..columns.parameters].iter().copied().map(f64::from).collect();
        let step_sizes =
            target.widths(positions, &sds).into_iter().map(|width| tuning.step_size * width).collect();
        let kernel = GuidedKernel { shares: tuning.shares(), step_sizes, sds };
        DelayedAcceptance::new(
            target,
            plain,
            kernel,
            &tuning::VARIANTS,
            [ensemble.size(), stage.steps, examples],
        )
    }
}
