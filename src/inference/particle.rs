//! A weighted point of the parameter space, and weighted means over all ranks' particles.

use crate::cluster::{Comm, exact};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Particle {
    /// One value for each of the model's parameters.
    pub point: Vec<f64>,
    /// Not yet known at stage 0.
    pub log_likelihood: f64,
    /// Normalised over all ranks.
    pub log_weight: f64,
    /// The slot of its first ancestor. Resampling keeps the order, so these never fall from slot to slot.
    pub eve: u64,
    /// Only while an importance round makes its draws.
    pub chain: Option<Box<ProposalChain>>,
}

/// The Markov chain that makes a particle's importance draws, and what it has drawn so far.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProposalChain {
    pub point: Vec<f64>,
    pub draws: u64,
    /// The log of the sum of their weights.
    pub log_weights: f64,
}

impl ProposalChain {
    /// A new one begins where the particle stands.
    pub fn take_from(particle: &mut Particle) -> Self {
        let new = || Self { point: particle.point.clone(), draws: 0, log_weights: f64::NEG_INFINITY };
        particle.chain.take().map_or_else(new, |chain| *chain)
    }

    /// Zero before the first draw.
    pub fn log_mean_weight(&self) -> f64 {
        if self.draws == 0 { 0.0 } else { self.log_weights - libm::log(self.draws as f64) }
    }
}

impl Particle {
    pub fn weight(&self) -> f64 {
        libm::exp(self.log_weight)
    }
}

pub fn mean_log_likelihood(comm: &Comm, particles: &[Particle]) -> f64 {
    exact::total(comm, weighted_log_likelihoods(particles))
}

pub fn weighted_log_likelihoods(particles: &[Particle]) -> impl Iterator<Item = f64> + Clone {
    let living = particles.iter().filter(|particle| particle.log_weight > f64::NEG_INFINITY);
    living.map(|particle| particle.weight() * particle.log_likelihood)
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Moments {
    pub mean: f64,
    pub sd: f64,
}

impl Moments {
    pub fn of_parameter(comm: &Comm, particles: &[Particle], index: usize) -> Self {
        let mean_of = |value: &dyn Fn(f64) -> f64| {
            exact::total(
                comm,
                particles.iter().map(|particle| particle.weight() * value(particle.point[index])),
            )
        };
        let mean = mean_of(&|value| value);
        Self { mean, sd: mean_of(&|value| (value - mean) * (value - mean)).sqrt() }
    }
}
