//! `asmc bench`.

use super::{ConfigArguments, print, print_json};
use crate::error::{Result, log};
use crate::noise::{GaussianNoise, Sigma};
use crate::problem::parts;
use crate::simd::VectorPath;
use crate::timing::{self, PartTimes};
use crate::tomography::Tomography;
use serde::Serialize;
use std::time::Duration;

#[derive(clap::Args)]
pub struct Bench {
    #[command(flatten)]
    config: ConfigArguments,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    vector_path: &'static str,
    /// "tuned" or "library".
    generator_runtime: &'static str,
    #[serde(flatten)]
    times: PartTimes,
}

impl Bench {
    pub fn execute(self) -> Result<()> {
        let config = self.config.read(None)?;
        let mut survey = parts::geometry(&config)?;
        let (grid, unit) = (config.grid(&survey.rays)?, config.time_unit()?);
        // The likelihood costs the same whatever the times and their sigmas are.
        survey.times = vec![1.0; survey.rays.len()];
        let noise = GaussianNoise::new(
            &survey.times,
            &survey.rays,
            &Sigma::Known(survey.times.clone()),
            parts::sharing(&config, &survey)?,
            unit,
        );
        let prior = parts::prior(&config, &parts::weights(&config, grid)?, grid)?;
        let model = Tomography::new(grid, unit, prior, parts::default_solver(&config, &survey, grid)?, noise);
        let notice = model.prior.notice().inspect(|notice| log!("notice: {notice}"));
        let report = Report {
            vector_path: VectorPath::choose()?.name(),
            generator_runtime: if notice.is_some() { "library" } else { "tuned" },
            times: timing::time_parts(&model, Duration::from_secs(1))?,
        };
        if self.json {
            return print_json(&report);
        }
        let Report { vector_path, generator_runtime, times } = report;
        print(&format!(
            "vector path  {vector_path}\n\
             generator    {:.3} ms ({generator_runtime})\n\
             solver       {:.3} ms\n\
             likelihood   {:.3} ms\n\
             evaluation   {:.3} ms, the mean of {} prior draws on one core\n",
            times.generator_ms, times.solver_ms, times.likelihood_ms, times.evaluation_ms, times.evaluations
        ))
    }
}
