//! `asmc bound`.

use super::run::Resources;
use super::{print, print_json};
use crate::app::bounds::Bounds;
use crate::io::Linked;
use crate::io::store::{Folder, Status};
use crate::support::{Result, refuse};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Bound {
    /// The folder of a finished run on simulated picks
    dir: PathBuf,
    /// The seed with which asmc simulate made the picks [default: the run's own]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    resources: Resources,
}

impl Bound {
    pub fn execute(self, linked: Linked) -> u8 {
        self.resources.drive(linked, "the same command", |runner| {
            let status = runner.bound(&self.dir, self.seed)?;
            if status == Status::Finished {
                runner.comm.share(|| self.show())?;
            }
            Ok(status)
        })
    }

    fn show(&self) -> Result<()> {
        let folder = Folder::new(&self.dir);
        match Bounds::stored(&folder, &folder.finished()?.contents()?) {
            Some(bounds) if self.json => print_json(&bounds),
            Some(bounds) => print(&bounds.to_string()),
            None => refuse!(
                "{}: this run has no frozen round to follow back; that needs sampler.check, a proposal other than pcn, and a budget \
                 for a round after the pilot",
                self.dir.display()
            ),
        }
    }
}
