//! A few particles' histories, for the report.

use super::Particle;
use serde::{Deserialize, Serialize};

const MAX_TRACED: usize = 40;

/// One slot at the end of a stage.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    pub log_likelihood: f32,
    pub log_weight: f32,
    pub eve: u32,
}

impl Trace {
    /// As a message carries it.
    pub fn to_row(particle: &Particle) -> [f64; 3] {
        [particle.log_likelihood, particle.log_weight, particle.eve as f64]
    }

    pub fn from_row(&[log_likelihood, log_weight, eve]: &[f64; 3]) -> Self {
        Self { log_likelihood: log_likelihood as f32, log_weight: log_weight as f32, eve: eve as u32 }
    }
}

/// Up to `count` of so many `slots`, evenly spread.
pub fn spread_slots(slots: usize, count: usize) -> impl Iterator<Item = usize> {
    (0..count.min(slots)).map(move |index| index * slots / count.min(slots))
}

pub fn traced_slots(slots: usize) -> impl Iterator<Item = usize> {
    spread_slots(slots, MAX_TRACED)
}
