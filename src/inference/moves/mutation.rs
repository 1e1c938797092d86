//! The mutation step of a stage: the configured move, with what it adapts from one stage to the next.

use super::archive::Archive;
use super::guided::{Guide, GuidedMoves};
use super::{Context, Kind, Move, Source, metropolis};
use crate::inference::kernel::{Kernel, Stage, Transition};
use crate::inference::surrogate::BATCH;
use crate::inference::tuning::VARIANTS;
use crate::inference::{Ensemble, Particle, Score};
use crate::support::random::{Purpose, Stream};
use serde::{Deserialize, Serialize};

/// A scale may grow after a stage whose acceptance is this far above `min_acceptance`.
const ACCEPTANCE_BAND: f64 = 0.15;
/// The archive gains the particles at the end of a stage in which the step count passed a multiple of this.
const STEPS_BETWEEN_ARCHIVING: u64 = 10;

#[derive(Clone, Copy, Debug)]
pub struct MutationSpec {
    pub kind: &'static Kind,
    pub steps: usize,
    /// The first.
    pub scale: f64,
    pub min_acceptance: f64,
    pub scale_decrease: f64,
}

impl MutationSpec {
    /// For the next frozen round, after one in which moves of this `scale` had this `score`.
    pub fn corrected_scale(&self, scale: f64, score: Score) -> f64 {
        if score.tries == 0 || self.scale_decrease == 0.0 {
            return scale.min(self.scale);
        }
        let ratio = score.acceptance() / self.min_acceptance.max(0.01);
        (scale * ratio.clamp(0.5, 2.0)).min(self.scale)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mutation {
    pub scale: f64,
    pub archive: Archive,
}

impl Mutation {
    pub fn new(settings: &MutationSpec, ensemble: &Ensemble, round: u64) -> Self {
        let from_prior = || Archive::from_prior(ensemble.model.priors(), ensemble.seed ^ (round << 48));
        let archive = (settings.kind.learns_from == Source::Archive).then(from_prior);
        Self { scale: settings.scale, archive: archive.unwrap_or_default() }
    }

    pub fn prepare<'b, 'a: 'b>(
        &'b self,
        settings: &MutationSpec,
        ensemble: &Ensemble<'a>,
        particles: &[Particle],
    ) -> Box<dyn Move + 'b> {
        let Ensemble { comm, model, .. } = *ensemble;
        let (priors, local_slots, size) = (model.priors(), ensemble.local_slots(), ensemble.size());
        (settings.kind.prepare)(&Context {
            comm,
            priors,
            particles,
            local_slots,
            size,
            scale: self.scale,
            archive: &self.archive,
        })
    }

    /// At the end of a stage.
    pub fn update_archive(
        &mut self,
        settings: &MutationSpec,
        ensemble: &Ensemble,
        particles: &[Particle],
        stage: Stage,
    ) {
        let is_due = (stage.number * stage.steps as u64) % STEPS_BETWEEN_ARCHIVING < stage.steps as u64;
        if is_due && settings.kind.learns_from == Source::Archive {
            let stream = Stream::new(ensemble.seed, Purpose::ArchiveUpdate, stage.number, 0);
            self.archive.update(ensemble.comm, particles, ensemble.local_slots(), ensemble.size(), stream);
        }
    }

    /// In the paper the scale only falls. If it `may_recover`, it also grows again, up to its first value.
    pub fn adapt_scale(&mut self, settings: &MutationSpec, acceptance: f64, may_recover: bool) {
        let factor = 1.0 - settings.scale_decrease;
        if acceptance < settings.min_acceptance {
            self.scale *= factor;
        } else if acceptance > settings.min_acceptance + ACCEPTANCE_BAND {
            let highest = if may_recover { settings.scale } else { self.scale };
            self.scale = (self.scale / factor).min(if settings.kind.learns_from == Source::Particles {
                1.0
            } else {
                highest
            });
        }
    }
}

/// Metropolis steps of the configured move, mixed with guided ones if there is a guide.
pub struct Metropolis<'a> {
    pub settings: &'a MutationSpec,
    pub guide: Option<&'a Guide<'a>>,
    pub moves_at: Box<dyn Fn(f64) -> (&'a Mutation, &'a GuidedMoves) + 'a>,
}

impl<'a> Metropolis<'a> {
    pub fn plain(settings: &'a MutationSpec, mutation: &'a Mutation) -> Self {
        static NONE: GuidedMoves = GuidedMoves::NONE;
        Self { settings, guide: None, moves_at: Box::new(move |_| (mutation, &NONE)) }
    }

    pub(super) fn proposer<'k>(
        &'k self,
        ensemble: &Ensemble<'k>,
        particles: &[Particle],
        stage: Stage,
    ) -> Box<dyn Move + 'k> {
        let (mutation, guided) = (self.moves_at)(stage.alpha);
        let plain = mutation.prepare(self.settings, ensemble, particles);
        match self.guide {
            Some(guide) => guide.mix(plain, guided, stage),
            None => plain,
        }
    }
}

impl Kernel for Metropolis<'_> {
    fn prepare<'k>(
        &'k self,
        ensemble: &Ensemble<'k>,
        particles: &[Particle],
        stage: Stage,
    ) -> Transition<'k> {
        metropolis::transition(self.proposer(ensemble, particles, stage), ensemble)
    }

    fn batch_size(&self) -> usize {
        self.guide.map_or(1, |_| BATCH)
    }

    fn variants(&self) -> usize {
        self.guide.map_or(1, |_| VARIANTS)
    }
}
