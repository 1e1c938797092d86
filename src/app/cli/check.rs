//! `asmc check`.

use super::{ConfigArguments, print, print_json, warn};
use crate::app::scaling::Projection;
use crate::app::summary::describe_method;
use crate::app::timing::{self, Cost};
use crate::geophysics::prior::{self, Metadata};
use crate::geophysics::{Grid, Scalar, Survey, TimeUnit, variability};
use crate::io::config::{Document, ModelKind, ModelTraits};
use crate::io::readers::Columns;
use crate::io::{Linked, Picks, Problem, gather, load};
use crate::support::text::{rough_duration, significant};
use crate::support::{Result, refuse};
use serde::Serialize;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    config: ConfigArguments,
    /// Estimate what this many ranks would gain, and how many particles would use them
    #[arg(long, value_name = "P", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    ranks: Option<u32>,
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
struct SurveyFacts {
    picks: usize,
    sources: usize,
    receivers: usize,
    mean_time_ns: f64,
    /// In m/ns.
    mean_velocity: f64,
    /// The mean horizontal distance from source to receiver.
    hole_distance: f64,
    /// The least and the greatest of the sensors.
    depths: [f64; 2],
}

#[derive(Serialize)]
struct TomographyFacts {
    grid: Grid,
    #[serde(flatten)]
    prior: prior::Settings,
    #[serde(skip_serializing_if = "Option::is_none")]
    variability: Option<variability::Settings>,
    #[serde(skip_serializing_if = "Option::is_none")]
    log_rows: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    variance_kept: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    credit: Option<String>,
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
        let report = Report::new(&self.config.read(None)?, linked, self.ranks.map(|ranks| ranks as usize))?;
        if self.json { print_json(&report) } else { print(&report.to_text()) }?;
        warn(&report.warnings);
        Ok(())
    }
}

