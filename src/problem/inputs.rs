//! All that a run reads, as one rank sends it to the others and as a checkpoint holds it.

use super::{Linked, alignment, parts, truth};
use crate::config::{Document, Forward, ModelKind, Needs, parameters_table, sampler_table};
use crate::error::{Result, log, refuse};
use crate::noise::GaussianNoise;
use crate::prior::{self, Distribution, Weights};
use crate::sampler::{self, BatchModel, Method, Parameter};
use crate::store::Folder;
use crate::survey::{Columns, Survey, TimeUnit, read_observations};
use crate::targets::Target;
use crate::tomography::Tomography;
use crate::traveltime::Scheme;
use serde::{Deserialize, Serialize};
use std::path::Path;
use toml::{Table, Value, toml};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Inputs {
    /// A config with every default written out, so that later defaults cannot change a stored run.
    pub settings: String,
    pub survey: Survey,
    pub weights: Weights,
    /// Whether the eikonal solver starts from the receivers.
    pub from_receivers: bool,
    /// The velocities behind synthetic picks, for the report; empty if unknown.
    pub true_velocity: Vec<f64>,
    /// The alphas of the run that `sampler.schedule` names.
    pub schedule: Vec<f64>,
}

fn value(settings: impl Serialize) -> Value {
    Value::try_from(settings).expect("settings are plain data")
}

impl Inputs {
    /// Reads and checks every file that `config` names, and returns the warnings that this gave.
    pub fn gather(config: &Document, linked: Linked) -> Result<(Self, Vec<String>)> {
        let (mut inputs, mut warnings) = (Self::default(), Vec::new());
        // A slip here should not have to wait for large files.
        let _ = (config.seed()?, config.checkpoint_every()?, config.sampler()?);
        let mut table = match (linked, config.model_kind()?) {
            (Some(model), _) => linked_sections(config, model)?,
            (None, ModelKind::Linked) => {
                return Err(
                    config.error("model.linked", "model.linked needs the program that holds the model")
                );
            }
            (None, ModelKind::Target) => Table::from_iter([("target".into(), value(config.target()?))]),
            (None, ModelKind::External) => inputs.gather_external(config)?,
            (None, ModelKind::Tomography) => inputs.gather_tomography(config, &mut warnings)?,
        };
        table.extend(inputs.noise_section(config)?);
        inputs.settings = table.to_string();
        // A linked model's parameters get their check here.
        let sampler = config.sampler_for(inputs.needs()?)?;
        warnings.extend(config.unheeded_keys(&sampler));
        if let (Method::Ais, Some(folder)) = (sampler.method, &sampler.schedule) {
            inputs.schedule =
                earlier_alphas(&config.resolve("sampler.schedule", folder)?).map_err(|error| {
                    config.error(
                        "sampler.schedule",
                        format!("sampler.schedule must be the folder of a finished asmc or ais run: {error}"),
                    )
                })?;
        }
        let sampler = sampler_table(&sampler);
        let (seed, every) =
            (value(config.seed()?), humantime::format_duration(config.checkpoint_every()?).to_string());
        table.extend(toml! { seed = seed sampler = sampler [checkpoint] every = every });
        inputs.settings = table.to_string();
        Ok((inputs, warnings))
    }

    pub(super) fn needs(&self) -> Result<Needs> {
        Ok(Needs {
            parameters: self.parameters()?.len(),
            data: self.survey.times.len(),
            has_normal_latents: self
                .prior()?
                .is_some_and(|prior| prior.distribution() == Distribution::Normal),
            is_plain: false,
        })
    }

    fn gather_tomography(&mut self, config: &Document, warnings: &mut Vec<String>) -> Result<Table> {
        (self.survey, *warnings) = parts::survey_and_warnings(config, Columns::Times)?;
        let grid = config.grid(&self.survey.rays)?;
        let _ = (config.sigma(&self.survey)?, parts::sharing(config, &self.survey)?);
        let forward = match config.forward(grid)? {
            Forward::Eikonal { refine, scheme: Scheme::Standard } => toml! { refine = (value(refine)) },
            Forward::Eikonal { refine, scheme } => {
                toml! { refine = (value(refine)) scheme = (value(scheme)) }
            }
            Forward::Straight => {
                parts::require_few_pieces(config, grid, &self.survey.rays)?;
                toml! { kind = "straight" }
            }
        };
        self.from_receivers = parts::is_cheaper_from_receivers(config, &self.survey, grid)?;
        self.true_velocity = truth::find(config, &grid)?;
        self.weights = parts::weights(config, grid)?;
        if !self.weights.modes.is_empty() {
            self.weights.modes = alignment::align(&self.weights.modes, config, &self.survey, grid)?;
        }
        let (prior, grid) = (value(parts::prior(config, &self.weights, grid)?.settings()), value(grid));
        let mut table = toml! { grid = grid prior = prior forward = forward };
        if let Some(unit) = Some(config.time_unit()?).filter(|&unit| unit != TimeUnit::default()) {
            table.extend(toml! { [data] time_unit = (unit.name()) });
        }
        Ok(table)
    }

