//! A few particles' histories, for the report.

use super::Particle;
use serde::{Deserialize, Serialize};
use std::ops::Range;

const MAX_TRACED: usize = 40;

/// One slot at the end of a stage.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    pub log_likelihood: f32,
    pub log_weight: f32,
    pub eve: u32,
}

impl Trace {
    pub fn of(particle: &Particle) -> Self {
        let (log_likelihood, log_weight) = (particle.log_likelihood as f32, particle.log_weight as f32);
        Self { log_likelihood, log_weight, eve: particle.eve as u32 }
    }
}

/// Evenly spread over `count` slots.
pub fn traced_slots(count: usize) -> impl Iterator<Item = usize> {
    let traced = count.min(MAX_TRACED);
    (0..traced).map(move |index| index * count / traced)
}

/// Three words for each traced slot, zero unless this rank owns it, so that a sum over ranks gathers them.
pub fn pack(particles: &[Particle], block: Range<usize>, count: usize) -> impl Iterator<Item = u64> {
    traced_slots(count).flat_map(move |slot| {
        let own = block.contains(&slot).then(|| &particles[slot - block.start]);
        own.map_or([0; 3], |particle| {
            [particle.log_likelihood.to_bits(), particle.log_weight.to_bits(), particle.eve]
        })
    })
}

pub fn unpack(words: &[u64]) -> Vec<Trace> {
    let float = |bits| f64::from_bits(bits) as f32;
    words
        .as_chunks()
        .0
        .iter()
        .map(|&[a, b, eve]| Trace { log_likelihood: float(a), log_weight: float(b), eve: eve as u32 })
        .collect()
}
