//! `asmc forward`.

use super::{ConfigArguments, print};
use crate::error::Result;
use crate::problem::parts;
use crate::survey::{Columns, Survey, read_velocities};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Forward {
    #[command(flatten)]
    config: ConfigArguments,
    /// A table of velocities in m/ns: nz rows from the top, nx columns
    #[arg(long, value_name = "GRID")]
    model: PathBuf,
}

impl Forward {
    pub fn execute(self) -> Result<()> {
        let config = self.config.read(None)?;
        let rays = parts::survey(&config, Columns::Geometry)?.rays;
        let grid = config.grid(&rays)?;
        let times = parts::solver(&config, grid, &rays)?.times(&read_velocities(&self.model, &grid)?);
        print(&Survey { rays, times, sigmas: Vec::new() }.to_csv())
    }
}
