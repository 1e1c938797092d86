//! The next power of the likelihood, and the weights that go with it.

use super::Particle;
use super::evidence::log_mean;
use crate::cluster::{Comm, exact};
use crate::support::{Error, Result};
use serde::{Deserialize, Serialize};

/// Increments tried in one reduction. Two rounds then replace a bisection's thirty.
const CANDIDATES: usize = 32;
/// The first round's increments shrink by this factor from one to the next.
const COARSE_RATIO: f64 = 4.0;

/// Each increment of alpha is the one at which the conditional effective sample size (Zhou, Johansen and Aston 2016),
/// `CESS / N = (Σ W w)² / Σ W w²` for weights W and their factors w, meets its target.
#[derive(Clone, Copy, Debug)]
pub struct AdaptiveSchedule {
    pub cess: f64,
    pub min_increment: f64,
    pub max_increment: f64,
}

pub fn all_zero() -> Error {
    Error::failure("every prior draw has zero likelihood, or a log-likelihood of -1e30 or less, which stands for that; check the model, \
         narrow the priors, or raise sampler.particles",
    )
        .on_every_rank()
}

pub struct Tempering<'a> {
    comm: &'a Comm,
    particles: &'a mut [Particle],
    /// The highest log-likelihood. It is taken out of all, lest a huge one swamp the weights in rounding.
    best: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Reweighting {
    pub log_evidence_gain: f64,
    /// As a share of the particle count.
    pub cess: f64,
    /// As a number of particles.
    pub ess: f64,
}

impl Reweighting {
    /// That of all particles, from each population's own and its share of the weight before. The list holds the `own_gains`.
    pub fn of_populations(parts: &[(f64, Self)]) -> (Self, Vec<f64>) {
        let best = parts.iter().map(|(_, own)| own.log_evidence_gain).fold(f64::MIN, f64::max);
        let factors =
            || parts.iter().map(|(share, own)| (share, libm::exp(own.log_evidence_gain - best), own));
        let mean: f64 = factors().map(|(share, factor, _)| share * factor).sum();
        let squares: f64 = factors().map(|(share, factor, own)| share * factor * factor / own.cess).sum();
        let weights: f64 = factors().map(|(share, factor, own)| (share * factor).powi(2) / own.ess).sum();
        let own_gains = parts.iter().map(|(_, own)| own.log_evidence_gain - best - libm::log(mean)).collect();
        let log_evidence_gain = best + libm::log(mean);
        (Self { log_evidence_gain, cess: mean * mean / squares, ess: mean * mean / weights }, own_gains)
    }

    /// The sd of the log factors within a population. `own_gains` tell by how much each one's mean exceeded the whole's.
    pub fn barrier(&self, own_gains: Option<&[f64]>) -> f64 {
        let between =
            own_gains.map_or(0.0, |gains| log_mean(&gains.iter().map(|gain| 2.0 * gain).collect::<Vec<_>>()));
        // Unlike a clamp, this turns NaN into zero.
        let variance = (-libm::log(self.cess) - between).max(0.0);
        variance.min(25.0).sqrt()
    }

    /// To the log-evidence of each population.
    pub fn add_to(&self, log_evidences: &mut [f64], own_gains: Option<&[f64]>) {
        for (index, log_evidence) in log_evidences.iter_mut().enumerate() {
            *log_evidence += self.log_evidence_gain + own_gains.map_or(0.0, |gains| gains[index]);
        }
    }
}

/// The logarithm of `W * (L / best)^increment`. Both the search and the update use it.
fn log_weight(particle: &Particle, best: f64, increment: f64) -> f64 {
    if particle.log_likelihood == f64::NEG_INFINITY {
        return f64::NEG_INFINITY;
    }
    particle.log_weight + increment * (particle.log_likelihood - best)
}

/// `-ln(CESS / N)`, from the logs of the sums of `W`, `W w` and `W w^2`. The first leaves out particles of
/// zero likelihood: any increment kills those, so no increment could reach the target if they counted.
fn cess_loss(living: f64, first: f64, second: f64) -> f64 {
    second + living - 2.0 * first
}