    fn noise_section(&self, config: &Document) -> Result<Table> {
        let mut noise = Table::try_from(config.sharing()?).expect("settings are plain data");
        if let Some(entry) = config.entries().get("noise.sigma") {
            if !self.survey.sigmas.is_empty() {
                log!(
                    "notice: {}: noise.sigma overrides the data's sigma column; remove it to use the column",
                    config.place_of("noise.sigma")
                );
            }
            noise.extend(match config.inferred_sigma()? {
                Some(prior) => parameters_table(&[prior]),
                None => toml! { sigma = (entry.value.as_integer().map_or(entry.value.clone(), |whole| (whole as f64).into())) },
            });
        }
        Ok((!noise.is_empty()).then(|| ("noise".into(), noise.into())).into_iter().collect())
    }

    fn gather_external(&mut self, config: &Document) -> Result<Table> {
        if config.has_section("data") || config.has_section("noise") {
            config.refuse_keys_for_picks()?;
            self.survey = read_observations(&config.data_file()?)?;
            config.sigma(&self.survey)?;
        }
        let settings = config.external()?;
        settings.program().map_err(|error| error.within(config.place_of("model.command")))?;
        let fingerprint = settings.fingerprint();
        let (command, batch) = (settings.command, value(settings.batch));
        let (directory, timeout) = (
            settings.directory.display().to_string(),
            humantime::format_duration(settings.timeout).to_string(),
        );
        let parameters = parameters_table(&config.parameters()?);
        Ok(
            toml! { parameters = parameters [model] command = command directory = directory fingerprint = fingerprint timeout = timeout batch = batch },
        )
    }

    pub fn config(&self) -> Result<Document> {
        Document::parse(&self.settings, Path::new("the run's settings"))
    }

    pub fn sampler(&self) -> Result<sampler::Settings> {
        Ok(sampler::Settings { earlier_alphas: self.schedule.clone(), ..self.config()?.sampler()? })
    }

    /// `None` for a model that is no tomography.
    pub fn prior(&self) -> Result<Option<prior::Settings>> {
        let config = self.config()?;
        config.stated_grid()?.map(|grid| config.prior(grid)).transpose()
    }

    /// The share of a Gaussian field's variance that its modes keep.
    pub fn variance_kept(&self) -> Result<Option<f64>> {
        Ok(match self.prior()? {
            Some(prior::Settings::Gaussian(field)) => Some(field.variance_kept(&self.weights.modes)),
            _ => None,
        })
    }

    pub fn parameters(&self) -> Result<Vec<Parameter>> {
        let config = self.config()?;
        match config.model_kind()? {
            ModelKind::Tomography => Ok(self
                .prior()?
                .iter()
                .flat_map(prior::Settings::parameters)
                .chain(config.inferred_sigma()?)
                .collect()),
            ModelKind::Target => Ok(Target::new(config.target()?).priors().to_vec()),
            ModelKind::External | ModelKind::Linked => config.parameters(),
        }
    }

    /// `None` for a model that computes its own likelihood.
    pub fn noise(&self) -> Result<Option<GaussianNoise>> {
        if self.survey.times.is_empty() {
            Ok(None)
        } else {
            parts::noise(&self.config()?, &self.survey).map(Some)
        }
    }

    pub fn tomography(&self) -> Result<Option<Tomography>> {
        let config = self.config()?;
        let Some(grid) = config.stated_grid()? else { return Ok(None) };
        let prior = parts::prior(&config, &self.weights, grid)?;
        let solver = parts::solver(&config, grid, &self.survey.rays, self.from_receivers)?;
        Ok(Some(Tomography::new(
            grid,
            config.time_unit()?,
            prior,
            solver,
            parts::noise(&config, &self.survey)?,
        )))
    }
}

fn earlier_alphas(folder: &Path) -> Result<Vec<f64>> {
    let contents = Folder::new(folder).finished()?.contents()?;
    if !contents.inputs.sampler()?.anneals() {
        refuse!("{} has no stages below alpha = 1", folder.display());
    }
    Ok(sampler::last_round(&contents.records).iter().map(|record| record.alpha).collect())
}

fn linked_sections(config: &Document, model: &dyn BatchModel) -> Result<Table> {
    config.refuse_sections(
        &["data", "grid", "prior", "forward", "noise", "target", "model", "parameters"],
        "a model compiled into the program",
    )?;
    let parameters = parameters_table(model.priors());
    if parameters.len() != model.priors().len() {
        refuse!("two of the model's parameters have the same name; rename one");
    }
    let program = crate::files::program_name();
    Ok(toml! { parameters = parameters [model] linked = program })
}
