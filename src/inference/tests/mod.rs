mod baselines;
mod evidence;
mod faults;
mod frozen;
mod guided;
mod importance;
mod paths;
mod populations;
mod ranks;
mod rounds;
mod stages;
mod verdicts;

use super::methods::asmc::{self, Rule};
use super::methods::{MethodSpec, Snapshot, State, ais, brute_force, mcmc};
use super::moves::{Kind, dream, gauss, mutation, pcn};
use super::schedule::AdaptiveSchedule;
use super::*;
use crate::cluster::{Comm, Partition};
use crate::support::Result;
use crate::support::random::Stream;
use crate::support::simd::VectorPath;

const DREAM: &Kind = &dream::KIND;
const GAUSS: &Kind = &gauss::KIND;
const PCN: &Kind = &pcn::KIND;

/// The settings that tests vary, side by side.
#[derive(Clone, Copy)]
struct Case {
    method: fn(Case) -> MethodSpec,
    particles: usize,
    steps: usize,
    schedule: AdaptiveSchedule,
    ess: f64,
    kind: &'static Kind,
    scale: f64,
    surrogate: bool,
    importance_sampling: bool,
    populations: usize,
    rule: Option<Rule>,
    iterations: usize,
    draws: usize,
}

fn case(particles: usize, steps: usize, cess: f64) -> Case {
    let (schedule, method) = (AdaptiveSchedule { cess, min_increment: 0.0, max_increment: 1.0 }, Case::asmc);
    let (ess, kind, scale, surrogate, populations, rule) = (0.5, DREAM, 1.0, false, 1, None);
    Case {
        method,
        particles,
        steps,
        schedule,
        ess,
        kind,
        scale,
        surrogate,
        importance_sampling: false,
        populations,
        rule,
        iterations: 3000,
        draws: 100,
    }
}

impl Case {
    fn mutation(self) -> mutation::MutationSpec {
        let Self { kind, steps, scale, .. } = self;
        mutation::MutationSpec { kind, steps, scale, min_acceptance: 0.25, scale_decrease: 0.2 }
    }

    fn asmc(self) -> MethodSpec {
        let (
            Self { particles, populations, schedule, ess, surrogate, importance_sampling, rule, .. },
            mutation,
        ) = (self, self.mutation());
        MethodSpec::Asmc(asmc::AsmcSpec {
            particles,
            populations,
            schedule,
            ess,
            mutation,
            surrogate,
            importance_sampling,
            rule,
        })
    }

    fn ais(self) -> MethodSpec {
        let schedule = ais::Schedule::Power { stages: 60, power: 4.0 };
        MethodSpec::Ais(ais::AisSpec { particles: self.particles, schedule, mutation: self.mutation() })
    }

    fn mcmc(self) -> MethodSpec {
        let Self { particles: chains, iterations, draws, .. } = self;
        MethodSpec::Mcmc(mcmc::McmcSpec {
            chains,
            iterations,
            burn_in: 0.5,
            draws,
            mutation: self.mutation(),
        })
    }

    fn brute_force(self) -> MethodSpec {
        MethodSpec::BruteForce(brute_force::BruteForceSpec { draws: self.particles })
    }

    fn in_rounds(self, target_error: f64, max_evaluations: usize) -> Self {
        Self { rule: Some(Rule { check: false, target_error: Some(target_error), max_evaluations }), ..self }
    }

    fn checked(self, max_evaluations: usize) -> Self {
        Self { rule: Some(Rule { check: true, target_error: None, max_evaluations }), ..self }
    }
}

#[derive(Debug, PartialEq)]
struct Run {
    state: State,
    draws: Vec<Particle>,
    records: Vec<Record>,
}

impl Run {
    fn log_evidence(&self) -> f64 {
        self.state.progress.log_evidence
    }

    fn mean(&self, value: impl Fn(&[f64]) -> f64) -> f64 {
        self.draws.iter().map(|draw| draw.weight() * value(&draw.point)).sum()
    }
}

/// `before_stage` may look at the sampler, or meddle with it.
fn run_with(
    (comm, threads): (&Comm, usize),
    model: &impl BatchModel,
    case: Case,
    seed: u64,
    interrupt: Interrupt,
    mut before_stage: impl FnMut(&mut Sampler),
) -> Result<Run> {
    let (settings, mut records) = ((case.method)(case), Vec::new());
    let ensemble =
        Ensemble::new(comm, model, settings.slots(), seed, threads, VectorPath::choose()?, interrupt);
    let mut sampler = Sampler::start(&settings, ensemble);
    while !settings.is_finished(&sampler.progress) {
        before_stage(&mut sampler);
        // Tests that compare layouts then also show that the length of a series does not matter.
        let most = if threads == 1 { 100 } else { 1 + records.len() % 3 };
        records.extend(sampler.advance(most)?.into_iter().flatten());
        assert!(records.len() < 100_000, "alpha is stuck");
    }
    let Snapshot { state, draws, .. } = sampler.estimate();
    Ok(Run { state, draws, records })
}

fn run_on(comm: &Comm, threads: usize, model: &impl BatchModel, case: Case, seed: u64) -> Result<Run> {
    run_with((comm, threads), model, case, seed, &|| false, |_| {})
}

fn run(model: &impl BatchModel, case: Case, seed: u64) -> Run {
    run_on(&Comm::alone(), 1, model, case, seed).unwrap()
}

fn runs(model: &impl BatchModel, case: Case, seeds: u64) -> Vec<Run> {
    (0..seeds).map(|seed| run(model, case, seed)).collect()
}

fn each(runs: &[Run], value: impl Fn(&Run) -> f64) -> Vec<f64> {
    runs.iter().map(value).collect()
}

/// Changes a sampler's state between two stages.
fn meddle(sampler: &mut Sampler, change: impl FnOnce(&mut asmc::State, Progress)) {
    let mut snapshot = sampler.estimate();
    let methods::MethodState::Asmc(state) = &mut snapshot.state.method else { panic!() };
    change(state, snapshot.state.progress);
    sampler.restore(snapshot).unwrap();
}

/// A log-likelihood with these priors.
struct Toy<F>(Vec<Parameter>, F);

impl<F: Fn(&[f64]) -> f64 + Sync> Model for Toy<F> {
    type Workspace = ();

    fn parameters(&self) -> &[Parameter] {
        &self.0
    }

    fn workspace(&self) {}

    fn log_likelihood(&self, parameters: &[f64], (): &mut ()) -> Result<f64, ModelError> {
        Ok(self.1(parameters))
    }
}

fn on_square<F: Fn(&[f64]) -> f64>(log_likelihood: F) -> Toy<F> {
    Toy(["x", "y"].map(|name| Parameter::uniform(name, 0.0, 1.0)).to_vec(), log_likelihood)
}

fn slope(x: &[f64]) -> f64 {
    -50.0 * x[0] - 20.0 * x[1]
}
