//! From one round to the next: what becomes of the particles.
//!
//! The posterior comes from the rounds with the most steps. Only `target_error` makes several of those. So that nothing
//! grows with them, each slot then keeps one draw of the earlier ones, by weighted reservoir sampling.

use super::populations::Populations;
use super::rounds::{Round, log_evidences};
use super::{Asmc, State, without_weight};
use crate::inference::evidence::{log_add, log_mean};
use crate::inference::particle::mean_log_likelihood;
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, Progress, Record};
use crate::support::random::{Purpose, Stream};
use std::f64::consts::LN_2;

/// A later round begins with about one in so many of its slots alive, or more, unless so many batches of draws do not find them.
const LIVING_SHARE: usize = 8;
const MOST_BATCHES: usize = 2000;

/// What it took to find enough prior draws whose likelihood is not zero.
#[derive(Default)]
pub struct Search {
    pub evaluations: u64,
    /// The log of the share of all draws that lived, over the share of the slots that now do. It goes into log Z.
    pub log_factor: f64,
}

/// An earlier round has shown that some of the prior lives, so a later one draws until enough draws do. Each slot keeps
/// its first living draw.
pub fn find_living(ensemble: &mut Ensemble, particles: &mut [Particle], round: u64) -> Result<Search, Halt> {
    let (comm, size, first_slot) = (ensemble.comm, ensemble.size(), ensemble.local_slots().start);
    let living_below = |draws: &[Particle], end: usize| {
        let own = draws.iter().take(end.saturating_sub(first_slot));
        let mut living = [own.filter(|draw| draw.log_likelihood.is_finite()).count() as u64];
        comm.sum(&mut living);
        living[0] as usize
    };
    let (wanted, mut found) = (size.div_ceil(LIVING_SHARE).max(2), living_below(particles, size));
    if found >= wanted {
        return Ok(Search::default());
    }
    let (mut batches, mut share) = (1, None);
    while share.is_none() && batches < MOST_BATCHES {
        let mut draws = ensemble.prior_draws(round + ((batches as u64) << 32));
        ensemble.evaluate(&mut draws)?;
        let more = living_below(&draws, size);
        if found + more >= wanted {
            // The draw that ends the search must not count, or the share would be too large (Haldane 1945).
            let slots = Vec::from_iter(0..size);
            let last = slots.partition_point(|slot| found + living_below(&draws, slot + 1) < wanted);
            share = Some((wanted - 1) as f64 / (batches * size + last) as f64);
        }
        let dead = particles.iter_mut().zip(draws).filter(|(old, _)| !old.log_likelihood.is_finite());
        dead.for_each(|(particle, draw)| *particle = draw);
        (batches, found) = (batches + 1, found + more);
    }
    let share = share.unwrap_or(found.max(1) as f64 / (batches * size) as f64);
    let log_factor = libm::log(share * size as f64 / living_below(particles, size).max(1) as f64);
    Ok(Search { evaluations: ((batches - 1) * size) as u64, log_factor })
}

