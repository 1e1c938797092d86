//! Parallel Markov chains on the posterior. Each chain has a run of slots, which it fills with thinned draws.

mod laplace;
mod moments;

use super::{Interrupt, Particle, Record, Sampler, State, all_zero, proposal};
use crate::cluster::exact;
use crate::error::Result;
use moments::Moments;

/// The paper's bound on R-hat.
pub const CONVERGED: f64 = 1.2;

fn is_alive(draw: &&Particle) -> bool {
    draw.log_likelihood > f64::NEG_INFINITY
}

impl Sampler<'_> {
    pub(super) fn extend_chains(
        &mut self,
        state: &mut State,
        interrupt: Interrupt,
    ) -> Result<Option<Record>> {
        let (settings, done) = (self.settings, state.common.stage);
        let (length, head) = (settings.slots_per_walker(), |stages| settings.kept_draws(stages).end - 1);
        let mut heads: Vec<_> =
            state.particles.chunks(length).map(|chain| chain[head(done)].clone()).collect();
        // What `settle` left there must not show in the traces.
        heads.iter_mut().for_each(|head| head.log_weight = -libm::log(settings.particles as f64));
        if done == 0 && !self.evaluate(&mut heads, interrupt)? {
            return Ok(None);
        }
        let iterations = done as usize * settings.steps;
        let steps = settings.steps.min(settings.iterations - iterations);
        let Some(moves) = self.take_steps(&mut heads, &mut state.common, 1.0, steps, interrupt)? else {
            return Ok(None);
        };
        for (chain, moved) in state.particles.chunks_mut(length).zip(heads) {
            chain[head(done + 1)] = moved;
        }
        // A scale that went on adapting would not leave the posterior unchanged.
        if ((iterations + steps) as f64) < settings.burn_in * settings.iterations as f64 {
            state.common.scale = proposal::next_scale(settings, moves.scale, moves.acceptance);
        }

        let chains = self.kept(state);
        let living = self.count_living(&chains);
        if living == 0.0 {
            return Err(all_zero());
        }
        let log_likelihoods =
            chains.iter().copied().flatten().filter(is_alive).map(|draw| draw.log_likelihood);
        let mean_log_likelihood = exact::total(self.world, log_likelihoods) / living;
        state.common.r_hat = Moments::new(self, &chains, state.common.stage, |_, value| value).r_hat();
        Ok(Some(Record {
            log_evidence: f64::NAN,
            mean_log_likelihood,
            eve_survivors: settings.particles as u64,
            r_hat: state.common.r_hat.iter().copied().reduce(f64::max),
            ..moves
        }))
    }

    /// This rank's chains, past their burn-in.
    fn kept<'s>(&self, state: &'s State) -> Vec<&'s [Particle]> {
        let kept = self.settings.kept_draws(state.common.stage);
        state.particles.chunks(self.settings.slots_per_walker()).map(|chain| &chain[kept.clone()]).collect()
    }

    /// A chain that began at zero likelihood may not have left it yet.
    fn count_living(&self, chains: &[&[Particle]]) -> f64 {
        let mut count = [chains.iter().copied().flatten().filter(is_alive).count() as u64];
        self.world.sum(&mut count);
        count[0] as f64
    }

    /// Gives the draws past the burn-in equal weights and the rest none, and estimates the evidence from them.
    pub(super) fn settle_chains(&self, state: &mut State) -> f64 {
        let (chains, stage) = (self.kept(state), state.common.stage);
        let log_weight = -libm::log(self.count_living(&chains));
        let [log_evidence, error] =
            if stage == 0 { [f64::NAN; 2] } else { laplace::estimate(self, &chains, stage) };
        let (kept, length) = (self.settings.kept_draws(stage), self.settings.slots_per_walker());
        for (slot, draw) in state.particles.iter_mut().enumerate() {
            let counts = kept.contains(&(slot % length)) && is_alive(&&*draw);
            draw.log_weight = if counts { log_weight } else { f64::NEG_INFINITY };
        }
        state.common.log_evidence = log_evidence;
        error
    }
}
