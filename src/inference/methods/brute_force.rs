//! The mean likelihood of prior draws. A stage gives each slot one more draw. By weighted reservoir sampling, a slot
//! keeps one of its draws and the weight of them all, so the slots are a sample of the posterior.

use super::{Method, MethodState, Snapshot};
use crate::cluster::exact;
use crate::inference::evidence::log_add;
use crate::inference::particle::mean_log_likelihood;
use crate::inference::weights::all_zero;
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, Progress, Record};
use crate::support::random::{Purpose, Stream};
use serde::{Deserialize, Serialize};

const MAX_RESERVOIRS: usize = 4000;
const LOG_ZERO: f64 = f64::NEG_INFINITY;

#[derive(Clone, Debug)]
pub struct BruteForceSpec {
    pub draws: usize,
}

impl BruteForceSpec {
    pub fn reservoirs(&self) -> usize {
        self.draws.min(MAX_RESERVOIRS)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// Of the mean of n likelihoods: `Σ L² / (Σ L)² - 1 / n`.
    pub relative_variance: f64,
}

pub struct BruteForce<'a> {
    settings: &'a BruteForceSpec,
    state: State,
    kept: Vec<Particle>,
}

impl<'a> BruteForce<'a> {
    pub fn start(settings: &'a BruteForceSpec, ensemble: &Ensemble) -> Self {
        Self { settings, state: State::default(), kept: ensemble.prior_draws(0) }
    }
}

impl Method for BruteForce<'_> {
    fn advance(
        &mut self,
        ensemble: &mut Ensemble,
        progress: &mut Progress,
        _: usize,
    ) -> Result<Vec<Record>, Halt> {
        let mut draws = ensemble.prior_draws(progress.stage);
        draws.truncate(
            (self.settings.draws - progress.evaluations as usize)
                .saturating_sub(ensemble.local_slots().start),
        );
        let evaluations = progress.evaluations + ensemble.evaluate(&mut draws)?;
        let sums =
            exact::log_sums(ensemble.comm, &draws, &[1.0, 2.0], |draw, power| power * draw.log_likelihood);
        let (before, after) = (progress.evaluations as f64, evaluations as f64);
        let old_sum = progress.log_evidence + libm::log(before);
        let sum = log_add(old_sum, sums[0]);
        if sum == LOG_ZERO && evaluations == self.settings.draws as u64 {
            return Err(all_zero().into());
        }

        // Σ L² / (Σ L)², which is one over the effective number of draws.
        let mut squares = 1.0;
        if sum > LOG_ZERO {
            let old_squares = self.state.relative_variance + 1.0 / before.max(1.0);
            squares = old_squares * libm::exp(2.0 * (old_sum - sum)) + libm::exp(sums[1] - 2.0 * sum);
        }
        let mut draws = draws.into_iter();
        for (slot, kept) in ensemble.local_slots().zip(&mut self.kept) {
            let (mut slot_sum, log_weight) = (kept.log_weight + old_sum, kept.log_weight);
            if let Some(draw) = draws.next() {
                let uniform = Stream::new(ensemble.seed, Purpose::Resample, progress.stage, slot).uniform();
                slot_sum = log_add(slot_sum, draw.log_likelihood);
                if slot_sum == LOG_ZERO || libm::log(uniform) < draw.log_likelihood - slot_sum {
                    *kept = draw;
                }
            }
            kept.log_weight = if sum > LOG_ZERO { slot_sum - sum } else { log_weight };
        }
        let log_evidence = sum - libm::log(after);
        *progress = Progress { stage: progress.stage + 1, alpha: 1.0, log_evidence, evaluations };
        self.state.relative_variance = squares - 1.0 / after;
        Ok(vec![Record {
            alpha: 1.0,
            log_evidence,
            ess: 1.0 / (squares * after),
            mean_log_likelihood: mean_log_likelihood(ensemble.comm, &self.kept),
            eve_survivors: ensemble.size() as u64,
            ..Record::default()
        }])
    }

    fn estimate(&self, _: &Ensemble, progress: Progress) -> Snapshot {
        let count = progress.evaluations as f64;
        let error = (self.state.relative_variance.max(0.0) * count / (count - 1.0).max(1.0)).sqrt();
        Snapshot::new(progress, error, MethodState::BruteForce(self.state), self.kept.clone())
    }

    fn evaluated(&self, progress: &Progress) -> Option<Vec<&Particle>> {
        (progress.stage > 0).then(|| self.kept.iter().collect())
    }

    fn restore(&mut self, snapshot: Snapshot) -> Option<()> {
        let MethodState::BruteForce(state) = snapshot.state.method else { return None };
        (self.state, self.kept) = (state, snapshot.draws);
        Some(())
    }
}
