//! The moves of a series of stages. Each particle notes what the weights will need.

use crate::inference::kernel::{Batch, Kernel, Stage};
use crate::inference::path::Path;
use crate::inference::populations::Populations;
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Score};
use serde::{Deserialize, Serialize};
use std::mem::take;

/// Of one particle in one stage.
#[derive(Serialize, Deserialize)]
pub struct Passage {
    /// That of the path before the moves, or the log factor from a kernel that reweights.
    pub slope: f64,
    /// After the moves.
    pub log_likelihood: f64,
}

/// Returns each local particle's passages, and the scores of all ranks, stage by stage.
pub fn mutate(
    ensemble: &mut Ensemble,
    populations: &mut Populations,
    path: &dyn Path,
    kernel: &dyn Kernel,
    stages: &[Stage],
) -> Result<(Vec<Vec<Passage>>, Vec<Score>), Halt> {
    let prepare = |&stage: &Stage| (stage, kernel.prepare(ensemble, &populations.particles, stage));
    let (transitions, seed, variants) =
        (Vec::from_iter(stages.iter().map(prepare)), ensemble.seed, kernel.variants());
    let mut items: Vec<(_, Vec<Passage>)> =
        populations.particles.drain(..).map(|particle| (particle, Vec::new())).collect();
    let (size, scores) = (kernel.batch_size(), stages.len() * variants);
    let tally = ensemble.in_scored_batches(&mut items, size, scores, |worker, slots, items| {
        let particles = &mut Vec::from_iter(items.iter_mut().map(|(particle, _)| take(particle)))[..];
        let (predicted, mut all_scores) = (&mut path.predictions(particles)[..], take(&mut worker.scores));
        let log_factors = &mut vec![0.0; slots.len()][..];
        let moved = transitions.iter().zip(all_scores.chunks_mut(variants)).try_for_each(
            |(&(stage, ref transition), scores)| {
                for (slope, at) in log_factors.iter_mut().zip(particles.iter().zip(predicted.iter().copied()))
                {
                    *slope = path.slope([stage.from, stage.alpha], at);
                }
                transition(&mut Batch {
                    worker,
                    path,
                    stage,
                    seed,
                    slots,
                    particles,
                    predicted,
                    log_factors,
                    scores,
                })?;
                for (((_, history), particle), &slope) in items.iter_mut().zip(&*particles).zip(&*log_factors)
                {
                    history.push(Passage { slope, log_likelihood: particle.log_likelihood });
                }
                Ok(())
            },
        );
        items.iter_mut().zip(particles).for_each(|((particle, _), moved)| *particle = take(moved));
        worker.scores = all_scores;
        moved
    })?;
    let histories;
    (populations.particles, histories) = items.into_iter().unzip();
    populations.progress.evaluations += tally.evaluations;
    Ok((histories, tally.scores))
}
