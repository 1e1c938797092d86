//! Delayed acceptance (Christen and Fox 2005): Hamiltonian Monte Carlo on the surrogate L~ goes from x to x', and the
//! true likelihood accepts that with the ratio `[L(x') / L~(x')]^alpha / [L(x) / L~(x)]^alpha`. This is exact however
//! poor the surrogate is. Gradients of the true physics cost far more, and its roughness allows only shorter steps.

use super::{GuidedMoves, Sample, trajectory};
use crate::inference::kernel::Stage;
use crate::inference::moves::{Move, Outcome, Proposal};
use crate::inference::surrogate::{Surrogate, SurrogateTarget};
use crate::inference::tuning::{PLAIN, Tuning};
use crate::inference::{Ensemble, Score};
use crate::support::linear::mean;

/// A surrogate at work. It keeps some of the evaluations as examples.
pub struct Guide<'a> {
    pub target: SurrogateTarget<'a>,
    pub tuning: &'a Tuning,
    pub examples: Sample<Vec<f32>>,
    /// On all ranks.
    slots: usize,
}

impl<'a> Guide<'a> {
    /// It keeps about `examples` in so many `steps` of each particle.
    pub fn new(
        surrogate: &'a Surrogate,
        ensemble: &Ensemble<'a>,
        tuning: &'a Tuning,
        steps: u64,
        examples: usize,
    ) -> Self {
        let (target, slots) = (SurrogateTarget::new(surrogate, ensemble), ensemble.size());
        Self { target, tuning, examples: Sample::new(slots as u64 * steps, examples), slots }
    }

    pub fn offer_example(&self, stage: Stage, Proposal { slot, point, .. }: &Proposal, outcome: &Outcome) {
        let SurrogateTarget { model, surrogate, .. } = self.target;
        let example = || surrogate.example(model, point, outcome.log_likelihood, outcome.residuals);
        self.examples.offer((stage.number, outcome.step * self.slots + slot), example);
    }

    pub fn mix<'m>(
        &'m self,
        plain: Box<dyn Move + 'm>,
        moves: &'m GuidedMoves,
        stage: Stage,
    ) -> Box<dyn Move + 'm> {
        Box::new(DelayedAcceptance {
            guide: self,
            target: self.target.at_alpha(stage.alpha),
            plain,
            moves,
            stage,
        })
    }
}

struct DelayedAcceptance<'a> {
    guide: &'a Guide<'a>,
    target: SurrogateTarget<'a>,
    plain: Box<dyn Move + 'a>,
    moves: &'a GuidedMoves,
    stage: Stage,
}

impl Move for DelayedAcceptance<'_> {
    fn propose(&self, batch: &mut [Proposal]) {
        for proposal in &mut *batch {
            let mut left = proposal.stream.uniform();
            let is_chosen = |share: &f64| {
                left -= share;
                left < 0.0
            };
            proposal.variant = self.moves.shares.iter().position(is_chosen).unwrap_or(PLAIN);
            if proposal.variant == PLAIN {
                self.plain.propose(std::slice::from_mut(proposal));
            }
        }
        let guided = batch.iter_mut().filter(|proposal| proposal.variant != PLAIN);
        let guided = guided.map(|proposal| (self.guide.tuning.variants[proposal.variant], proposal));
        trajectory::follow(&self.target, &self.moves.step_sizes, guided);
    }

    fn needs_residuals(&self) -> bool {
        true
    }

    fn observe(&self, proposal: &Proposal, outcome: &Outcome, score: &mut Score) {
        self.guide.offer_example(self.stage, proposal, outcome);
        if outcome.is_accepted {
            let [from, to] = [outcome.origin, &proposal.point].map(|point| self.target.position(point));
            let jumps = from.iter().zip(to).zip(&self.moves.sds).map(|((from, to), sd)| (to - from) / sd);
            // An independent draw makes one on average, and no jump is worth more.
            score.add_squared_jump((0.5 * mean(jumps.map(|jump| jump * jump))).min(1.0));
        }
    }
}
