//! `asmc run` and `asmc resume`.

use super::{ConfigArguments, complain, print, ranks, warn};
use crate::error::log;
use crate::run::{self, IfPresent, Source, StopRequests};
use crate::store::Status;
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
    #[command(flatten)]
    resources: Resources,
}

#[derive(Args)]
pub struct Resume {
    /// The run's folder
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
    pub fn execute(self) -> u8 {
        let if_present = match (self.resume, self.force) {
            (true, _) => IfPresent::Resume,
            (_, true) => IfPresent::Replace,
            _ => IfPresent::Refuse,
        };
        let overrides = self.config.overrides(self.seed);
        let path = self.config.config;
        let folder = self.out.unwrap_or_else(|| Path::new("runs").join(path.file_stem().unwrap_or_default()));
        self.resources.drive(&Source::Config { path, overrides, if_present }, &folder)
    }
}

impl Resume {
    pub fn execute(self) -> u8 {
        self.resources.drive(&Source::Stored, &self.dir)
    }
}

impl Resources {
    fn drive(&self, source: &Source, folder: &Path) -> u8 {
        let stop = match StopRequests::listen(self.walltime, self.stop_after) {
            Ok(stop) => stop,
            Err(error) => return complain(&error),
        };
        ranks::on_all(|world| {
            let (status, summary) = run::run(world, source, folder, self.threads.map(usize::from), &stop)?;
            if let Some(summary) = summary {
                print(&summary.to_string())?;
                warn(summary.warnings());
                match status {
                    Status::Finished => log!("the result is in {}", folder.join("result.h5").display()),
                    _ => log!("stopped with a checkpoint; continue with: asmc resume {}", folder.display()),
                }
            }
            // A launcher kills all ranks when one exits with 75, so none leaves before the root is done.
            world.wait_and_sum(&mut [0]);
            Ok(if status == Status::Finished { 0 } else { STOPPED })
        })
    }
}
