//! Annealed importance sampling (Neal 2001): a fixed schedule of alphas, and no resampling.

use super::{Method, MethodState, Snapshot};
use crate::inference::genealogy::Genealogy;
use crate::inference::moves::mutation::{self, Mutation};
use crate::inference::particle::mean_log_likelihood;
use crate::inference::tempering::Tempering;
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, Progress, Record};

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
}

impl<'a> Ais<'a> {
    pub fn start(settings: &'a AisSpec, ensemble: &Ensemble) -> Self {
        let mutation = Mutation::new(&settings.mutation, ensemble, 0);
        Self { settings, mutation, particles: ensemble.prior_draws(0) }
    }
}

impl Method for Ais<'_> {
    fn advance(
        &mut self,
        ensemble: &mut Ensemble,
        progress: &mut Progress,
        _: usize,
    ) -> Result<Vec<Record>, Halt> {
        let (settings, mut particles) = (&self.settings.mutation, self.particles.clone());
        let evaluations = if progress.stage == 0 { ensemble.evaluate(&mut particles)? } else { 0 };
        let stage = settings.next_stage(progress, self.settings.schedule.alpha(progress.stage + 1));
        let reweighting =
            Tempering::new(ensemble.comm, &mut particles)?.reweight(stage.alpha - progress.alpha);
        let moved = self.mutation.apply(settings, ensemble, &mut particles, stage)?;

        progress.log_evidence += reweighting.log_evidence_gain;
        progress.evaluations += evaluations;
        let record = self.mutation.end_stage(settings, ensemble, &particles, stage, moved, progress);
        self.mutation.adapt_scale(settings, record.acceptance, false);
        self.particles = particles;
        Ok(vec![Record {
            cess: reweighting.cess,
            ess: reweighting.ess / ensemble.size() as f64,
            mean_log_likelihood: mean_log_likelihood(ensemble.comm, &self.particles),
            ..record
        }])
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
