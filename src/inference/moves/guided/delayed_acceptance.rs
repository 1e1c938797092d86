//! Delayed acceptance (Christen and Fox 2005): Hamiltonian Monte Carlo on the surrogate L~ goes from x to x', and the
//! true likelihood accepts that with the ratio `[L(x') / L~(x')]^alpha / [L(x) / L~(x)]^alpha`. This is exact however
//! poor the surrogate is.

use super::dead_zone;
use super::sample::Sample;
use super::trajectory::{self, InnerChain};
use super::tuning::{self, PLAIN, Score, Scores, Variant};
use crate::cluster::Comm;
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

impl Lessons {
    /// From all ranks, for the moves of each of some stages.
    pub fn gather(comm: &Comm, stages: Vec<DelayedAcceptance>) -> Vec<Self> {
        let (mut all, mut words, mut examples) = (Vec::new(), Vec::new(), Vec::new());
        for (stage, own) in stages.into_iter().enumerate() {
            let scores = own.scores.into_own();
            words.extend(scores.iter().copied().map(Score::to_words));
            examples.extend(own.examples.into_own().into_iter().map(|(index, row)| ([stage, index], row)));
            all.push(Self { scores, examples: Vec::new() });
        }
        comm.sum(words.as_flattened_mut());
        all.iter_mut()
            .flat_map(|own| &mut own.scores)
            .zip(words)
            .for_each(|(score, sum)| *score = Score::from_words(sum));
        for ([stage, _], row) in comm.gather_sorted(examples) {
            all[stage].examples.extend(row);
        }
        all
    }

    /// Of the steps. `None` where there is no guided variant.
    pub fn guided_share(&self) -> Option<f64> {
        let tries: u64 = self.scores.iter().map(|score| score.tries).sum();
        (self.scores.len() > 1).then(|| 1.0 - self.scores[PLAIN].tries as f64 / tries as f64)
    }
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
        let lessons = Lessons::gather(ensemble.comm, vec![self]).swap_remove(0);
        let plain = lessons.scores[PLAIN];
        let plain_acceptance = plain.accepted as f64 / plain.tries as f64;
        Ok((Moved { plain_acceptance, guided_share: lessons.guided_share(), ..moved }, lessons))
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
