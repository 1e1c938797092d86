//! The runs of a calibration: each on its own simulated data, in the folders `set-N`.

use super::{Bounding, NewRun, Runner, Source};
use crate::io::store::{Folder, REPORT, Status};
use crate::support::outputs::Outputs;
use crate::support::{Result, refuse};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

pub fn set_folder(parent: &Path, set: u64) -> PathBuf {
    parent.join(format!("set-{set}"))
}

impl Runner<'_> {
    /// Set 1 has the config's seed, and each further one the next.
    pub fn run_simulated(self, run: &NewRun, sets: RangeInclusive<u64>, parent: &Path) -> Result<Status> {
        let first = self.comm.share(|| {
            if Folder::new(parent).holds_run() || !Folder::new(parent).replicates().is_empty() {
                refuse!("{}: it holds other runs; choose another --out for a calibration", parent.display());
            }
            Outputs::new(parent).require_room(REPORT)?;
            sets.clone()
                .try_for_each(|set| Folder::new(&set_folder(parent, set)).require_room_for_bounds())?;
            run.config()?.seed()
        })?;
        for set in sets {
            let mut run = run.clone();
            run.overrides.push(format!("seed={}", first + set - 1));
            let folder = set_folder(parent, set);
            if self.sample(&Source::Config(run), &folder)?.0 != Status::Finished
                || matches!(self.bound(&folder, None, None)?, Bounding::Stopped)
            {
                return Ok(Status::Stopped);
            }
        }
        Ok(Status::Finished)
    }
}
