//! Guided moves that are tuned before a round and stay fixed during it. Beside moves of all parameters, they move blocks.

use super::blocks::Extent;
use super::dead_zone::CLOSING;
use super::delayed_acceptance::{DelayedAcceptance, GuidedKernel};
use super::trajectory::{self, InnerChain};
use super::tuning::{Score, TARGET_ACCEPTANCE, Variant, shares_by};
use crate::inference::moves::{Move, Proposal};
use crate::inference::surrogate::SurrogateTarget;
use crate::support::linear::variance;
use crate::support::random::Stream;

pub const VARIANTS: [Variant; 7] = [
    Variant::new(0, 0, Extent::All),
    Variant::new(1, 6, Extent::All),
    Variant::new(1, 28, Extent::All),
    Variant::new(2, 14, Extent::Window([0.4, 1.0])),
    Variant::new(1, 6, Extent::Window([0.2, 1.0])),
    Variant::new(2, 8, Extent::Window([0.1, 0.3])),
    Variant::new(2, 8, Extent::Scattered(3)),
];
/// Each variant keeps this share of the steps, so that the next round knows its worth.
const LEAST_SHARE: f64 = 0.025;
/// The step sizes are tuned on the surrogate alone: this many times, with a trajectory from each of this many points.
const TRIALS: usize = 8;
const TRIAL_POINTS: usize = 24;

/// A weighted geometric mean of the acceptance and the squared jump, for their cost. The jump alone would favour rare long
/// moves, though the log-likelihood, and so the weights, forget their past as fast under frequent short ones.
fn efficiencies(scores: &[Score], weight_of_jump: f64) -> impl Iterator<Item = f64> {
    scores.iter().zip(VARIANTS).map(move |(score, variant)| {
        let mean =
            libm::pow(score.accepted as f64, 1.0 - weight_of_jump) * libm::pow(score.jumps(), weight_of_jump);
        (mean + 1e-3) / score.cost(variant).max(1.0)
    })
}

impl GuidedKernel {
    /// For particles near these points. The variants have these `scores` from an earlier round, or none.
    pub fn fit(
        target: &SurrogateTarget,
        points: &[Vec<f64>],
        scores: &[Score],
        stream: impl Fn(usize) -> Stream,
    ) -> Self {
        let priors = target.model.priors();
        let standard = |point: &Vec<f64>| {
            priors.iter().zip(point).map(|(prior, &value)| prior.to_standard(value)).collect()
        };
        let positions: Vec<Vec<f64>> = points.iter().map(standard).collect();
        let sds: Vec<_> = (0..priors.len())
            .map(|index| variance(positions.iter().map(|own| own[index])).sqrt().max(1e-9))
            .collect();
        let (widths, mut factor) = (target.widths(positions.into_iter(), &sds), 0.3);
        let scaled = |factor: f64| widths.iter().map(|width| factor * width).collect::<Vec<_>>();
        let start = |index: usize| {
            Proposal::new(index, stream(index), points[index * points.len() / TRIAL_POINTS].clone())
        };
        let mut proposals: Vec<_> = (0..TRIAL_POINTS).map(start).collect();
        for trial in 0..TRIALS {
            let (step_sizes, variant) = (scaled(factor), Variant::new(1, 10, Extent::All));
            let mut chains: Vec<_> = proposals
                .iter_mut()
                .map(|own| InnerChain::new(target.model, &step_sizes, variant, own))
                .collect();
            trajectory::run(target, chains.iter_mut().collect());
            let acceptance =
                chains.iter().map(|chain| chain.accepted).sum::<u64>() as f64 / TRIAL_POINTS as f64;
            factor *= libm::exp(3.0 / (1.0 + 0.4 * trial as f64) * (acceptance - TARGET_ACCEPTANCE));
        }
        Self { shares: shares(scores, target.alpha > CLOSING), step_sizes: scaled(factor.min(1.5)), sds }
    }

    /// How fast it should mix: about one for independent draws. `None` without `scores`.
    pub fn efficiency(&self, scores: &[Score]) -> Option<f64> {
        is_scored(scores)
            .then(|| efficiencies(scores, 0.5).zip(&self.shares).map(|(own, share)| own * share).sum())
    }

    /// `counts` are those of [`DelayedAcceptance::new`].
    pub fn frozen<'a>(
        &self,
        target: SurrogateTarget<'a>,
        plain: &'a dyn Move,
        counts: [usize; 3],
    ) -> DelayedAcceptance<'a> {
        DelayedAcceptance::new(target, plain, self.clone(), &VARIANTS, counts).with_dead_zone()
    }
}

fn is_scored(scores: &[Score]) -> bool {
    scores.iter().any(|score| score.tries > 0)
}

fn shares(scores: &[Score], is_closing: bool) -> Vec<f64> {
    if !is_scored(scores) {
        let guess = if is_closing {
            [0.05, 0.1, 0.15, 0.1, 0.2, 0.2, 0.2]
        } else {
            [0.05, 0.15, 0.55, 0.1, 0.05, 0.05, 0.05]
        };
        return guess.to_vec();
    }
    // While the dead zone closes, the particles that count most sit on peaks of the roughness. They reject long moves far
    // more often than the mean acceptance shows.
    shares_by(efficiencies(scores, if is_closing { 0.25 } else { 0.5 }), LEAST_SHARE)
}
