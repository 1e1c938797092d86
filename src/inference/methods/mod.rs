//! The four methods. Each is a sequence of stages, with settings and a state of its own.

pub mod ais;
pub mod asmc;
pub mod brute_force;
pub mod mcmc;

use super::moves::mutation;
use super::worker::Halt;
use super::{Ensemble, Particle, Progress, Record};
use serde::{Deserialize, Serialize};

/// [`MethodSpec::start`] makes one.
pub trait Method {
    /// Does from one to `most` stages, or else changes nothing. No result may depend on `most`.
    fn advance(
        &mut self,
        ensemble: &mut Ensemble,
        progress: &mut Progress,
        most: usize,
    ) -> Result<Vec<Record>, Halt>;

    /// The evidence, its error and the draws so far. This may be too dear for every stage.
    fn estimate(&self, ensemble: &Ensemble, progress: Progress) -> Snapshot;

    /// Takes up what `estimate` gave. `None` means that it is another method's.
    fn restore(&mut self, snapshot: Snapshot) -> Option<()>;

    /// A particle for each of this rank's slots, if their log-likelihoods are the model's.
    fn evaluated(&self, progress: &Progress) -> Option<Vec<&Particle>>;

    /// In the round under way, where the run has planned them itself.
    fn work_left(&self, _: &Progress) -> Option<WorkLeft> {
        None
    }

    /// Takes a finished run further, if its settings now allow that.
    fn extend(&mut self, _: &Ensemble, _: &mut Progress) {}
}

#[derive(Clone, Copy)]
pub struct WorkLeft {
    pub stages: u64,
    /// Those of an importance round, whose few last stages hold all its evaluations.
    pub draws: u64,
}

/// A run's answer so far, which is also all that a checkpoint needs.
#[derive(Debug, PartialEq)]
pub struct Snapshot {
    pub state: State,
    /// This rank's part of the weighted sample: [`MethodSpec::draws_per_slot`] for each of its slots.
    pub draws: Vec<Particle>,
    /// Where [`MethodSpec::keeps_earlier_draws`], one for each slot from the finished rounds; else empty.
    pub finished_draws: Vec<Particle>,
}

/// The part of a snapshot that is the same on every rank.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub progress: Progress,
    pub log_evidence_sd: f64,
    /// The paper's estimate of that error, or a baseline's own.
    pub sigma_r: f64,
    pub method: MethodState,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum MethodState {
    Asmc(Box<asmc::State>),
    Ais(ais::State),
    Mcmc(mcmc::State),
    BruteForce(brute_force::State),
}

impl Snapshot {
    /// For a method that has one estimate of its error, and no rounds.
    fn new(progress: Progress, error: f64, method: MethodState, draws: Vec<Particle>) -> Self {
        let state = State { progress, log_evidence_sd: error, sigma_r: error, method };
        Self { state, draws, finished_draws: Vec::new() }
    }
}

impl State {
    pub fn asmc(&self) -> Option<&asmc::State> {
        if let MethodState::Asmc(state) = &self.method { Some(state) } else { None }
    }

    /// Each one's own, of those that count in log Z; none for a run of one.
    pub fn population_log_evidences(&self) -> Vec<f64> {
        self.asmc().map_or(Vec::new(), |state| state.log_evidences())
    }

    /// One for each parameter of chains; else none.
    pub fn r_hat(&self) -> &[f64] {
        if let MethodState::Mcmc(state) = &self.method { &state.r_hat } else { &[] }
    }
}

#[derive(Clone, Debug)]
pub enum MethodSpec {
    Asmc(asmc::AsmcSpec),
    Ais(ais::AisSpec),
    Mcmc(mcmc::McmcSpec),
    BruteForce(brute_force::BruteForceSpec),
}

