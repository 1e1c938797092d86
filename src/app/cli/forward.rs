//! `asmc forward`.

use super::{ConfigArguments, print};
use crate::io::load;
use crate::io::readers::Columns;
use crate::support::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Forward {
    #[command(flatten)]
    config: ConfigArguments,
    /// Velocities or slownesses: a table or .npy array of nz rows and nx columns, a Surfer grid, or rows of x, z and value.
    /// In 3-D, a .npy array of the shape (nz, ny, nx)
    #[arg(long, value_name = "GRID")]
    model: PathBuf,
}

impl Forward {
    pub fn execute(self) -> Result<()> {
        let config = self.config.read(None)?;
        let mut survey = load::geometry(&config)?;
        let grid = config.grid(&survey.rays)?;
        let velocities = config.grid_reading(grid)?.read(&self.model)?;
        (survey.times, survey.sigmas) =
            (load::solver(&config, &survey, grid)?.times(&velocities), Vec::new());
        print(&config.reading(Columns::Geometry)?.to_csv(&survey, &grid))
    }
}
