//! Populations: runs of slots that never exchange particles, so that their evidences show the true error.
//!
//! While alpha rises, each keeps the share of the weight that it has of the slots. Resampling all slots at once
//! then leaves each population to itself. At the end each gets the share that it has of the evidence.

use super::{Common, Particle, Sampler};
use crate::cluster::{Partition, exact};
use serde::{Deserialize, Serialize};

/// Populations are in different modes if their means differ by more than this many of their own standard deviations.
pub const APART: f64 = 1.0;

/// A population whose log Z is this far below the best one's adds nothing to the mean.
const LOST: f64 = 20.0;

/// The same on every rank, and empty for a run of one population.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Populations {
    /// Of those that have finished, and then of those under way.
    pub log_evidences: Vec<f64>,
    /// For each that has finished, a row over the parameters and then the log-likelihood.
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    /// The sum of the squares of the finished rounds' sigma_r.
    pub finished_variance: f64,
    /// The paper's error of log Z, as of the last checkpoint.
    pub sigma_r: f64,
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn variance(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let (centre, count) = (mean(values.clone()), values.len() as f64);
    values.map(|value| (value - centre) * (value - centre)).sum::<f64>() / (count - 1.0)
}

/// The log of the mean of Z, since it is Z that a population estimates without bias.
pub fn pooled(log_evidences: &[f64]) -> f64 {
    let peak = log_evidences.iter().copied().fold(f64::MIN, f64::max);
    peak + libm::log(mean(log_evidences.iter().map(|value| libm::exp(value - peak))))
}

/// The error of that, if each Z is log-normal. It is the standard error while the spread is small, and nears the
/// spread itself once one population carries the mean.
pub fn error_from_spread(log_evidences: &[f64]) -> f64 {
    if log_evidences.len() < 2 {
        return 0.0;
    }
    // A straggler far below the rest changes the mean of Z no more than one that is just below.
    let mut sorted = log_evidences.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let (best, median) = (sorted[0], sorted[sorted.len() / 2].max(sorted[0] - 1e6));
    let floor = median - 3.0 * (best - median) - 2.0;
    let (variance, count) =
        (variance(log_evidences.iter().map(|value| value.max(floor))), sorted.len() as f64);
    (variance + libm::log1p(libm::expm1(-variance) * (1.0 - 1.0 / count))).max(0.0).sqrt()
}

impl Populations {
    /// The column in which the finished populations' means differ most, and by how many of their own standard deviations.
    pub fn widest_gap(&self, dimensions: usize) -> Option<(usize, f64)> {
        let gap = |column: usize| {
            let [means, variances] = [&self.means, &self.variances]
                .map(|rows| rows.iter().copied().skip(column).step_by(dimensions + 1));
            (column, (variance(means) / mean(variances).max(f64::MIN_POSITIVE)).sqrt())
        };
        (0..=dimensions)
            .filter(|_| self.means.len() > dimensions + 1)
            .map(gap)
            .max_by(|a, b| a.1.total_cmp(&b.1))
    }
}

