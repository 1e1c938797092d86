//! A method at work on an ensemble.

use super::methods::{Method, MethodSpec, Snapshot, WorkLeft};
use super::worker::Halt;
use super::{Ensemble, Particle, Progress, Record, probes};
use crate::support::{Error, Result};

pub struct Sampler<'a> {
    pub ensemble: Ensemble<'a>,
    pub progress: Progress,
    method: Box<dyn Method + 'a>,
}

impl<'a> Sampler<'a> {
    /// Stage 0: prior draws. The first stage evaluates them, so there is a whole state to store from the start.
    pub fn start(settings: &'a MethodSpec, ensemble: Ensemble<'a>) -> Self {
        Self { method: settings.start(&ensemble), progress: Progress::default(), ensemble }
    }

    /// Does from one to `most` stages. If any rank is interrupted, all return `None` and stay as they were.
    pub fn advance(&mut self, most: usize) -> Result<Option<Vec<Record>>> {
        Halt::unless_interrupted(self.method.advance(&mut self.ensemble, &mut self.progress, most))
    }

    pub fn work_left(&self) -> Option<WorkLeft> {
        self.method.work_left(&self.progress)
    }

    /// This rank's share of them, by slot. `None` while the particles' log-likelihoods are not the model's.
    pub fn probes(&self) -> Option<Vec<(usize, Particle)>> {
        Some(probes::choose(&self.ensemble, &self.method.evaluated(&self.progress)?))
    }

    pub fn estimate(&self) -> Snapshot {
        self.method.estimate(&self.ensemble, self.progress)
    }

    /// A finished run goes on if its budget has grown.
    pub fn restore(&mut self, snapshot: Snapshot) -> Result<()> {
        self.progress = snapshot.state.progress;
        let mismatch = || Error::input("the stored state is another method's; start the run again");
        self.method.restore(snapshot).ok_or_else(mismatch)?;
        self.method.extend(&self.ensemble, &mut self.progress);
        Ok(())
    }
}
