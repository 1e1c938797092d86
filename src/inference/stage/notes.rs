//! Each population's weights and resampling, within its own group of ranks, and what those then tell all others.

use crate::cluster::{Group, exact};
use crate::inference::genealogy::Lineage;
use crate::inference::particle::weighted_log_likelihoods;
use crate::inference::populations::Populations;
use crate::inference::weights::Reweighting;
use crate::inference::{Ensemble, Particle, Record, Trace, traced_slots};
use crate::support::Result;
use crate::support::random::{Purpose, Stream};
use std::mem::take;

/// A stage has two rows for each population, which its first rank fills in, and then one for each traced slot.
pub struct Notes {
    /// Each population's, of the slots.
    shares: Vec<f64>,
    traced: Vec<usize>,
    rows: Vec<[f64; 3]>,
    /// Each stage's weighted sum over each population, in the unit that its row gives.
    log_likelihoods: Vec<i128>,
    /// Of the last population that this rank has reweighted.
    latest_ess: f64,
}

impl Notes {
    pub fn new(ensemble: &Ensemble, populations: &Populations, stages: usize) -> Self {
        let (slots, traced) = (populations.slots(ensemble), Vec::from_iter(traced_slots(ensemble.size())));
        let share = |population| slots.part(population).len() as f64 / slots.slots() as f64;
        let rows = vec![[0.0; 3]; stages * (2 * slots.parts() + traced.len())];
        let log_likelihoods = vec![0; stages * slots.parts()];
        Self {
            shares: (0..slots.parts()).map(share).collect(),
            traced,
            rows,
            log_likelihoods,
            latest_ess: 0.0,
        }
    }

    /// Where a stage's reweightings start, its sums over particles, and its traces.
    fn starts(&self, stage: usize) -> [usize; 3] {
        let count = self.shares.len();
        [0, count, 2 * count].map(|offset| stage * (2 * count + self.traced.len()) + offset)
    }

    pub fn reweight(
        &mut self,
        populations: &mut Populations,
        stage: usize,
        slopes: &[f64],
        increment: f64,
        best: Option<f64>,
    ) -> Result<()> {
        for &Group { population, ref comm, ref local, .. } in populations.groups.iter() {
            let (particles, share) = (&mut populations.particles[local.clone()], self.shares[population]);
            let Reweighting { log_evidence_gain, cess, ess } =
                Reweighting::apply(comm, particles, share, &slopes[local.clone()], increment, best)?;
            self.latest_ess = ess;
            if comm.is_root() {
                let row = self.starts(stage)[0] + population;
                self.rows[row] = [log_evidence_gain, cess, ess];
            }
        }
        Ok(())
    }

    pub fn exchange(&mut self, ensemble: &Ensemble) {
        exact::sum_and_merge(ensemble.comm, &mut self.log_likelihoods, self.rows.as_flattened_mut());
    }

    /// Each with its population's share.
    pub fn reweightings(&self, stage: usize) -> Vec<(f64, Reweighting)> {
        self.reweightings_in(&self.rows, stage)
    }

    fn reweightings_in(&self, rows: &[[f64; 3]], stage: usize) -> Vec<(f64, Reweighting)> {
        let reweighting =
            |&[log_evidence_gain, cess, ess]: &[f64; 3]| Reweighting { log_evidence_gain, cess, ess };
        self.shares.iter().copied().zip(rows[self.starts(stage)[0]..].iter().map(reweighting)).collect()
    }

    /// As a share of all particles.
    pub fn ess_of_first(&self, ensemble: &Ensemble) -> f64 {
        // Every rank knows that of a lone population, unless it has no slot.
        if self.shares.len() == 1 && ensemble.size() >= ensemble.comm.size() {
            return self.latest_ess / ensemble.size() as f64;
        }
        let mut rows = self.rows[..self.shares.len()].to_vec();
        exact::merge(ensemble.comm, rows.as_flattened_mut());
        Reweighting::pooled(&self.reweightings_in(&rows, 0)).ess / ensemble.size() as f64
    }

    pub fn resample(&mut self, ensemble: &Ensemble, populations: &mut Populations, number: u64) {
        let log_weight = -libm::log(ensemble.size() as f64);
        for &Group { population, ref comm, ref partition, ref local } in populations.groups.iter() {
            let offset = Stream::new(ensemble.seed, Purpose::Resample, number, population).uniform();
            let particles = &mut populations.particles[local.clone()];
            let parents = particles.iter_mut().map(take).collect();
            let (offspring, Lineage { variance, survivors }) =
                populations.genealogy.offspring(comm, partition, parents, 1, offset);
            particles.iter_mut().zip(offspring).for_each(|(old, new)| *old = Particle { log_weight, ..new });
            if comm.is_root() {
                let row = self.starts(0)[1] + population;
                self.rows[row] = [0.0, self.shares[population].powi(2) * variance, survivors as f64];
            }
        }
    }

    pub fn lineage(&self) -> Lineage {
        let [_, sums, traces] = self.starts(0);
        let sum = |column: usize| self.rows[sums..traces].iter().map(|row| row[column]).sum();
        Lineage { variance: sum(1), survivors: sum(2) as u64 }
    }

    /// Notes the particles at the end of a stage.
    pub fn observe(
        &mut self,
        ensemble: &Ensemble,
        Populations { groups, particles, .. }: &Populations,
        stage: usize,
    ) {
        let ([_, sums, traces], local_slots) = (self.starts(stage), ensemble.local_slots());
        for group in groups.iter() {
            let terms = weighted_log_likelihoods(&particles[group.local.clone()]);
            let (part, unit) = exact::part_of_total(&group.comm, terms);
            self.log_likelihoods[stage * self.shares.len() + group.population] = part;
            self.rows[sums + group.population][0] = if group.comm.is_root() { unit } else { 0.0 };
        }
        for (row, slot) in (traces..).zip(&self.traced).filter(|(_, slot)| local_slots.contains(slot)) {
            self.rows[row] = Trace::to_row(&particles[slot - local_slots.start]);
        }
    }

    pub fn observed(&self, stage: usize) -> Record {
        let [_, sums, traces] = self.starts(stage);
        let terms = self.rows[sums..traces].iter().zip(&self.log_likelihoods[stage * self.shares.len()..]);
        let mean_log_likelihood = terms.map(|(row, &sum)| exact::to_float(sum) * row[0]).sum();
        let traces = self.rows[traces..][..self.traced.len()].iter().map(Trace::from_row).collect();
        Record { mean_log_likelihood, traces, ..Record::default() }
    }
}
