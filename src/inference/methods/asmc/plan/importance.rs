//! The plan of an importance round: a frozen round that anneals on the surrogate alone, and then corrects that by
//! importance sampling. Where the surrogate is good, it gives a far smaller error for its evaluations.

use super::{Plan, Segment};
use crate::inference::methods::asmc::{AsmcSpec, Rounds, Tail};
use crate::inference::worker::Halt;
use serde::{Deserialize, Serialize};

/// The annealing stops at the first end of a segment past this alpha. The surrogate's own posterior is narrower than the
/// true one, and importance sampling needs a wider one.
const PROPOSAL_ALPHA: f64 = 0.64;
/// Training on a round's draws takes about a fifth off the spread. From more than this, the next round would still need
/// a thousand draws for one of the posterior. Closing the dead zone is no dearer than that, and safer.
const LARGEST_SPREAD: f64 = 3.25;
/// Each particle's in a stage.
const STAGE_DRAWS: u64 = 16;
/// On the surrogate, for each draw. Both parts of the round then add about as much to the error for their cost.
const TRAJECTORIES: u64 = 12;
/// Of each part. A longer round does more in each.
const MOST_STAGES: u64 = 400;
/// If so many have not converged, the later rounds anneal with the true likelihood.
const MOST_ROUNDS: usize = 3;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ImportancePlan {
    /// Of the stages on the surrogate. The last is the power of the surrogate in the proposal.
    pub alphas: Vec<f64>,
    pub resamples: Vec<bool>,
    /// Each particle's in one of those stages.
    pub trajectories: u64,
    /// The stages that follow, and each particle's draws in one.
    pub sampling_stages: u64,
    pub draws: u64,
    /// The surrogate's floor, which keeps shallow the holes where it has seen no example.
    pub least_rest: f64,
    /// The sum, over those stages so far, of the spread of their log weights.
    pub spreads: f64,
    pub tail: Tail,
}

impl ImportancePlan {
    pub fn proposal_alpha(&self) -> f64 {
        self.alphas[self.alphas.len() - 1]
    }

    /// That of the next stage on the surrogate, or the same for the last.
    pub fn alpha_after(&self, alpha: f64) -> f64 {
        self.alphas[self.alphas.partition_point(|&own| own <= alpha).min(self.alphas.len() - 1)]
    }

    pub fn stages(&self) -> usize {
        self.alphas.len() + self.sampling_stages as usize
    }

    /// Alpha at the end of a stage. While the draws are made, it only tells how many are done.
    pub fn alpha(&self, stage: usize) -> f64 {
        let left = (self.stages() - 1 - stage) as f64 / self.sampling_stages as f64;
        self.alphas.get(stage).copied().unwrap_or(1.0 - left * (1.0 - self.proposal_alpha()))
    }

    fn spread(&self) -> f64 {
        self.spreads / self.sampling_stages as f64
    }

    /// Of the log of the mean weight of so many `particles`, if the log weights are normal. Draws that all miss the rare
    /// large weights agree with each other, but cannot hide this.
    pub fn variance(&self, particles: f64) -> f64 {
        let draws = particles * (self.sampling_stages * self.draws) as f64;
        libm::log1p(libm::expm1((self.spread() * self.spread()).min(500.0)) / draws)
    }

    /// With so many `particles` in all populations.
    pub fn has_heavy_tail(&self, particles: usize) -> bool {
        self.tail.is_heavy(particles as f64 * (self.sampling_stages * self.draws) as f64, self.spread())
    }

    /// For the round after these finished `rounds`, of which it is the last one's.
    fn may_be_repeated(&self, rounds: &Rounds) -> bool {
        let (pilot, last) = (&rounds.all[0], &rounds.all[rounds.all.len() - 1]);
        // The pilot follows the true likelihood, so it may find a region that the surrogate takes to be poor.
        let error = libm::hypot(pilot.log_evidence_sd(), last.log_evidence_sd());
        let has_missed = last.log_evidence() < pilot.log_evidence() - 3.0 * error;
        // The draws of a spoilt round are just the examples that fill its hole.
        let may_recover = last.is_spoilt() && rounds.all.iter().filter(|own| own.is_spoilt()).count() == 1;
        let is_even = self.spread() <= LARGEST_SPREAD && !last.has_heavy_tail;
        rounds.converged || (is_even || may_recover) && !has_missed && rounds.all.len() <= MOST_ROUNDS
    }
}

impl Plan {
    /// Makes this the plan of an importance round, if the surrogate is good enough. Each particle then makes so many `draws`.
    /// The plan must still hold the last round's kind and notes. Returns the evaluations that the decision took.
    pub(super) fn try_importance_sampling(
        &mut self,
        settings: &AsmcSpec,
        rounds: &Rounds,
        draws: u64,
        least_rest: f64,
        trial: impl FnOnce(&Plan, &Segment) -> Result<(f64, u64), Halt>,
    ) -> Result<u64, Halt> {
        let (last, segments) = (self.importance.take(), &self.segments[..=self.index_of(PROPOSAL_ALPHA)]);
        let segment = &segments[segments.len() - 1];
        let (is_good, evaluations) = match (&self.surrogate, last) {
            (_, Some(last)) => (last.may_be_repeated(rounds), 0),
            (Some(_), None) if settings.importance_sampling && rounds.all.len() == 1 => {
                let (spread, evaluations) = trial(self, segment)?;
                (spread <= LARGEST_SPREAD, evaluations)
            }
            _ => (false, 0),
        };
        if is_good {
            let trajectories = TRAJECTORIES * draws;
            let (stages, sampling_stages) =
                (draws.min(MOST_STAGES), draws.div_ceil(STAGE_DRAWS).min(MOST_STAGES));
            let barriers: Vec<_> = segments.iter().map(|own| own.barrier + 1e-3).collect();
            let (alphas, mut resamples) = self.schedule(&barriers, stages, settings.ess);
            // Every particle makes as many draws, so all should weigh the same.
            resamples[alphas.len() - 1] = true;
            self.importance = Some(ImportancePlan {
                alphas,
                resamples,
                trajectories: trajectories.div_ceil(stages),
                sampling_stages,
                draws: draws.div_ceil(sampling_stages),
                least_rest,
                spreads: 0.0,
                tail: Tail::default(),
            });
        }
        Ok(evaluations)
    }
}
