//! What is kept of a population that has reached the posterior.

use crate::cluster::exact;
use crate::inference::Ensemble;
use crate::inference::populations::Populations;
use crate::support::linear::{mean, variance};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FinishedPopulation {
    pub log_evidence: f64,
    /// Of each parameter on its standard axis, and then of the log-likelihood.
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
}

impl FinishedPopulation {
    pub(super) fn new(ensemble: &Ensemble, populations: &Populations, index: usize) -> Self {
        let (priors, slots) = (ensemble.model.priors(), populations.slots(ensemble).part(index));
        let members: Vec<_> = (ensemble.local_slots().zip(&populations.particles))
            .filter(|(slot, particle)| slots.contains(slot) && particle.log_weight > f64::NEG_INFINITY)
            .map(|(_, particle)| (particle.weight() * ensemble.size() as f64 / slots.len() as f64, particle))
            .collect();
        let mean_of = |term: &dyn Fn(f64, usize) -> f64| {
            exact::totals(ensemble.comm, &members, priors.len() + 1, |(weight, particle), column| {
                let standard = priors.get(column).map(|prior| prior.to_standard(particle.point[column]));
                weight * term(standard.unwrap_or(particle.log_likelihood), column)
            })
        };
        let means = mean_of(&|value, _| value);
        let variances = mean_of(&|value, column| (value - means[column]).powi(2));
        Self { log_evidence: populations.log_evidences[index], means, variances }
    }

    /// Its mean and variance.
    pub fn log_likelihood(&self) -> [f64; 2] {
        [&self.means, &self.variances].map(|moments| moments[moments.len() - 1])
    }
}

/// Where the populations' means differ most.
pub struct Gap {
    /// A parameter's index, or one past the last for the log-likelihood.
    pub column: usize,
    /// The sd of their means, over the sd within them. Above one, they are in different modes.
    pub width: f64,
}

pub fn widest_gap(populations: &[FinishedPopulation]) -> Option<Gap> {
    let gap = |column: usize| {
        let within = mean(populations.iter().map(|population| population.variances[column]));
        let between = variance(populations.iter().map(|population| population.means[column]));
        Gap { column, width: (between / within.max(f64::MIN_POSITIVE)).sqrt() }
    };
    (0..populations.get(1)?.means.len()).map(gap).max_by(|a, b| a.width.total_cmp(&b.width))
}
