//! `asmc bound`.

use super::run::Resources;
use super::{print, print_json};
use crate::app::run::Bounding;
use crate::io::Linked;
use crate::io::store::Status;
use crate::support::Error;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Bound {
    /// The folder of a finished run on simulated picks
    dir: PathBuf,
    /// The seed with which asmc simulate made the picks [default: the run's own]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Anneal both ways anew, with F times the last round's steps and an eighth of its particles
    #[arg(long, value_name = "F", value_parser = clap::value_parser!(u64).range(1..=1000))]
    longer: Option<u64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    resources: Resources,
}

impl Bound {
    pub fn execute(self, linked: Linked) -> u8 {
        let if_stopped = "stopped; bounds have no checkpoint, so the same command starts them again";
        self.resources.drive(linked, if_stopped, |runner| match runner.bound(&self.dir, self.seed, self.longer)? {
            Bounding::Found(bounds) => {
                let show = || if self.json { print_json(&bounds) } else { print(&bounds.to_string()) };
                runner.comm.share(show).map(|()| Status::Finished)
            }
            Bounding::NoFrozenRound => Err(Error::input(format!(
                "{}: this run has no frozen round to follow back; that needs sampler.check, a proposal other than pcn, and a budget \
                 for a round after the pilot",
                self.dir.display()
            ))
            .on_every_rank()),
            Bounding::Stopped => Ok(Status::Stopped),
        })
    }
}