impl Asmc<'_> {
    /// The round under way as it stands, but for its populations.
    pub(super) fn current_round(&self, ensemble: &Ensemble, progress: &Progress) -> Round {
        let State { steps, genealogy, rounds, plan, .. } = &self.state;
        let stages = progress.stage - rounds.stages();
        let is_frozen = plan.is_some() && !rounds.all.is_empty();
        let evaluations = progress.evaluations - rounds.evaluations();
        let planned = ensemble.size() as f64 * *steps as f64 * stages.max(1) as f64;
        let importance = plan.as_ref().and_then(|plan| plan.importance.as_ref());
        Round {
            steps: *steps,
            stages,
            evaluations,
            sigma_r: genealogy.relative_variance(ensemble, &self.particles, self.settings.populations).sqrt(),
            effort: if self.settings.surrogate && !is_frozen {
                (evaluations as f64 / planned).max(1.0)
            } else {
                1.0
            },
            closing_variance: plan
                .as_ref()
                .filter(|_| is_frozen)
                .map_or(0.0, |plan| plan.closing_variance(self.settings)),
            is_pilot: plan.is_some() && !is_frozen,
            is_importance_round: importance.is_some(),
            has_heavy_tail: importance.is_some_and(|own| own.has_heavy_tail(ensemble.size())),
            populations: Vec::new(),
        }
    }

    /// The particles, each followed by its slot's draw from the earlier rounds, if it keeps one. While a round is under
    /// way, only its own particles have weight.
    pub(super) fn draws(&self, progress: &Progress) -> Vec<Particle> {
        let shown = |draw: &Particle| if progress.alpha == 1.0 { draw.clone() } else { without_weight(draw) };
        let mut finished = self.finished_draws.iter().map(shown);
        self.particles.iter().flat_map(|own| [own.clone()].into_iter().chain(finished.next())).collect()
    }

    /// Weights every draw by its population's share of the evidence, and begins another round if one is due.
    pub(super) fn end_round(&mut self, ensemble: &Ensemble, progress: &mut Progress, record: &mut Record) {
        let populations = Populations::new(ensemble, self.settings.populations);
        let latest = std::mem::take(&mut self.state.under_way);
        let finished = (0..latest.len()).map(|own| populations.finish(own, latest[own], &self.particles));
        self.state
            .rounds
            .push(Round { populations: finished.collect(), ..self.current_round(ensemble, progress) });
        progress.log_evidence = self.state.rounds.log_evidence();

        let log_sum = |log_evidences: &[f64]| log_mean(log_evidences) + libm::log(log_evidences.len() as f64);
        let all = log_evidences(self.state.rounds.longest());
        let (earlier, log_total) = (&all[..all.len() - latest.len()], log_sum(&all));
        populations
            .scale_weights(&mut self.particles, |own| latest[own] - log_total - populations.log_share(own));
        let log_share = if earlier.is_empty() { f64::NEG_INFINITY } else { log_sum(earlier) - log_total };
        self.finished_draws.iter_mut().for_each(|draw| draw.log_weight += log_share);
        record.mean_log_likelihood = mean_log_likelihood(ensemble.comm, &self.draws(progress));
        if let Some(steps) = self.next_steps() {
            return self.begin_round(ensemble, steps, progress);
        }
        record.log_evidence = progress.log_evidence;
        if earlier.is_empty() {
            // Two halves of one draw are more use to a reader than a draw of no weight.
            for (particle, draw) in self.particles.iter_mut().zip(&mut self.finished_draws) {
                particle.log_weight -= LN_2;
                draw.clone_from(particle);
            }
        }
    }

    fn next_steps(&self) -> Option<u64> {
        Some(self.state.rounds.next(self.settings.rule?)?.steps)
    }

    /// For a finished run whose budget has grown.
    pub(super) fn go_on(&mut self, ensemble: &Ensemble, progress: &mut Progress) {
        let Some(steps) = self.next_steps().filter(|_| progress.alpha == 1.0) else { return };
        if self.state.rounds.longest().len() == 1 && self.settings.keeps_earlier_draws() {
            self.particles.iter_mut().for_each(|particle| particle.log_weight += LN_2);
        }
        self.begin_round(ensemble, steps, progress);
    }

    fn begin_round(&mut self, ensemble: &Ensemble, steps: u64, progress: &mut Progress) {
        let rounds = std::mem::take(&mut self.state.rounds);
        let (number, is_first) = (rounds.all.len() as u64, rounds.longest().len() == 1);
        let latest = std::mem::replace(&mut self.particles, ensemble.prior_draws(number));
        for ((slot, latest), kept) in ensemble.local_slots().zip(latest).zip(&mut self.finished_draws) {
            let log_weight =
                if is_first { latest.log_weight } else { log_add(latest.log_weight, kept.log_weight) };
            let uniform = Stream::new(ensemble.seed, Purpose::Reservoir, progress.stage, slot).uniform();
            if is_first || libm::log(uniform) < latest.log_weight - log_weight {
                *kept = latest;
            }
            kept.log_weight = log_weight;
        }
        self.state = State {
            rounds,
            steps,
            plan: self.state.plan.take(),
            ..State::new(self.settings, ensemble, number)
        };
        (progress.alpha, progress.log_evidence) = (0.0, 0.0);
    }
}