impl MethodSpec {
    pub(super) fn start(&self, ensemble: &Ensemble) -> Box<dyn Method + '_> {
        match self {
            Self::Asmc(settings) => Box::new(asmc::Asmc::start(settings, ensemble)),
            Self::Ais(settings) => Box::new(ais::Ais::start(settings, ensemble)),
            Self::Mcmc(settings) => Box::new(mcmc::Mcmc::start(settings, ensemble)),
            Self::BruteForce(settings) => Box::new(brute_force::BruteForce::start(settings, ensemble)),
        }
    }

    /// As a config spells it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Asmc(_) => "asmc",
            Self::Ais(_) => "ais",
            Self::Mcmc(_) => "mcmc",
            Self::BruteForce(_) => "brute-force",
        }
    }

    /// The particles, the chains or the prior draws.
    pub fn particles(&self) -> usize {
        match self {
            Self::Asmc(settings) => settings.particles,
            Self::Ais(settings) => settings.particles,
            Self::Mcmc(settings) => settings.chains,
            Self::BruteForce(settings) => settings.draws,
        }
    }

    pub fn mutation(&self) -> Option<&mutation::MutationSpec> {
        match self {
            Self::Asmc(settings) => Some(&settings.mutation),
            Self::Ais(settings) => Some(&settings.mutation),
            Self::Mcmc(settings) => Some(&settings.mutation),
            Self::BruteForce(_) => None,
        }
    }

    pub fn asmc(&self) -> Option<&asmc::AsmcSpec> {
        if let Self::Asmc(settings) = self { Some(settings) } else { None }
    }

    /// The size of the ensemble: how many particles move side by side.
    pub fn slots(&self) -> usize {
        if let Self::BruteForce(settings) = self { settings.reservoirs() } else { self.particles() }
    }

    pub fn keeps_earlier_draws(&self) -> bool {
        self.asmc().is_some_and(asmc::AsmcSpec::keeps_earlier_draws)
    }

    /// For a run that may have several rounds.
    pub fn rule(&self) -> Option<asmc::Rule> {
        self.asmc()?.rule
    }

    /// The evaluations of a run that can be given more: one with rounds, or chains.
    pub fn budget(&self) -> Option<usize> {
        match self {
            Self::Mcmc(settings) => Some(settings.chains.saturating_mul(settings.iterations)),
            _ => Some(self.rule()?.max_evaluations),
        }
    }

    /// Raises that budget to this, unless it is larger.
    pub fn allow_evaluations(&mut self, count: usize) {
        match self {
            Self::Asmc(asmc::AsmcSpec { rule: Some(rule), .. }) => {
                rule.max_evaluations = rule.max_evaluations.max(count)
            }
            Self::Mcmc(settings) => settings.iterations = settings.iterations.max(count / settings.chains),
            _ => {}
        }
    }

    pub fn draws_per_slot(&self) -> usize {
        if let Self::Mcmc(settings) = self { settings.stored_draws() } else { 1 }
    }

    pub fn draws(&self) -> usize {
        self.slots() * self.draws_per_slot()
    }

    /// `None` where the schedule adapts.
    pub fn planned_stages(&self) -> Option<u64> {
        Some(match self {
            Self::Asmc(_) => return None,
            Self::Ais(settings) => settings.schedule.stages(),
            Self::Mcmc(settings) => settings.stages(),
            Self::BruteForce(settings) => settings.draws.div_ceil(settings.reservoirs()),
        } as u64)
    }

    /// Those of a whole run of this many stages.
    pub fn evaluations(&self, stages: f64) -> f64 {
        let steps = match self {
            Self::Mcmc(settings) => settings.iterations as f64,
            _ => self.mutation().map_or(0.0, |mutation| stages * mutation.steps as f64),
        };
        self.particles() as f64 * (1.0 + steps)
    }

    /// Whether alpha rises from 0 to 1, and is not 1 throughout.
    pub fn anneals(&self) -> bool {
        matches!(self, Self::Asmc(_) | Self::Ais(_))
    }

    pub fn is_finished(&self, progress: &Progress) -> bool {
        if self.anneals() { progress.alpha == 1.0 } else { Some(progress.stage) == self.planned_stages() }
    }
}
