//! Adaptive sequential Monte Carlo: Algorithm 1 of Amaya, Linde and Laloy (2021), in log space.

mod archive;
mod model;
mod proposal;
mod resampling;
mod state;
mod tempering;
#[cfg(test)]
mod tests;
mod variance;
mod worker;

pub use archive::Archive;
pub use model::{Marginal, Model, draw};
pub use state::{Common, Particle, Proposal, Record, Settings, State};
pub use tempering::stages_left;

use crate::cluster::{Partition, World, exact, threads};
use crate::error::Result;
use crate::random::{Purpose, Stream};
use proposal::Proposer;
use resampling::IntegerWeights;
use std::time::Duration;
use tempering::Tempering;
use worker::Worker;

/// Asked between evaluations; `true` gives the stage up.
pub type Interrupt<'a> = &'a (dyn Fn() -> bool + Sync);

/// The error bar of the evidence so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Uncertainty {
    /// The paper's sigma_r: the relative standard deviation of Z, and so about that of log Z.
    pub log_evidence_sd: f64,
    pub eve_survivors: u64,
}

pub struct Sampler<'a, M: Model> {
    world: &'a World,
    model: &'a M,
    settings: &'a Settings,
    seed: u64,
    partition: Partition,
    workers: Vec<Worker<'a, M>>,
}

impl<'a, M: Model> Sampler<'a, M> {
    pub fn new(world: &'a World, model: &'a M, settings: &'a Settings, seed: u64, threads: usize) -> Self {
        let partition = Partition::even(settings.particles, world.size());
        let threads = threads.min(partition.block(world.rank()).len()).max(1);
        Self {
            world,
            model,
            settings,
            seed,
            partition,
            workers: (0..threads).map(|_| Worker::new(model)).collect(),
        }
    }

    pub fn partition(&self) -> &Partition {
        &self.partition
    }

    /// The time spent in the model, as a mean over this rank's threads.
    pub fn model_time(&self) -> Duration {
        self.workers.iter().map(|worker| worker.model_time).sum::<Duration>() / self.workers.len() as u32
    }

    /// Stage 0: prior draws. The first stage evaluates them, so there is a whole state to store from the start.
    pub fn start(&self) -> State {
        let prior = self.model.prior();
        let particles = self.partition.block(self.world.rank()).map(|slot| Particle {
            latent: draw(prior, &mut Stream::new(self.seed, Purpose::Start, 0, slot)),
            log_likelihood: 0.0,
            log_weight: -libm::log(self.settings.particles as f64),
            eve: slot as u64,
        });
        let common = Common {
            stage: 0,
            alpha: 0.0,
            log_evidence: 0.0,
            scale: self.settings.scale,
            resamplings: 0,
            settled_variance: 0.0,
            evaluations: 0,
            archive: match self.settings.proposal {
                Proposal::Dream => Archive::from_prior(prior, self.seed),
                Proposal::Gauss => Archive::default(),
            },
        };
        State { common, particles: particles.collect() }
    }

