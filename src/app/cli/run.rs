//! `asmc run` and `asmc resume`.

use super::ConfigArguments;
use crate::app::run::{IfPresent, NewRun, Runner, Source, StopRequests, resume_command};
use crate::cluster::{launcher, on_all_ranks};
use crate::io::config::MAX_EVALUATIONS;
use crate::io::store::Status;
use crate::io::{Linked, Picks};
use crate::support::{Result, log};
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
    /// Start again, and delete the run in DIR once the new one has a checkpoint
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
    /// Raise the run's budget, so that one which has not converged goes on; chains grow longer
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_EVALUATIONS as u64))]
    max_evaluations: Option<u64>,
    #[command(flatten)]
    resources: Resources,
}

#[derive(Args)]
pub struct Resources {
    /// Threads for each rank [default: its share of the node's cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Checkpoint and stop after this long, such as 23h50m; of several, the shortest counts
    #[arg(long, value_name = "TIME", value_parser = parse_walltime)]
    walltime: Vec<Duration>,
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
        let run = NewRun {
            path: path.clone(),
            overrides: self.config.overrides(self.seed),
            if_present,
            picks: Picks::Observed,
        };
        self.resources.drive(linked, &how_to_resume(&folder), |runner| match self.replicates {
            Some(count) => runner.run_replicates(&run, count, &folder),
            None => runner.run(&Source::Config(run), &folder),
        })
    }
}

impl Resume {
    pub fn execute(self, linked: Linked) -> u8 {
        self.resources.drive(linked, &how_to_resume(&self.dir), |runner| {
            runner.resume(&self.dir, self.max_evaluations.map(|count| count as usize))
        })
    }
}

fn how_to_resume(folder: &Path) -> String {
    format!("stopped with a checkpoint; continue with: {}", resume_command(folder))
}

impl Resources {
    /// `if_stopped` tells the user how to go on.
    pub fn drive(&self, linked: Linked, if_stopped: &str, work: impl FnOnce(Runner) -> Result<Status>) -> u8 {
        let stop = match StopRequests::listen(self.walltime.iter().min().copied(), self.stop_after) {
            Ok(stop) => stop,
            Err(error) => return error.report(),
        };
        launcher::unused_allocation().iter().for_each(|advice| log!("warning: {advice}"));
        on_all_ranks(|comm| {
            let status = work(Runner { comm, linked, threads: self.threads.map(usize::from), stop: &stop })?;
            if comm.is_root() && status != Status::Finished {
                log!("{if_stopped}");
            }
            // A launcher kills all ranks when one exits with 75, so none leaves before the root is done.
            comm.wait_and_sum(&mut [0]);
            Ok(if status == Status::Finished { 0 } else { STOPPED })
        })
    }
}