impl Report {
    fn new(config: &Document, linked: Linked, ranks: Option<usize>) -> Result<Self> {
        let unit = config.time_unit()?;
        if linked.is_none() && config.model_kind()? == ModelKind::Tomography && !config.has_section("prior") {
            if ranks.is_some() {
                refuse!("--ranks needs a run to estimate; add a [prior] section to the config");
            }
            // Whatever else the file sets is still checked.
            let (survey, warnings) = load::survey(config, Columns::Times)?;
            config.forward(config.grid(&survey.rays)?)?;
            let _ = (
                config.seed()?,
                load::sharing(config, &survey)?,
                config.sampler(ModelTraits::STORED, |_| Ok(Vec::new()))?,
                config.checkpoint_every()?,
            );
            return Ok(Self {
                survey: Some(SurveyFacts::new(&survey, unit)),
                warnings,
                unit,
                ..Self::default()
            });
        }
        let (inputs, warnings) = gather(config, linked, Picks::Observed)?;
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
        let mut report = Self { run: Some(run), warnings, unit, ..Self::default() };
        if let Some(model) = problem.tomography() {
            let generator = Some(&inputs.data.weights.generator).filter(|onnx| !onnx.is_empty());
            report.survey = Some(SurveyFacts::new(&inputs.data.survey, unit));
            report.tomography = Some(TomographyFacts {
                grid: model.settings.grid,
                variability: model.settings.variability.clone().map(|own| variability::Settings {
                    eigenvectors: Some(inputs.data.spectrum.eigenvalues.len()),
                    ..own
                }),
                log_rows: model.settings.logs_error.map(|_| inputs.data.logs.len()),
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
        Ok(report)
    }

    fn to_text(&self) -> String {
        let mut lines = Vec::new();
        if let Some(survey) = &self.survey {
            let SurveyFacts { picks, sources, receivers, mean_time_ns, mean_velocity, .. } = survey;
            let (hole_distance, [top, bottom]) = (survey.hole_distance, survey.depths);
            // Seismic picks read best in ms and m/s, whatever the config's unit is.
            let is_seismic = TimeUnit::Nanosecond.wave(*mean_velocity) == Some("seismic");
            let [time, speed] = if is_seismic {
                [TimeUnit::Millisecond, TimeUnit::Second]
            } else {
                [TimeUnit::Nanosecond; 2]
            };
            lines.push(format!("picks           {picks}, from {sources} sources to {receivers} receivers"));
            lines.push(format!("hole distance   {hole_distance:.2} m"));
            lines.push(format!("depths          {top:.2} to {bottom:.2} m"));
            lines.push(format!(
                "mean time       {} {}",
                significant(mean_time_ns / time.in_nanoseconds(), 6),
                time.name()
            ));
            lines.push(format!(
                "mean velocity   {} m/{}",
                significant(mean_velocity * speed.in_nanoseconds(), 6),
                speed.name()
            ));
        }
        if let Some(facts) = &self.tomography {
            lines.push(format!("grid            {}", facts.grid));
            lines.push(format!("prior           {}", facts.describe_prior(self.unit)));
            lines.extend(facts.credit.iter().map(|credit| format!("credit          {credit}")));
            lines.extend(facts.variability.iter().map(
                |variability::Settings { sd, range, eigenvectors, .. }| {
                    let (unit, kept) = (self.unit.name(), eigenvectors.unwrap_or_default());
                    format!("variability     sd {sd} {unit}/m, range {range:?} m, on {kept} eigenvectors")
                },
            ));
            let heeded = if facts.prior.facies() > 0 { "" } else { ", which a prior without facies ignores" };
            lines.extend(facts.log_rows.map(|rows| format!("logs            {rows} rows{heeded}")));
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
            if let Some(own) = scaling {
                let limit = if own.efficiency < 0.95 {
                    format!("; the largest loss is {}", own.limit)
                } else {
                    String::new()
                };
                lines.push(format!("{:<15} {own}{limit}", format!("on {} ranks", own.ranks)));
            }
            lines.extend(
                more.iter()
                    .map(|own| format!("to use them     sampler.particles = {}: {own}", own.particles)),
            );
        }
        lines.join("\n") + "\n"
    }
}

impl SurveyFacts {
    fn new(survey: &Survey, unit: TimeUnit) -> Self {
        Self {
            picks: survey.rays.len(),
            sources: survey.distinct(|ray| ray.source),
            receivers: survey.distinct(|ray| ray.receiver),
            mean_time_ns: survey.mean_time() * unit.in_nanoseconds(),
            mean_velocity: survey.mean_velocity().unwrap_or_default() / unit.in_nanoseconds(),
            hole_distance: survey.hole_distance(),
            depths: survey.depths(),
        }
    }
}

impl TomographyFacts {
    fn describe_prior(&self, unit: TimeUnit) -> String {
        match &self.prior {
            prior::Settings::Gaussian(field) => {
                format!(
                    "Gaussian field of {} modes, which keep {:.1}% of its variance",
                    field.modes,
                    100.0 * self.variance_kept.unwrap_or_default()
                )
            }
            prior::Settings::Homogeneous(own) => {
                format!("homogeneous, velocity {} m/{}", own.velocity, unit.name())
            }
            prior::Settings::Sgan(sgan) => {
                let levels: Vec<_> = sgan.levels().iter().map(Scalar::to_string).collect();
                let levels = match levels.join(if sgan.facies() > 0 { ", " } else { " to " }) {
                    levels if sgan.porosities.is_some() => format!("porosities {levels}"),
                    levels => format!("velocities {levels} m/{}", unit.name()),
                };
                let (latent, offset) =
                    (sgan.latent.clone().unwrap_or_default(), sgan.offset.unwrap_or_default());
                let pixel = sgan.pixel.map(|[x, z]| format!(", pixels of {x} x {z} m")).unwrap_or_default();
                format!("latent {latent:?}, offset {offset:?}{pixel}, {levels}")
            }
        }
    }
}
