//! Replicates: runs that differ only by their seed, in the folders `seed-N`.

use super::{IfPresent, NewRun, Runner, Source, StopRequests};
use crate::app::compare::Comparison;
use crate::app::report;
use crate::io::store::{Folder, REPORT, Status};
use crate::support::outputs::Outputs;
use crate::support::text::{print, warn};
use crate::support::{Result, refuse};
use std::path::{Path, PathBuf};

impl Runner<'_> {
    /// From the config's seed on.
    pub fn run_replicates(self, run: &NewRun, count: u64, parent: &Path) -> Result<Status> {
        let folder = |seed: u64| parent.join(format!("seed-{seed}"));
        let seeds = self.comm.share(|| {
            if Folder::new(parent).holds_run() {
                refuse!("{}: it holds a single run; choose another --out for replicates", parent.display());
            }
            Outputs::new(parent).require_room(REPORT)?;
            let first = run.config()?.seed()?;
            let is_stale = |old: &PathBuf| (first..first + count).all(|seed| *old != folder(seed));
            match Folder::new(parent).replicates().into_iter().find(is_stale) {
                Some(old) if run.if_present == IfPresent::Replace => {
                    refuse!(
                        "{}: this old replicate would be left among the new ones; delete or move it",
                        old.display()
                    )
                }
                // No replicate is replaced unless all can be.
                _ => (first..first + count)
                    .try_for_each(|seed| {
                        Folder::new(&folder(seed)).require_room(run.if_present == IfPresent::Resume)
                    })
                    .map(|()| first..first + count),
            }
        })?;
        // All get their first checkpoint now, so that `asmc resume` later knows how many there are.
        for seed in seeds.clone() {
            let mut run = run.clone();
            run.overrides.push(format!("seed={seed}"));
            Runner { stop: &StopRequests::at_once(), ..self }.sample(&Source::Config(run), &folder(seed))?;
        }
        self.finish_replicates(
            &Source::Stored { max_evaluations: None },
            parent,
            &seeds.map(folder).collect::<Vec<_>>(),
        )
    }

    /// The run in this folder, or its replicates.
    pub fn resume(self, folder: &Path, max_evaluations: Option<usize>) -> Result<Status> {
        let source = Source::Stored { max_evaluations };
        match &self.comm.share(|| Ok(Folder::new(folder).replicates()))?[..] {
            [] => self.run(&source, folder),
            replicates => self.finish_replicates(&source, folder, replicates),
        }
    }

    fn finish_replicates(self, source: &Source, parent: &Path, folders: &[PathBuf]) -> Result<Status> {
        for folder in folders {
            if self.run(source, folder)? != Status::Finished {
                return Ok(Status::Stopped);
            }
        }
        if self.comm.is_root() {
            let comparison = Comparison::of_folders(folders)?;
            print(&comparison.to_string())?;
            warn(&comparison.warnings);
            report::of_comparison(&comparison)?.write(&parent.join(REPORT))?;
        }
        Ok(Status::Finished)
    }
}
