//! Adaptive sequential Monte Carlo: Algorithm 1 of Amaya, Linde and Laloy (2021), in log space. Beyond the paper, the
//! particles may form several populations, and a surrogate may guide their moves.

mod annealing;
mod bidirectional;
mod drift;
mod frozen;
mod plan;
mod populations;
mod rounds;
mod succession;
mod tail;

pub use bidirectional::{Bound, Effort};
pub use plan::{ImportancePlan, Plan, Segment};
pub use populations::{FinishedPopulation, Gap, MAX_POPULATIONS, widest_gap};
pub use rounds::{Round, Rounds, Rule};
pub use tail::Tail;

use super::{Method, MethodState, Snapshot, WorkLeft};
use crate::cluster::Group;
use crate::inference::evidence::log_mean;
use crate::inference::genealogy::Genealogy;
use crate::inference::moves::guided::{Guidance, Lessons, Limits};
use crate::inference::moves::mutation::{self, Mutation};
use crate::inference::moves::{Source, Stage};
use crate::inference::particle::mean_log_likelihood;
use crate::inference::tempering::{AdaptiveSchedule, Tempering};
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, Progress, Record};
use plan::Observation;
use populations::Populations;
use serde::{Deserialize, Serialize};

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
    pub mutation: Mutation,
    /// From a round's first stage on, where a surrogate guides the moves.
    pub guidance: Option<Guidance>,
    pub genealogy: Genealogy,
    /// In each stage of this round.
    pub steps: u64,
    /// The log-evidence of each population under way. A run of one population and one round keeps neither of these two.
    pub under_way: Vec<f64>,
    pub rounds: Rounds,
    /// For a run with a pilot, that of its latest round.
    pub plan: Option<Plan>,
}

impl State {
    /// At the prior, with nothing finished.
    fn new(settings: &AsmcSpec, ensemble: &Ensemble, round: u64) -> Self {
        Self {
            mutation: Mutation::new(&settings.mutation, ensemble, round),
            guidance: None,
            genealogy: Genealogy::new(settings.particles),
            under_way: vec![0.0; if settings.pools() { settings.populations } else { 0 }],
            steps: settings.mutation.steps as u64,
            rounds: Rounds::default(),
            plan: settings.has_pilot().then(Plan::default),
        }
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
    /// If it keeps any, each slot's draw from the earlier rounds.
    finished_draws: Vec<Particle>,
    /// For frozen rounds.
    groups: Vec<Group>,
}

impl<'a> Asmc<'a> {
    pub fn start(settings: &'a AsmcSpec, ensemble: &Ensemble) -> Self {
        let particles = ensemble.prior_draws(0);
        let finished_draws =
            particles.iter().filter(|_| settings.keeps_earlier_draws()).map(without_weight).collect();
        let groups = if settings.has_pilot() { annealing::groups(settings, ensemble) } else { Vec::new() };
        Self { settings, state: State::new(settings, ensemble, 0), particles, finished_draws, groups }
    }
}

fn without_weight(particle: &Particle) -> Particle {
    Particle { log_weight: f64::NEG_INFINITY, ..particle.clone() }
}

impl Asmc<'_> {
    fn adaptive_stage(&mut self, ensemble: &mut Ensemble, progress: &mut Progress) -> Result<Record, Halt> {
        let (settings, state, comm) = (self.settings, &mut self.state, ensemble.comm);
        let (mut particles, mut guidance, mut genealogy) =
            (self.particles.clone(), state.guidance.clone(), state.genealogy);
        let is_at_prior = progress.alpha == 0.0;
        if is_at_prior && settings.surrogate {
            guidance = Some(Guidance::start(ensemble, &mut particles, progress.stage + 1)?);
        } else if is_at_prior {
            ensemble.evaluate(&mut particles)?;
        }
        let untrained = guidance.as_ref().filter(|_| is_at_prior).map(|own| own.surrogate.clone());
        let search = match state.rounds.all.len() as u64 {
            round @ 1.. if is_at_prior => succession::find_living(ensemble, &mut particles, round)?,
            _ => succession::Search::default(),
        };

        // Choose alpha, and reweight.
        let populations = Populations::new(ensemble, settings.populations);
        let mut relevant = populations.without_negligible(&state.under_way, &particles);
        let tempering = Tempering::new(comm, &mut particles)?;
        let alpha = match &mut relevant {
            Some(relevant) => Tempering::new(comm, relevant)?.next_alpha(progress.alpha, &settings.schedule),
            None => tempering.next_alpha(progress.alpha, &settings.schedule),
        };
        let reweighting = tempering.reweight(alpha - progress.alpha);
        let stage = Stage { steps: state.steps as usize, ..settings.mutation.next_stage(progress, alpha) };
        let own_gains = populations.renormalise(&mut particles);

        // Resample. That also refills a population with no weight left from the others.
        let ess = reweighting.ess / settings.particles as f64;
        let resampled = ess < settings.ess || settings.ess == 1.0 || own_gains.is_none();
        if resampled {
            particles = genealogy.resample(ensemble, particles, stage.number, settings.populations);
        }

        // Move.
        let (moved, lessons) = match &mut guidance {
            Some(guidance) => {
                let plain = state.mutation.prepare(&settings.mutation, ensemble, &particles);
                let limits = if state.plan.is_some() { Limits::OF_A_PILOT } else { Limits::OF_A_ROUND };
                guidance.apply(&*plain, ensemble, &mut particles, stage, limits)?
            }
            None => (
                state.mutation.apply(&settings.mutation, ensemble, &mut particles, stage)?,
                Lessons::default(),
            ),
        };

        // From here on nothing can be interrupted.
        reweighting.add_to(&mut state.under_way, own_gains.as_deref());
        state.under_way.iter_mut().for_each(|log_evidence| *log_evidence += search.log_factor);
        if let Some(plan) = &mut state.plan {
            plan.surrogate = untrained.or(plan.surrogate.take());
            let (alphas, barrier) = ([progress.alpha, alpha], reweighting.barrier(own_gains.as_deref()));
            plan.observe_pilot(
                ensemble,
                Observation { alphas, barrier, lessons },
                &particles,
                &state.mutation,
            );
        }
        progress.log_evidence = if settings.pools() {
            log_mean(&state.under_way)
        } else {
            progress.log_evidence + reweighting.log_evidence_gain
        };
        progress.evaluations += if is_at_prior { settings.particles as u64 + search.evaluations } else { 0 };
        let plain_acceptance = moved.plain_acceptance;
        let record = Record {
            cess: reweighting.cess,
            ess,
            resampled,
            mean_log_likelihood: mean_log_likelihood(comm, &particles),
            eve_survivors: genealogy.survivors,
            ..state.mutation.end_stage(&settings.mutation, ensemble, &particles, stage, moved, progress)
        };
        // Beside a surrogate, plain moves are too few for a fall of their scale to be final.
        state.mutation.adapt_scale(&settings.mutation, plain_acceptance, settings.surrogate);
        (state.guidance, state.genealogy, self.particles) = (guidance, genealogy, particles);
        Ok(record)
    }
}

