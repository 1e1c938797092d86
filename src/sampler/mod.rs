//! Adaptive sequential Monte Carlo: Algorithm 1 of Amaya, Linde and Laloy (2021), in log space.

mod archive;
mod model;
mod parameter;
mod pcn;
mod proposal;
mod resampling;
mod state;
mod tempering;
#[cfg(test)]
mod tests;
mod traces;
mod variance;
mod worker;

pub use archive::Archive;
pub use model::{BatchModel, Evaluator, Interrupt, Model, ModelError, require_legal};
pub use parameter::{Family, Parameter, draw};
pub use state::{Common, Particle, Proposal, Record, Settings, State};
pub use tempering::stages_left;
pub use traces::{Trace, traced_slots};

use crate::cluster::{Partition, World, exact, threads};
use crate::error::Result;
use crate::random::{Purpose, Stream};
use pcn::Pcn;
use proposal::Proposer;
use resampling::IntegerWeights;
use std::ops::Range;
use std::time::Duration;
use tempering::Tempering;
use variance::Lineage;
use worker::Worker;

pub struct Sampler<'a> {
    world: &'a World,
    model: &'a dyn BatchModel,
    settings: &'a Settings,
    seed: u64,
    partition: Partition,
    workers: Vec<Worker<'a>>,
}

/// What all ranks' workers have done.
struct Tally {
    accepted: u64,
    traces: Vec<Trace>,
}

impl<'a> Sampler<'a> {
    pub fn new(
        world: &'a World,
        model: &'a dyn BatchModel,
        settings: &'a Settings,
        seed: u64,
        threads: usize,
    ) -> Self {
        let partition = Partition::even(settings.particles, world.size());
        let threads = threads.min(partition.block(world.rank()).len()).max(1);
        let workers = (0..threads).map(|_| Worker::new(model.evaluator())).collect();
        Self { world, model, settings, seed, partition, workers }
    }

    pub fn partition(&self) -> &Partition {
        &self.partition
    }

    fn block(&self) -> Range<usize> {
        self.partition.block(self.world.rank())
    }

    /// The time spent in the model, as a mean over this rank's threads.
    pub fn model_time(&self) -> Duration {
        self.workers.iter().map(|worker| worker.model_time).sum::<Duration>() / self.workers.len() as u32
    }

