//! Adaptive sequential Monte Carlo: Algorithm 1 of Amaya, Linde and Laloy (2021), in log space. Beyond the paper, the
//! particles may form several populations, and a surrogate may guide their moves.

mod adaptive;
mod bidirectional;
mod frozen;
mod importance;
mod moments;
mod plan;
mod rounds;
mod smoothed_path;
mod succession;
mod verdict;

pub use bidirectional::{Bound, Effort};
pub use moments::{FinishedPopulation, Gap, widest_gap};
pub use plan::{ImportancePlan, Plan, Segment};
pub use rounds::{Round, RoundKind, Rounds, error};
pub use succession::merge_draws;
pub use verdict::{Verdict, verdict};

use super::{Method, MethodState, Snapshot, WorkLeft};
use crate::cluster::Group;
use crate::inference::genealogy::Genealogy;
use crate::inference::moves::Source;
use crate::inference::moves::mutation::{self, Mutation};
use crate::inference::populations::{Populations, groups};
use crate::inference::schedule::AdaptiveSchedule;
use crate::inference::tuning::Tuning;
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, Progress, Record};
use serde::{Deserialize, Serialize};
use std::rc::Rc;

/// Over all rounds.
pub const MAX_POPULATIONS: usize = 1024;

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

#[derive(Clone, Debug)]
pub struct AsmcSpec {
    /// Over all populations.
    pub particles: usize,
    pub populations: usize,
    pub schedule: AdaptiveSchedule,
    /// The particles are resampled when ESS / N falls below this.
    pub ess: f64,
    pub mutation: mutation::MutationSpec,
    pub surrogate: bool,
    /// Whether frozen rounds may be importance rounds.
    pub importance_sampling: bool,
    /// For a run that may have several rounds.
    pub rule: Option<Rule>,
}

impl AsmcSpec {
    /// Whether the run has several populations, at once or in turn.
    fn pools(&self) -> bool {
        self.populations > 1 || self.rule.is_some()
    }

    pub fn checks_itself(&self) -> bool {
        self.rule.is_some_and(|rule| rule.check)
    }

    /// Whether the first round is a pilot for frozen ones. Moves that are fitted to the particles cannot be frozen.
    pub fn has_pilot(&self) -> bool {
        self.checks_itself() && self.mutation.kind.learns_from != Source::Particles
    }

    /// Whether several rounds may give the posterior.
    pub fn keeps_earlier_draws(&self) -> bool {
        self.rule.is_some_and(|rule| rule.target_error.is_some())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub tuning: Tuning,
    pub mutation: Mutation,
    pub genealogy: Genealogy,
    /// This round's K.
    pub steps: u64,
    /// The log-evidence of each population under way. A run of one population and one round keeps neither of these two.
    pub under_way: Vec<f64>,
    pub rounds: Rounds,
    /// That of the latest round. The paper's method has an empty one.
    pub plan: Plan,
}

impl State {
    /// At the prior, with nothing finished.
    fn new(settings: &AsmcSpec, ensemble: &Ensemble, round: u64) -> Self {
        Self {
            tuning: Tuning::default(),
            mutation: Mutation::new(&settings.mutation, ensemble, round),
            genealogy: Genealogy::new(settings.particles),
            steps: settings.mutation.steps as u64,
            under_way: vec![0.0; if settings.pools() { settings.populations } else { 0 }],
            rounds: Rounds::default(),
            plan: Plan::default(),
        }
    }

    /// Of the round under way.
    fn kind(&self, settings: &AsmcSpec) -> RoundKind {
        match (self.rounds.all.first().map(|first| first.kind), &self.plan.importance) {
            (None, _) if settings.has_pilot() => RoundKind::Pilot,
            (None | Some(RoundKind::Adaptive), _) => RoundKind::Adaptive,
            (_, None) => RoundKind::Frozen,
            (_, Some(_)) => RoundKind::Importance,
        }
    }

    /// Sees to it that each population starts with a particle whose likelihood is not zero.
    fn revive(&self, ensemble: &mut Ensemble, populations: &mut Populations) -> Result<(), Halt> {
        // An earlier round has shown that there are such particles to be found.
        if let round @ 1.. = self.rounds.all.len() as u64 {
            populations.find_living(ensemble, round)?;
        }
        Ok(populations.refill(ensemble)?)
    }

    /// Of the finished populations that count in log Z, and then of those under way.
    pub fn log_evidences(&self) -> Vec<f64> {
        [self.rounds.pooled_log_evidences(), self.under_way.clone()].concat()
    }

