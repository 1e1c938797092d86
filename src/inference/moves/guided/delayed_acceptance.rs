//! Delayed acceptance (Christen and Fox 2005): Hamiltonian Monte Carlo on the surrogate L~ goes from x to x', and the
//! true likelihood accepts that with the ratio `[L(x') / L~(x')]^alpha / [L(x) / L~(x)]^alpha`. This is exact however
//! poor the surrogate is.

use super::dead_zone;
use super::sharing::{Sample, gather};
use super::trajectory::{self, InnerChain};
use super::tuning::{self, PLAIN, Score, Scores, Variant};
use crate::inference::moves::metropolis::{Moved, take_steps};
use crate::inference::moves::{Move, Outcome, Proposal, Stage};
use crate::inference::surrogate::SurrogateTarget;
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle};
use serde::{Deserialize, Serialize};

/// All that is tuned in a guided move.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GuidedKernel {
    /// Of the variants.
    pub shares: Vec<f64>,
    /// The largest of each coordinate.
    pub step_sizes: Vec<f64>,
    /// The particles' spread along each, by which jumps are measured.
    pub sds: Vec<f64>,
}

pub struct DelayedAcceptance<'a> {
    target: SurrogateTarget<'a>,
    plain: &'a dyn Move,
    kernel: GuidedKernel,
    variants: &'static [Variant],
    has_dead_zone: bool,
    /// On all ranks.
    slots: usize,
    scores: Scores,
    examples: Sample<Vec<f32>>,
}

/// What a stage's guided moves leave to learn from.
#[derive(Default)]
pub struct Lessons {
    /// Of each variant.
    pub scores: Vec<Score>,
    pub examples: Vec<f32>,
}

impl<'a> DelayedAcceptance<'a> {
    /// It keeps up to `examples` of the evaluations in this many `steps` of all `slots`.
    pub(super) fn new(
        target: SurrogateTarget<'a>,
        plain: &'a dyn Move,
        kernel: GuidedKernel,
        variants: &'static [Variant],
        [slots, steps, examples]: [usize; 3],
    ) -> Self {
        let (scores, examples) = (Scores::new(variants.len()), Sample::new(slots * steps, examples));
        Self { target, plain, kernel, variants, has_dead_zone: false, slots, scores, examples }
    }

    pub(super) fn with_dead_zone(self) -> Self {
        Self { has_dead_zone: true, ..self }
    }

    pub fn apply(
        self,
        ensemble: &mut Ensemble,
        particles: &mut [Particle],
        stage: Stage,
    ) -> Result<(Moved, Lessons), Halt> {
        let moved = take_steps(&self, ensemble, particles, stage)?;
        let (scores, places) = (self.scores.of_all_ranks(ensemble.comm), self.examples.places);
        let length = self.target.surrogate.columns(ensemble.model).len();
        let (examples, plain) =
            (gather(ensemble.comm, self.examples.into_own(), places, length), scores[PLAIN]);
        let moved = Moved {
            plain_acceptance: plain.accepted as f64 / plain.tries as f64,
            guided_share: Some(1.0 - plain.tries as f64 / (self.slots * stage.steps) as f64),
            ..moved
        };
        Ok((moved, Lessons { scores, examples }))
    }

    fn propose_plain(&self, proposal: &mut Proposal) {
        let origin = self.has_dead_zone.then(|| proposal.point.clone());
        self.plain.propose(std::slice::from_mut(proposal));
        proposal.variant = PLAIN;
        if let Some(origin) = origin {
            proposal.predicted.copy_from_slice(&self.target.log_likelihoods([&origin, &proposal.point]));
        }
    }

    /// Half the squared distance, in units of each coordinate's variance, so that an independent draw makes one.
    fn squared_jump(&self, from: &[f64], to: &[f64]) -> f64 {
        let squares = self.target.model.priors().iter().enumerate().map(|(index, prior)| {
            let jump =
                (prior.to_standard(to[index]) - prior.to_standard(from[index])) / self.kernel.sds[index];
            (0.5 * jump * jump).min(10.0)
        });
        squares.sum::<f64>() / from.len() as f64
    }
}

impl Move for DelayedAcceptance<'_> {
    fn propose(&self, batch: &mut [Proposal]) {
        let (priors, mut chains) = (self.target.model.priors(), Vec::new());
        for proposal in batch {
            proposal.variant = tuning::choose(&self.kernel.shares, &mut proposal.stream);
            self.scores.add(proposal.variant, |score| score.tries += 1);
            if proposal.variant == PLAIN {
                self.propose_plain(proposal);
            } else {
                let variant = self.variants[proposal.variant];
                chains.push(InnerChain::new(self.target.model, &self.kernel.step_sizes, variant, proposal));
            }
        }
        trajectory::run(&self.target, chains.iter_mut().collect());
        // A chain that has not moved proposes nothing.
        for InnerChain { proposal, current, first_log_likelihood, accepted, .. } in chains {
            if accepted > 0 {
                self.scores.add(proposal.variant, |score| score.accepted_trajectories += accepted);
                proposal.point =
                    priors.iter().zip(current.position).map(|(prior, at)| prior.of_standard(at)).collect();
                proposal.predicted = [first_log_likelihood, current.log_likelihood];
                proposal.log_ratio =
                    Some(self.target.alpha * (first_log_likelihood - current.log_likelihood));
            }
        }
    }

    /// Chains that go in step share each load of the surrogate's weights.
    fn batch_size(&self) -> usize {
        32
    }

    fn needs_residuals(&self) -> bool {
        true
    }

    fn path_term(&self, log_likelihood: f64, predicted: f64) -> f64 {
        if self.has_dead_zone { dead_zone::term(self.target.alpha, log_likelihood, predicted) } else { 0.0 }
    }

    fn observe(&self, Proposal { slot, point, variant, .. }: &Proposal, outcome: &Outcome) {
        let SurrogateTarget { model, surrogate, .. } = self.target;
        let example = || surrogate.example(model, point, outcome.log_likelihood, outcome.residuals);
        self.examples.offer(outcome.step * self.slots + slot, example);
        let jump = if outcome.is_accepted { self.squared_jump(outcome.origin, point) } else { 0.0 };
        self.scores.add(*variant, |score| {
            score.evaluations += 1;
            score.accepted += u64::from(outcome.is_accepted);
            score.squared_jumps += (tuning::ONE * jump) as u64;
        });
    }
}
