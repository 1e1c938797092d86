//! Finished rounds of populations, with their pooled evidence and its error.

use super::moments::FinishedPopulation;
use crate::inference::evidence::{error_from_spread, error_of_mean, log_mean, student_factor};
use crate::support::linear::mean;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum RoundKind {
    /// It adapts its schedule and its moves to the particles, as in the paper.
    Adaptive,
    /// An adaptive round that only plans the next.
    Pilot,
    /// It follows a plan, so its populations are independent and each one's Z is unbiased.
    Frozen,
    /// A frozen round that anneals on the surrogate alone, and corrects that by importance sampling.
    Importance,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Round {
    pub kind: RoundKind,
    /// For each stage of the first round, before a surrogate adds any.
    pub steps: u64,
    pub stages: u64,
    pub evaluations: u64,
    pub log_evidence_sd: f64,
    pub sigma_r: f64,
    /// In an adaptive round with a surrogate, the evaluations over those that were planned; else one.
    pub effort: f64,
    /// Of a population's log Z, as the mixing implies it while the smoothed path's tilt fades; else zero.
    pub fading_variance: f64,
    /// The shape of an importance round's weights; else zero.
    pub pareto_k: f64,
    pub populations: Vec<FinishedPopulation>,
}

impl Round {
    pub fn log_evidence(&self) -> f64 {
        log_mean(&log_evidences(std::slice::from_ref(self)))
    }
}

/// The error of the log of the mean of these evidences. Populations that all miss something agree with each other, so
/// what their particles' ancestry and mixing predict is a floor under their spread.
///
/// sigma_r assumes good moves. A surrogate that needs more `effort` is poor, and all populations share its faults.
pub fn error(log_evidences: &[f64], sigma_r: f64, effort: f64, fading_variance: f64) -> f64 {
    let predicted = (sigma_r * effort.sqrt()).max(error_of_mean(fading_variance, log_evidences.len().max(1)));
    (student_factor(log_evidences.len()) * error_from_spread(log_evidences)).max(predicted)
}

/// Of all their populations.
pub fn log_evidences(rounds: &[Round]) -> Vec<f64> {
    rounds.iter().flat_map(|round| &round.populations).map(|population| population.log_evidence).collect()
}

/// Those with fewer steps than the last, and the rest.
pub fn split(rounds: &[Round]) -> (&[Round], &[Round]) {
    let steps = rounds.last().map_or(0, |last| last.steps);
    rounds.split_at(rounds.partition_point(|round| round.steps < steps))
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rounds {
    pub all: Vec<Round>,
    /// The verdict on them, as it was given when the last one ended.
    pub converged: bool,
}

impl Rounds {
    /// Those with the most steps. They give the posterior.
    pub fn longest(&self) -> &[Round] {
        split(&self.all).1
    }

    /// The longest, and the round before them if it agrees.
    pub fn agreeing(&self) -> &[Round] {
        &self.all[split(&self.all).0.len().saturating_sub(self.converged.into())..]
    }

    /// Those that give log Z. A shorter importance round had a poorer surrogate too, and so would add more error than it
    /// takes away.
    pub fn pooled(&self) -> &[Round] {
        let is_importance = self.agreeing().first().is_some_and(|first| first.kind == RoundKind::Importance);
        if is_importance { self.longest() } else { self.agreeing() }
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
        let between = error_from_spread(&Vec::from_iter(self.agreeing().iter().map(Round::log_evidence)));
        let mean_of = |value: fn(&Round) -> f64| mean(self.longest().iter().map(value));
        let (effort, fading_variance) =
            (mean_of(|round| round.effort), mean_of(|round| round.fading_variance));
        error(&log_evidences(self.longest()), self.sigma_r(), effort, fading_variance).max(between)
    }

    pub fn stages(&self) -> u64 {
        self.all.iter().map(|round| round.stages).sum()
    }

    pub fn evaluations(&self) -> u64 {
        self.all.iter().map(|round| round.evaluations).sum()
    }
}
