//! `asmc draw`.

use super::{ConfigArguments, print, warn};
use crate::app::picture::{Sheet, central_range};
use crate::geophysics::Grid;
use crate::geophysics::prior;
use crate::geophysics::tomography::PriorSections;
use crate::io::config::Document;
use crate::io::{grid_files, load};
use crate::support::outputs::Outputs;
use crate::support::random::{Purpose, Stream};
use crate::support::{Result, log};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Draw {
    #[command(flatten)]
    config: ConfigArguments,
    /// How many models to draw, up to 10000
    #[arg(short, value_name = "N", default_value_t = 12, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    n: u16,
    /// The folder for draw_0001.csv (in 3-D .npy) and so on, latents.npy and draws.png
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Override the config's seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

pub fn load_prior(config: &Document, grid: Grid) -> Result<PriorSections> {
    let (prior, _) = load::prior(config, grid)?;
    warn(&prior.warnings()?);
    prior.notice().iter().for_each(|notice| log!("notice: {notice}"));
    Ok(PriorSections::new(prior, config.variability(grid)?, grid, config.time_unit()?))
}

impl Draw {
    pub fn execute(self) -> Result<()> {
        let config = self.config.read(self.seed)?;
        load::require_tomography(&config)?;
        let grid = match config.stated_grid()? {
            Some(grid) => grid,
            None if config.has_section("data") => config.grid(&load::geometry(&config)?.rays)?,
            None => {
                return Err(config.error("grid.nx", "draws need a grid; under [grid], add nx, nz and cell"));
            }
        };
        let (sections, seed, count) = (load_prior(&config, grid)?, config.seed()?, usize::from(self.n));
        let mut workspace = Default::default();
        let mut draw = |index| sections.draw(&mut Stream::new(seed, Purpose::Draw, 0, index), &mut workspace);
        // Variability reaches past the prior's own velocities.
        let mut shown = sections.prior.velocity_range().to_vec();
        for index in 0..if config.variability(grid)?.is_some() { count.min(12) } else { 0 } {
            shown.extend(central_range(draw(index)?.velocities));
        }
        let (mut sheet, mut latents, shape) =
            (Sheet::new(grid, count, &shown), Vec::new(), sections.prior.settings().latent_shape());
        let mut outputs = Outputs::new(&self.out);
        for index in 0..count {
            let prior::Draw { values, velocities } = draw(index)?;
            latents.extend(values.into_iter().take(shape.iter().product()));
            outputs.add(
                format!("draw_{:04}.{}", index + 1, grid_files::extension(&grid)),
                grid_files::to_grid_file(&velocities, &grid),
            )?;
            sheet.paint(index, &velocities);
        }
        outputs.add("latents.npy", grid_files::to_npy(&[vec![count], shape].concat(), &latents))?;
        outputs.add("draws.png", sheet.to_png())?;
        outputs.commit()?;
        print(&format!(
            "wrote {count} draws to {}; in draws.png, dark is slow and yellow is fast{}\n",
            self.out.display(),
            if grid.is_3d() {
                ". Each draw is cut through its middle: along x, along y to the right of that, and in plan below"
            } else {
                ""
            }
        ))
    }
}
