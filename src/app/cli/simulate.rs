//! `asmc simulate`.

use super::draw::load_prior;
use super::{ConfigArguments, print, warn};
use crate::app::picture::Sheet;
use crate::geophysics::noise::GaussianNoise;
use crate::inference::Role;
use crate::io::readers::{Columns, SurveyFile};
use crate::io::{forward, grid_files, load, picks_file, truth};
use crate::support::outputs::Outputs;
use crate::support::random::{Purpose, Stream};
use crate::support::text::significant;
use crate::support::{Result, log};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Simulate {
    #[command(flatten)]
    config: ConfigArguments,
    /// The folder for picks.csv, velocity.csv (in 3-D .npy), velocity.png and truth.json
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The true model [default: a draw from the prior]
    #[arg(long, value_name = "GRID")]
    model: Option<PathBuf>,
    /// Override the config's seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Replace other picks in DIR. Your own files are kept as NAME.bak
    #[arg(long)]
    force: bool,
}

impl Simulate {
    pub fn execute(self) -> Result<()> {
        let config = self.config.read(self.seed)?;
        let SurveyFile { survey: mut picks, notes, overview } = load::survey(&config, Columns::Geometry)?;
        warn(&notes);
        let (seed, grid, unit) = (config.seed()?, config.grid(&picks.rays)?, config.time_unit()?);
        let noise = load::noise(&config, &picks)?;
        let mut prior = None;
        let (velocities, drawn_scalars) = match &self.model {
            Some(path) => (config.grid_reading(grid)?.read(path)?, String::new()),
            None => {
                let sections = prior.insert(load_prior(&config, grid)?);
                let draw =
                    sections.draw(&mut Stream::new(seed, Purpose::Truth, 0, 0), &mut Default::default())?;
                let scalars = sections
                    .parameters()
                    .into_iter()
                    .zip(draw.values)
                    .filter(|(parameter, _)| parameter.role != Role::Latent);
                (
                    draw.velocities,
                    scalars
                        .map(|(parameter, value)| {
                            format!("its {} is {}\n", parameter.name, significant(value, 4))
                        })
                        .collect(),
                )
            }
        };
        let (errors, drawn) = noise.draw(&picks, &mut Stream::new(seed, Purpose::Noise, 0, 0));
        // A run on these picks then chooses the same solver.
        let typical = || match &prior {
            Some(sections) => forward::typical_sections(&*sections.prior, grid),
            None => Ok(vec![velocities.clone()]),
        };
        let choice =
            forward::Choice::new(&config, &picks, grid, || drawn.or(noise.expected_sigma(&picks)), typical)?;
        let exact = choice.announced_times(&picks, grid, unit, &velocities)?;
        picks.times = exact.iter().zip(errors).map(|(time, error)| time + error).collect();
        if picks.times.iter().any(|&time| time <= 0.0) {
            log!(
                "warning: the noise has made some times negative, and asmc run refuses those; lower noise.sigma"
            );
        }
        let log_likelihood = GaussianNoise::new(&noise, &picks, unit).log_likelihood(&exact, drawn);
        let at_sigma = drawn
            .map(|sigma| {
                format!(", at a sigma of {} {} drawn from its prior", significant(sigma, 4), unit.name())
            })
            .unwrap_or_default();

        let mut sheet = Sheet::new(grid, 1, &velocities);
        sheet.paint(0, &velocities);
        if config.has("noise.sigma") {
            picks.sigmas.clear();
        }
        let picks_csv = picks_file::to_csv(&config.reading(Columns::Geometry)?, &picks, &grid);
        let (model, model_name) = (grid_files::to_grid_file(&velocities, &grid), truth::velocity_file(&grid));
        let receipt = truth::receipt(picks_csv.as_bytes(), &model, &grid, &overview.boreholes);
        let mut outputs = Outputs::new(&self.out).with_force(self.force);
        outputs.add("picks.csv", picks_csv)?;
        outputs.add(&model_name, model)?;
        outputs.add("velocity.png", sheet.to_png())?;
        outputs.add(truth::RECEIPT_FILE, receipt)?;
        outputs.commit()?;
        print(&format!(
            "wrote {} picks to {}, beside {model_name} and velocity.png\nthe true model's log-likelihood is {log_likelihood:.2}{at_sigma}\n{drawn_scalars}",
            picks.rays.len(),
            self.out.join("picks.csv").display()
        ))
    }
}
