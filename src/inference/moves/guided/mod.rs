//! Moves that a surrogate of the likelihood guides. The variants share the steps by how well each has mixed for its cost,
//! so a surrogate that stops helping is left out by itself.

mod delayed_acceptance;
mod sample;
pub mod trajectory;

pub use delayed_acceptance::Guide;
pub use sample::Sample;

use crate::inference::Score;
use crate::inference::surrogate::SurrogateTarget;
use crate::inference::tuning::{Block, Tuning, VARIANTS};
use serde::{Deserialize, Serialize};

/// All that is fitted in a mixture of guided moves.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GuidedMoves {
    /// Of the variants.
    pub shares: Vec<f64>,
    /// The largest leapfrog step along each coordinate.
    pub step_sizes: Vec<f64>,
    /// The particles' spread along each, by which jumps are measured.
    pub sds: Vec<f64>,
}

impl GuidedMoves {
    pub const NONE: Self = Self { shares: Vec::new(), step_sizes: Vec::new(), sds: Vec::new() };

    /// For particles near these `positions`, after steps with these `scores`. The `step_size` is in units of each
    /// coordinate's width.
    pub fn fit(
        target: &SurrogateTarget,
        (positions, sds): (Vec<Vec<f64>>, Vec<f64>),
        (step_size, scores): (f64, &[Score; VARIANTS]),
        tuning: &Tuning,
    ) -> Self {
        let powers = efficiencies(scores, tuning).map(|efficiency| libm::pow(efficiency, tuning.share_power));
        // One variant's worth of the steps is spread evenly, to show when another has become the better one.
        let (count, total) = (VARIANTS as f64, powers.iter().sum::<f64>());
        let shares = powers.map(|power| (1.0 / count + (count - 1.0) * power / total) / count).to_vec();
        let widths = target.widths(positions.into_iter(), &sds);
        Self { shares, step_sizes: widths.iter().map(|width| step_size * width).collect(), sds }
    }

    /// How fast it should mix: about one for independent draws.
    pub fn efficiency(&self, scores: &[Score; VARIANTS], tuning: &Tuning) -> f64 {
        efficiencies(scores, tuning)
            .iter()
            .zip(&self.shares)
            .map(|(efficiency, share)| efficiency * share)
            .sum()
    }
}

/// The geometric mean of the acceptance and the squared jump, for their cost. The jump alone would favour rare long moves,
/// though the weights forget their past as fast under frequent short ones. Each variant starts with one success.
fn efficiencies(scores: &[Score; VARIANTS], tuning: &Tuning) -> [f64; VARIANTS] {
    std::array::from_fn(|index| {
        let (score, variant) = (scores[index], tuning.variants[index]);
        let leapfrog_steps = score.tries as f64 * (variant.trajectories * variant.leapfrog_steps) as f64;
        // Even a try that ends in no evaluation uses up a step.
        let cost = 0.5 * (score.evaluations + score.tries) as f64 + tuning.leapfrog_cost * leapfrog_steps;
        ((score.accepted as f64 * score.squared_jumps()).sqrt() + 1.0) / (cost + 1.0)
    })
}

/// A Robbins-Monro step towards the target acceptance, by the trajectories of all parameters, which are the hardest. No step
/// is longer than a coordinate's width.
pub fn adapted_step_size(step_size: f64, scores: &[Score], tuning: &Tuning) -> f64 {
    let whole = || scores.iter().zip(tuning.variants).filter(|(_, variant)| variant.block == Block::All);
    let tried: u64 = whole().map(|(score, variant)| score.tries * variant.trajectories as u64).sum();
    let accepted: u64 = whole().map(|(score, _)| score.accepted_trajectories).sum();
    let surplus = if tried == 0 { 0.0 } else { accepted as f64 / tried as f64 - tuning.target_acceptance };
    (step_size * libm::exp(surplus)).min(1.0)
}
