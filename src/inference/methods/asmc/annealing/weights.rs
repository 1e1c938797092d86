//! The weights and the resampling of a stretch. Each population's are worked out within its own group of ranks.

use super::Transition;
use super::moves::History;
use crate::cluster::{Comm, Group};
use crate::inference::genealogy::{Genealogy, Lineage};
use crate::inference::particle::mean_log_likelihood;
use crate::inference::tempering::{Reweighting, Tempering};
use crate::inference::{Ensemble, Particle, Trace, traced_slots};
use crate::support::Result;
use crate::support::random::{Purpose, Stream};
use serde::{Deserialize, Serialize};
use std::mem::take;

#[derive(Serialize, Deserialize)]
enum Note {
    /// With the population's share of the slots.
    Reweighting(f64, Reweighting),
    /// These two are the population's terms of sums over all.
    Lineage(Lineage),
    MeanLogLikelihood(f64),
    Trace(Trace),
}

/// What this rank will tell all others.
pub struct Notes {
    seed: u64,
    /// On all ranks, and this one's first.
    slots: usize,
    first_slot: usize,
    /// By stage, and by population or slot.
    notes: Vec<([usize; 2], Note)>,
}

/// Of one stage.
#[derive(Default)]
pub struct Totals {
    /// Of each population, with its share of the slots.
    pub reweightings: Vec<(f64, Reweighting)>,
    /// If the stage resamples.
    pub lineage: Option<Lineage>,
    pub mean_log_likelihood: f64,
    pub traces: Vec<Trace>,
}

impl Notes {
    pub fn new(ensemble: &Ensemble) -> Self {
        Self {
            seed: ensemble.seed,
            slots: ensemble.size(),
            first_slot: ensemble.local_slots().start,
            notes: Vec::new(),
        }
    }

    fn share(&self, group: &Group) -> f64 {
        group.partition.slots() as f64 / self.slots as f64
    }

    /// A group's first rank speaks for it.
    fn add(&mut self, group: &Group, stage: usize, note: Note) {
        self.notes.extend(group.comm.is_root().then_some(([stage, group.population], note)));
    }

    /// Leaves the population with its share of the weight.
    fn reweight(
        &mut self,
        group: &Group,
        stage: usize,
        particles: &mut [Particle],
        log_factors: impl Iterator<Item = f64>,
    ) -> Result<()> {
        // Tempering multiplies each weight by a power of the likelihood, so the factors take the likelihoods' place.
        let log_share = libm::log(self.share(group));
        let factor = |(own, log_likelihood): (&Particle, f64)| Particle {
            log_likelihood,
            log_weight: own.log_weight - log_share,
            ..Particle::default()
        };
        let mut factors: Vec<_> = particles.iter().zip(log_factors).map(factor).collect();
        let reweighting = Tempering::new(&group.comm, &mut factors)?.reweight(1.0);
        particles
            .iter_mut()
            .zip(factors)
            .for_each(|(own, factor)| own.log_weight = factor.log_weight + log_share);
        self.add(group, stage, Note::Reweighting(self.share(group), reweighting));
        Ok(())
    }

    /// What comes before the moves of the `first` stage.
    pub fn begin(
        &mut self,
        group: &Group,
        particles: &mut [Particle],
        log_factors: &[f64],
        first: Transition,
        genealogy: Genealogy,
    ) -> Result<()> {
        self.reweight(group, 0, particles, log_factors.iter().copied())?;
        if first.resamples {
            let offset = Stream::new(self.seed, Purpose::Resample, first.number, 0).uniform();
            let parents = particles.iter_mut().map(take).collect();
            let (offspring, lineage) = genealogy.offspring(&group.comm, &group.partition, parents, 1, offset);
            let log_weight = -libm::log(self.slots as f64);
            particles.iter_mut().zip(offspring).for_each(|(own, new)| *own = Particle { log_weight, ..new });
            let variance = self.share(group).powi(2) * lineage.variance;
            self.add(group, 0, Note::Lineage(Lineage { variance, ..lineage }));
        }
        Ok(())
    }

    /// Takes the weights through the stages that the particles have been through.
    pub fn follow(&mut self, group: &Group, particles: &mut [Particle], histories: &[History]) -> Result<()> {
        let first = self.first_slot + group.local.start;
        let traced: Vec<_> =
            traced_slots(self.slots).filter(|slot| (first..first + particles.len()).contains(slot)).collect();
        for stage in 0..histories[0].log_likelihoods.len() {
            if stage > 0 {
                self.reweight(
                    group,
                    stage,
                    particles,
                    histories.iter().map(|own| own.log_factors[stage - 1]),
                )?;
            }
            particles
                .iter_mut()
                .zip(histories)
                .for_each(|(own, history)| own.log_likelihood = history.log_likelihoods[stage]);
            self.add(group, stage, Note::MeanLogLikelihood(mean_log_likelihood(&group.comm, particles)));
            let trace = |&slot: &usize| ([stage, slot], Note::Trace(Trace::of(&particles[slot - first])));
            self.notes.extend(traced.iter().map(trace));
        }
        Ok(())
    }

    pub fn gather(self, comm: &Comm, stages: usize) -> Vec<Totals> {
        let mut all: Vec<_> = (0..stages).map(|_| Totals::default()).collect();
        for ([stage, _], note) in comm.gather_sorted(self.notes) {
            let totals = &mut all[stage];
            match note {
                Note::Reweighting(share, own) => totals.reweightings.push((share, own)),
                Note::Lineage(own) => {
                    let sum = totals.lineage.get_or_insert(Lineage { variance: 0.0, survivors: 0 });
                    (sum.variance, sum.survivors) =
                        (sum.variance + own.variance, sum.survivors + own.survivors);
                }
                Note::MeanLogLikelihood(term) => totals.mean_log_likelihood += term,
                Note::Trace(trace) => totals.traces.push(trace),
            }
        }
        all
    }
}
