//! Requests to stop early: signals, a wall time, a number of stages.

use crate::support::{Error, Result};
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};
use signal_hook::flag;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub struct StopRequests {
    signalled: Arc<AtomicBool>,
    deadline: Option<Instant>,
    stages: Option<u64>,
}

impl StopRequests {
    /// Call this before MPI starts, which can take long enough for a signal to arrive.
    pub fn listen(walltime: Option<Duration>, stages: Option<u64>) -> Result<Self> {
        let signalled = Arc::new(AtomicBool::new(false));
        // Schedulers repeat USR1 and TERM, so only a second Ctrl-C ends the process at once.
        let interrupted = Arc::new(AtomicBool::new(false));
        flag::register_conditional_shutdown(SIGINT, 130, interrupted.clone())
            .and_then(|_| flag::register(SIGINT, interrupted))
            .and_then(|_| {
                [SIGINT, SIGTERM, SIGUSR1]
                    .into_iter()
                    .try_for_each(|signal| flag::register(signal, signalled.clone()).map(drop))
            })
            .map_err(|error| Error::failure(format!("cannot handle signals: {error}")))?;
        Ok(Self {
            signalled,
            deadline: walltime.and_then(|walltime| Instant::now().checked_add(walltime)),
            stages,
        })
    }

    /// Asks for the first checkpoint and no stage.
    pub fn at_once() -> Self {
        Self { signalled: Arc::default(), deadline: None, stages: Some(0) }
    }

    /// Whether to give up the stage at hand. Nobody knows how long the scheduler will wait.
    pub fn is_urgent(&self) -> bool {
        self.signalled.load(Ordering::Relaxed)
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub fn stages_left(&self, stages_done: u64) -> u64 {
        self.stages.map_or(u64::MAX, |stages| stages.saturating_sub(stages_done))
    }

    pub fn is_enough(&self, stages_done: u64) -> bool {
        self.stages_left(stages_done) == 0
    }
}
