//! The sampler's state between stages, and the record that a stage leaves.

use super::{Archive, Guidance, Populations, Trace};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Particle {
    pub latent: Vec<f64>,
    /// Not yet known at stage 0.
    pub log_likelihood: f64,
    /// Normalised over all ranks.
    pub log_weight: f64,
    /// The slot of its first ancestor. Resampling keeps the order, so these never fall from slot to slot.
    pub eve: u64,
}

impl Particle {
    pub fn weight(&self) -> f64 {
        libm::exp(self.log_weight)
    }
}

/// The part of the state that is the same on every rank.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Common {
    /// How many stages are done.
    pub stage: u64,
    pub alpha: f64,
    pub log_evidence: f64,
    pub scale: f64,
    pub resamplings: u64,
    /// The relative variance of the evidence, up to the last resampling.
    pub settled_variance: f64,
    pub eve_survivors: u64,
    pub evaluations: u64,
    pub archive: Archive,
    /// For each parameter of chains; else empty.
    pub r_hat: Vec<f64>,
    pub populations: Populations,
    /// From the first stage on, where a surrogate guides the moves.
    pub guidance: Option<Guidance>,
}

pub struct State {
    pub common: Common,
    /// This rank's block.
    pub particles: Vec<Particle>,
}

/// The records from the latest start at the prior on.
pub fn last_round(records: &[Record]) -> &[Record] {
    let earlier = &records[..records.len().saturating_sub(1)];
    &records[earlier.iter().rposition(|record| record.alpha == 1.0).map_or(0, |end| end + 1)..]
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record {
    pub alpha: f64,
    pub log_evidence: f64,
    /// As a share of the particle count.
    pub cess: f64,
    /// As a share of the particle count, before any resampling.
    pub ess: f64,
    pub acceptance: f64,
    /// The one that this stage's moves used.
    pub scale: f64,
    pub resampled: bool,
    pub mean_log_likelihood: f64,
    pub eve_survivors: u64,
    /// The largest over the parameters, for chains.
    pub r_hat: Option<f64>,
    /// The share of the steps that a surrogate guided, if there is one.
    pub guided_share: Option<f64>,
    pub traces: Vec<Trace>,
}