impl<'a> Tempering<'a> {
    pub fn new(comm: &'a Comm, particles: &'a mut [Particle]) -> Result<Self> {
        let living = particles.iter().filter(|particle| particle.log_weight > f64::NEG_INFINITY);
        let mut best = [living.map(|particle| particle.log_likelihood).fold(f64::NEG_INFINITY, f64::max)];
        comm.max(&mut best);
        if best[0] == f64::NEG_INFINITY {
            return Err(all_zero());
        }
        Ok(Self { comm, particles, best: best[0] })
    }

    /// Where the CESS meets its target, within the limits on the increment.
    pub fn next_alpha(&self, alpha: f64, schedule: &AdaptiveSchedule) -> f64 {
        let remaining = 1.0 - alpha;
        let increment = self
            .search(remaining.min(schedule.max_increment), -libm::log(schedule.cess))
            .max(schedule.min_increment);
        // The margin keeps rounding from leaving a last sliver of a stage.
        if increment >= remaining * (1.0 - 1e-9) { 1.0 } else { (alpha + increment).max(alpha.next_up()) }
    }

    fn losses(&self, increments: &[f64]) -> Vec<f64> {
        let columns: Vec<f64> =
            [0.0].into_iter().chain(increments.iter().flat_map(|&step| [step, 2.0 * step])).collect();
        let sums = exact::log_sums(self.comm, self.particles, &columns, |particle, &step| {
            log_weight(particle, self.best, step)
        });
        sums[1..].chunks(2).map(|pair| cess_loss(sums[0], pair[0], pair[1])).collect()
    }

    /// The loss grows with the increment, so the first candidate that meets the target closes a bracket.
    fn search(&self, largest: f64, target: f64) -> f64 {
        let candidates = |top: f64, ratio: f64| -> Vec<f64> {
            std::iter::successors(Some(top), |step| Some(step / ratio)).take(CANDIDATES + 1).collect()
        };
        let mut top = largest;
        let too_large = loop {
            let steps = candidates(top, COARSE_RATIO);
            match self.losses(&steps).iter().position(|&loss| loss <= target) {
                Some(0) => return top,
                Some(index) => break steps[index - 1],
                None if top == 0.0 => return top,
                None => top = steps[CANDIDATES],
            }
        };
        let steps = candidates(too_large, libm::pow(COARSE_RATIO, 1.0 / CANDIDATES as f64));
        let losses = self.losses(&steps);
        let index = losses.iter().position(|&loss| loss <= target).unwrap_or(CANDIDATES).max(1);
        // For small increments the root of the loss is linear.
        let [low, high] = [losses[index], losses[index - 1]].map(|loss| loss.max(0.0).sqrt());
        let share = if high > low { ((target.sqrt() - low) / (high - low)).clamp(0.0, 1.0) } else { 0.0 };
        steps[index] + share * (steps[index - 1] - steps[index])
    }

    pub fn reweight(self, increment: f64) -> Reweighting {
        let Self { comm, particles, best } = self;
        let columns = [(0.0, 1.0), (increment, 1.0), (2.0 * increment, 1.0), (increment, 2.0)];
        let sums = exact::log_sums(comm, particles, &columns, |particle, &(step, power)| {
            power * log_weight(particle, best, step)
        });
        for particle in particles {
            particle.log_weight = log_weight(particle, best, increment) - sums[1];
        }
        Reweighting {
            log_evidence_gain: increment * best + sums[1],
            cess: libm::exp(-cess_loss(sums[0], sums[1], sums[2])),
            ess: libm::exp(2.0 * sums[1] - sums[3]),
        }
    }
}

/// A rough count of the stages from `alpha` to 1. Once the data outweigh the prior, the log-likelihood's
/// spread is `sqrt(d / 2) / alpha`, so increments grow in step with alpha.
pub fn stages_left(schedule: &AdaptiveSchedule, dimensions: usize, alpha: f64, increment: f64) -> f64 {
    let growth = (-2.0 * schedule.cess.ln() / dimensions as f64).sqrt();
    let increment = increment.max(schedule.min_increment);
    let free = (growth * (1.0 - alpha) / increment).ln_1p() / growth;
    free.max((1.0 - alpha) / schedule.max_increment).ceil()
}
