//! `asmc check`.

use super::{ConfigArguments, print, print_json, warn};
use crate::config::{Document, ModelKind};
use crate::error::Result;
use crate::problem::{Inputs, Linked, Problem, parts};
use crate::run::rough_duration;
use crate::survey::{Columns, Grid, Survey};
use crate::timing::{self, Cost};
use serde::Serialize;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    config: ConfigArguments,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Default, Serialize)]
struct Report {
    #[serde(flatten)]
    survey: Option<SurveyFacts>,
    #[serde(flatten)]
    tomography: Option<TomographyFacts>,
    #[serde(flatten)]
    run: Option<RunFacts>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct SurveyFacts {
    picks: usize,
    sources: usize,
    receivers: usize,
    mean_time_ns: f64,
    mean_velocity: f64,
    /// The mean horizontal distance from source to receiver.
    hole_distance: f64,
}

#[derive(Serialize)]
struct TomographyFacts {
    grid: Grid,
    latent: Vec<usize>,
    offset: [usize; 2],
    velocities: Vec<f64>,
}

#[derive(Serialize)]
struct RunFacts {
    parameters: usize,
    #[serde(flatten)]
    cost: Cost,
}

impl Check {
    pub fn execute(self, linked: Linked) -> Result<()> {
        let report = Report::new(&self.config.read(None)?, linked)?;
        if self.json { print_json(&report) } else { print(&report.to_text()) }?;
        warn(&report.warnings);
        Ok(())
    }
}

impl Report {
    fn new(config: &Document, linked: Linked) -> Result<Self> {
        if linked.is_none() && config.model_kind()? == ModelKind::Tomography && !config.has_section("prior") {
            // Whatever else the file sets is still checked.
            let survey = parts::survey(config, Columns::Times)?;
            config.refine(config.grid(&survey.rays)?)?;
            let _ = (config.seed()?, config.sigma()?, config.sampler()?, config.checkpoint_every()?);
            return Ok(Self { survey: Some(SurveyFacts::new(&survey)), ..Self::default() });
        }
        let inputs = Inputs::gather(config, linked)?;
        let problem = Problem::build(&inputs, linked)?;
        let run = RunFacts {
            parameters: problem.dimensions(),
            cost: timing::estimate_cost(problem.model(), &problem.sampler)?,
        };
        let mut report = Self { run: Some(run), ..Self::default() };
        if let Some(model) = problem.tomography() {
            let prior = model.prior.settings().clone();
            let (latent, offset) = (prior.latent.unwrap_or_default(), prior.offset.unwrap_or_default());
            report.survey = Some(SurveyFacts::new(&inputs.survey));
            report.tomography =
                Some(TomographyFacts { grid: model.grid, latent, offset, velocities: prior.velocities });
            report.warnings =
                model.warnings(&inputs.survey).into_iter().chain(model.prior.notice()).collect();
        }
        Ok(report)
    }

    fn to_text(&self) -> String {
        let mut lines = Vec::new();
        if let Some(SurveyFacts { picks, sources, receivers, mean_time_ns, mean_velocity, hole_distance }) =
            &self.survey
        {
            lines.push(format!("picks           {picks}, from {sources} sources to {receivers} receivers"));
            lines.push(format!("hole distance   {hole_distance:.2} m"));
            lines.push(format!("mean time       {mean_time_ns:.4} ns"));
            lines.push(format!("mean velocity   {mean_velocity:.6} m/ns"));
        }
        if let Some(TomographyFacts { grid, latent, offset, velocities }) = &self.tomography {
            lines.push(format!("grid            {grid}"));
            lines.push(format!(
                "prior           latent {latent:?}, offset {offset:?}, velocities {velocities:.4?} m/ns"
            ));
        }
        if let Some(RunFacts { parameters, cost }) = &self.run {
            lines.push(format!("parameters      {parameters}"));
            lines.push(format!("one evaluation  {:.3} ms", cost.evaluation_ms));
            lines.push(format!(
                "rough cost      {} stages, {} evaluations, {} on one core",
                cost.estimated_stages,
                cost.estimated_evaluations,
                rough_duration(cost.estimated_core_seconds)
            ));
        }
        lines.join("\n") + "\n"
    }
}

impl SurveyFacts {
    fn new(survey: &Survey) -> Self {
        let picks = survey.rays.len();
        Self {
            picks,
            sources: survey.distinct(|ray| ray.source),
            receivers: survey.distinct(|ray| ray.receiver),
            mean_time_ns: survey.times.iter().sum::<f64>() / picks as f64,
            mean_velocity: survey.mean_velocity().unwrap_or_default(),
            hole_distance: survey.rays.iter().map(|ray| (ray.source.x - ray.receiver.x).abs()).sum::<f64>()
                / picks as f64,
        }
    }
}
