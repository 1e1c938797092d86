//! A run's whole definition: settings, picks and generator, and the model built from them.

mod difference;
pub mod parts;

use crate::config::Document;
use crate::error::Result;
use crate::sampler::{self, Marginal, Model};
use crate::simd::VectorPath;
use crate::survey::{Columns, Survey};
use crate::targets::Target;
use crate::tomography::{self, Tomography};
use serde::{Deserialize, Serialize};
use std::path::Path;
use toml::{Table, Value};

/// All that a run reads, as one rank sends it to the others and as a checkpoint holds it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Inputs {
    /// A config with every default written out, so that later defaults cannot change a stored run.
    pub settings: String,
    pub survey: Survey,
    /// An ONNX file.
    pub generator: Vec<u8>,
}

impl Inputs {
    /// Reads and checks every file that `config` names.
    pub fn gather(config: &Document) -> Result<Self> {
        let mut inputs = Self::default();
        if config.target()?.is_none() {
            inputs.survey = parts::survey(config, Columns::Times)?;
            inputs.generator = parts::generator(config)?;
        }
        inputs.settings = inputs.resolve(config)?;
        Ok(inputs)
    }

    pub fn config(&self) -> Result<Document> {
        Document::parse(&self.settings, Path::new("the stored settings"))
    }

    fn resolve(&self, config: &Document) -> Result<String> {
        let mut table = Table::new();
        let mut put = |name: &str, value: Result<Value, toml::ser::Error>| {
            table.insert(name.into(), value.expect("settings are plain data"));
        };
        let single = |key: &str, value: Value| Ok(Value::Table(Table::from_iter([(key.to_owned(), value)])));
        put("seed", Value::try_from(config.seed()?));
        if let Some(target) = config.target()? {
            put("target", Value::try_from(target));
        } else {
            let model = parts::tomography(config, &self.survey, &self.generator)?;
            put("grid", Value::try_from(model.grid));
            put("prior", Value::try_from(model.prior.settings()));
            put("forward", single("refine", Value::Integer(config.refine(model.grid)? as i64)));
            if let Some(sigma) = config.sigma()? {
                put("noise", single("sigma", sigma.into()));
            }
        }
        put("sampler", Value::try_from(config.sampler()?));
        put(
            "checkpoint",
            single("every", humantime::format_duration(config.checkpoint_every()?).to_string().into()),
        );
        Ok(table.to_string())
    }
}

pub struct Problem {
    pub seed: u64,
    pub sampler: sampler::Settings,
    pub model: AnyModel,
    pub vector_path: VectorPath,
}

impl Problem {
    pub fn build(inputs: &Inputs) -> Result<Self> {
        let config = inputs.config()?;
        let model = match config.target()? {
            Some(target) => AnyModel::Target(Target::new(target)),
            None => {
                AnyModel::Tomography(Box::new(parts::tomography(&config, &inputs.survey, &inputs.generator)?))
            }
        };
        Ok(Self {
            seed: config.seed()?,
            sampler: config.sampler()?,
            model,
            vector_path: VectorPath::choose()?,
        })
    }
}

pub enum AnyModel {
    Tomography(Box<Tomography>),
    Target(Target),
}

impl AnyModel {
    pub fn tomography(&self) -> Option<&Tomography> {
        if let Self::Tomography(model) = self { Some(model) } else { None }
    }
}

impl Model for AnyModel {
    type Workspace = Option<tomography::Workspace>;

    fn prior(&self) -> &[Marginal] {
        match self {
            Self::Tomography(model) => model.prior(),
            Self::Target(model) => model.prior(),
        }
    }

    fn workspace(&self) -> Self::Workspace {
        None
    }

    fn log_likelihood(&self, parameters: &[f64], workspace: &mut Self::Workspace) -> Result<f64> {
        match self {
            Self::Tomography(model) => {
                model.log_likelihood(parameters, workspace.get_or_insert_with(|| model.workspace()))
            }
            Self::Target(model) => model.log_likelihood(parameters, &mut ()),
        }
    }
}
