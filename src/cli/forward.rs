//! `asmc forward`.

use super::{ConfigArguments, print};
use crate::error::Result;
use crate::problem::parts;
use crate::survey::{Columns, read_velocities};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Forward {
    #[command(flatten)]
    config: ConfigArguments,
    /// Velocities as a table or a .npy array: nz rows from the top, nx columns
    #[arg(long, value_name = "GRID")]
    model: PathBuf,
}

impl Forward {
    pub fn execute(self) -> Result<()> {
        let config = self.config.read(None)?;
        let mut survey = parts::geometry(&config)?;
        let grid = config.grid(&survey.rays)?;
        let velocities = read_velocities(&self.model, &grid, config.time_unit()?)?;
        (survey.times, survey.sigmas) =
            (parts::default_solver(&config, &survey, grid)?.times(&velocities), Vec::new());
        print(&survey.to_csv(&config.reading(Columns::Geometry)?))
    }
}
