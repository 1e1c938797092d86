//! Bidirectional Monte Carlo (Grosse, Ghahramani and Adams 2015). The true parameters of simulated data are an exact draw
//! from their posterior. Annealing from there back to the prior estimates 1 / Z without bias, so poor mixing makes its
//! log Z too high, just as it makes a round's too low.

use super::Settings;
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

/// Its stages are numbered from here, so that they share no random numbers with a run's.
const FIRST_STAGE: u64 = 1 << 48;
/// It takes this many times the steps of the round, with as many times fewer particles.
const LONGER: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct UpperBound {
    pub log_evidence: f64,
    pub log_evidence_sd: f64,
    pub evaluations: u64,
}

impl Settings {
    /// Those of the way back. Its particles all start at one point, so a few with many steps give a closer bound for
    /// their cost than many with few.
    pub fn for_reverse(&self) -> Self {
        let populations = self.populations.div_ceil(2);
        Self { particles: (self.particles / LONGER).max(2 * populations), populations, ..self.clone() }
    }
}

/// Follows a finished round's plan backwards, with the `settings` for that. `None` means that it was interrupted.
pub fn anneal_back(
    settings: &Settings,
    plan: &Plan,
    ensemble: &mut Ensemble,
    truth: &[f64],
) -> Result<Option<UpperBound>> {
    let plan = &Plan { steps: LONGER as u64 * plan.steps, ..plan.clone() };
    let mut anneal = || -> Result<UpperBound, Halt> {
        let particles = ensemble
            .prior_draws(0)
            .into_iter()
            .map(|draw| Particle { point: truth.to_vec(), ..draw })
            .collect();
        let (genealogy, log_evidences) = (Genealogy::new(ensemble.size()), vec![0.0; settings.populations]);
        let groups = &annealing::groups(settings, ensemble);
        let mut annealing = Annealing { groups, particles, genealogy, log_evidences };
        let (mut evaluations, mut from) = (ensemble.evaluate(&mut annealing.particles)?, 1.0);
        annealing.refill(ensemble, FIRST_STAGE)?;
        let stages = plan.alphas.iter().zip(&plan.resamples).rev().chain([(&0.0, &false)]);
        let transition = |(number, (&to, &resamples))| Transition {
            number,
            alphas: [replace(&mut from, to), to],
            resamples,
        };
        let transitions: Vec<_> = (FIRST_STAGE..).zip(stages).map(transition).collect();
        let mut left = &transitions[..];
        while !left.is_empty() {
            let stretch = annealing.advance(settings, plan, ensemble, left)?;
            (evaluations, left) = (evaluations + stretch.evaluations, &left[stretch.stages.len()..]);
        }
        let Annealing { particles, genealogy, log_evidences, .. } = annealing;
        let sigma_r = genealogy.relative_variance(ensemble, &particles, settings.populations).sqrt();
        Ok(UpperBound {
            log_evidence: -log_mean(&log_evidences),
            log_evidence_sd: error(&log_evidences, sigma_r, 1.0),
            evaluations,
        })
    };
    Halt::unless_interrupted(anneal())
}
