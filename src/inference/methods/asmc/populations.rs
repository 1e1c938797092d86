//! Populations: runs of slots that never exchange particles, so that the spread of their evidences shows the error.
//!
//! While alpha rises, each keeps the share of the weight that it has of the slots. Resampling all slots at once
//! then leaves each population to itself. At the end each gets the share that it has of the evidence.

use crate::cluster::{Comm, Partition, exact};
use crate::inference::{Ensemble, Parameter, Particle};
use crate::support::linear::{mean, variance};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Over all rounds.
pub const MAX_POPULATIONS: usize = 1024;
/// A population whose log Z is this far below the best one's adds nothing to the mean.
const NEGLIGIBLE: f64 = 20.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FinishedPopulation {
    pub log_evidence: f64,
    /// Of each parameter on its standard axis, and then of the log-likelihood.
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
}

/// Where the populations' means differ most.
pub struct Gap {
    /// A parameter's index, or one past the last for the log-likelihood.
    pub column: usize,
    /// The sd of their means, over their own sd. Above one, they are in different modes.
    pub width: f64,
}

pub fn widest_gap(populations: &[FinishedPopulation]) -> Option<Gap> {
    let gap = |column: usize| {
        let within = mean(populations.iter().map(|own| own.variances[column])).max(f64::MIN_POSITIVE);
        Gap { column, width: (variance(populations.iter().map(|own| own.means[column])) / within).sqrt() }
    };
    (0..populations.get(1)?.means.len()).map(gap).max_by(|a, b| a.width.total_cmp(&b.width))
}

/// Those under way, as one rank sees them.
pub struct Populations<'a> {
    comm: &'a Comm,
    priors: &'a [Parameter],
    count: usize,
    slots: Partition,
    block: Range<usize>,
}

impl<'a> Populations<'a> {
    pub fn new(ensemble: &Ensemble<'a>, count: usize) -> Self {
        let (comm, priors) = (ensemble.comm, ensemble.model.priors());
        Self {
            comm,
            priors,
            count,
            slots: Partition::even(ensemble.size(), count),
            block: ensemble.local_slots(),
        }
    }

    /// The population of each of this rank's slots.
    fn of_slots(&self) -> impl Iterator<Item = usize> {
        self.block.clone().map(|slot| self.slots.owner(slot))
    }

    /// The log of a population's share of the slots.
    pub fn log_share(&self, population: usize) -> f64 {
        libm::log(self.slots.part(population).len() as f64 / self.slots.slots() as f64)
    }

    pub fn scale_weights(&self, particles: &mut [Particle], log_factor: impl Fn(usize) -> f64) {
        self.of_slots().zip(particles).for_each(|(own, particle)| particle.log_weight += log_factor(own));
    }

    /// The particles with no weight for those of negligible populations, if there are any. Such a population would
    /// hold alpha back for ever, since it never loses its share of the weight.
    pub fn without_negligible(&self, log_evidences: &[f64], particles: &[Particle]) -> Option<Vec<Particle>> {
        let least = log_evidences.iter().copied().fold(f64::MIN, f64::max) - NEGLIGIBLE;
        log_evidences.iter().any(|&evidence| evidence < least).then(|| {
            let mut rest = particles.to_vec();
            self.scale_weights(
                &mut rest,
                |own| if log_evidences[own] < least { f64::NEG_INFINITY } else { 0.0 },
            );
            rest
        })
    }

    /// Gives each population its share of the weight again, and returns the logs of the factors by which each
    /// had exceeded it. `None`, with nothing done, means that one has no weight left.
    pub fn renormalise(&self, particles: &mut [Particle]) -> Option<Vec<f64>> {
        if self.count == 1 {
            return Some(vec![0.0]);
        }
        let (members, all): (Vec<_>, Vec<_>) =
            (self.of_slots().zip(&*particles).collect(), (0..self.count).collect());
        let sums = exact::log_sums(self.comm, &members, &all, |(own, particle), population| {
            if own == population { particle.log_weight } else { f64::NEG_INFINITY }
        });
        let excesses: Vec<f64> = all.into_iter().map(|own| sums[own] - self.log_share(own)).collect();
        excesses.iter().all(|excess| excess.is_finite()).then(|| {
            self.scale_weights(particles, |own| -excesses[own]);
            // So large a factor rounds the weights too coarsely.
            if excesses.iter().any(|&excess| excess < -1e3) {
                self.renormalise(particles);
            }
            excesses
        })
    }

    /// What is kept of a population that has reached alpha = 1.
    pub fn finish(&self, population: usize, log_evidence: f64, particles: &[Particle]) -> FinishedPopulation {
        let members: Vec<_> = (self.of_slots().zip(particles))
            .filter(|(own, particle)| *own == population && particle.log_weight > f64::NEG_INFINITY)
            .map(|(_, particle)| (libm::exp(particle.log_weight - self.log_share(population)), particle))
            .collect();
        let mean_of = |term: &dyn Fn(f64, usize) -> f64| {
            exact::totals(self.comm, &members, self.priors.len() + 1, |(weight, particle), column| {
                let standard = self.priors.get(column).map(|prior| prior.to_standard(particle.point[column]));
                weight * term(standard.unwrap_or(particle.log_likelihood), column)
            })
        };
        let means = mean_of(&|value, _| value);
        let variances = mean_of(&|value, column| (value - means[column]).powi(2));
        FinishedPopulation { log_evidence, means, variances }
    }
}