    /// Those that give the posterior.
    pub fn finished(&self) -> Vec<FinishedPopulation> {
        self.rounds.longest().iter().flat_map(|round| round.populations.clone()).collect()
    }
}

pub struct Asmc<'a> {
    settings: &'a AsmcSpec,
    state: State,
    particles: Vec<Particle>,
    /// If it keeps any, each slot's draw from the finished rounds.
    finished_draws: Vec<Particle>,
    groups: Rc<[Group]>,
}

impl<'a> Asmc<'a> {
    pub fn start(settings: &'a AsmcSpec, ensemble: &Ensemble) -> Self {
        let (state, particles) = (State::new(settings, ensemble, 0), ensemble.prior_draws(0));
        let weightless = |particle: &Particle| Particle { log_weight: f64::NEG_INFINITY, ..particle.clone() };
        let finished_draws =
            particles.iter().filter(|_| settings.keeps_earlier_draws()).map(weightless).collect();
        Self { settings, state, particles, finished_draws, groups: groups(ensemble, settings.populations) }
    }

    /// A copy of those under way.
    fn populations(&self, progress: Progress) -> Populations {
        let log_evidences =
            if self.settings.pools() { self.state.under_way.clone() } else { vec![progress.log_evidence] };
        let (groups, particles, genealogy) =
            (self.groups.clone(), self.particles.clone(), self.state.genealogy);
        Populations { groups, particles, genealogy, log_evidences, progress }
    }
}

impl Method for Asmc<'_> {
    fn advance(
        &mut self,
        ensemble: &mut Ensemble,
        progress: &mut Progress,
        most: usize,
    ) -> Result<Vec<Record>, Halt> {
        let (settings, mut populations) = (self.settings, self.populations(*progress));
        let mut records = match self.state.kind(settings) {
            RoundKind::Adaptive | RoundKind::Pilot => {
                self.state.adaptive_stage(settings, ensemble, &mut populations)?
            }
            RoundKind::Frozen | RoundKind::Importance => {
                self.state.planned_stages(settings, ensemble, &mut populations, most)?
            }
        };
        (self.particles, self.state.genealogy, *progress) =
            (populations.particles, populations.genealogy, populations.progress);
        if settings.pools() {
            self.state.under_way = populations.log_evidences;
            if let Some(last) = records.last_mut().filter(|last| last.alpha == 1.0) {
                self.end_round(ensemble, progress, last);
            }
        }
        Ok(records)
    }

    fn estimate(&self, ensemble: &Ensemble, progress: Progress) -> Snapshot {
        let populations = self.populations(progress);
        // The error is always that of the populations whose evidence `progress` holds.
        let (sigma_r, log_evidence_sd) = if self.settings.pools() && progress.alpha == 1.0 {
            (self.state.rounds.sigma_r(), self.state.rounds.log_evidence_sd())
        } else {
            let round = self.state.current_round(self.settings, ensemble, &populations);
            (round.sigma_r, round.log_evidence_sd)
        };
        let method = MethodState::Asmc(Box::new(self.state.clone()));
        let state = super::State { progress, log_evidence_sd, sigma_r, method };
        Snapshot { state, draws: populations.particles, finished_draws: self.finished_draws.clone() }
    }

    fn evaluated(&self, progress: &Progress) -> Option<Vec<&Particle>> {
        (progress.alpha > 0.0 && self.state.plan.importance.is_none())
            .then(|| self.particles.iter().collect())
    }

    fn restore(&mut self, Snapshot { state, draws, finished_draws }: Snapshot) -> Option<()> {
        let MethodState::Asmc(state) = state.method else { return None };
        (self.state, self.particles, self.finished_draws) = (*state, draws, finished_draws);
        Some(())
    }

    fn work_left(&self, progress: &Progress) -> Option<WorkLeft> {
        let State { plan, rounds, .. } = &self.state;
        let stages =
            plan.stages(rounds.stages() + 1).filter(|stage| stage.number > progress.stage).count() as u64;
        let sampling = plan.importance.as_ref().map(|importance| &importance.sampling);
        let draws = sampling.map_or(0, |sampling| sampling.steps * stages.min(sampling.alphas.len() as u64));
        (stages > 0 && progress.alpha < 1.0)
            .then_some(WorkLeft { stages, draws: draws * self.settings.particles as u64 })
    }

    fn extend(&mut self, ensemble: &Ensemble, progress: &mut Progress) {
        self.begin_round_if_due(ensemble, progress);
    }
}
