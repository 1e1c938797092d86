//! Populations: runs of slots that never exchange particles, so that the spread of their evidences shows the error.
//!
//! While alpha rises, each keeps the share of the weight that it has of the slots.

use super::genealogy::Genealogy;
use super::weights::all_zero;
use super::worker::Halt;
use super::{Ensemble, Particle, Progress};
use crate::cluster::{Group, Partition};
use crate::support::Result;
use std::rc::Rc;

/// A search for living draws goes on until about one slot in so many has one, or for so many batches of draws.
const LIVING_SHARE: usize = 8;
const MOST_BATCHES: usize = 2000;

/// A method hands a copy to each stage, so that a halt leaves its state as it was.
pub struct Populations {
    /// Those that this rank has a part in.
    pub groups: Rc<[Group]>,
    /// This rank's.
    pub particles: Vec<Particle>,
    pub genealogy: Genealogy,
    /// Of each population.
    pub log_evidences: Vec<f64>,
    pub progress: Progress,
}

/// For so many populations. All ranks call it together.
pub fn groups(ensemble: &Ensemble, count: usize) -> Rc<[Group]> {
    Group::all(ensemble.comm, &ensemble.partition, &Partition::even(ensemble.size(), count)).into()
}

impl Populations {
    /// One, with no past resampling.
    pub fn single(
        ensemble: &Ensemble,
        groups: Rc<[Group]>,
        particles: Vec<Particle>,
        progress: Progress,
    ) -> Self {
        let genealogy = Genealogy::new(ensemble.size());
        Self { groups, particles, genealogy, log_evidences: vec![progress.log_evidence], progress }
    }

    pub fn slots(&self, ensemble: &Ensemble) -> Partition {
        Partition::even(ensemble.size(), self.log_evidences.len())
    }

    pub fn evaluate(&mut self, ensemble: &mut Ensemble) -> Result<(), Halt> {
        self.progress.evaluations += ensemble.evaluate(&mut self.particles)?;
        Ok(())
    }

    /// A population with no living particle, one whose likelihood is not zero, could not start. Then all are drawn again
    /// from the living.
    pub fn refill(&mut self, ensemble: &Ensemble) -> Result<()> {
        let (slots, mut living) = (self.slots(ensemble), vec![0; self.log_evidences.len()]);
        for (slot, particle) in ensemble.local_slots().zip(&self.particles) {
            living[slots.owner(slot)] += u64::from(particle.log_likelihood.is_finite());
        }
        ensemble.comm.sum(&mut living);
        match living.iter().sum() {
            0 => return Err(all_zero()),
            _ if !living.contains(&0) => return Ok(()),
            count => self.scale_evidences(count as f64 / ensemble.size() as f64),
        }
        let mut parents = std::mem::take(&mut self.particles);
        let dead = parents.iter_mut().filter(|particle| !particle.log_likelihood.is_finite());
        dead.for_each(|particle| particle.log_weight = f64::NEG_INFINITY);
        // The next stage may resample too, and has the random numbers of its own number for that.
        self.particles = self.genealogy.resample(ensemble, parents, !self.progress.stage, living.len());
        Ok(())
    }

    fn scale_evidences(&mut self, factor: f64) {
        self.log_evidences.iter_mut().for_each(|log_evidence| *log_evidence += libm::log(factor));
    }

    /// Draws from the prior of this `round` until enough draws live. Each slot keeps its first living one.
    pub fn find_living(&mut self, ensemble: &mut Ensemble, round: u64) -> Result<(), Halt> {
        let (comm, size, first_slot) = (ensemble.comm, ensemble.size(), ensemble.local_slots().start);
        let living_below = |draws: &[Particle], end: usize| {
            let local = draws.iter().take(end.saturating_sub(first_slot));
            let mut living = [local.filter(|draw| draw.log_likelihood.is_finite()).count() as u64];
            comm.sum(&mut living);
            living[0] as usize
        };
        let (wanted, mut found) = (size.div_ceil(LIVING_SHARE).max(2), living_below(&self.particles, size));
        if found >= wanted {
            return Ok(());
        }
        let (mut batches, mut share) = (1, None);
        while share.is_none() && batches < MOST_BATCHES {
            let mut draws = ensemble.prior_draws(round + ((batches as u64) << 32));
            self.progress.evaluations += ensemble.evaluate(&mut draws)?;
            let more = living_below(&draws, size);
            if found + more >= wanted {
                // The draw that ends the search must not count, or the share would be too large (Haldane 1945).
                let slots = Vec::from_iter(0..size);
                let last = slots.partition_point(|slot| found + living_below(&draws, slot + 1) < wanted);
                share = Some((wanted - 1) as f64 / (batches * size + last) as f64);
            }
            let dead =
                self.particles.iter_mut().zip(draws).filter(|(old, _)| !old.log_likelihood.is_finite());
            dead.for_each(|(particle, draw)| *particle = draw);
            (batches, found) = (batches + 1, found + more);
        }
        let share = share.unwrap_or(found.max(1) as f64 / (batches * size) as f64);
        self.scale_evidences(share * size as f64 / living_below(&self.particles, size).max(1) as f64);
        Ok(())
    }
}
