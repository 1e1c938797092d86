//! The slots that hold a run's particles, and the ranks and threads that work on them.

use super::worker::{Halt, Worker};
use super::{BatchModel, Interrupt, Particle, Score, draw};
use crate::cluster::{Balance, Comm, Message, Partition, threads};
use crate::support::Result;
use crate::support::random::{Purpose, Stream};
use crate::support::simd::VectorPath;
use std::ops::Range;
use std::time::Duration;

pub struct Ensemble<'a> {
    pub comm: &'a Comm,
    pub model: &'a dyn BatchModel,
    pub seed: u64,
    pub simd: VectorPath,
    /// Which rank holds which slots.
    pub partition: Partition,
    pub balance: Balance,
    workers: Vec<Worker<'a>>,
}

/// What the workers of all ranks have done.
pub struct Tally {
    pub evaluations: u64,
    pub scores: Vec<Score>,
}

impl<'a> Ensemble<'a> {
    pub fn new(
        comm: &'a Comm,
        model: &'a dyn BatchModel,
        size: usize,
        seed: u64,
        threads: usize,
        simd: VectorPath,
        interrupt: Interrupt<'a>,
    ) -> Self {
        let partition = Partition::even(size, comm.size());
        let threads = threads.min(partition.part(comm.rank()).len()).max(1);
        let workers = (0..threads).map(|_| Worker::new(model, interrupt)).collect();
        Self { comm, model, seed, simd, balance: Balance::new(partition.clone()), partition, workers }
    }

    /// The number of slots on all ranks.
    pub fn size(&self) -> usize {
        self.partition.slots()
    }

    /// This rank's slots.
    pub fn local_slots(&self) -> Range<usize> {
        self.partition.part(self.comm.rank())
    }

    pub fn threads(&self) -> usize {
        self.workers.len()
    }

    /// The time spent in the model, as a mean over this rank's threads.
    pub fn model_time(&self) -> Duration {
        self.workers.iter().map(|worker| worker.model_time).sum::<Duration>() / self.workers.len() as u32
    }

    /// One for each of this rank's slots, with equal weights and not yet evaluated. Each `round` gets others.
    pub fn prior_draws(&self, round: u64) -> Vec<Particle> {
        let particle = |slot| Particle {
            point: draw(self.model.priors(), &mut Stream::new(self.seed, Purpose::Start, round, slot)),
            log_likelihood: 0.0,
            log_weight: -libm::log(self.size() as f64),
            eve: slot as u64,
            chain: None,
        };
        self.local_slots().map(particle).collect()
    }

    /// Gives each particle its log-likelihood, and returns the number of evaluations on all ranks.
    pub fn evaluate(&mut self, particles: &mut [Particle]) -> Result<u64, Halt> {
        let tally = self.in_batches(particles, 1, |worker, _, batch| worker.evaluate_particles(batch, false));
        Ok(tally?.evaluations)
    }

    /// Gives the workers batches of about `least_size` items or more, with their slots, and sends no message until all
    /// are done. A faster rank may do some of this one's. If one rank is interrupted, all are.
    pub fn in_batches<T: Message + Default + Send>(
        &mut self,
        items: &mut [T],
        least_size: usize,
        work: impl Fn(&mut Worker, &[usize], &mut [T]) -> Result<(), Halt> + Sync,
    ) -> Result<Tally, Halt> {
        self.in_scored_batches(items, least_size, 0, work)
    }

    /// The same, where each worker keeps so many `scores`. They share the message.
    pub fn in_scored_batches<T: Message + Default + Send>(
        &mut self,
        items: &mut [T],
        least_size: usize,
        scores: usize,
        work: impl Fn(&mut Worker, &[usize], &mut [T]) -> Result<(), Halt> + Sync,
    ) -> Result<Tally, Halt> {
        for worker in &mut self.workers {
            (worker.evaluations, worker.scores) = (0, vec![Score::default(); scores]);
        }
        let is_interrupted = self.balance.share_out(self.comm, items, |slots, items| {
            let size = items_in_a_batch(items.len(), self.workers.len(), self.model.batch_size(), least_size);
            match threads::for_each_batch(&mut self.workers, items, size, |worker, index, batch| {
                work(worker, &slots[index..][..batch.len()], batch)
            }) {
                Err(Halt::Failed(error)) => Err(error),
                outcome => Ok(outcome.is_err()),
            }
        })?;
        let score = |index: usize| Score::total(self.workers.iter().map(|worker| &worker.scores[index]));
        let mut words =
            vec![is_interrupted.into(), self.workers.iter().map(|worker| worker.evaluations).sum()];
        words.extend((0..scores).flat_map(|index| score(index).to_words()));
        self.balance.wait_and_sum(self.comm, &mut words);
        let [0, evaluations, ref scores @ ..] = words[..] else { return Err(Halt::Interrupted) };
        Ok(Tally {
            evaluations,
            scores: scores.as_chunks().0.iter().copied().map(Score::from_words).collect(),
        })
    }
}

/// Gives batches of one size, and about as many to each worker. The model and the move each have a size that they like.
fn items_in_a_batch(items: usize, workers: usize, for_model: usize, for_move: usize) -> usize {
    let share = items.div_ceil(workers).max(1);
    // With few batches each, the workers that got one more would hold up the rest.
    let is_uneven = share / 4 < for_model && !share.is_multiple_of(for_model);
    if is_uneven { share } else { for_model.max(share.div_ceil(share.div_ceil(for_move))) }
}

#[test]
fn pairs_never_give_the_busiest_worker_much_more_than_its_share() {
    for (items, workers) in (1..200usize).flat_map(|items| (1..65).map(move |workers| (items, workers))) {
        let (size, share) = (items_in_a_batch(items, workers, 2, 1), items.div_ceil(workers));
        let busiest = size * items.div_ceil(size).div_ceil(workers);
        assert!(8 * busiest <= 9 * share && size >= share.min(2), "{items} items, {workers} workers: {size}");
    }
}
