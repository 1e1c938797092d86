//! The mean likelihood of prior draws. A stage gives each lane one more draw. A lane keeps one of its draws,
//! chosen by likelihood, and the weight of them all, so the lanes are a sample of the posterior.

use super::{Common, Interrupt, Record, Sampler, State, all_zero};
use crate::cluster::exact;
use crate::error::Result;
use crate::random::{Purpose, Stream};

const ZERO: f64 = f64::NEG_INFINITY;

fn log_add(a: f64, b: f64) -> f64 {
    if a.min(b) == ZERO { a.max(b) } else { a.max(b) + libm::log1p(libm::exp(-(a - b).abs())) }
}

/// Of the mean likelihood, as a share of it.
pub fn standard_error(common: &Common) -> f64 {
    let count = common.evaluations as f64;
    (common.settled_variance.max(0.0) * count / (count - 1.0).max(1.0)).sqrt()
}

impl Sampler<'_> {
    pub(super) fn add_draws(&mut self, state: &mut State, interrupt: Interrupt) -> Result<Option<Record>> {
        let (State { common, particles }, settings) = (state, self.settings);
        let count = settings.walkers().min(settings.particles - common.evaluations as usize);
        let mut draws: Vec<_> = self
            .block()
            .filter(|&lane| lane < count)
            .map(|lane| self.prior_draw(common.stage, lane))
            .collect();
        if !self.evaluate(&mut draws, interrupt)? {
            return Ok(None);
        }
        let sums =
            exact::log_sums(self.world, &draws, &[1.0, 2.0], |draw, power| power * draw.log_likelihood);
        let (before, after) = (common.evaluations as f64, (common.evaluations + count as u64) as f64);
        let old_sum = common.log_evidence + libm::log(before);
        let sum = log_add(old_sum, sums[0]);
        if sum == ZERO && after == settings.particles as f64 {
            return Err(all_zero());
        }

        // The sum of the draws' squared shares.
        let mut squares = 1.0;
        if sum > ZERO {
            let old_squares = common.settled_variance + 1.0 / before.max(1.0);
            squares = old_squares * libm::exp(2.0 * (old_sum - sum)) + libm::exp(sums[1] - 2.0 * sum);
        }
        let mut draws = draws.into_iter();
        for (lane, kept) in self.block().zip(particles.iter_mut()) {
            let (mut own_sum, log_weight) = (kept.log_weight + old_sum, kept.log_weight);
            if let Some(draw) = draws.next() {
                let uniform = Stream::new(self.seed, Purpose::Resample, common.stage, lane).uniform();
                own_sum = log_add(own_sum, draw.log_likelihood);
                if own_sum == ZERO || libm::log(uniform) < draw.log_likelihood - own_sum {
                    *kept = draw;
                }
            }
            kept.log_weight = if sum > ZERO { own_sum - sum } else { log_weight };
        }
        common.stage += 1;
        common.alpha = 1.0;
        common.evaluations += count as u64;
        common.log_evidence = sum - libm::log(after);
        common.settled_variance = squares - 1.0 / after;
        Ok(Some(Record {
            alpha: 1.0,
            log_evidence: common.log_evidence,
            ess: 1.0 / (squares * after),
            mean_log_likelihood: self.mean_log_likelihood(particles),
            eve_survivors: common.eve_survivors,
            ..Record::default()
        }))
    }
}
