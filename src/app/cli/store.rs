//! `asmc store`, by which the job scripts write their files under the same rule as all commands.

use crate::support::outputs::{self, Outputs};
use crate::support::{Result, files};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Store {
    /// It gets the standard input
    file: PathBuf,
    /// Only see that nothing is in the way
    #[arg(long)]
    check: bool,
}

impl Store {
    pub fn execute(self) -> Result<()> {
        if self.check {
            let (outputs, name) = Outputs::beside(&self.file);
            return outputs.require_room(name);
        }
        outputs::write(&self.file, files::read_limited(Path::new("/dev/stdin"), 1 << 28)?)
    }
}
