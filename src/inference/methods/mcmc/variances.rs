//! Each parameter's variance within and between chains, and Gelman and Rubin's (1992) R-hat.

use super::Chains;
use crate::cluster::exact;
use crate::inference::{Ensemble, Parameter, Particle};

pub struct Variances {
    pub mean: Vec<f64>,
    /// The mean of the chains' variances.
    within: Vec<f64>,
    /// The variance of the chains' means.
    between: Vec<f64>,
    /// Of one chain.
    draws: f64,
}

/// Of one parameter in one chain.
struct Moments {
    mean: f64,
    variance: f64,
}

impl Variances {
    /// Of `axis` of each value, in all ranks' chains.
    pub(super) fn new(ensemble: &Ensemble, chains: &Chains, axis: fn(&Parameter, f64) -> f64) -> Self {
        let (priors, count, draws) = (ensemble.model.priors(), ensemble.size() as f64, chains.length as f64);
        let of_chain = |chain: &[Particle], index: usize| {
            // Counted from the first draw, a chain that never moved has no variance at all.
            let first = axis(&priors[index], chain[0].point[index]);
            let offsets = || chain.iter().map(|draw| axis(&priors[index], draw.point[index]) - first);
            let mean = offsets().sum::<f64>() / draws;
            let squares: f64 = offsets().map(|offset| (offset - mean) * (offset - mean)).sum();
            Moments { mean: first + mean, variance: squares / (draws - 1.0).max(1.0) }
        };
        let local: Vec<Vec<_>> = chains
            .local
            .iter()
            .map(|chain| (0..priors.len()).map(|index| of_chain(chain, index)).collect())
            .collect();
        let totals = |term: &dyn Fn(&Moments, usize) -> f64| {
            exact::totals(ensemble.comm, &local, priors.len(), |chain, index| term(&chain[index], index))
        };
        let mean = totals(&|chain, _| chain.mean / count);
        let between =
            totals(&|chain, index| (chain.mean - mean[index]) * (chain.mean - mean[index]) / (count - 1.0));
        Self { within: totals(&|chain, _| chain.variance / count), between, mean, draws }
    }

    /// Over all chains. Infinitely long ones would make it the posterior's.
    pub fn total(&self, index: usize) -> f64 {
        self.within[index] * (self.draws - 1.0) / self.draws + self.between[index]
    }

    /// Infinite while no chain has moved.
    pub fn r_hat(&self) -> Vec<f64> {
        let ratio = |(index, &within)| if within > 0.0 { self.total(index) / within } else { f64::INFINITY };
        self.within.iter().enumerate().map(ratio).map(f64::sqrt).collect()
    }
}