impl Sampler<'_> {
    /// The largest of three estimates, since each can miss something.
    pub(super) fn error(&self, common: &Common) -> f64 {
        let (settings, all) = (self.settings, &common.populations);
        let finished = all.means.len() / (self.model.priors().len() + 1);
        let evidences = if finished == 0 { &all.log_evidences[..] } else { &all.log_evidences[..finished] };
        // About what Student's t adds to an interval of two standard errors.
        let student = 1.0 + 1.25 / (evidences.len() as f64 - 1.0).max(1.0);
        // A round's populations share a surrogate, and so an error that their spread cannot show. It grows with the
        // steps that a poor surrogate has needed.
        let planned = settings.particles as f64 * settings.steps as f64 * common.stage.max(1) as f64;
        let effort = if settings.surrogate { (common.evaluations as f64 / planned).max(1.0) } else { 1.0 };
        let rounds: Vec<f64> = evidences.chunks(settings.populations).map(pooled).collect();
        (student * error_from_spread(evidences))
            .max(all.sigma_r * effort.sqrt())
            .max(error_from_spread(&rounds))
    }

    fn populations(&self) -> Partition {
        Partition::even(self.settings.particles, self.settings.populations)
    }

    fn with_populations<'p>(&self, particles: &'p [Particle]) -> Vec<(usize, &'p Particle)> {
        let populations = self.populations();
        self.block().map(|slot| populations.owner(slot)).zip(particles).collect()
    }

    /// The log of each population's share of the slots.
    fn log_shares(&self) -> Vec<f64> {
        let populations = self.populations();
        let share = |index| populations.block(index).len() as f64 / populations.slots() as f64;
        (0..self.settings.populations).map(|index| libm::log(share(index))).collect()
    }

    /// The particles with no weight for those of lost populations, if there are any. Such a population would hold
    /// alpha back for ever, since it never loses its share of the weight.
    pub(super) fn without_lost(&self, common: &Common, particles: &[Particle]) -> Option<Vec<Particle>> {
        let evidences = common.populations.log_evidences.rchunks(self.settings.populations).next()?;
        let least = evidences.iter().copied().fold(f64::MIN, f64::max) - LOST;
        evidences.iter().any(|&evidence| evidence < least).then(|| {
            let mut rest = particles.to_vec();
            self.scale_populations(
                &mut rest,
                |index| if evidences[index] < least { f64::NEG_INFINITY } else { 0.0 },
            );
            rest
        })
    }

    /// Gives each population its share of the weight again, and returns the logs of the factors by which each
    /// had exceeded it. `None`, with nothing done, means that one has no weight left.
    pub(super) fn level(&self, particles: &mut [Particle]) -> Option<Vec<f64>> {
        let columns: Vec<usize> = (0..self.settings.populations).collect();
        let sums = exact::log_sums(
            self.world,
            &self.with_populations(particles),
            &columns,
            |(own, particle), column| {
                if own == column { particle.log_weight } else { f64::NEG_INFINITY }
            },
        );
        let excesses: Vec<f64> =
            sums.into_iter().zip(self.log_shares()).map(|(sum, share)| sum - share).collect();
        excesses.iter().all(|excess| excess.is_finite()).then(|| {
            self.scale_populations(particles, |population| -excesses[population]);
            // So large a factor rounds the weights too coarsely.
            if excesses.iter().any(|&excess| excess < -1e3) {
                self.level(particles);
            }
            excesses
        })
    }

    fn scale_populations(&self, particles: &mut [Particle], log_factor: impl Fn(usize) -> f64) {
        let populations = self.populations();
        self.block()
            .zip(particles)
            .for_each(|(slot, particle)| particle.log_weight += log_factor(populations.owner(slot)));
    }

    /// Notes where the populations under way have ended, and weights them by their share of all evidence so far.
    pub(super) fn finish_populations(&self, particles: &mut [Particle], all: &mut Populations) {
        let (count, columns, shares) =
            (self.settings.populations, self.model.priors().len() + 1, self.log_shares());
        let mut members = self.with_populations(particles);
        members.retain(|(_, particle)| particle.log_weight > f64::NEG_INFINITY);
        for (population, share) in shares.iter().enumerate() {
            let own = members.iter().filter(|(own, _)| *own == population);
            let own: Vec<_> =
                own.map(|(_, particle)| (libm::exp(particle.log_weight - share), particle)).collect();
            let value = |particle: &Particle, column: usize| match self.model.priors().get(column) {
                Some(prior) => prior.standard(particle.latent[column]),
                None => particle.log_likelihood.max(-1e100),
            };
            let means = exact::totals(self.world, &own, columns, |(weight, particle), column| {
                weight * value(particle, column)
            });
            all.variances.extend(exact::totals(self.world, &own, columns, |(weight, particle), column| {
                weight * (value(particle, column) - means[column]).powi(2)
            }));
            all.means.extend(means);
        }
        let log_total = pooled(&all.log_evidences) + libm::log(all.log_evidences.len() as f64);
        let current = &all.log_evidences[all.log_evidences.len() - count..];
        self.scale_populations(particles, |population| current[population] - log_total - shares[population]);
    }
}