    /// Does one stage. If any rank is interrupted, all return `None` and `state` stays as it was.
    pub fn advance(&mut self, state: &mut State, interrupt: Interrupt) -> Result<Option<Record>> {
        let (world, settings) = (self.world, self.settings);
        let (count, steps) = (settings.particles as u64, settings.steps as u64);
        let common = &mut state.common;
        let stage = common.stage + 1;
        let mut particles = state.particles.clone();
        if stage == 1
            && self
                .for_each_step(&mut particles, stage, 1, interrupt, |worker, particle, _| {
                    worker.evaluate(particle)
                })?
                .is_none()
        {
            return Ok(None);
        }

        let tempering = Tempering::new(world, &mut particles)?;
        let alpha = tempering.next_alpha(common.alpha, settings);
        let reweighting = tempering.reweight(alpha - common.alpha);
        let ess = reweighting.ess / count as f64;
        let resampled = ess < settings.ess || settings.ess == 1.0;
        let mut variance = 0.0;
        if resampled {
            let weights = IntegerWeights::new(world, &particles);
            variance = variance::lineage(world, &particles, &weights, settings.particles, common.resamplings)
                .variance;
            let offset = Stream::new(self.seed, Purpose::Resample, stage, 0).uniform();
            particles = resampling::resample(world, &self.partition, particles, &weights, offset);
        }

        let scale = common.scale;
        let proposer =
            Proposer { kind: settings.proposal, scale, prior: self.model.prior(), archive: &common.archive };
        let step = |worker: &mut Worker<M>, particle: &mut Particle, stream: &mut Stream| {
            worker.step(particle, &proposer, alpha, stream)
        };
        let Some(accepted) = self.for_each_step(&mut particles, stage, settings.steps, interrupt, step)?
        else {
            return Ok(None);
        };
        let acceptance = accepted as f64 / (count * steps) as f64;

        if settings.proposal == Proposal::Dream && (stage * steps) % archive::STEPS_BETWEEN_UPDATES < steps {
            let stream = Stream::new(self.seed, Purpose::ArchiveUpdate, stage, 0);
            common.archive.update(
                world,
                &particles,
                self.partition.block(world.rank()),
                settings.particles,
                stream,
            );
        }
        if acceptance < settings.min_acceptance {
            common.scale *= 1.0 - settings.scale_decrease;
        }
        common.stage = stage;
        common.alpha = alpha;
        common.log_evidence += reweighting.log_evidence_gain;
        common.resamplings += u64::from(resampled);
        common.settled_variance += variance;
        common.evaluations += count * (steps + u64::from(stage == 1));
        let living = particles.iter().filter(|particle| particle.log_weight > f64::NEG_INFINITY);
        let mean_log_likelihood =
            exact::total(world, living.map(|particle| particle.weight() * particle.log_likelihood));
        state.particles = particles;
        let (log_evidence, cess) = (common.log_evidence, reweighting.cess);
        Ok(Some(Record { alpha, log_evidence, cess, ess, acceptance, scale, resampled, mean_log_likelihood }))
    }

    /// Calls `step` `steps` times on each particle, with no message until all are done. Returns how many
    /// steps all ranks accepted, or `None` if one was interrupted.
    fn for_each_step(
        &mut self,
        particles: &mut [Particle],
        stage: u64,
        steps: usize,
        interrupt: Interrupt,
        step: impl Fn(&mut Worker<M>, &mut Particle, &mut Stream) -> Result<()> + Sync,
    ) -> Result<Option<u64>> {
        let (seed, first_slot) = (self.seed, self.partition.block(self.world.rank()).start);
        threads::for_each(&mut self.workers, particles, |worker, index, particle| {
            let mut stream = Stream::new(seed, Purpose::Move, stage, first_slot + index);
            for _ in 0..steps {
                worker.gave_up = worker.gave_up || interrupt();
                if worker.gave_up {
                    break;
                }
                step(worker, particle, &mut stream)?;
            }
            Ok(())
        })?;
        let mut tally = [0; 2];
        for worker in &mut self.workers {
            tally[0] += std::mem::take(&mut worker.accepted);
            tally[1] += u64::from(std::mem::take(&mut worker.gave_up));
        }
        self.world.wait_and_sum(&mut tally);
        Ok((tally[1] == 0).then_some(tally[0]))
    }

    pub fn uncertainty(&self, state: &State) -> Uncertainty {
        let State { common, particles } = state;
        let weights = IntegerWeights::new(self.world, particles);
        let lineage =
            variance::lineage(self.world, particles, &weights, self.settings.particles, common.resamplings);
        Uncertainty {
            log_evidence_sd: (common.settled_variance + lineage.variance).sqrt(),
            eve_survivors: lineage.survivors,
        }
    }
}
