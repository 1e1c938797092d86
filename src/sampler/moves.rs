//! Spreads evaluations and Metropolis steps over a rank's workers.

use super::pcn::Pcn;
use super::proposal::Proposer;
use super::worker::Worker;
use super::{Common, Interrupt, Particle, Proposal, Record, Sampler, Trace, archive, traces};
use crate::cluster::threads;
use crate::error::Result;
use crate::random::{Purpose, Stream};
use std::ops::Range;

/// What all ranks' workers have done.
pub struct Tally {
    accepted: u64,
    pub traces: Vec<Trace>,
}

/// What a stage's moves have done.
pub struct Moved {
    pub evaluations: u64,
    pub acceptance: f64,
    /// That of the steps which no surrogate guided; NaN if there were none.
    pub plain_acceptance: f64,
    pub guided_share: Option<f64>,
    pub traces: Vec<Trace>,
}

impl<'a> Sampler<'a> {
    /// Gives each particle its log-likelihood. `false` means that some rank was interrupted.
    pub(super) fn evaluate(&mut self, particles: &mut [Particle], interrupt: Interrupt) -> Result<bool> {
        Ok(self.in_batches(particles, 1, |worker, _, batch| worker.evaluate(batch, interrupt))?.is_some())
    }

    pub(super) fn proposer<'c>(&self, particles: &[Particle], common: &'c Common) -> Proposer<'c>
    where
        'a: 'c,
    {
        let (kind, priors) = (self.settings.proposal, self.model.priors());
        let pcn = (kind == Proposal::Pcn)
            .then(|| Pcn::new(self.world, priors, particles, self.block(), self.settings.particles));
        Proposer { kind, scale: common.scale, priors, archive: &common.archive, pcn }
    }

    /// Gives each particle `steps` Metropolis steps at `alpha`. `None` means that some rank was interrupted.
    pub(super) fn take_steps(
        &mut self,
        particles: &mut [Particle],
        common: &Common,
        alpha: f64,
        steps: usize,
        interrupt: Interrupt,
    ) -> Result<Option<Moved>> {
        let (seed, stage, proposer) = (self.seed, common.stage + 1, self.proposer(particles, common));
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
        let evaluations = self.settings.particles as u64 * steps as u64;
        Ok(self.in_batches(particles, 1, moves)?.map(|Tally { accepted, traces }| {
            let acceptance = accepted as f64 / evaluations as f64;
            Moved { evaluations, acceptance, plain_acceptance: acceptance, guided_share: None, traces }
        }))
    }

    /// Counts a stage of `steps` steps as done, and begins its record.
    pub(super) fn end_stage(
        &self,
        particles: &[Particle],
        common: &mut Common,
        alpha: f64,
        steps: usize,
        moved: Moved,
    ) -> Record {
        let (stage, steps, count) = (common.stage + 1, steps as u64, self.settings.particles);
        if self.settings.proposal == Proposal::Dream
            && (stage * steps) % archive::STEPS_BETWEEN_UPDATES < steps
        {
            let stream = Stream::new(self.seed, Purpose::ArchiveUpdate, stage, 0);
            common.archive.update(self.world, particles, self.block(), count, stream);
        }
        let Moved { evaluations, acceptance, guided_share, traces, .. } = moved;
        common.evaluations += evaluations + if common.alpha == 0.0 { count as u64 } else { 0 };
        (common.stage, common.alpha) = (stage, alpha);
        Record { alpha, acceptance, scale: common.scale, guided_share, traces, ..Record::default() }
    }

    /// Gives the workers batches of particles with their slots, and sends no message until all are done.
    /// `None` means that some rank was interrupted.
    pub(super) fn in_batches(
        &mut self,
        particles: &mut [Particle],
        least_size: usize,
        work: impl Fn(&mut Worker, Range<usize>, &mut [Particle]) -> Result<()> + Sync,
    ) -> Result<Option<Tally>> {
        let block = self.block();
        // Batches of one size, and as many for each worker.
        let share = particles.len().div_ceil(self.workers.len()).max(1);
        let size = self.model.batch_size().min(share).max(share.div_ceil(share.div_ceil(least_size)));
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
        words.extend(traces::pack(particles, block, self.settings.traceable()));
        self.world.wait_and_sum(&mut words);
        Ok((words[1] == 0).then(|| Tally { accepted: words[0], traces: traces::unpack(&words[2..]) }))
    }
}
