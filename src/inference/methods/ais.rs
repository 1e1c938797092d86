//! Annealed importance sampling (Neal 2001): a fixed schedule of alphas, and no resampling.

use super::{Method, MethodState, Snapshot};
use crate::cluster::Group;
use crate::inference::genealogy::Genealogy;
use crate::inference::kernel::Stage;
use crate::inference::moves::mutation::{self, Metropolis, Mutation};
use crate::inference::populations::{Populations, groups};
use crate::inference::stage;
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, Progress, Record};
use std::rc::Rc;

#[derive(Clone, Debug)]
pub struct AisSpec {
    pub particles: usize,
    pub schedule: Schedule,
    pub mutation: mutation::MutationSpec,
}

#[derive(Clone, Debug)]
pub enum Schedule {
    /// At stage t, alpha is `(t / stages)^power`.
    Power { stages: usize, power: f64 },
    /// The alphas of an earlier run, and the name that the user knows it by.
    Copied { source: String, alphas: Vec<f64> },
}

impl Schedule {
    pub fn stages(&self) -> usize {
        match self {
            Self::Power { stages, .. } => *stages,
            Self::Copied { alphas, .. } => alphas.len(),
        }
    }

    fn alpha(&self, stage: u64) -> f64 {
        match self {
            Self::Power { stages, power } => libm::pow(stage as f64 / *stages as f64, *power),
            Self::Copied { alphas, .. } => alphas.get(stage as usize - 1).copied().unwrap_or(1.0),
        }
    }
}

pub type State = Mutation;

pub struct Ais<'a> {
    settings: &'a AisSpec,
    mutation: Mutation,
    particles: Vec<Particle>,
    groups: Rc<[Group]>,
}

impl<'a> Ais<'a> {
    pub fn start(settings: &'a AisSpec, ensemble: &Ensemble) -> Self {
        let mutation = Mutation::new(&settings.mutation, ensemble, 0);
        Self { settings, mutation, particles: ensemble.prior_draws(0), groups: groups(ensemble, 1) }
    }
}

impl Method for Ais<'_> {
    fn advance(
        &mut self,
        ensemble: &mut Ensemble,
        progress: &mut Progress,
        _: usize,
    ) -> Result<Vec<Record>, Halt> {
        let (settings, number) = (&self.settings.mutation, progress.stage + 1);
        let mut population =
            Populations::single(ensemble, self.groups.clone(), self.particles.clone(), *progress);
        if progress.stage == 0 {
            population.evaluate(ensemble)?;
            population.refill(ensemble)?;
        }
        let (from, alpha) = (progress.alpha, self.settings.schedule.alpha(number));
        let (stage, path) = (Stage::new(number, [from, alpha], settings.steps), ensemble.model.path());
        let mut outcomes = stage::advance(
            ensemble,
            &mut population,
            path,
            &Metropolis::plain(settings, &self.mutation),
            &vec![stage],
        )?;

        let record = Record { scale: self.mutation.scale, ..outcomes.swap_remove(0).record };
        (self.particles, *progress) = (population.particles, population.progress);
        self.mutation.update_archive(settings, ensemble, &self.particles, stage);
        self.mutation.adapt_scale(settings, record.acceptance, false);
        Ok(vec![record])
    }

    fn estimate(&self, ensemble: &Ensemble, progress: Progress) -> Snapshot {
        let variance = Genealogy::new(ensemble.size()).relative_variance(ensemble, &self.particles, 1);
        Snapshot::new(
            progress,
            variance.sqrt(),
            MethodState::Ais(self.mutation.clone()),
            self.particles.clone(),
        )
    }

    fn evaluated(&self, progress: &Progress) -> Option<Vec<&Particle>> {
        (progress.stage > 0).then(|| self.particles.iter().collect())
    }

    fn restore(&mut self, snapshot: Snapshot) -> Option<()> {
        let MethodState::Ais(mutation) = snapshot.state.method else { return None };
        (self.mutation, self.particles) = (mutation, snapshot.draws);
        Some(())
    }
}
