//! All that a run reads, as one rank sends it to the others and as a checkpoint holds it.

use super::{Linked, parts, truth};
use crate::config::{Document, ModelKind, parameters_table};
use crate::error::{Result, log, refuse};
use crate::noise::GaussianNoise;
use crate::prior;
use crate::sampler::{BatchModel, Parameter};
use crate::survey::{Columns, Survey};
use crate::targets::Target;
use crate::tomography::Tomography;
use serde::{Deserialize, Serialize};
use std::path::Path;
use toml::{Table, Value, toml};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Inputs {
    /// A config with every default written out, so that later defaults cannot change a stored run.
    pub settings: String,
    pub survey: Survey,
    /// An ONNX file.
    pub generator: Vec<u8>,
    /// The velocities behind synthetic picks, for the report; empty if unknown.
    pub true_velocity: Vec<f64>,
}

fn value(settings: impl Serialize) -> Value {
    Value::try_from(settings).expect("settings are plain data")
}

impl Inputs {
    /// Reads and checks every file that `config` names.
    pub fn gather(config: &Document, linked: Linked) -> Result<Self> {
        let mut inputs = Self::default();
        let mut table = match (linked, config.model_kind()?) {
            (Some(model), _) => linked_sections(config, model)?,
            (None, ModelKind::Linked) => {
                return Err(
                    config.error("model.linked", "model.linked needs the program that holds the model")
                );
            }
            (None, ModelKind::Target) => Table::from_iter([("target".into(), value(config.target()?))]),
            (None, ModelKind::External) => inputs.gather_external(config)?,
            (None, ModelKind::Tomography) => inputs.gather_tomography(config)?,
        };
        if let Some(sigma) = config.sigma()? {
            if !inputs.survey.sigmas.is_empty() {
                log!(
                    "notice: {}: noise.sigma overrides the data's sigma column; remove it to use the column",
                    config.place_of("noise.sigma")
                );
            }
            table.extend(toml! { [noise] sigma = sigma });
        }
        let (seed, sampler) = (value(config.seed()?), value(config.sampler()?));
        let every = humantime::format_duration(config.checkpoint_every()?).to_string();
        table.extend(toml! { seed = seed sampler = sampler [checkpoint] every = every });
        inputs.settings = table.to_string();
        // A linked model's parameters get their check here.
        inputs.parameters()?;
        Ok(inputs)
    }

    fn gather_tomography(&mut self, config: &Document) -> Result<Table> {
        self.survey = parts::survey(config, Columns::Times)?;
        self.generator = parts::generator(config)?;
        let model = parts::tomography(config, &self.survey, &self.generator)?;
        self.true_velocity = truth::find(config, &model.grid)?;
        let (grid, prior, refine) =
            (value(model.grid), value(model.prior.settings()), value(config.refine(model.grid)?));
        Ok(toml! { grid = grid prior = prior [forward] refine = refine })
    }

    fn gather_external(&mut self, config: &Document) -> Result<Table> {
        if config.has_section("data") || config.has_section("noise") {
            self.survey = Survey::read_observations(&config.data_file()?)?;
            config.sigmas(self.survey.times.len(), &self.survey.sigmas)?;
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

    pub fn parameters(&self) -> Result<Vec<Parameter>> {
        let config = self.config()?;
        match config.model_kind()? {
            ModelKind::Tomography => {
                Ok(prior::latent_parameters(&config.prior()?.latent.unwrap_or_default()))
            }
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
        (!self.generator.is_empty())
            .then(|| parts::tomography(&self.config()?, &self.survey, &self.generator))
            .transpose()
    }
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
