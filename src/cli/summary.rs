//! `asmc summary`.

use super::{print, warn};
use crate::error::Result;
use crate::run;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Summary {
    /// The run's folder
    dir: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Summary {
    pub fn execute(self) -> Result<()> {
        let summary = run::Summary::of_folder(&self.dir)?;
        print(&if self.json { summary.to_json() } else { summary.to_string() })?;
        warn(&summary.warnings);
        Ok(())
    }
}
