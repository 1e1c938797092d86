//! Hamiltonian Monte Carlo (Neal 2011) on the surrogate, for a batch of chains in step.

use crate::inference::moves::Proposal;
use crate::inference::surrogate::{PhasePoint, SurrogateTarget};
use crate::inference::tuning::{Block, Variant};
use crate::inference::{BatchModel, Family, Parameter};
use crate::support::linear::dot;

/// One particle's few trajectories on the surrogate. They repeat one reversible kernel, so the whole is reversible.
struct Chain<'a> {
    proposal: &'a mut Proposal,
    current: PhasePoint,
    first_log_likelihood: f64,
    step_sizes: Vec<f64>,
    /// In each trajectory, and in all.
    leapfrog_steps: usize,
    length: usize,
    trial: PhasePoint,
    momentum: Vec<f64>,
    /// A trajectory is accepted if it ends with less energy than this.
    threshold: f64,
}

impl<'a> Chain<'a> {
    /// It takes from half to all of the step sizes and of the leapfrog steps, so that no period of the motion can bring
    /// every trajectory back to its start.
    fn new(model: &dyn BatchModel, step_sizes: &[f64], variant: Variant, proposal: &'a mut Proposal) -> Self {
        let (priors, stream) = (model.priors(), &mut proposal.stream);
        let block = match variant.block {
            Block::All => (0..priors.len()).collect(),
            Block::Neighbours(share) => model.block(share, stream),
            Block::Scattered(count) => (0..count).map(|_| stream.below(priors.len())).collect(),
        };
        let (factor, mut sizes) = (stream.between(0.5, 1.0), vec![0.0; priors.len()]);
        block.into_iter().for_each(|index| sizes[index] = factor * step_sizes[index]);
        let leapfrog_steps = variant.leapfrog_steps - stream.below(variant.leapfrog_steps / 2);
        Self {
            trial: PhasePoint::at(
                priors.iter().zip(&proposal.point).map(|(prior, &value)| prior.to_standard(value)),
            ),
            proposal,
            current: PhasePoint::default(),
            first_log_likelihood: 0.0,
            step_sizes: sizes,
            leapfrog_steps,
            length: variant.trajectories * leapfrog_steps,
            momentum: vec![0.0; priors.len()],
            threshold: 0.0,
        }
    }

    fn energy(&self) -> f64 {
        0.5 * dot(&self.momentum, &self.momentum) - self.trial.log_density
    }

    fn half_step_momentum(&mut self) {
        for ((momentum, size), slope) in
            self.momentum.iter_mut().zip(&self.step_sizes).zip(&self.trial.gradient)
        {
            *momentum += 0.5 * size * slope;
        }
    }

    /// Bounds reflect.
    fn step_position(&mut self, priors: &[Parameter]) {
        let coordinates = self.trial.position.iter_mut().zip(&mut self.momentum);
        for (((position, momentum), size), prior) in coordinates.zip(&self.step_sizes).zip(priors) {
            *position += size * *momentum;
            if position.abs() > 1.0 && prior.family != Family::Normal {
                let phase = (*position + 1.0).rem_euclid(4.0);
                (*position, *momentum) =
                    if phase > 2.0 { (3.0 - phase, -*momentum) } else { (phase - 1.0, *momentum) };
            }
        }
    }
}

/// Moves each proposal by its variant, which leaves the `target` unchanged. One that has moved gets the `log_ratio` of
/// delayed acceptance. Returns the surrogate's log-likelihood at each end.
pub fn follow<'a>(
    target: &SurrogateTarget,
    step_sizes: &[f64],
    proposals: impl Iterator<Item = (Variant, &'a mut Proposal)>,
) -> Vec<f64> {
    let start = |(variant, proposal)| Chain::new(target.model, step_sizes, variant, proposal);
    let mut chains: Vec<_> = proposals.map(start).collect();
    run(target, chains.iter_mut().collect());
    let end = |Chain { proposal, current, first_log_likelihood, .. }| {
        if proposal.accepted_trajectories > 0 {
            let priors = target.model.priors().iter();
            proposal.point = priors.zip(current.position).map(|(prior, at)| prior.of_standard(at)).collect();
            proposal.log_ratio = Some(target.alpha * (first_log_likelihood - current.log_likelihood));
        }
        current.log_likelihood
    };
    chains.into_iter().map(end).collect()
}

fn run(target: &SurrogateTarget, mut chains: Vec<&mut Chain>) {
    let mut pass = target.pass(chains.len());
    target.evaluate(chains.iter_mut().map(|chain| &mut chain.trial).collect(), &mut pass);
    for chain in &mut chains {
        (chain.current, chain.first_log_likelihood) = (chain.trial.clone(), chain.trial.log_likelihood);
    }
    let mut step = 0;
    while !chains.is_empty() {
        for chain in &mut chains {
            if step % chain.leapfrog_steps == 0 {
                chain.trial.clone_from(&chain.current);
                for (momentum, _) in
                    chain.momentum.iter_mut().zip(&chain.step_sizes).filter(|(_, size)| **size != 0.0)
                {
                    *momentum = chain.proposal.stream.normal();
                }
                chain.threshold = chain.energy() - libm::log(chain.proposal.stream.uniform());
            }
            chain.half_step_momentum();
            chain.step_position(target.model.priors());
        }
        target.evaluate(chains.iter_mut().map(|chain| &mut chain.trial).collect(), &mut pass);
        step += 1;
        for chain in &mut chains {
            chain.half_step_momentum();
            if step % chain.leapfrog_steps == 0 && chain.energy() < chain.threshold {
                std::mem::swap(&mut chain.current, &mut chain.trial);
                chain.proposal.accepted_trajectories += 1;
            }
        }
        chains.retain(|chain| step < chain.length);
    }
}
