//! The single-run error of the evidence (Lee and Whiteley 2018), from each particle's first ancestor, its Eve index.

use super::resampling::{IntegerWeights, resample};
use super::{Ensemble, Particle};
use crate::cluster::{Comm, Partition, exact};
use crate::support::random::{Purpose, Stream};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Genealogy {
    pub resamplings: u64,
    /// The relative variance of the evidence, up to the last resampling.
    pub settled_variance: f64,
    /// How many of the first particles have descendants.
    pub survivors: u64,
}

impl Genealogy {
    pub fn new(particles: usize) -> Self {
        Self { resamplings: 0, settled_variance: 0.0, survivors: particles as u64 }
    }

    pub fn resample(
        &mut self,
        ensemble: &Ensemble,
        particles: Vec<Particle>,
        stage: u64,
        populations: usize,
    ) -> Vec<Particle> {
        let offset = Stream::new(ensemble.seed, Purpose::Resample, stage, 0).uniform();
        let (offspring, lineage) =
            self.offspring(ensemble.comm, &ensemble.partition, particles, populations, offset);
        self.count_resampling(lineage);
        offspring
    }

    /// Resamples the slots of `partition`. The lineage has the parents' variance and the offspring's survivors.
    pub fn offspring(
        &self,
        comm: &Comm,
        partition: &Partition,
        particles: Vec<Particle>,
        populations: usize,
        offset: f64,
    ) -> (Vec<Particle>, Lineage) {
        let (count, weights) = (partition.slots(), IntegerWeights::new(comm, &particles));
        let variance = lineage(comm, &particles, &weights, count, populations, self.resamplings).variance;
        let offspring = resample(comm, partition, particles, &weights, offset);
        let survivors =
            lineage(comm, &offspring, &IntegerWeights::new(comm, &offspring), count, populations, 0)
                .survivors;
        (offspring, Lineage { variance, survivors })
    }

    pub fn count_resampling(&mut self, Lineage { variance, survivors }: Lineage) {
        (self.resamplings, self.settled_variance) = (self.resamplings + 1, self.settled_variance + variance);
        self.survivors = survivors;
    }

    /// The square of the paper's sigma_r.
    pub fn relative_variance(&self, ensemble: &Ensemble, particles: &[Particle], populations: usize) -> f64 {
        let weights = IntegerWeights::new(ensemble.comm, particles);
        self.settled_variance
            + lineage(ensemble.comm, particles, &weights, ensemble.size(), populations, self.resamplings)
                .variance
    }
}

pub struct Lineage {
    /// What the weights gathered since the last resampling add to the evidence's relative variance.
    pub variance: f64,
    pub survivors: u64,
}

/// The particles that share an Eve index.
#[derive(Clone, Copy, Default)]
struct Family {
    eve: u64,
    members: u64,
    weight: i128,
}

fn merge(families: impl Iterator<Item = Family>) -> Vec<Family> {
    let mut merged: Vec<Family> = Vec::new();
    for family in families.filter(|family| family.members > 0) {
        match merged.last_mut() {
            Some(last) if last.eve == family.eve => {
                last.members += family.members;
                last.weight += family.weight;
            }
            _ => merged.push(family),
        }
    }
    merged
}

/// The paper's variance estimator, which with normalised weights is `(n / (n - 1))^(resamplings + 1)`
/// times the sum over families of `(weight - members / N)^2`. Each population resamples among its own n of the N particles.
pub fn lineage(
    comm: &Comm,
    particles: &[Particle],
    weights: &IntegerWeights,
    count: usize,
    populations: usize,
    resamplings: u64,
) -> Lineage {
    let singles = particles.iter().zip(&weights.local).map(|(particle, &weight)| Family {
        eve: particle.eve,
        members: 1,
        weight,
    });
    let local = merge(singles);
    // Only a rank's first and last family can reach into other ranks.
    let (first, inner, last) = match local.as_slice() {
        [] => (Family::default(), &[][..], Family::default()),
        &[only] => (only, &[][..], Family::default()),
        &[first, ref inner @ .., last] => (first, inner, last),
    };
    let ([a, b], [c, d]) = (exact::to_words(first.weight), exact::to_words(last.weight));
    let ends = comm.gather([first.eve, first.members, a, b, last.eve, last.members, c, d]);
    let ends = ends.as_flattened().as_chunks().0.iter();
    let outer = merge(ends.map(|&[eve, members, low, high]| Family {
        eve,
        members,
        weight: exact::from_words([low, high]),
    }));

    let count = count as f64;
    let counted = || inner.iter().chain(if comm.is_root() { &outer[..] } else { &[] });
    let excess =
        |family: &Family| family.weight as f64 / weights.total as f64 - family.members as f64 / count;
    let squares = exact::total(comm, counted().map(|family| excess(family) * excess(family)));
    let mut survivors = [counted().count() as u64];
    comm.sum(&mut survivors);
    let each = count / populations as f64;
    let factor = libm::pow(each / (each - 1.0), (resamplings + 1) as f64).min(1e100);
    Lineage { variance: factor * squares, survivors: survivors[0] }
}
