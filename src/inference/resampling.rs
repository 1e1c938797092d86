//! Systematic resampling over all ranks, in integers so that every rank agrees on every cut.

use super::Particle;
use crate::cluster::{Comm, Partition, exact};

pub struct IntegerWeights {
    /// This rank's particles.
    pub local: Vec<i128>,
    /// The sum over the lower ranks.
    before: i128,
    pub total: i128,
}

impl IntegerWeights {
    pub fn new(comm: &Comm, particles: &[Particle]) -> Self {
        let mut peak =
            [particles.iter().map(|particle| particle.log_weight).fold(f64::NEG_INFINITY, f64::max)];
        comm.max(&mut peak);
        let local: Vec<_> = particles
            .iter()
            .map(|particle| exact::to_fixed(libm::exp(particle.log_weight - peak[0])))
            .collect();
        let sums: Vec<_> =
            comm.gather(exact::to_words(local.iter().sum())).into_iter().map(exact::from_words).collect();
        Self { local, before: sums[..comm.rank()].iter().sum(), total: sums.iter().sum() }
    }
}

/// Slot `k` gets the particle whose stretch of the cumulative weight holds `(k + offset) / N`. A particle
/// travels once to each rank that gets any of its offspring.
pub fn resample(
    comm: &Comm,
    partition: &Partition,
    particles: Vec<Particle>,
    weights: &IntegerWeights,
    offset: f64,
) -> Vec<Particle> {
    let (slots, total) = (partition.slots() as i128, weights.total);
    let offset = ((offset * total as f64) as i128).min(total - 1);
    let slots_below = |cumulative: i128| ((cumulative * slots - offset + total - 1) / total) as usize;

    let mut parcels: Vec<Vec<(Particle, usize)>> = vec![Vec::new(); comm.size()];
    let mut cumulative = weights.before;
    let mut slot = slots_below(cumulative);
    for (particle, weight) in particles.into_iter().zip(&weights.local) {
        cumulative += weight;
        let end = slots_below(cumulative);
        while slot < end {
            let owner = partition.owner(slot);
            let copies = end.min(partition.part(owner).end) - slot;
            parcels[owner].push((particle.clone(), copies));
            slot += copies;
        }
    }
    let log_weight = -libm::log(slots as f64);
    let mut offspring = Vec::with_capacity(partition.part(comm.rank()).len());
    for (parent, copies) in comm.exchange(parcels).into_iter().flatten() {
        offspring.extend(std::iter::repeat_n(Particle { log_weight, ..parent }, copies));
    }
    offspring
}
