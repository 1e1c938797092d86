//! Each parameter's variance within and between chains, and Gelman and Rubin's (1992) R-hat.

use crate::cluster::exact;
use crate::sampler::{Parameter, Particle, Sampler};

pub struct Moments {
    pub mean: Vec<f64>,
    /// The mean of the chains' variances.
    within: Vec<f64>,
    /// The variance of the chains' means.
    between: Vec<f64>,
    /// Of one chain.
    draws: f64,
}

impl Moments {
    /// Of `axis` of each value in this rank's `chains`, and in all the others.
    pub fn new(
        sampler: &Sampler,
        chains: &[&[Particle]],
        stage: u64,
        axis: fn(&Parameter, f64) -> f64,
    ) -> Self {
        let (priors, count) = (sampler.model.priors(), sampler.settings.particles as f64);
        let draws = sampler.settings.kept_draws(stage).len() as f64;
        let of_chain = |chain: &[Particle], (index, prior): (usize, &Parameter)| {
            // Counted from the first draw, a chain that never moved has no variance at all.
            let first = axis(prior, chain[0].latent[index]);
            let offsets = || chain.iter().map(|draw| axis(prior, draw.latent[index]) - first);
            let mean = offsets().sum::<f64>() / draws;
            [
                first + mean,
                offsets().map(|offset| (offset - mean) * (offset - mean)).sum::<f64>()
                    / (draws - 1.0).max(1.0),
            ]
        };
        let own: Vec<Vec<[f64; 2]>> = chains
            .iter()
            .map(|chain| priors.iter().enumerate().map(|prior| of_chain(chain, prior)).collect())
            .collect();
        let totals = |term: &dyn Fn([f64; 2], usize) -> f64| {
            exact::totals(sampler.world, &own, priors.len(), |chain, index| term(chain[index], index))
        };
        let mean = totals(&|[mean, _], _| mean / count);
        let between = totals(&|[own, _], index| (own - mean[index]) * (own - mean[index]) / (count - 1.0));
        Self { within: totals(&|[_, variance], _| variance / count), between, mean, draws }
    }

    /// Over all chains. Infinitely long ones would make it the posterior's.
    pub fn variance(&self, index: usize) -> f64 {
        self.within[index] * (self.draws - 1.0) / self.draws + self.between[index]
    }

    /// Infinite while no chain has moved.
    pub fn r_hat(&self) -> Vec<f64> {
        let ratio =
            |(index, &within)| if within > 0.0 { self.variance(index) / within } else { f64::INFINITY };
        self.within.iter().enumerate().map(ratio).map(f64::sqrt).collect()
    }
}
