//! `asmc check`.

mod survey;

use super::{ConfigArguments, print, print_json, warn};
use crate::app::report;
use crate::app::scaling::Projection;
use crate::app::summary::describe_method;
use crate::app::timing::{self, Cost};
use crate::geophysics::logs::LoggedFacies;
use crate::geophysics::prior::{self, Metadata};
use crate::geophysics::{Grid, Point, Scalar, Survey, TimeUnit, traveltime, variability};
use crate::io::config::{Document, ModelKind, ModelTraits};
use crate::io::readers::{Columns, Overview, SurveyFile};
use crate::io::{Linked, Picks, Problem, forward, gather, load};
use crate::support::linear::range_of;
use crate::support::text::rough_duration;
use crate::support::{Result, log, refuse};
use serde::Serialize;
use std::path::PathBuf;
use survey::SurveyFacts;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    config: ConfigArguments,
    /// Estimate what this many ranks would gain, and how many particles would use them
    #[arg(long, value_name = "P", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    ranks: Option<u32>,
    /// Draw the sensors, the rays and their apparent velocities in this .html or .svg file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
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
    #[serde(skip)]
    unit: TimeUnit,
}

#[derive(Serialize)]
struct TomographyFacts {
    grid: Grid,
    forward: traveltime::ForwardSpec,
    solver_error: Option<f64>,
    #[serde(skip)]
    about_forward: String,
    #[serde(flatten)]
    prior: prior::PriorSpec,
    #[serde(skip_serializing_if = "Option::is_none")]
    variability: Option<variability::VariabilitySpec>,
    #[serde(skip_serializing_if = "Option::is_none")]
    log_rows: Option<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    logs: Vec<LogRow>,
    #[serde(skip_serializing_if = "Option::is_none")]
    variance_kept: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    credit: Option<String>,
}

#[derive(Serialize)]
struct LogRow {
    x: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    y: Option<f64>,
    z: f64,
    facies: u8,
}

#[derive(Serialize)]
struct RunFacts {
    parameters: usize,
    method: &'static str,
    method_reason: String,
    #[serde(flatten)]
    cost: Cost,
    #[serde(skip_serializing_if = "Option::is_none")]
    scaling: Option<Projection>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scaling_with_more_particles: Option<Projection>,
}

impl Check {
    pub fn execute(self, linked: Linked) -> Result<()> {
        let (config, ranks) = (self.config.read(None)?, self.ranks.map(|ranks| ranks as usize));
        let is_svg = self.plot.as_ref().map(|path| {
            match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
                Some(ending @ ("svg" | "html" | "htm")) => Ok(ending == "svg"),
                _ => refuse!(
                    "--plot {}: name a page or a picture, such as survey.html or survey.svg",
                    path.display()
                ),
            }
        });
        let plot = self.plot.as_ref().zip(is_svg.transpose()?);
        if plot.is_some() {
            load::require_tomography(&config)?;
        }
        let (report, picks) = Report::new(&config, linked, ranks)?;
        if self.json { print_json(&report) } else { print(&report.to_text()) }?;
        warn(&report.warnings);
        if let Some(((path, is_svg), (survey, overview))) = plot.zip(picks) {
            let page =
                report::of_survey(&survey, &overview, report.unit, &report.to_text(), &report.warnings)?;
            if is_svg { page.write_svg(path) } else { page.write(path) }?;
            log!("wrote {}", path.display());
        }
        Ok(())
    }
}

impl Report {
    /// With a tomography's picks.
    fn new(
        config: &Document,
        linked: Linked,
        ranks: Option<usize>,
    ) -> Result<(Self, Option<(Survey, Overview)>)> {
        let unit = config.time_unit()?;
        if linked.is_none() && config.model_kind()? == ModelKind::Tomography && !config.has_section("prior") {
            if ranks.is_some() {
                refuse!("--ranks needs a run to estimate; add a [prior] section to the config");
            }
            // Whatever else the file sets is still checked.
            let SurveyFile { survey, notes: warnings, overview } = load::survey(config, Columns::Times)?;
            let grid = config.grid(&survey.rays)?;
            let _ = (
                (config.seed()?, forward::named(config, &survey, grid)?, config.grid_reading(grid)?),
                load::sharing(config, &survey)?,
                config.sampler(ModelTraits::STORED, |_| Ok(Vec::new()))?,
                config.checkpoint_every()?,
            );
            let facts = Some(SurveyFacts::new(&survey, &overview, grid, unit));
            return Ok((Self { survey: facts, warnings, unit, ..Self::default() }, Some((survey, overview))));
        }
        let (inputs, remarks) = gather(config, linked, Picks::Observed)?;
        let problem = Problem::build(&inputs, linked)?;
        let (cost, every) =
            (timing::estimate_cost(problem.model(), &inputs.spec.method)?, inputs.spec.checkpoint_every);
        let run = RunFacts {
            parameters: problem.model().priors().len(),
            method: inputs.spec.method.name(),
            method_reason: describe_method(&inputs),
            scaling: ranks.map(|ranks| cost.workload.on_ranks(ranks, every)),
            scaling_with_more_particles: ranks.and_then(|ranks| cost.workload.filling(ranks, every)),
            cost,
        };
        let mut report = Self { run: Some(run), warnings: remarks.warnings, unit, ..Self::default() };
        if let Some((model, forward)) = problem.tomography().zip(inputs.forward(None)) {
            report.warnings.extend(forward.warning(unit));
            let generator = Some(&inputs.data.weights.generator).filter(|onnx| !onnx.is_empty());
            report.survey =
                Some(SurveyFacts::new(&inputs.data.survey, &remarks.picks, model.settings.grid, unit));
            report.tomography = Some(TomographyFacts {
                grid: model.settings.grid,
                forward: forward.settings,
                solver_error: inputs.data.solver_error,
                about_forward: forward.describe(unit),
                variability: model.settings.variability.clone().map(|settings| {
                    variability::VariabilitySpec {
                        eigenvectors: Some(inputs.data.spectrum.eigenvalues.len()),
                        ..settings
                    }
                }),
                log_rows: model.settings.logs_error.map(|_| inputs.data.logs.len()),
                logs: Vec::from_iter(inputs.data.logs.iter().map(
                    |&LoggedFacies { place: Point { x, y, z }, facies }| LogRow {
                        x,
                        y: model.settings.grid.ny.map(|_| y),
                        z,
                        facies,
                    },
                )),
                prior: model.prior.settings(),
                variance_kept: inputs.variance_kept(),
                credit: generator
                    .map(|onnx| Metadata::read(onnx))
                    .transpose()?
                    .and_then(|metadata| metadata.credit),
            });
            report
                .warnings
                .extend(model.warnings(&inputs.data.survey).into_iter().chain(model.prior.notice()));
        }
        let picks = report.survey.is_some().then_some((inputs.data.survey, remarks.picks));
        Ok((report, picks))
    }

