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
    traces: Vec<Trace>,
}

impl Sampler<'_> {
    /// Gives each particle its log-likelihood. `false` means that some rank was interrupted.
    pub(super) fn evaluate(&mut self, particles: &mut [Particle], interrupt: Interrupt) -> Result<bool> {
        Ok(self.in_batches(particles, |worker, _, batch| worker.evaluate(batch, interrupt))?.is_some())
    }

    /// Ends a stage with `steps` Metropolis steps of each particle at `alpha`, and begins its record. If any rank is
    /// interrupted, `common` stays as it was.
    pub(super) fn take_steps(
        &mut self,
        particles: &mut [Particle],
        common: &mut Common,
        alpha: f64,
        steps: usize,
        interrupt: Interrupt,
    ) -> Result<Option<Record>> {
        let (world, settings, seed, priors) = (self.world, self.settings, self.seed, self.model.priors());
        let (stage, scale, count) = (common.stage + 1, common.scale, settings.particles);
        let pcn = (settings.proposal == Proposal::Pcn)
            .then(|| Pcn::new(world, priors, particles, self.block(), count));
        let proposer = Proposer { kind: settings.proposal, scale, priors, archive: &common.archive, pcn };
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
        let Some(Tally { accepted, traces }) = self.in_batches(particles, moves)? else { return Ok(None) };

        let steps = steps as u64;
        if settings.proposal == Proposal::Dream && (stage * steps) % archive::STEPS_BETWEEN_UPDATES < steps {
            let stream = Stream::new(seed, Purpose::ArchiveUpdate, stage, 0);
            common.archive.update(world, particles, self.block(), count, stream);
        }
        (common.stage, common.alpha) = (stage, alpha);
        common.evaluations += count as u64 * (steps + u64::from(stage == 1));
        let acceptance = accepted as f64 / (count as u64 * steps) as f64;
        Ok(Some(Record { alpha, acceptance, scale, traces, ..Record::default() }))
    }

    /// Gives the workers batches of particles with their slots, and sends no message until all are done.
    /// `None` means that some rank was interrupted.
    pub(super) fn in_batches(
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
        words.extend(traces::pack(particles, block, self.settings.traceable()));
        self.world.wait_and_sum(&mut words);
        Ok((words[1] == 0).then(|| Tally { accepted: words[0], traces: traces::unpack(&words[2..]) }))
    }
}
