//! `asmc forward`.

use super::{ConfigArguments, print};
use crate::io::readers::Columns;
use crate::io::{forward, load, picks_file};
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
        let sigma = config.noise()?.expected_sigma(&survey);
        let choice = forward::Choice::new(&config, &survey, grid, || sigma, || Ok(vec![velocities.clone()]))?;
        (survey.times, survey.sigmas) =
            (choice.announced_times(&survey, grid, config.time_unit()?, &velocities)?, Vec::new());
        print(&picks_file::to_csv(&config.reading(Columns::Geometry)?, &survey, &grid))
    }
}
