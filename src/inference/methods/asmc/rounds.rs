//! Finished rounds of populations: which of them agree, their pooled evidence and its error, and whether another is due.
//!
//! A run that checks itself gives each round twice the steps of the one before. Poor mixing makes log Z too low, so log Z
//! rises from round to round until the steps suffice (after Syed, Bouchard-Côté, Chern and Doucet 2024).

use super::drift;
use super::populations::{FinishedPopulation, MAX_POPULATIONS};
use crate::inference::evidence::{error_from_spread, error_of_mean, log_mean, student_factor};
use crate::support::linear::mean;
use serde::{Deserialize, Serialize};

/// A doubling has moved log Z if it rose by more than the first of these times the error of the difference, or fell by
/// more than the second. A false alarm costs one more round, and a missed one gives a wrong answer.
const RISE_AND_FALL: [f64; 2] = [1.0, 3.0];
/// A change this small matters to no ranking.
const NEGLIGIBLE_CHANGE: f64 = 0.25;
/// With a larger error than this, a round would agree with anything. The earlier, with half the steps, may have twice as much.
const LARGEST_ERROR: f64 = 0.6;
/// The posterior is compared over so many doublings, since its drift in one is hardly larger than its error.
const DOUBLINGS_OF_DRIFT: usize = 2;
/// Before an error may end a run: an estimate from fewer is often small by luck.
const LEAST_ROUNDS: usize = 2;
const LEAST_POPULATIONS: usize = 8;

/// When a run goes on to another round.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// Until a doubling of the steps no longer moves log Z,
    pub check: bool,
    /// and then until the error of log Z is this small,
    pub target_error: Option<f64>,
    /// unless the round would not fit in this.
    pub max_evaluations: usize,
}

