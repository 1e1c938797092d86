//! `target_error`: rounds of populations, one after another, until log Z is precise enough or the budget is spent.
//!
//! Each walker has a second slot. It holds a draw from the earlier rounds, chosen by weight.

use super::populations::pooled;
use super::{Common, Particle, Sampler};
use crate::random::{Purpose, Stream};

/// Taken from a held draw's log weight while a round is under way, so that it counts in no mean.
const SET_ASIDE: f64 = 1000.0;
pub const MAX_POPULATIONS: usize = 1024;

impl Sampler<'_> {
    /// How many rounds have begun.
    pub(super) fn rounds(&self, common: &Common) -> usize {
        (common.populations.log_evidences.len() / self.settings.populations).max(1)
    }

    /// A later round whose draws all have zero likelihood counts as an evidence of nothing, and is no error.
    pub(super) fn spare_barren_round(&self, common: &Common, draws: &mut [Particle]) {
        if self.rounds(common) > 1 {
            let mut living = [draws.iter().filter(|draw| draw.log_likelihood.is_finite()).count() as u64];
            self.world.sum(&mut living);
            draws.iter_mut().filter(|_| living == [0]).for_each(|draw| draw.log_likelihood = -1e100);
        }
    }

    /// At alpha = 1, gives the `moved` particles and those `held` their posterior weights, or else begins another round.
    pub(super) fn end_round(&self, common: &mut Common, moved: &mut [Particle], held: &mut [Particle]) {
        let (settings, rounds, variance) =
            (self.settings, self.rounds(common), self.relative_variance(common, moved));
        let all = &mut common.populations;
        all.finished_variance += variance;
        all.sigma_r = all.finished_variance.sqrt() / rounds as f64;
        self.finish_populations(moved, all);
        common.log_evidence = pooled(&all.log_evidences);
        let earlier = &all.log_evidences[..(rounds - 1) * settings.populations];
        if !earlier.is_empty() {
            let log_share =
                pooled(earlier) - common.log_evidence + libm::log((rounds - 1) as f64 / rounds as f64);
            held.iter_mut().for_each(|particle| particle.log_weight += SET_ASIDE + log_share);
        }

        let has_room = (rounds + 1) * settings.populations <= MAX_POPULATIONS
            && common.evaluations + common.evaluations / rounds as u64 <= settings.max_evaluations as u64;
        if !(has_room && settings.target_error.is_some_and(|target| self.error(common) > target)) {
            if rounds == 1 {
                // Two halves of one draw are more use to a reader than a draw of no weight.
                for (moved, held) in moved.iter_mut().zip(held) {
                    moved.log_weight -= std::f64::consts::LN_2;
                    held.clone_from(moved);
                }
            }
            return;
        }
        for ((walker, moved), held) in self.block().zip(moved).zip(held) {
            let [low, high] = [f64::min, f64::max].map(|pick| pick(moved.log_weight, held.log_weight));
            let log_weight = high + libm::log1p(libm::exp(low - high).max(0.0));
            let uniform = Stream::new(self.seed, Purpose::Hold, common.stage, walker).uniform();
            if rounds == 1 || libm::log(uniform) < moved.log_weight - log_weight {
                held.clone_from(moved);
            }
            held.log_weight = log_weight - SET_ASIDE;
            *moved = self.prior_draw(rounds as u64, walker);
        }
        let (mut populations, seed) =
            (std::mem::take(&mut common.populations), self.seed ^ ((rounds as u64) << 48));
        populations.log_evidences.extend(vec![0.0; settings.populations]);
        let Common { stage, evaluations, log_evidence, .. } = *common;
        *common = Common { stage, evaluations, log_evidence, populations, ..self.first_common(seed) };
    }
}