    /// Stage 0: prior draws. The first stage evaluates them, so there is a whole state to store from the start.
    pub fn start(&self) -> State {
        let priors = self.model.priors();
        let particles = self.block().map(|slot| Particle {
            latent: draw(priors, &mut Stream::new(self.seed, Purpose::Start, 0, slot)),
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
            eve_survivors: self.settings.particles as u64,
            evaluations: 0,
            archive: match self.settings.proposal {
                Proposal::Dream => Archive::from_prior(priors, self.seed),
                Proposal::Gauss | Proposal::Pcn => Archive::default(),
            },
        };
        State { common, particles: particles.collect() }
    }

    /// Does one stage. If any rank is interrupted, all return `None` and `state` stays as it was.
    pub fn advance(&mut self, state: &mut State, interrupt: Interrupt) -> Result<Option<Record>> {
        let (world, settings, seed) = (self.world, self.settings, self.seed);
        let (count, steps) = (settings.particles as u64, settings.steps as u64);
        let (common, block) = (&mut state.common, self.block());
        let stage = common.stage + 1;
        let mut particles = state.particles.clone();
        if stage == 1
            && self
                .in_batches(&mut particles, |worker, _, batch| worker.evaluate(batch, interrupt))?
                .is_none()
        {
            return Ok(None);
        }

        let tempering = Tempering::new(world, &mut particles)?;
        let alpha = tempering.next_alpha(common.alpha, settings);
        let reweighting = tempering.reweight(alpha - common.alpha);
        let ess = reweighting.ess / count as f64;
        let resampled = ess < settings.ess || settings.ess == 1.0;
        let (mut variance, mut eve_survivors) = (0.0, common.eve_survivors);
        if resampled {
            let weights = IntegerWeights::new(world, &particles);
            variance = variance::lineage(world, &particles, &weights, settings.particles, common.resamplings)
                .variance;
            let offset = Stream::new(seed, Purpose::Resample, stage, 0).uniform();
            particles = resampling::resample(world, &self.partition, particles, &weights, offset);
            eve_survivors = self.lineage(&particles, 0).survivors;
        }

        let scale = common.scale;
        let proposer = Proposer {
            kind: settings.proposal,
            scale,
            priors: self.model.priors(),
            archive: &common.archive,
            pcn: (settings.proposal == Proposal::Pcn)
                .then(|| Pcn::new(world, self.model.priors(), &particles, block, settings.particles)),
        };
        let moves = |worker: &mut Worker, slots: Range<usize>, batch: &mut [Particle]| {
            let mut streams: Vec<_> =
                slots.clone().map(|slot| Stream::new(seed, Purpose::Move, stage, slot)).collect();
            for _ in 0..steps {
                if !worker.gave_up {
                    worker.step(slots.start, batch, &mut streams, &proposer, alpha, interrupt)?;
                }
            }
            Ok(())
        };
        let Some(Tally { accepted, traces }) = self.in_batches(&mut particles, moves)? else {
            return Ok(None);
        };
        let acceptance = accepted as f64 / (count * steps) as f64;

        if settings.proposal == Proposal::Dream && (stage * steps) % archive::STEPS_BETWEEN_UPDATES < steps {
            let stream = Stream::new(seed, Purpose::ArchiveUpdate, stage, 0);
            common.archive.update(world, &particles, self.block(), settings.particles, stream);
        }
        common.scale = proposal::next_scale(settings, scale, acceptance);
        common.stage = stage;
        common.alpha = alpha;
        common.log_evidence += reweighting.log_evidence_gain;
        common.resamplings += u64::from(resampled);
        common.settled_variance += variance;
        common.eve_survivors = eve_survivors;
        common.evaluations += count * (steps + u64::from(stage == 1));
        let living = particles.iter().filter(|particle| particle.log_weight > f64::NEG_INFINITY);
        let mean_log_likelihood =
            exact::total(world, living.map(|particle| particle.weight() * particle.log_likelihood));
        state.particles = particles;
        let (log_evidence, cess) = (common.log_evidence, reweighting.cess);
        Ok(Some(Record {
            alpha,
            log_evidence,
            cess,
            ess,
            acceptance,
            scale,
            resampled,
            mean_log_likelihood,
            eve_survivors,
            traces,
        }))
    }

    /// Gives the workers batches of particles with their slots, and sends no message until all are done.
    /// `None` means that some rank was interrupted.
    fn in_batches(
        &mut self,
        particles: &mut [Particle],
        work: impl Fn(&mut Worker, Range<usize>, &mut [Particle]) -> Result<()> + Sync,
    ) -> Result<Option<Tally>> {
        let block = self.block();
        let size = self.model.batch_size().min(particles.len().div_ceil(self.workers.len())).max(1);
        threads::for_each_batch(&mut self.workers, particles, size, |worker, index, batch| {
            if worker.gave_up {
                return Ok(());
            }
            work(worker, block.start + index..block.start + index + batch.len(), batch)
        })?;
        let mut words = vec![0; 2];
        for worker in &mut self.workers {
            words[0] += std::mem::take(&mut worker.accepted);
            words[1] += u64::from(std::mem::take(&mut worker.gave_up));
        }
        words.extend(traces::pack(particles, block, self.settings.particles));
        self.world.wait_and_sum(&mut words);
        Ok((words[1] == 0).then(|| Tally { accepted: words[0], traces: traces::unpack(&words[2..]) }))
    }

    fn lineage(&self, particles: &[Particle], resamplings: u64) -> Lineage {
        let weights = IntegerWeights::new(self.world, particles);
        variance::lineage(self.world, particles, &weights, self.settings.particles, resamplings)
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

    /// The paper's sigma_r so far: the relative standard deviation of Z, and so about that of log Z.
    pub fn log_evidence_sd(&self, State { common, particles }: &State) -> f64 {
        (common.settled_variance + self.lineage(particles, common.resamplings).variance).sqrt()
    }
}
