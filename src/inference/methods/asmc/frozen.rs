//! The stages of a frozen round. Nothing in them adapts, so the populations are independent and each one's Z is unbiased.

use super::annealing::{Annealing, Transition, importance};
use super::plan::Plan;
use super::{Asmc, succession};
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Progress, Record};

impl Asmc<'_> {
    /// Does up to `most` stages. A round's first begins by fitting its plan to the `latest`.
    pub(super) fn frozen_stages(
        &mut self,
        latest: &mut Plan,
        ensemble: &mut Ensemble,
        progress: &mut Progress,
        most: usize,
    ) -> Result<Vec<Record>, Halt> {
        let (settings, state, number) = (self.settings, &mut self.state, progress.stage + 1);
        let mut annealing = Annealing {
            groups: &self.groups,
            particles: self.particles.clone(),
            genealogy: state.genealogy,
            log_evidences: state.under_way.clone(),
        };
        let (mut fitted, mut evaluations, mut is_refilled) = (None, 0, false);
        if progress.alpha == 0.0 {
            let (plan, trial_draws) =
                latest.next(settings, ensemble, &state.rounds, state.steps, number, importance::trial)?;
            evaluations = trial_draws;
            if plan.importance.is_some() {
                importance::predict(&plan, ensemble, &mut annealing.particles);
            } else {
                evaluations += ensemble.evaluate(&mut annealing.particles)?;
                let search = succession::find_living(
                    ensemble,
                    &mut annealing.particles,
                    state.rounds.all.len() as u64,
                )?;
                evaluations += search.evaluations;
                annealing
                    .log_evidences
                    .iter_mut()
                    .for_each(|log_evidence| *log_evidence += search.log_factor);
                is_refilled = annealing.refill(ensemble, number)?;
            }
            fitted = Some(plan);
        }
        let (plan, first) =
            (fitted.as_ref().unwrap_or(latest), (progress.stage - state.rounds.stages()) as usize);
        let transition = |(number, index): (u64, usize)| {
            let (from, (to, resamples)) =
                (index.checked_sub(1).map_or(0.0, |before| plan.stage(before).0), plan.stage(index));
            Transition { number, alphas: [from, to], resamples }
        };
        let transitions: Vec<_> = (number..).zip(first..plan.stages()).take(most).map(transition).collect();
        let stretch = annealing.advance(settings, plan, ensemble, &transitions)?;

        // From here on nothing can be interrupted.
        if let Some(plan) = fitted {
            *latest = plan;
        }
        (self.particles, state.genealogy, state.under_way) =
            (annealing.particles, annealing.genealogy, annealing.log_evidences);
        progress.evaluations += evaluations + stretch.evaluations;
        if let Some(own) = &mut latest.importance {
            own.spreads += stretch.spread;
            own.tail.extend(stretch.tail.0);
        }
        let mut records = Vec::new();
        for (record, seen, kept) in stretch.stages {
            latest.observe(ensemble, seen, &kept);
            (progress.stage, progress.alpha, progress.log_evidence) =
                (progress.stage + 1, record.alpha, record.log_evidence);
            records.push(record);
        }
        records[0].resampled |= is_refilled;
        Ok(records)
    }
}
