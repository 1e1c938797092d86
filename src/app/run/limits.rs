//! Refuses a job whose ranks could not hold their particles.

use super::transfer::bytes_per_particle;
use crate::inference::methods::MethodSpec;
use crate::io::config::Spec;
use crate::support::{Result, refuse};

/// One MPI message must hold a rank's particles, and its counts are 32-bit.
const MAX_BYTES_PER_RANK: usize = 1 << 30;

pub fn check(spec: &Spec, ranks: usize) -> Result<()> {
    let (settings, dimensions) = (&spec.method, spec.model.parameters().len());
    let fitting = MAX_BYTES_PER_RANK / (bytes_per_particle(dimensions) * settings.draws_per_slot());
    let (slots, needed) = (settings.draws(), settings.slots().div_ceil(fitting.max(1)));
    if ranks < needed {
        let draws = if matches!(settings, MethodSpec::Mcmc(_)) { " or sampler.draws" } else { "" };
        refuse!(
            "{slots} particles of {dimensions} parameters exceed the limit of 1 GiB a rank; use at least {needed} ranks, \
             or lower sampler.particles{draws}"
        );
    }
    Ok(())
}