    fn to_text(&self) -> String {
        let mut lines: Vec<_> = self.survey.iter().flat_map(SurveyFacts::lines).collect();
        if let Some(facts) = &self.tomography {
            lines.push(format!("grid            {}", facts.grid));
            lines.push(format!("forward         {}", facts.about_forward));
            lines.push(format!("prior           {}", facts.describe_prior(self.unit)));
            lines.extend(facts.credit.iter().map(|credit| format!("credit          {credit}")));
            lines.extend(facts.variability.iter().map(
                |variability::VariabilitySpec { sd, range, eigenvectors, .. }| {
                    let (unit, kept) = (self.unit.name(), eigenvectors.unwrap_or_default());
                    format!("variability     sd {sd} {unit}/m, range {range:?} m, on {kept} eigenvectors")
                },
            ));
            let heeded = if facts.prior.facies() > 0 { "" } else { ", which a prior without facies ignores" };
            let [top, bottom] = range_of(facts.logs.iter().map(|row| row.z));
            lines.extend(facts.log_rows.map(|rows| {
                format!("logs            {rows} rows, at depths of {top:.2} to {bottom:.2} m{heeded}")
            }));
        }
        if let Some(RunFacts {
            parameters,
            method_reason,
            cost,
            scaling,
            scaling_with_more_particles: more,
            ..
        }) = &self.run
        {
            lines.push(format!("parameters      {parameters}"));
            lines.push(format!("method          {method_reason}"));
            lines.push(format!("one evaluation  {:.3} ms", cost.evaluation_ms));
            lines.push(format!(
                "rough cost      {} stages, {} evaluations, {} on one core",
                cost.estimated_stages,
                cost.estimated_evaluations,
                rough_duration(cost.estimated_core_seconds)
            ));
            if let Some(scaling) = scaling {
                let limit = if scaling.efficiency < 0.95 {
                    format!("; the largest loss is {}", scaling.limit)
                } else {
                    String::new()
                };
                lines.push(format!("{:<15} {scaling}{limit}", format!("on {} ranks", scaling.ranks)));
            }
            lines.extend(
                more.iter().map(|larger| {
                    format!("to use them     sampler.particles = {}: {larger}", larger.particles)
                }),
            );
        }
        lines.join("\n") + "\n"
    }
}

impl TomographyFacts {
    fn describe_prior(&self, unit: TimeUnit) -> String {
        match &self.prior {
            prior::PriorSpec::Gaussian(field) => {
                format!(
                    "Gaussian field of {} modes, which keep {:.1}% of its variance",
                    field.modes,
                    100.0 * self.variance_kept.unwrap_or_default()
                )
            }
            prior::PriorSpec::Homogeneous(homogeneous) => {
                format!("homogeneous, velocity {} m/{}", homogeneous.velocity, unit.name())
            }
            prior::PriorSpec::Sgan(sgan) => {
                let levels: Vec<_> = sgan.levels().iter().map(Scalar::to_string).collect();
                let levels = match levels.join(if sgan.facies() > 0 { ", " } else { " to " }) {
                    levels if sgan.porosities.is_some() => format!("porosities {levels}"),
                    levels => format!("velocities {levels} m/{}", unit.name()),
                };
                let (latent, offset) =
                    (sgan.latent.clone().unwrap_or_default(), sgan.offset.clone().unwrap_or_default());
                let sides = sgan
                    .pixel
                    .as_ref()
                    .map(|sides| sides.iter().map(f64::to_string).collect::<Vec<_>>().join(" x "));
                let pixel = sides.map(|sides| format!(", pixels of {sides} m")).unwrap_or_default();
                let output =
                    sgan.output.map(|output| format!(", {} output", output.name())).unwrap_or_default();
                format!("latent {latent:?}, offset {offset:?}{pixel}{output}, {levels}")
            }
        }
    }
}
