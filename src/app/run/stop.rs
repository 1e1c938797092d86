//! Requests to stop early: signals, a wall time, a number of stages.

use crate::support::{Error, Result};
use rustix::process::{Signal, set_parent_process_death_signal};
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};
use signal_hook::flag;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

pub struct StopRequests {
    signalled: Arc<AtomicBool>,
    deadline: Option<Instant>,
    is_deadline_held: AtomicBool,
    stages: Option<u64>,
}

impl StopRequests {
    /// Call this before MPI starts, which can take long enough for a signal to arrive.
    pub fn listen(walltime: Option<Duration>, stages: Option<u64>) -> Result<Self> {
        // One for the process, so that no signal is lost between the demo's runs.
        static SIGNALLED: LazyLock<Result<Arc<AtomicBool>>> = LazyLock::new(|| {
            register().map_err(|error| Error::failure(format!("cannot handle signals: {error}")))
        });
        let signalled = SIGNALLED.clone()?;
        Ok(Self {
            signalled,
            deadline: walltime.and_then(|walltime| Instant::now().checked_add(walltime)),
            is_deadline_held: AtomicBool::default(),
            stages,
        })
    }

    /// Asks for the first checkpoint and no stage.
    pub fn at_once() -> Self {
        Self {
            signalled: Arc::default(),
            deadline: None,
            is_deadline_held: AtomicBool::default(),
            stages: Some(0),
        }
    }

    /// Whether to give up the stage at hand. Nobody knows how long the scheduler will wait.
    pub fn is_urgent(&self) -> bool {
        self.signalled.load(Ordering::Relaxed)
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
                && !self.is_deadline_held.load(Ordering::Relaxed)
    }

    /// For work without which there can be no checkpoint, as the wall time promises one. A signal still ends it.
    pub fn despite_walltime<T>(&self, work: impl FnOnce() -> T) -> T {
        self.is_deadline_held.store(true, Ordering::Relaxed);
        let outcome = work();
        self.is_deadline_held.store(false, Ordering::Relaxed);
        outcome
    }

    pub fn stages_left(&self, stages_done: u64) -> u64 {
        self.stages.map_or(u64::MAX, |stages| stages.saturating_sub(stages_done))
    }

    pub fn is_enough(&self, stages_done: u64) -> bool {
        self.stages_left(stages_done) == 0
    }
}

fn register() -> std::io::Result<Arc<AtomicBool>> {
    let (signalled, interrupted) = (Arc::<AtomicBool>::default(), Arc::<AtomicBool>::default());
    // Schedulers repeat USR1 and TERM, so only a second Ctrl-C ends the process at once.
    flag::register_conditional_shutdown(SIGINT, 130, interrupted.clone())?;
    flag::register(SIGINT, interrupted)?;
    for signal in [SIGINT, SIGTERM, SIGUSR1] {
        flag::register(signal, signalled.clone())?;
    }
    // A run must not keep the cores and its folder once a notebook's kernel has died.
    if super::progress::is_for_python() {
        set_parent_process_death_signal(Some(Signal::TERM))?;
    }
    Ok(signalled)
}
