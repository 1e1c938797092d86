//! Bidirectional Monte Carlo (Grosse, Ghahramani and Adams 2015). The true parameters of simulated data are an exact draw
//! from their posterior. Annealing from there back to the prior estimates 1 / Z without bias, so poor mixing makes its
//! log Z too high, just as it makes a round's too low.

use super::frozen::anneal;
use super::rounds::error;
use super::{AsmcSpec, State};
use crate::inference::genealogy::Genealogy;
use crate::inference::kernel::Stage;
use crate::inference::populations::{Populations, groups};
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Progress};
use crate::support::Result;
use serde::{Deserialize, Serialize};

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

    /// Follows a finished `run`'s plan, with those `settings`: backwards from the `truth` for an upper bound, or with none
    /// forwards for a lower one. `None` means that it was interrupted.
    pub fn anneal(
        self,
        settings: &AsmcSpec,
        run: &State,
        ensemble: &mut Ensemble,
        truth: Option<&[f64]>,
    ) -> Result<Option<Bound>> {
        let (first, from, sign) =
            if truth.is_some() { (FIRST_STAGES[0], 1.0, -1.0) } else { (FIRST_STAGES[1], 0.0, 1.0) };
        let (mut particles, mut schedule) = (ensemble.prior_draws(first), run.plan.schedule.clone());
        schedule.steps *= self.times_the_steps;
        if let Some(truth) = truth {
            particles.iter_mut().for_each(|particle| particle.point = truth.to_vec());
            schedule.alphas = schedule.alphas.into_iter().rev().chain([0.0]).collect();
            schedule.resamples = schedule.resamples.into_iter().rev().chain([false]).collect();
        }
        let mut populations = Populations {
            groups: groups(ensemble, settings.populations),
            particles,
            genealogy: Genealogy::new(ensemble.size()),
            log_evidences: vec![0.0; settings.populations],
            progress: Progress { stage: first - 1, ..Progress::default() },
        };
        let mut follow = || {
            populations.evaluate(ensemble)?;
            populations.refill(ensemble)?;
            let mut stages: Vec<Stage> = schedule.stages(first, from).collect();
            while !stages.is_empty() {
                let lessons =
                    anneal(&run.plan, settings, &run.tuning, ensemble, &mut populations, stages.clone(), 0)?;
                stages.drain(..lessons.outcomes.len());
            }
            let Populations { particles, genealogy, log_evidences, progress, .. } = &populations;
            let sigma_r = genealogy.relative_variance(ensemble, particles, settings.populations).sqrt();
            let (log_evidence, evaluations) = (sign * progress.log_evidence, progress.evaluations);
            Ok(Bound { log_evidence, log_evidence_sd: error(log_evidences, sigma_r, 1.0, 0.0), evaluations })
        };
        Halt::unless_interrupted(follow())
    }
}
