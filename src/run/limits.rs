//! Refuses a job whose ranks could not hold their particles.

use super::transfer::bytes_per_particle;
use crate::error::{Result, refuse};
use crate::problem::Inputs;
use crate::sampler::Method;

/// One MPI message must hold a rank's particles, and its counts are 32-bit.
const MAX_BYTES_PER_RANK: usize = 1 << 30;

pub fn check(inputs: &Inputs, ranks: usize) -> Result<()> {
    let (settings, dimensions) = (inputs.sampler()?, inputs.parameters()?.len());
    let fitting = MAX_BYTES_PER_RANK / (bytes_per_particle(dimensions) * settings.slots_per_walker());
    let (slots, needed) = (settings.slots(), settings.walkers().div_ceil(fitting));
    if ranks < needed {
        let draws = if settings.method == Method::Mcmc { " or sampler.draws" } else { "" };
        refuse!(
            "{slots} particles of {dimensions} parameters exceed the limit of 1 GiB a rank; use at least {needed} ranks, \
             or lower sampler.particles{draws}"
        );
    }
    Ok(())
}
