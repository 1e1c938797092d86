//! Adaptive sequential Monte Carlo and its baselines, each as a sequence of stages.

mod annealing;
mod archive;
mod brute_force;
mod chains;
mod guided;
mod model;
mod moves;
mod parameter;
mod pcn;
mod populations;
mod proposal;
mod resampling;
mod rounds;
mod settings;
mod state;
mod tempering;
#[cfg(test)]
mod tests;
mod traces;
mod variance;
mod worker;

pub use archive::Archive;
pub use chains::CONVERGED;
pub use guided::{Guidance, Surrogate, Tuning};
pub use model::{
    BatchModel, Evaluator, Interrupt, Model, ModelError, Outcomes, Stakes, failure_at, require_legal,
};
pub use parameter::{Family, Parameter, draw};
pub use populations::{APART, Populations};
pub use rounds::MAX_POPULATIONS;
pub use settings::{Method, Proposal, Settings};
pub use state::{Common, Particle, Record, State, last_round};
pub use tempering::stages_left;
pub use traces::{Trace, traced_slots};

use crate::cluster::{Partition, World, exact};
use crate::error::{Error, Result};
use crate::random::{Purpose, Stream};
use crate::simd::VectorPath;
use std::ops::Range;
use std::time::Duration;
use worker::Worker;

pub struct Sampler<'a> {
    world: &'a World,
    model: &'a dyn BatchModel,
    settings: &'a Settings,
    seed: u64,
    path: VectorPath,
    walkers: Partition,
    workers: Vec<Worker<'a>>,
}

fn all_zero() -> Error {
    Error::failure("every prior draw has zero likelihood; check the model, or raise sampler.particles")
        .on_every_rank()
}

impl<'a> Sampler<'a> {
    pub fn new(
        world: &'a World,
        model: &'a dyn BatchModel,
        settings: &'a Settings,
        seed: u64,
        threads: usize,
        path: VectorPath,
    ) -> Self {
        let walkers = Partition::even(settings.walkers(), world.size());
        let threads = threads.min(walkers.block(world.rank()).len()).max(1);
        let workers = (0..threads).map(|_| Worker::new(model)).collect();
        Self { world, model, settings, seed, path, walkers, workers }
    }

    /// Which rank holds which of the state's particles.
    pub fn partition(&self) -> Partition {
        let size = |rank| self.walkers.block(rank).len() * self.settings.slots_per_walker();
        Partition::with_sizes((0..self.world.size()).map(size))
    }

    fn block(&self) -> Range<usize> {
        self.walkers.block(self.world.rank())
    }

    /// The time spent in the model, as a mean over this rank's threads.
    pub fn model_time(&self) -> Duration {
        self.workers.iter().map(|worker| worker.model_time).sum::<Duration>() / self.workers.len() as u32
    }

    fn prior_draw(&self, round: u64, walker: usize) -> Particle {
        Particle {
            latent: draw(self.model.priors(), &mut Stream::new(self.seed, Purpose::Start, round, walker)),
            log_likelihood: 0.0,
            log_weight: -libm::log(self.settings.walkers() as f64),
            eve: walker as u64,
        }
    }

    /// Stage 0: prior draws. The first stage evaluates them, so there is a whole state to store from the start.
    pub fn start(&self) -> State {
        let slots = |walker| {
            let (draw, mut slots) = (self.prior_draw(0, walker), Vec::new());
            slots.resize(self.settings.slots_per_walker(), draw);
            if self.settings.target_error.is_some() {
                slots[1].log_weight = f64::NEG_INFINITY;
            }
            slots
        };
        State { common: self.first_common(self.seed), particles: self.block().flat_map(slots).collect() }
    }

    fn first_common(&self, seed: u64) -> Common {
        let Self { settings, model, .. } = *self;
        let has_archive = settings.proposal == Proposal::Dream && settings.method != Method::BruteForce;
        let log_evidences = vec![0.0; if settings.pools() { settings.populations } else { 0 }];
        Common {
            stage: 0,
            alpha: 0.0,
            log_evidence: 0.0,
            scale: settings.scale,
            resamplings: 0,
            settled_variance: 0.0,
            eve_survivors: settings.walkers() as u64,
            evaluations: 0,
            archive: if has_archive { Archive::from_prior(model.priors(), seed) } else { Archive::default() },
            r_hat: Vec::new(),
            populations: Populations { log_evidences, ..Populations::default() },
            guidance: None,
        }
    }

    /// Does one stage. If any rank is interrupted, all return `None` and `state` stays as it was.
    pub fn advance(&mut self, state: &mut State, interrupt: Interrupt) -> Result<Option<Record>> {
        match self.settings.method {
            Method::Asmc | Method::Ais => self.anneal(state, interrupt),
            Method::Mcmc => self.extend_chains(state, interrupt),
            Method::BruteForce => self.add_draws(state, interrupt),
        }
    }

    /// Brings up to date what is too dear for every stage, and returns the error of log Z. It changes no later stage.
    pub fn settle(&self, state: &mut State) -> f64 {
        match self.settings.method {
            Method::Asmc | Method::Ais => self.settle_annealing(state),
            Method::Mcmc => self.settle_chains(state),
            Method::BruteForce => brute_force::standard_error(&state.common),
        }
    }

    fn mean_log_likelihood(&self, particles: &[Particle]) -> f64 {
        let living = particles.iter().filter(|particle| particle.log_weight > f64::NEG_INFINITY);
        exact::total(self.world, living.map(|particle| particle.weight() * particle.log_likelihood))
    }

    /// The weighted mean and standard deviation of one parameter.
    pub fn moments(&self, particles: &[Particle], index: usize) -> [f64; 2] {
        let mean_of = |value: &dyn Fn(f64) -> f64| {
            exact::total(
                self.world,
                particles.iter().map(|particle| particle.weight() * value(particle.latent[index])),
            )
        };
        let mean = mean_of(&|value| value);
        [mean, mean_of(&|value| (value - mean) * (value - mean)).sqrt()]
    }
}
