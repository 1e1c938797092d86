//! Parallel Markov chains on the posterior. Each chain has a run of slots, which it fills with thinned draws.

mod laplace;
mod moments;

use super::{Interrupt, Particle, Record, Sampler, State, draw, proposal};
use crate::cluster::exact;
use crate::error::{Error, Result};
use crate::random::{Purpose, Stream};
use moments::Moments;
use std::sync::atomic::{AtomicU64, Ordering};

/// The paper's bound on R-hat.
pub const CONVERGED: f64 = 1.2;

/// For a chain's start.
const MAX_TRIES: u64 = 10_000;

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
        let mut redraws = 0;
        if done == 0 {
            let Some(count) = self.find_starts(&mut heads, interrupt)? else { return Ok(None) };
            redraws = count;
        }
        let iterations = done as usize * settings.steps;
        let steps = settings.steps.min(settings.iterations - iterations);
        let Some(moved) = self.take_steps(&mut heads, &state.common, 1.0, steps, interrupt)? else {
            return Ok(None);
        };
        let moves = self.end_stage(&heads, &mut state.common, 1.0, steps, moved);
        state.common.evaluations += redraws;
        for (chain, moved) in state.particles.chunks_mut(length).zip(heads) {
            chain[head(done + 1)] = moved;
        }
        // A scale that went on adapting would not leave the posterior unchanged.
        if ((iterations + steps) as f64) < settings.burn_in * settings.iterations as f64 {
            state.common.scale = proposal::next_scale(settings, moves.scale, moves.acceptance);
        }

        let chains = self.kept(state);
        let log_likelihoods = chains.iter().copied().flatten().map(|draw| draw.log_likelihood);
        let mean_log_likelihood = exact::total(self.world, log_likelihoods) / self.count_kept(state);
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

    fn count_kept(&self, state: &State) -> f64 {
        (self.settings.particles * self.settings.kept_draws(state.common.stage).len()) as f64
    }

    /// Draws each start again until its likelihood is not zero, since a chain could stay there for ever. Returns
    /// how many more draws that took on all ranks, unless one was interrupted.
    fn find_starts(&mut self, heads: &mut [Particle], interrupt: Interrupt) -> Result<Option<u64>> {
        let (priors, seed, redraws) = (self.model.priors(), self.seed, AtomicU64::new(0));
        let tally = self.in_batches(heads, 1, |worker, chains, batch| {
            worker.evaluate(batch, interrupt)?;
            for (chain, head) in chains.zip(batch) {
                let mut round = 0;
                while head.log_likelihood == f64::NEG_INFINITY && !worker.gave_up {
                    round += 1;
                    if round == MAX_TRIES {
                        let problem = format!(
                            "every prior draw has zero likelihood, in {MAX_TRIES} tries to start a chain"
                        );
                        return Err(Error::failure(problem + "; check the model, or narrow the prior"));
                    }
                    head.latent = draw(priors, &mut Stream::new(seed, Purpose::Start, round, chain));
                    worker.evaluate(std::slice::from_mut(head), interrupt)?;
                }
                redraws.fetch_add(round, Ordering::Relaxed);
            }
            Ok(())
        })?;
        let mut redraws = [redraws.into_inner()];
        self.world.sum(&mut redraws);
        Ok(tally.map(|_| redraws[0]))
    }

    /// Gives the draws past the burn-in equal weights and the rest none, and estimates the evidence from them.
    pub(super) fn settle_chains(&self, state: &mut State) -> f64 {
        let (chains, stage) = (self.kept(state), state.common.stage);
        let log_weight = -libm::log(self.count_kept(state));
        let [log_evidence, error] =
            if stage == 0 { [f64::NAN; 2] } else { laplace::estimate(self, &chains, stage) };
        let (kept, length) = (self.settings.kept_draws(stage), self.settings.slots_per_walker());
        for (slot, draw) in state.particles.iter_mut().enumerate() {
            draw.log_weight = if kept.contains(&(slot % length)) { log_weight } else { f64::NEG_INFINITY };
        }
        state.common.log_evidence = log_evidence;
        error
    }
}
