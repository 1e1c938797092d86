//! The stages of a frozen round. Nothing in them adapts, so the populations are independent and each one's Z is unbiased.

use super::plan::{EXAMPLES_OF_A_ROUND, Observation, Plan};
use super::populations::Populations;
use super::{Asmc, Settings, succession};
use crate::inference::evidence::log_mean;
use crate::inference::genealogy::Genealogy;
use crate::inference::moves::Stage;
use crate::inference::moves::guided::{Lessons, Score, dead_zone};
use crate::inference::particle::mean_log_likelihood;
use crate::inference::surrogate::SurrogateTarget;
use crate::inference::tempering::{Reweighting, Tempering};
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, Progress, Record};
use crate::support::Result;

/// The populations of a round, which a stage takes from one alpha to another.
pub(super) struct Annealing {
    pub particles: Vec<Particle>,
    pub genealogy: Genealogy,
    /// Of each population.
    pub log_evidences: Vec<f64>,
}

/// The way may lead down too.
pub(super) struct Transition {
    pub number: u64,
    pub alphas: [f64; 2],
    pub resamples: bool,
}

pub(super) struct Outcome {
    pub record: Record,
    pub evaluations: u64,
    barrier: f64,
    lessons: Lessons,
}

impl Annealing {
    fn reweight(&mut self, plan: &Plan, ensemble: &Ensemble, [from, to]: [f64; 2]) -> Result<Reweighting> {
        let predicted = plan.surrogate.as_ref().map(|surrogate| {
            SurrogateTarget::new(surrogate, ensemble.model, to, ensemble.path)
                .log_likelihoods(self.particles.iter().map(|own| &own.point))
        });
        // Tempering multiplies each weight by a power of the likelihood, so the factors take the likelihoods' place.
        let factor = |(index, &Particle { log_likelihood, log_weight, eve, .. }): (usize, &Particle)| {
            let term = |alpha| {
                predicted.as_ref().map_or(0.0, |all| dead_zone::term(alpha, log_likelihood, all[index]))
            };
            let log_factor = (to - from) * log_likelihood + (term(to) - term(from));
            Particle {
                point: Vec::new(),
                log_likelihood: if log_likelihood.is_finite() { log_factor } else { log_likelihood },
                log_weight,
                eve,
            }
        };
        let mut factors: Vec<_> = self.particles.iter().enumerate().map(factor).collect();
        let reweighting = Tempering::new(ensemble.comm, &mut factors)?.reweight(1.0);
        self.particles
            .iter_mut()
            .zip(factors)
            .for_each(|(particle, own)| particle.log_weight = own.log_weight);
        Ok(reweighting)
    }

    /// If it is halted, the annealing is left half done.
    pub fn advance(
        &mut self,
        settings: &Settings,
        plan: &Plan,
        ensemble: &mut Ensemble,
        Transition { number, alphas, resamples }: Transition,
    ) -> Result<Outcome, Halt> {
        let reweighting = self.reweight(plan, ensemble, alphas)?;
        let own_gains = Populations::new(ensemble, settings.populations).renormalise(&mut self.particles);
        let barrier = reweighting.barrier(own_gains.as_deref());
        reweighting.add_to(&mut self.log_evidences, own_gains.as_deref());
        let resampled = resamples || own_gains.is_none();
        if resampled {
            self.particles = self.genealogy.resample(
                ensemble,
                std::mem::take(&mut self.particles),
                number,
                settings.populations,
            );
        }

        let [_, alpha] = alphas;
        let (segment, steps) = (plan.segment_of(alpha), plan.steps as usize);
        let (stage, tries) = (Stage { number, alpha, steps }, ensemble.size() * steps);
        let (moved, lessons) = match &plan.surrogate {
            Some(surrogate) => {
                let plain = segment.plain.prepare(&settings.mutation, ensemble, &self.particles);
                let target = SurrogateTarget::new(surrogate, ensemble.model, alpha, ensemble.path);
                let counts = [ensemble.size(), steps, EXAMPLES_OF_A_ROUND.div_ceil(plan.alphas.len())];
                segment.guided.frozen(target, &*plain, counts).apply(ensemble, &mut self.particles, stage)?
            }
            None => {
                let moved = segment.plain.apply(&settings.mutation, ensemble, &mut self.particles, stage)?;
                let score = Score {
                    tries: tries as u64,
                    accepted: (moved.acceptance * tries as f64).round() as u64,
                    ..Score::default()
                };
                (moved, Lessons { scores: vec![score], examples: Vec::new() })
            }
        };
        let record = Record {
            alpha,
            log_evidence: log_mean(&self.log_evidences),
            cess: reweighting.cess,
            ess: reweighting.ess / ensemble.size() as f64,
            acceptance: moved.acceptance,
            scale: segment.plain.scale,
            resampled,
            mean_log_likelihood: mean_log_likelihood(ensemble.comm, &self.particles),
            eve_survivors: self.genealogy.survivors,
            r_hat: None,
            guided_share: moved.guided_share,
            traces: moved.traces,
        };
        Ok(Outcome { record, evaluations: moved.evaluations, barrier, lessons })
    }
}

impl Asmc<'_> {
    /// A round's first stage begins by fitting its plan to the `latest`.
    pub(super) fn frozen_stage(
        &mut self,
        latest: &mut Plan,
        ensemble: &mut Ensemble,
        progress: &mut Progress,
    ) -> Result<Record, Halt> {
        let (settings, state, number) = (self.settings, &mut self.state, progress.stage + 1);
        let mut annealing = Annealing {
            particles: self.particles.clone(),
            genealogy: state.genealogy,
            log_evidences: state.under_way.clone(),
        };
        let (mut fitted, mut evaluations) = (None, 0);
        if progress.alpha == 0.0 {
            evaluations = ensemble.evaluate(&mut annealing.particles)?;
            succession::allow_no_finite_likelihood(ensemble.comm, &mut annealing.particles);
            let length = [state.rounds.all[0].stages, state.steps];
            fitted = Some(latest.next(
                settings,
                ensemble,
                length,
                state.rounds.typical_log_likelihood(),
                number,
            )?);
        }
        let (plan, index) =
            (fitted.as_ref().unwrap_or(latest), (progress.stage - state.rounds.stages()) as usize);
        let alphas = [progress.alpha, plan.alphas[index]];
        let outcome = annealing.advance(
            settings,
            plan,
            ensemble,
            Transition { number, alphas, resamples: plan.resamples[index] },
        )?;

        // From here on nothing can be interrupted.
        let Outcome { record, barrier, lessons, .. } = outcome;
        if let Some(plan) = fitted {
            *latest = plan;
        }
        (self.particles, state.genealogy, state.under_way) =
            (annealing.particles, annealing.genealogy, annealing.log_evidences);
        latest.observe(ensemble, Observation { alphas, barrier, lessons, particles: &self.particles });
        let evaluations = progress.evaluations + evaluations + outcome.evaluations;
        *progress =
            Progress { stage: number, alpha: record.alpha, log_evidence: record.log_evidence, evaluations };
        Ok(record)
    }
}