impl Rule {
    /// How many times fewer evaluations an importance round makes than one that anneals. Its trajectories cost about as much
    /// as its draws, so it makes at most half as many. That gives an error of about 0.1, and a looser target needs fewer.
    pub fn importance_saving(self) -> u64 {
        let looseness = self.target_error.map_or(1.0, |target| target / 0.1);
        (2.0 * looseness * looseness).round().clamp(2.0, 8.0) as u64
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Round {
    /// In each stage, before a surrogate adds any.
    pub steps: u64,
    pub stages: u64,
    pub evaluations: u64,
    pub sigma_r: f64,
    /// With a surrogate, the evaluations over those that were planned; else one.
    pub effort: f64,
    /// Of a population's log Z, as a frozen round's mixing implies it while the dead zone closes, or the spread of its
    /// importance weights; else zero.
    pub closing_variance: f64,
    /// Then it only serves to plan the next, and no round is checked against it.
    pub is_pilot: bool,
    pub is_importance_round: bool,
    /// Of importance weights. Then log Z may be far too low, however well the populations agree.
    pub has_heavy_tail: bool,
    pub populations: Vec<FinishedPopulation>,
}

/// The error of the log of the mean of these evidences. Their spread and sigma_r can each miss something, so the larger
/// counts. Populations share a surrogate, and so an error that their spread cannot show. That grows with the `effort`.
pub fn error(log_evidences: &[f64], sigma_r: f64, effort: f64) -> f64 {
    (student_factor(log_evidences.len()) * error_from_spread(log_evidences)).max(sigma_r * effort.sqrt())
}

fn error_from_mixing(rounds: &[Round]) -> f64 {
    error_of_mean(mean(rounds.iter().map(|round| round.closing_variance)), log_evidences(rounds).len().max(1))
}

impl Round {
    pub fn log_evidence(&self) -> f64 {
        log_mean(&log_evidences(std::slice::from_ref(self)))
    }

    pub fn log_evidence_sd(&self) -> f64 {
        self.error_at(self.effort)
    }

    fn error_at(&self, effort: f64) -> f64 {
        let own = std::slice::from_ref(self);
        error(&log_evidences(own), self.sigma_r, effort).max(error_from_mixing(own))
    }

    /// An importance round whose error is too large to check another. Its particles have usually fallen into a hole: a poor
    /// region that the surrogate has never seen, and takes to be good.
    pub fn is_spoilt(&self) -> bool {
        self.is_importance_round && self.error_at(1.0) > 2.0 * LARGEST_ERROR
    }

    /// Another round may agree with one of these just because both are too low.
    fn can_check(&self) -> bool {
        !self.is_pilot && !self.has_heavy_tail
    }

    /// A larger error would make this test weaker, so it leaves out the allowance for the effort.
    fn agrees_with(&self, earlier: &Self) -> bool {
        let (change, own) = (self.log_evidence() - earlier.log_evidence(), self.error_at(1.0));
        let error = libm::hypot(own, earlier.error_at(1.0).min(LARGEST_ERROR));
        let [rise, fall] = RISE_AND_FALL.map(|factor| (factor * error).max(NEGLIGIBLE_CHANGE));
        own <= LARGEST_ERROR
            && earlier.error_at(1.0) <= 2.0 * LARGEST_ERROR
            && (-fall..=rise).contains(&change)
    }
}

/// Of all their populations.
pub fn log_evidences(rounds: &[Round]) -> Vec<f64> {
    rounds.iter().flat_map(|round| &round.populations).map(|own| own.log_evidence).collect()
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rounds {
    pub all: Vec<Round>,
    /// Whether the latest doubling of the steps left log Z and the posterior where they were.
    pub converged: bool,
}

impl Rounds {
    pub fn push(&mut self, round: Round) {
        if self.all.last().is_some_and(|last| last.steps < round.steps) {
            // One that is spoilt by a much higher log Z may have seen what the others miss.
            let counts = |own: &&Round| !own.is_spoilt() || own.log_evidence() > round.log_evidence() + 1.0;
            self.converged = self
                .all
                .iter()
                .rfind(counts)
                .is_some_and(|earlier| earlier.can_check() && round.agrees_with(earlier));
        }
        self.converged &= !round.has_heavy_tail;
        self.all.push(round);
        self.converged &= self.drift().is_none();
    }

    /// How far the posterior's mean log-likelihood has risen in the last doublings, if it is too far for convergence.
    pub fn drift(&self) -> Option<f64> {
        let latest = self.longest().first()?;
        let earlier = self.shorter().iter().rev().filter(|own| !own.is_pilot && !own.is_spoilt());
        let rises = earlier
            .take(DOUBLINGS_OF_DRIFT)
            .filter_map(|own| drift::rise(&own.populations, &latest.populations));
        rises.reduce(f64::max)
    }

    /// Those with the most steps. They give the posterior.
    pub fn longest(&self) -> &[Round] {
        &self.all[self.shorter().len()..]
    }

    fn shorter(&self) -> &[Round] {
        let steps = self.all.last().map_or(0, |last| last.steps);
        &self.all[..self.all.partition_point(|round| round.steps < steps)]
    }

    /// The longest, and the round before them if it agrees.
    fn agreeing(&self) -> impl Iterator<Item = &Round> {
        self.shorter()
            .iter()
            .rfind(|own| self.converged && !own.is_spoilt())
            .into_iter()
            .chain(self.longest())
    }

    /// Those that give log Z. A shorter importance round had a poorer surrogate too, and so would add more error than it
    /// takes away.
    pub fn pooled(&self) -> &[Round] {
        let counts = self.shorter().last().is_some_and(|own| self.converged && !own.is_importance_round);
        &self.all[self.shorter().len() - usize::from(counts)..]
    }

    pub fn pooled_log_evidences(&self) -> Vec<f64> {
        log_evidences(self.pooled())
    }

    /// Each round weighs by its steps.
    pub fn log_evidence(&self) -> f64 {
        let again = if self.pooled().len() > self.longest().len() { self.longest() } else { &[] };
        log_mean(&[self.pooled(), again].map(log_evidences).concat())
    }

    pub fn sigma_r(&self) -> f64 {
        let rounds = self.longest();
        rounds.iter().map(|round| round.sigma_r * round.sigma_r).sum::<f64>().sqrt() / rounds.len() as f64
    }

    /// The shorter round that agreed does not make it smaller, which leaves room for a lag too small for the check to see.
    pub fn log_evidence_sd(&self) -> f64 {
        let (rounds, effort) = (self.longest(), mean(self.longest().iter().map(|round| round.effort)));
        let between = error_from_spread(&self.agreeing().map(Round::log_evidence).collect::<Vec<_>>());
        error(&log_evidences(rounds), self.sigma_r(), effort).max(error_from_mixing(rounds)).max(between)
    }

    /// The latest round's mean over the posterior.
    pub fn typical_log_likelihood(&self) -> f64 {
        let populations = self.all.last().map_or(&[][..], |round| &round.populations);
        let log_evidence = self.all.last().map_or(0.0, Round::log_evidence);
        mean(
            populations
                .iter()
                .map(|own| libm::exp(own.log_evidence - log_evidence) * own.means[own.means.len() - 1]),
        )
    }

    pub fn stages(&self) -> u64 {
        self.all.iter().map(|round| round.stages).sum()
    }

    pub fn evaluations(&self) -> u64 {
        self.all.iter().map(|round| round.evaluations).sum()
    }

    /// The round that `rule` wants next, whatever its budget.
    pub fn wanted(&self, rule: Rule) -> Option<NextRound> {
        let (last, longest) = (self.all.last()?, self.longest());
        if rule.check && !self.converged {
            // The next round may anneal.
            let factor = 2 * if last.is_importance_round { rule.importance_saving() } else { 1 };
            return Some(NextRound { steps: 2 * last.steps, evaluations: factor * last.evaluations });
        }
        let is_early =
            self.agreeing().count() < LEAST_ROUNDS || log_evidences(longest).len() < LEAST_POPULATIONS;
        let evaluations = longest.iter().map(|round| round.evaluations).sum::<u64>() / longest.len() as u64;
        (self.log_evidence_sd() > rule.target_error? || is_early)
            .then_some(NextRound { steps: last.steps, evaluations })
    }

    /// That round, if it fits.
    pub fn next(&self, rule: Rule) -> Option<NextRound> {
        let populations = self.all.last()?.populations.len() * (self.all.len() + 1);
        let fits = |next: &NextRound| self.evaluations() + next.evaluations <= rule.max_evaluations as u64;
        self.wanted(rule).filter(|next| fits(next) && populations <= MAX_POPULATIONS)
    }
}

pub struct NextRound {
    pub steps: u64,
    /// As expected.
    pub evaluations: u64,
}
