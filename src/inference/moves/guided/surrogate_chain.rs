//! Hamiltonian Monte Carlo on the surrogate alone. It leaves `prior * surrogate^alpha` unchanged, and needs no evaluation.

use super::blocks::Extent;
use super::trajectory::{self, InnerChain};
use super::tuning::Variant;
use crate::inference::moves::Proposal;
use crate::inference::surrogate::SurrogateTarget;

/// The most in a trajectory.
const LEAPFROG_STEPS: usize = 20;
/// Stands for a prediction that is not a number.
pub const LEAST_LOG_LIKELIHOOD: f64 = -1e100;

pub struct SurrogateChain<'a> {
    pub target: SurrogateTarget<'a>,
    pub step_sizes: &'a [f64],
}

impl SurrogateChain<'_> {
    /// Takes each point along so many `trajectories`. Returns the surrogate's log-likelihood at each end, and how many
    /// trajectories were accepted.
    pub fn advance(&self, points: &mut [Proposal], trajectories: usize) -> (Vec<f64>, u64) {
        let (model, variant) = (self.target.model, Variant::new(trajectories, LEAPFROG_STEPS, Extent::All));
        let mut chains: Vec<_> =
            points.iter_mut().map(|own| InnerChain::new(model, self.step_sizes, variant, own)).collect();
        trajectory::run(&self.target, chains.iter_mut().collect());
        let accepted = chains.iter().map(|chain| chain.accepted).sum();
        let end = |InnerChain { proposal, current, .. }| {
            for ((value, prior), position) in
                proposal.point.iter_mut().zip(model.priors()).zip(current.position)
            {
                *value = prior.of_standard(position);
            }
            current.log_likelihood.max(LEAST_LOG_LIKELIHOOD)
        };
        (chains.into_iter().map(end).collect(), accepted)
    }
}
