//! How many stages a method may do in one piece. More of them even out the load, but a stop loses them all.

use crate::cluster::Comm;
use std::time::Duration;

/// A piece may last this many seconds, or this share of the job so far if that is more.
const SECONDS: f64 = 2.0;
const SHARE: f64 = 0.05;

pub struct Pace {
    start: f64,
    checkpoint_every: f64,
    /// In the latest piece.
    seconds_of_a_stage: f64,
}

impl Pace {
    pub fn start(comm: &Comm, checkpoint_every: Duration) -> Self {
        Self {
            start: comm.seconds(),
            checkpoint_every: checkpoint_every.as_secs_f64(),
            seconds_of_a_stage: f64::MAX,
        }
    }

    pub fn note(&mut self, seconds: f64, stages: usize) {
        self.seconds_of_a_stage = seconds / stages as f64;
    }

    pub fn stages(&self, comm: &Comm) -> u64 {
        let seconds = (SHARE * (comm.seconds() - self.start)).max(SECONDS).min(self.checkpoint_every);
        ((seconds / self.seconds_of_a_stage) as u64).clamp(1, 1000)
    }
}
