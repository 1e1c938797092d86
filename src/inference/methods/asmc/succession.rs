//! From one round to the next: whether another is due, and what becomes of the particles.
//!
//! The posterior comes from the rounds with the most steps. Only `target_error` makes several of those. So that nothing
//! grows with them, each slot keeps one draw of them all, by weighted reservoir sampling.

use super::moments::FinishedPopulation;
use super::rounds::{Round, RoundKind, error, log_evidences};
use super::verdict::{Verdict, importance_has_failed, verdict};
use super::{Asmc, AsmcSpec, MAX_POPULATIONS, State};
use crate::inference::evidence::{log_add, log_mean};
use crate::inference::particle::mean_log_likelihood;
use crate::inference::populations::Populations;
use crate::inference::{Ensemble, Particle, Progress, Record};
use crate::support::random::{Purpose, Stream};

pub struct NextRound {
    pub steps: u64,
    /// As expected.
    pub evaluations: u64,
}

impl State {
    /// The round that the settings want next, whatever their budget.
    pub fn wanted_round(&self, settings: &AsmcSpec) -> Option<NextRound> {
        let (rule, rounds, last) = (settings.rule?, &self.rounds, self.rounds.all.last()?);
        if rule.check && !rounds.converged {
            let evaluations = match importance_has_failed(&rounds.all, &self.tuning) {
                true => settings.particles as u64 * rounds.all[0].stages * last.steps,
                false => last.evaluations,
            };
            return Some(NextRound { steps: 2 * last.steps, evaluations: 2 * evaluations });
        }
        let longest = rounds.longest();
        let evaluations = longest.iter().map(|round| round.evaluations).sum::<u64>() / longest.len() as u64;
        let is_early =
            rounds.agreeing().len() == 1 || log_evidences(longest).len() < self.tuning.least_populations;
        (rounds.log_evidence_sd() > rule.target_error? || is_early)
            .then_some(NextRound { steps: last.steps, evaluations })
    }

    /// That round, if it fits.
    fn next_round(&self, settings: &AsmcSpec) -> Option<NextRound> {
        let left = (settings.rule?.max_evaluations as u64).saturating_sub(self.rounds.evaluations());
        let populations = settings.populations * (self.rounds.all.len() + 1);
        self.wanted_round(settings).filter(|next| next.evaluations <= left && populations <= MAX_POPULATIONS)
    }

    /// The round under way as it stands, but for its finished populations.
    pub(super) fn current_round(
        &self,
        settings: &AsmcSpec,
        ensemble: &Ensemble,
        populations: &Populations,
    ) -> Round {
        let Populations { particles, genealogy, log_evidences, progress, .. } = populations;
        let (kind, rounds) = (self.kind(settings), &self.rounds);
        let sigma_r = genealogy.relative_variance(ensemble, particles, settings.populations).sqrt();
        let fading_variance =
            if kind == RoundKind::Frozen { self.plan.fading_variance(settings, &self.tuning) } else { 0.0 };
        let evaluations = progress.evaluations - rounds.evaluations();
        let stages = progress.stage - rounds.stages();
        let planned = settings.particles as f64 * self.steps as f64 * stages.max(1) as f64;
        let is_guided = settings.surrogate && matches!(kind, RoundKind::Adaptive | RoundKind::Pilot);
        let effort = if is_guided { (evaluations as f64 / planned).max(1.0) } else { 1.0 };
        // Rounds with the same steps have the same plan, and so one tail.
        let repeats = rounds.all.iter().filter(|round| round.steps == self.steps);
        let draws = evaluations + repeats.map(|round| round.evaluations).sum::<u64>();
        Round {
            kind,
            steps: self.steps,
            stages,
            evaluations,
            log_evidence_sd: error(log_evidences, sigma_r, effort, fading_variance),
            sigma_r,
            effort,
            fading_variance,
            pareto_k: self.plan.importance.as_ref().map_or(0.0, |plan| plan.tail.pareto_shape(draws as f64)),
            populations: Vec::new(),
        }
    }
}

/// One of two draws, chosen by weight, with the weight of both.
pub fn merge_draws(first: Particle, second: Particle, mut stream: Stream) -> Particle {
    let log_weight = log_add(first.log_weight, second.log_weight);
    let is_second = libm::log(stream.uniform()) < second.log_weight - log_weight;
    Particle { log_weight, ..if is_second { second } else { first } }
}

impl Asmc<'_> {
    /// Weights every draw by its population's share of the evidence, and begins another round if one is due.
    pub(super) fn end_round(&mut self, ensemble: &Ensemble, progress: &mut Progress, record: &mut Record) {
        let populations = self.populations(*progress);
        let finished = (0..self.settings.populations)
            .map(|index| FinishedPopulation::new(ensemble, &populations, index));
        let round = self.state.current_round(self.settings, ensemble, &populations);
        let (round, slots) =
            (Round { populations: finished.collect(), ..round }, populations.slots(ensemble));
        let State { rounds, under_way, tuning, .. } = &mut self.state;
        rounds.all.push(round);
        rounds.converged = verdict(&rounds.all, tuning) == Verdict::Converged;
        progress.log_evidence = rounds.log_evidence();

        let log_sum = |log_evidences: &[f64]| log_mean(log_evidences) + libm::log(log_evidences.len() as f64);
        let (all, latest) = (log_evidences(rounds.longest()), std::mem::take(under_way));
        let (earlier, log_total) = (&all[..all.len() - latest.len()], log_sum(&all));
        for (slot, particle) in ensemble.local_slots().zip(&mut self.particles) {
            let population = slots.owner(slot);
            let share = slots.part(population).len() as f64 / slots.slots() as f64;
            particle.log_weight += latest[population] - log_total - libm::log(share);
        }
        let log_share = if earlier.is_empty() { f64::NEG_INFINITY } else { log_sum(earlier) - log_total };
        for ((slot, particle), kept) in
            ensemble.local_slots().zip(&mut self.particles).zip(&mut self.finished_draws)
        {
            let earlier = Particle { log_weight: kept.log_weight + log_share, ..std::mem::take(kept) };
            let stream = Stream::new(ensemble.seed, Purpose::Reservoir, progress.stage, slot);
            *kept = merge_draws(std::mem::take(particle), earlier, stream);
            particle.clone_from(kept);
        }
        record.mean_log_likelihood = mean_log_likelihood(ensemble.comm, &self.particles);
        self.begin_round_if_due(ensemble, progress);
        if progress.alpha == 1.0 {
            record.log_evidence = progress.log_evidence;
        }
    }

    pub(super) fn begin_round_if_due(&mut self, ensemble: &Ensemble, progress: &mut Progress) {
        let Some(next) = self.state.next_round(self.settings).filter(|_| progress.alpha == 1.0) else {
            return;
        };
        let round = self.state.rounds.all.len() as u64;
        let fresh = State::new(self.settings, ensemble, round);
        let State { rounds, plan, tuning, .. } = std::mem::replace(&mut self.state, fresh);
        (self.state.rounds, self.state.tuning, self.state.steps) = (rounds, tuning, next.steps);
        if self.state.kind(self.settings) != RoundKind::Adaptive {
            self.state.plan = plan;
        }
        (self.particles, progress.alpha, progress.log_evidence) = (ensemble.prior_draws(round), 0.0, 0.0);
    }
}