impl Method for Asmc<'_> {
    fn advance(
        &mut self,
        ensemble: &mut Ensemble,
        progress: &mut Progress,
        most: usize,
    ) -> Result<Vec<Record>, Halt> {
        let is_past_pilot = !self.state.rounds.all.is_empty();
        let mut records = match self.state.plan.take_if(|_| is_past_pilot) {
            Some(mut plan) => {
                let outcome = self.frozen_stages(&mut plan, ensemble, progress, most);
                self.state.plan = Some(plan);
                outcome?
            }
            None => vec![self.adaptive_stage(ensemble, progress)?],
        };
        if let Some(last) = records.last_mut().filter(|_| self.settings.pools() && progress.alpha == 1.0) {
            self.end_round(ensemble, progress, last);
        }
        Ok(records)
    }

    fn estimate(&self, ensemble: &Ensemble, progress: Progress) -> Snapshot {
        // The error is always that of the populations whose evidence `progress` holds.
        let (sigma_r, log_evidence_sd) = if self.settings.pools() && progress.alpha == 1.0 {
            (self.state.rounds.sigma_r(), self.state.rounds.log_evidence_sd())
        } else {
            let Round { sigma_r, effort, .. } = self.current_round(ensemble, &progress);
            (sigma_r, rounds::error(&self.state.under_way, sigma_r, effort))
        };
        let method = MethodState::Asmc(Box::new(self.state.clone()));
        Snapshot {
            state: super::State { progress, log_evidence_sd, sigma_r, method },
            draws: self.draws(&progress),
            finished_draws: self.finished_draws.clone(),
        }
    }

    fn evaluated(&self, progress: &Progress) -> Option<Vec<&Particle>> {
        let is_importance_round = self.state.plan.as_ref().is_some_and(|plan| plan.importance.is_some());
        (progress.alpha > 0.0 && !is_importance_round).then(|| self.particles.iter().collect())
    }

    fn restore(&mut self, Snapshot { state, draws, finished_draws }: Snapshot) -> Option<()> {
        let MethodState::Asmc(state) = state.method else { return None };
        self.particles =
            draws.into_iter().step_by(1 + usize::from(self.settings.keeps_earlier_draws())).collect();
        (self.state, self.finished_draws) = (*state, finished_draws);
        Some(())
    }

    fn work_left(&self, progress: &Progress) -> Option<WorkLeft> {
        let plan = self.state.plan.as_ref().filter(|plan| plan.stages() > 0 && progress.alpha < 1.0)?;
        let stages = (self.state.rounds.stages() + plan.stages() as u64).checked_sub(progress.stage)?;
        let draws = plan.importance.as_ref().map_or(0, |own| own.draws * own.sampling_stages.min(stages));
        Some(WorkLeft { stages, draws: draws * self.settings.particles as u64 })
    }

    fn extend(&mut self, ensemble: &Ensemble, progress: &mut Progress) {
        self.go_on(ensemble, progress);
    }
}
