//! `asmc bench`.

use super::{ConfigArguments, print, print_json};
use crate::app::timing::{self, PartTimes};
use crate::geophysics::noise::{self, Sigma};
use crate::geophysics::tomography::{Data, Tomography};
use crate::geophysics::{Survey, traveltime};
use crate::io::{forward, load};
use crate::support::simd::VectorPath;
use crate::support::{Result, log};
use serde::Serialize;
use std::path::PathBuf;
use std::time::Duration;

#[derive(clap::Args)]
pub struct Bench {
    #[command(flatten)]
    config: ConfigArguments,
    /// Time the solver on this grid of velocities, and not on prior draws
    #[arg(long, value_name = "GRID")]
    model: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    vector_path: &'static str,
    /// "tuned" or "library".
    generator_runtime: &'static str,
    forward: traveltime::ForwardSpec,
    #[serde(flatten)]
    times: PartTimes,
}

impl Bench {
    pub fn execute(self) -> Result<()> {
        let config = self.config.read(None)?;
        let survey = load::geometry(&config)?;
        let grid = config.grid(&survey.rays)?;
        // The likelihood costs the same whatever the times are. Only variability's cost depends on the noise.
        let mut settings = config.tomography(grid, forward::named(&config, &survey, grid)?)?;
        let sigma = settings.noise.expected_sigma(&survey);
        settings.noise = match settings.variability {
            Some(_) => load::noise(&config, &survey)?,
            None => noise::NoiseSpec { sigma: Sigma::Fixed(1.0), sharing: load::sharing(&config, &survey)? },
        };
        let (prior, weights) = load::prior(&config, grid)?;
        settings.prior = prior.settings();
        let velocities = self.model.map(|path| config.grid_reading(grid)?.read(&path)).transpose()?;
        let sections = || {
            velocities
                .clone()
                .map_or_else(|| forward::typical_sections(&*prior, grid), |given| Ok(vec![given]))
        };
        settings.forward = forward::Choice::new(&config, &survey, grid, || sigma, sections)?.settings;
        let data = Data {
            from_receivers: settings.forward.is_cheaper_from_receivers(&survey),
            weights,
            spectrum: load::spectrum(&config, &settings, &survey)?,
            survey: Survey { times: vec![1.0; survey.rays.len()], ..survey },
            ..Data::default()
        };
        let model = Tomography::new(&settings, &data)?;
        let notice = model.prior.notice().inspect(|notice| log!("notice: {notice}"));
        let report = Report {
            vector_path: VectorPath::choose()?.name(),
            generator_runtime: if notice.is_some() { "library" } else { "tuned" },
            forward: settings.forward,
            times: timing::time_parts(&model, velocities.as_deref(), Duration::from_secs(1))?,
        };
        if self.json {
            return print_json(&report);
        }
        let Report { vector_path, generator_runtime, forward, times } = report;
        let share = |gflops: f64| {
            format!(", of which the generator reaches {:.0}%", 100.0 * gflops / times.peak_gflops)
        };
        print(&format!(
            "vector path  {vector_path}\n\
             generator    {:.3} ms ({generator_runtime})\n\
             solver       {:.3} ms ({forward})\n\
             likelihood   {:.3} ms\n\
             evaluation   {:.3} ms, the mean of {} prior draws on one core\n\
             core's peak  {:.1} GFLOPS{}\n",
            times.generator_ms,
            times.solver_ms,
            times.likelihood_ms,
            times.evaluation_ms,
            times.evaluations,
            times.peak_gflops,
            times.generator_gflops.map(share).unwrap_or_default()
        ))
    }
}
