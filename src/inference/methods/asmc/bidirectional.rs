//! Bidirectional Monte Carlo (Grosse, Ghahramani and Adams 2015). The true parameters of simulated data are an exact draw
//! from their posterior. Annealing from there back to the prior estimates 1 / Z without bias, so poor mixing makes its
//! log Z too high, just as it makes a round's too low.

use super::AsmcSpec;
use super::annealing::{self, Annealing, Transition};
use super::plan::Plan;
use super::rounds::error;
use crate::inference::evidence::log_mean;
use crate::inference::genealogy::Genealogy;
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle};
use crate::support::Result;
use serde::{Deserialize, Serialize};
use std::mem::replace;

/// The stages of the ways down and up are numbered from these, so that they share no random numbers with a run's.
const FIRST_STAGES: [u64; 2] = [1 << 48, 2 << 48];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bound {
    pub log_evidence: f64,
    pub log_evidence_sd: f64,
    pub evaluations: u64,
}

/// How a bound's annealing differs from the round whose plan it follows. For their cost, a few particles with many
/// steps give a closer bound than many with few.
#[derive(Clone, Copy)]
pub struct Effort {
    times_the_steps: u64,
    times_fewer_particles: usize,
}

impl Effort {
    /// It costs as much as that round.
    pub const USUAL: Self = Self { times_the_steps: 4, times_fewer_particles: 4 };

    pub fn longer(times_the_steps: u64) -> Self {
        Self { times_the_steps, times_fewer_particles: 8 }
    }

    /// From those of the run.
    pub fn settings(self, run: &AsmcSpec) -> AsmcSpec {
        let populations = run.populations.div_ceil(2);
        let particles = (run.particles / self.times_fewer_particles).max(2 * populations);
        AsmcSpec { particles, populations, ..run.clone() }
    }

    /// Follows a finished round's plan, with those `settings`: backwards from the `truth` for an upper bound, or with none
    /// forwards for a lower one. `None` means that it was interrupted.
    pub fn anneal(
        self,
        settings: &AsmcSpec,
        plan: &Plan,
        ensemble: &mut Ensemble,
        truth: Option<&[f64]>,
    ) -> Result<Option<Bound>> {
        let plan = &Plan { steps: self.times_the_steps * plan.steps, importance: None, ..plan.clone() };
        let (first, mut from) = if truth.is_some() { (FIRST_STAGES[0], 1.0) } else { (FIRST_STAGES[1], 0.0) };
        let (mut particles, mut stages): (_, Vec<_>) =
            (ensemble.prior_draws(first), plan.alphas.iter().zip(&plan.resamples).collect());
        if let Some(truth) = truth {
            particles.iter_mut().for_each(|particle| particle.point = truth.to_vec());
            stages.reverse();
            stages.push((&0.0, &false));
        }
        let transition = |(number, (&to, &resamples))| Transition {
            number,
            alphas: [replace(&mut from, to), to],
            resamples,
        };
        let transitions: Vec<_> = (first..).zip(stages).map(transition).collect();
        let sign = if truth.is_some() { -1.0 } else { 1.0 };
        let outcome = follow(settings, plan, ensemble, particles, &transitions);
        Halt::unless_interrupted(outcome.map(|own| Bound { log_evidence: sign * own.log_evidence, ..own }))
    }
}

/// Gives the log of the ratio of the evidences at the last alpha and at the first.
fn follow(
    settings: &AsmcSpec,
    plan: &Plan,
    ensemble: &mut Ensemble,
    particles: Vec<Particle>,
    mut transitions: &[Transition],
) -> Result<Bound, Halt> {
    let (genealogy, log_evidences) = (Genealogy::new(ensemble.size()), vec![0.0; settings.populations]);
    let mut annealing =
        Annealing { groups: &annealing::groups(settings, ensemble), particles, genealogy, log_evidences };
    let mut evaluations = ensemble.evaluate(&mut annealing.particles)?;
    annealing.refill(ensemble, transitions[0].number)?;
    while !transitions.is_empty() {
        let stretch = annealing.advance(settings, plan, ensemble, transitions)?;
        (evaluations, transitions) =
            (evaluations + stretch.evaluations, &transitions[stretch.stages.len()..]);
    }
    let Annealing { particles, genealogy, log_evidences, .. } = annealing;
    let sigma_r = genealogy.relative_variance(ensemble, &particles, settings.populations).sqrt();
    Ok(Bound {
        log_evidence: log_mean(&log_evidences),
        log_evidence_sd: error(&log_evidences, sigma_r, 1.0),
        evaluations,
    })
}
