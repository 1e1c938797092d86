//! The stages of a frozen round. Nothing in them adapts, so the populations are independent and each one's Z is unbiased.

use super::annealing::{Annealing, Transition};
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
            evaluations = ensemble.evaluate(&mut annealing.particles)?;
            succession::allow_no_finite_likelihood(ensemble.comm, &mut annealing.particles);
            is_refilled = annealing.refill(ensemble, number)?;
            let (length, typical) =
                ([state.rounds.all[0].stages, state.steps], state.rounds.typical_log_likelihood());
            fitted = Some(latest.next(settings, ensemble, length, typical, number)?);
        }
        let (plan, first) =
            (fitted.as_ref().unwrap_or(latest), (progress.stage - state.rounds.stages()) as usize);
        let transition = |(number, index): (u64, usize)| Transition {
            number,
            alphas: [index.checked_sub(1).map_or(0.0, |before| plan.alphas[before]), plan.alphas[index]],
            resamples: plan.resamples[index],
        };
        let transitions: Vec<_> =
            (number..).zip(first..plan.alphas.len()).take(most).map(transition).collect();
        let stretch = annealing.advance(settings, plan, ensemble, &transitions)?;

        // From here on nothing can be interrupted.
        if let Some(plan) = fitted {
            *latest = plan;
        }
        (self.particles, state.genealogy, state.under_way) =
            (annealing.particles, annealing.genealogy, annealing.log_evidences);
        progress.evaluations += evaluations + stretch.evaluations;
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
