//! `asmc run` and `asmc resume`.

use super::{ConfigArguments, complain, print, ranks, warn};
use crate::compare::Comparison;
use crate::error::{Result, log, refuse};
use crate::problem::Linked;
use crate::report;
use crate::run::{IfPresent, Runner, Source, StopRequests};
use crate::store::{Folder, REPORT, Status};
use clap::Args;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// `EX_TEMPFAIL`: try again later.
const STOPPED: u8 = 75;

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    config: ConfigArguments,
    /// The folder for checkpoints and results [default: runs/NAME, after the config]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Continue the run in DIR, or start if there is none
    #[arg(long, conflicts_with = "force")]
    resume: bool,
    /// Delete the run in DIR and start again
    #[arg(long)]
    force: bool,
    /// Override the config's seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Run R seeds in turn, from the config's on, in DIR/seed-N, and pool their evidence
    #[arg(long, value_name = "R", value_parser = clap::value_parser!(u64).range(1..=1000))]
    replicates: Option<u64>,
    #[command(flatten)]
    resources: Resources,
}

#[derive(Args)]
pub struct Resume {
    /// The run's folder, or a folder of replicates
    dir: PathBuf,
    #[command(flatten)]
    resources: Resources,
}

#[derive(Args)]
struct Resources {
    /// Threads for each rank [default: its share of the node's cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Checkpoint and stop after this long, such as 23h50m
    #[arg(long, value_name = "TIME", value_parser = parse_walltime)]
    walltime: Option<Duration>,
    /// Checkpoint and stop after this many more stages
    #[arg(long, value_name = "STAGES")]
    stop_after: Option<u64>,
}

fn parse_walltime(text: &str) -> Result<Duration, String> {
    humantime::parse_duration(text).map_err(|_| "write it with units, such as 90s or 23h50m".into())
}

impl Run {
    pub fn execute(self, linked: Linked) -> u8 {
        let if_present = match (self.resume, self.force) {
            (true, _) => IfPresent::Resume,
            (_, true) => IfPresent::Replace,
            _ => IfPresent::Refuse,
        };
        let path = &self.config.config;
        let folder =
            self.out.clone().unwrap_or_else(|| Path::new("runs").join(path.file_stem().unwrap_or_default()));
        let source =
            |seed| Source::Config { path: path.clone(), overrides: self.config.overrides(seed), if_present };
        self.resources.drive(linked, &folder, |runner| {
            let Some(count) = self.replicates else { return run_one(runner, &source(self.seed), &folder) };
            let replicate = |seed: u64| folder.join(format!("seed-{seed}"));
            let first = runner.world.share(|| {
                if Folder::new(&folder).holds_run() {
                    refuse!(
                        "{}: it holds a single run; choose another --out for replicates",
                        folder.display()
                    );
                }
                let first = self.config.read(self.seed)?.seed()?;
                let is_stale = |old: &PathBuf| (first..first + count).all(|seed| *old != replicate(seed));
                match Folder::new(&folder).replicates().into_iter().find(is_stale).filter(|_| self.force) {
                    Some(old) => refuse!(
                        "{}: this old replicate would be left among the new ones; delete or move it",
                        old.display()
                    ),
                    None => Ok(first),
                }
            })?;
            // All get their first checkpoint now, so that `asmc resume` later knows how many there are.
            let mut folders = Vec::new();
            for seed in first..first + count {
                Runner { stop: &StopRequests::at_once(), ..runner }
                    .run(&source(Some(seed)), &replicate(seed))?;
                folders.push(replicate(seed));
            }
            run_replicates(runner, &folder, &folders)
        })
    }
}

impl Resume {
    pub fn execute(self, linked: Linked) -> u8 {
        self.resources.drive(linked, &self.dir, |runner| {
            let folders = runner.world.share(|| Ok(Folder::new(&self.dir).replicates()))?;
            if folders.is_empty() {
                run_one(runner, &Source::Stored, &self.dir)
            } else {
                run_replicates(runner, &self.dir, &folders)
            }
        })
    }
}

fn run_one(runner: Runner, source: &Source, folder: &Path) -> Result<Status> {
    let (status, summary) = runner.run(source, folder)?;
    let Some(summary) = summary else { return Ok(status) };
    print(&summary.to_string())?;
    warn(&summary.warnings);
    if status == Status::Finished {
        let page = report::of_run(folder, None).and_then(|page| page.write(&folder.join(REPORT)));
        page.map_err(|error| error.within("the result is stored, but the report is not"))?;
        log!("the result is in {}, and {REPORT} beside it shows it", folder.join("result.h5").display());
    }
    Ok(status)
}

fn run_replicates(runner: Runner, parent: &Path, folders: &[PathBuf]) -> Result<Status> {
    for folder in folders {
        if run_one(runner, &Source::Stored, folder)? != Status::Finished {
            return Ok(Status::Stopped);
        }
    }
    if runner.world.is_root() {
        let comparison = Comparison::of_folders(folders)?;
        print(&comparison.to_string())?;
        warn(&comparison.warnings);
        report::of_comparison(&comparison)?.write(&parent.join(REPORT))?;
    }
    Ok(Status::Finished)
}

impl Resources {
    fn drive(&self, linked: Linked, folder: &Path, work: impl FnOnce(Runner) -> Result<Status>) -> u8 {
        let stop = match StopRequests::listen(self.walltime, self.stop_after) {
            Ok(stop) => stop,
            Err(error) => return complain(&error),
        };
        ranks::on_all(|world| {
            let status = work(Runner { world, linked, threads: self.threads.map(usize::from), stop: &stop })?;
            if world.is_root() && status != Status::Finished {
                log!(
                    "stopped with a checkpoint; continue with: {} resume {}",
                    super::program_name(),
                    folder.display()
                );
            }
            // A launcher kills all ranks when one exits with 75, so none leaves before the root is done.
            world.wait_and_sum(&mut [0]);
            Ok(if status == Status::Finished { 0 } else { STOPPED })
        })
    }
}
