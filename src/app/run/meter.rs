//! Where a job's time, messages and memory go.

use crate::cluster::{Comm, peak_memory};
use crate::io::store::Usage;
use std::time::{Duration, Instant};

pub struct Meter {
    start: Instant,
    compute: Duration,
    io: Duration,
}

impl Meter {
    pub fn start(comm: &Comm) -> Self {
        comm.reset_traffic();
        Self { start: Instant::now(), compute: Duration::ZERO, io: Duration::ZERO }
    }

    pub fn compute<T>(&mut self, comm: &Comm, work: impl FnOnce() -> T) -> T {
        time_without_collectives(comm, &mut self.compute, work)
    }

    pub fn io<T>(&mut self, comm: &Comm, work: impl FnOnce() -> T) -> T {
        time_without_collectives(comm, &mut self.io, work)
    }

    /// Adds this job so far to the `earlier` starts of its run.
    pub fn usage(
        &self,
        comm: &Comm,
        earlier: &Usage,
        model: Duration,
        threads: usize,
        vector_path: &str,
    ) -> Usage {
        let traffic = comm.traffic();
        let [a, b, c, d, e] = [self.compute, model, traffic.waiting, traffic.communicating, self.io]
            .map(|time| time.as_micros() as u64);
        let ranks = comm.gather([a, b, c, d, e, traffic.bytes_migrated, peak_memory()]);
        let column = |index: usize| ranks.iter().map(move |rank| rank[index]);
        let mean_seconds = |index| column(index).sum::<u64>() as f64 * 1e-6 / ranks.len() as f64;
        let mut memory: Vec<u64> = column(6).collect();
        memory.sort_unstable();
        Usage {
            seconds: earlier.seconds + self.start.elapsed().as_secs_f64(),
            compute_seconds: earlier.compute_seconds + mean_seconds(0),
            model_seconds: earlier.model_seconds + mean_seconds(1),
            waiting_seconds: earlier.waiting_seconds + mean_seconds(2),
            communication_seconds: earlier.communication_seconds + mean_seconds(3),
            io_seconds: earlier.io_seconds + mean_seconds(4),
            collectives: earlier.collectives + traffic.collectives,
            bytes_reduced: earlier.bytes_reduced + traffic.bytes_reduced,
            bytes_migrated: earlier.bytes_migrated + column(5).sum::<u64>(),
            ranks: ranks.len() as u64,
            threads: threads as u64,
            peak_memory_median: memory[(memory.len() - 1) / 2],
            peak_memory_max: memory[memory.len() - 1],
            vector_path: vector_path.to_owned(),
        }
    }
}

/// Adds the time of `work` to `total`, less what went into collectives, which `Comm` counts itself.
fn time_without_collectives<T>(comm: &Comm, total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let shared = || comm.traffic().waiting + comm.traffic().communicating;
    let (start, before) = (Instant::now(), shared());
    let outcome = work();
    *total += start.elapsed().saturating_sub(shared() - before);
    outcome
}
