//! Importance weights, as alpha moves along a path.

use super::Particle;
use super::evidence::log_mean;
use crate::cluster::{Comm, exact};
use crate::support::{Error, Result};

pub fn all_zero() -> Error {
    Error::failure(
        "every prior draw has zero likelihood, or a log-likelihood of -1e30 or less, which stands for that; check the model, \
         narrow the priors, or raise sampler.particles",
    )
    .on_every_rank()
}

/// The largest value of any rank, among those whose log weight is finite. It is taken out of all slopes, lest a huge one
/// swamp the weights in rounding.
pub fn steepest(comm: &Comm, weighted: impl Iterator<Item = (f64, f64)>) -> Result<f64> {
    let living = weighted.filter(|(log_weight, _)| *log_weight > f64::NEG_INFINITY);
    let mut largest = [living.map(|(_, slope)| slope).fold(f64::NEG_INFINITY, f64::max)];
    comm.max(&mut largest);
    if largest[0] == f64::NEG_INFINITY { Err(all_zero()) } else { Ok(largest[0]) }
}

/// A log weight after an `increment` of alpha. Both the search for the increment and the update use it.
pub fn advanced(log_weight: f64, slope: f64, increment: f64) -> f64 {
    if slope == f64::NEG_INFINITY { slope } else { log_weight + increment * slope }
}

/// `-ln(CESS / N)`, from the logs of the sums of `W`, `W w` and `W w^2`. The first leaves out particles of
/// zero likelihood: any increment kills those, so no increment could reach the target if they counted.
pub fn cess_loss(living: f64, first: f64, second: f64) -> f64 {
    second + living - 2.0 * first
}

#[derive(Clone, Copy)]
pub struct Reweighting {
    pub log_evidence_gain: f64,
    /// As a share of the particle count.
    pub cess: f64,
    /// As a number of particles.
    pub ess: f64,
}

impl Reweighting {
    /// Of one population, which has this `share` of all weight before and after.
    pub fn apply(
        comm: &Comm,
        particles: &mut [Particle],
        share: f64,
        slopes: &[f64],
        increment: f64,
        best: Option<f64>,
    ) -> Result<Self> {
        let log_share = libm::log(share);
        let weighted = particles.iter().map(|particle| particle.log_weight - log_share);
        let weighted: Vec<_> = weighted.zip(slopes.iter().copied()).collect();
        let best = best.map_or_else(|| steepest(comm, weighted.iter().copied()), Ok)?;
        let columns = [(0.0, 1.0), (increment, 1.0), (2.0 * increment, 1.0), (increment, 2.0)];
        let sums = exact::log_sums(comm, &weighted, &columns, |&(log_weight, slope), &(step, power)| {
            power * advanced(log_weight, slope - best, step)
        });
        for (particle, (log_weight, slope)) in particles.iter_mut().zip(weighted) {
            particle.log_weight = advanced(log_weight, slope - best, increment) - sums[1] + log_share;
        }
        Ok(Self {
            log_evidence_gain: increment * best + sums[1],
            cess: libm::exp(-cess_loss(sums[0], sums[1], sums[2])),
            ess: libm::exp(2.0 * sums[1] - sums[3]),
        })
    }

    /// That of all particles, from each population's and its share of the weight before.
    pub fn pooled(populations: &[(f64, Self)]) -> Self {
        if let [(_, only)] = populations {
            return *only;
        }
        let best = populations.iter().map(|(_, part)| part.log_evidence_gain).fold(f64::MIN, f64::max);
        let sum = |term: fn(f64, f64, &Self) -> f64| -> f64 {
            let factor = |part: &Self| libm::exp(part.log_evidence_gain - best);
            populations.iter().map(|(share, part)| term(*share, factor(part), part)).sum()
        };
        let mean = sum(|share, factor, _| share * factor);
        Self {
            log_evidence_gain: best + libm::log(mean),
            cess: mean * mean / sum(|share, factor, part| share * factor * factor / part.cess),
            ess: mean * mean / sum(|share, factor, part| (share * factor).powi(2) / part.ess),
        }
    }

    /// The sd of the log factors within a population, if they are normal (Syed, Bouchard-Côté, Chern and Doucet 2024).
    /// Populations count by the square of their gain, as they do in the CESS of all.
    pub fn barrier(populations: &[(f64, Self)]) -> f64 {
        let log_mean_of = |term: fn(&Self) -> f64| {
            let squared_gain =
                |part: &Self| 2.0 * (part.log_evidence_gain - populations[0].1.log_evidence_gain);
            log_mean(&Vec::from_iter(populations.iter().map(|(_, part)| squared_gain(part) + term(part))))
        };
        (log_mean_of(|part| -libm::log(part.cess)) - log_mean_of(|_| 0.0)).max(0.0).sqrt()
    }
}
