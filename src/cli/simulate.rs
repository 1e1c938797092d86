//! `asmc simulate`.

use super::draw::load_prior;
use super::{ConfigArguments, print};
use crate::error::{Result, log, refuse};
use crate::files;
use crate::noise::GaussianNoise;
use crate::picture::Sheet;
use crate::problem::{parts, truth};
use crate::random::{Purpose, Stream};
use crate::sampler;
use crate::survey::{Columns, Survey, read_velocities, velocities_to_csv};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Simulate {
    #[command(flatten)]
    config: ConfigArguments,
    /// The folder for picks.csv, velocity.csv and velocity.png
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The true model [default: a draw from the prior]
    #[arg(long, value_name = "GRID")]
    model: Option<PathBuf>,
    /// Override the config's seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Replace other files of those names in DIR
    #[arg(long)]
    force: bool,
}

impl Simulate {
    pub fn execute(self) -> Result<()> {
        let config = self.config.read(self.seed)?;
        let Survey { rays, sigmas: column, .. } = parts::survey(&config, Columns::Geometry)?;
        let (seed, grid, sigmas) = (config.seed()?, config.grid(&rays)?, config.sigmas(rays.len(), &column)?);
        let velocities = match &self.model {
            Some(path) => read_velocities(path, &grid)?,
            None => {
                let prior = load_prior(&config, grid)?;
                let latent = sampler::draw(prior.parameters(), &mut Stream::new(seed, Purpose::Truth, 0, 0));
                prior.velocities(&latent, &mut Default::default())?
            }
        };
        let exact = parts::solver(&config, grid, &rays)?.times(&velocities);
        let mut stream = Stream::new(seed, Purpose::Noise, 0, 0);
        let times: Vec<f64> =
            exact.iter().zip(&sigmas).map(|(time, sigma)| time + sigma * stream.normal()).collect();
        if times.iter().any(|&time| time <= 0.0) {
            log!(
                "warning: the noise has made some times negative, and asmc run refuses those; lower noise.sigma"
            );
        }
        let log_likelihood = GaussianNoise::new(&times, &sigmas).log_likelihood(&exact);

        let mut sheet = Sheet::new(grid, 1, &velocities);
        sheet.paint(0, &velocities);
        let picks =
            Survey { rays, times, sigmas: if config.sigma()?.is_some() { Vec::new() } else { sigmas } };
        let (picks_csv, velocity_csv) = (picks.to_csv(), velocities_to_csv(&velocities, &grid));
        self.write(&[
            (truth::RECEIPT_FILE, truth::receipt(picks_csv.as_bytes(), velocity_csv.as_bytes(), &grid)),
            ("picks.csv", picks_csv.into()),
            (truth::VELOCITY_FILE, velocity_csv.into()),
            ("velocity.png", sheet.to_png()),
        ])?;
        print(&format!(
            "wrote {} picks to {}, beside velocity.csv and velocity.png\nthe true model's log-likelihood is {log_likelihood:.2}\n",
            picks.rays.len(),
            self.out.join("picks.csv").display()
        ))
    }

    /// `picks.csv` may well be the name of someone's field data.
    fn write(&self, outputs: &[(&str, Vec<u8>)]) -> Result<()> {
        for (name, bytes) in outputs.iter().filter(|(name, _)| *name != truth::RECEIPT_FILE) {
            let path = self.out.join(name);
            if !self.force && std::fs::read(&path).is_ok_and(|old| old != *bytes) {
                refuse!(
                    "{}: it exists, with other contents; choose another --out, or replace it with --force",
                    path.display()
                );
            }
        }
        files::create_folder(&self.out)?;
        outputs.iter().try_for_each(|(name, bytes)| files::write(&self.out.join(name), bytes))
    }
}
