mod baselines;
mod evidence;
mod faults;
mod guided;
mod populations;
mod ranks;
mod stages;

use super::resampling::IntegerWeights;
use super::*;
use std::sync::LazyLock;

fn settings(particles: usize, steps: usize, cess: f64) -> Settings {
    Settings {
        method: Method::Asmc,
        particles,
        steps,
        cess,
        ess: 0.5,
        proposal: Proposal::Dream,
        scale: 1.0,
        min_acceptance: 0.25,
        scale_decrease: 0.2,
        min_increment: 0.0,
        max_increment: 1.0,
        surrogate: false,
        populations: 1,
        target_error: None,
        max_evaluations: 10_000_000,
        stages: 60,
        power: 4.0,
        schedule: None,
        iterations: 3000,
        burn_in: 0.5,
        draws: 100,
        earlier_alphas: Vec::new(),
    }
}

struct Run {
    state: State,
    records: Vec<Record>,
    log_evidence_sd: f64,
}

fn run_on(
    world: &World,
    threads: usize,
    model: &impl BatchModel,
    settings: &Settings,
    seed: u64,
) -> Result<Run> {
    run_with(world, threads, model, settings, seed, |_| {})
}

fn run_with(
    world: &World,
    threads: usize,
    model: &impl BatchModel,
    settings: &Settings,
    seed: u64,
    meddle: impl Fn(&mut Common),
) -> Result<Run> {
    let mut sampler = Sampler::new(world, model, settings, seed, threads, VectorPath::choose()?);
    let (mut state, mut records) = (sampler.start(), Vec::new());
    while !settings.is_finished(&state.common) {
        meddle(&mut state.common);
        records.extend(sampler.advance(&mut state, &|| false)?);
        assert!(records.len() < 100_000, "alpha is stuck");
    }
    Ok(Run { log_evidence_sd: sampler.settle(&mut state), state, records })
}

fn run(model: &impl BatchModel, settings: &Settings, seed: u64) -> Run {
    run_on(&World::alone(), 1, model, settings, seed).unwrap()
}

/// A log-likelihood on the unit square.
struct OnSquare<F>(F);

impl<F: Fn(&[f64]) -> f64 + Sync> Model for OnSquare<F> {
    type Workspace = ();

    fn parameters(&self) -> &[Parameter] {
        static SQUARE: LazyLock<[Parameter; 2]> =
            LazyLock::new(|| ["x", "y"].map(|name| Parameter::uniform(name, 0.0, 1.0)));
        &*SQUARE
    }

    fn workspace(&self) {}

    fn log_likelihood(&self, parameters: &[f64], (): &mut ()) -> Result<f64, ModelError> {
        Ok(self.0(parameters))
    }
}

fn slope(x: &[f64]) -> f64 {
    -50.0 * x[0] - 20.0 * x[1]
}
