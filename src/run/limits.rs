//! Refuses a job whose ranks could not hold their particles.

use super::transfer::bytes_per_particle;
use crate::error::{Result, refuse};
use crate::problem::Inputs;

/// One MPI message must hold a rank's particles, and its counts are 32-bit.
const MAX_BYTES_PER_RANK: usize = 1 << 30;

pub fn check(inputs: &Inputs, ranks: usize) -> Result<()> {
    let (particles, dimensions) = (inputs.config()?.sampler()?.particles, inputs.parameters()?.len());
    let needed = particles.div_ceil(MAX_BYTES_PER_RANK / bytes_per_particle(dimensions));
    if ranks < needed {
        refuse!(
            "{particles} particles of {dimensions} parameters exceed the limit of 1 GiB a rank; use at least {needed} ranks, \
             or lower sampler.particles"
        );
    }
    Ok(())
}
