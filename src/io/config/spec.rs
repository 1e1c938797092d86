//! All of a run's settings, typed and checked, with nothing left to the defaults.

use super::Document;
use super::own_model::{ModelKind, parameters_table};
use super::sampler::{ModelTraits, sampler_table};
use super::values::prior_value;
use crate::geophysics::noise::{self, Sigma};
use crate::geophysics::traveltime::Discretisation;
use crate::geophysics::{Grid, TimeUnit, tomography};
use crate::inference::methods::{self, ais};
use crate::inference::{Parameter, targets};
use crate::io::external;
use crate::support::Result;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::time::Duration;
use toml::{Table, Value, toml};

#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "Written", try_from = "Written")]
pub struct Spec {
    pub model: ModelSpec,
    pub method: methods::MethodSpec,
    pub seed: u64,
    pub checkpoint_every: Duration,
}

#[derive(Clone)]
pub enum ModelSpec {
    Tomography(Box<tomography::TomographySpec>),
    Target(targets::TargetSpec),
    External {
        program: external::ProgramSpec,
        parameters: Vec<Parameter>,
        noise: noise::NoiseSpec,
    },
    /// Compiled into a user's Rust program.
    Linked {
        program: String,
        parameters: Vec<Parameter>,
    },
}

/// A spec as a file or a message holds it.
#[derive(Serialize, Deserialize)]
pub struct Written {
    /// A config with every default written out, so that later defaults cannot change a stored run.
    pub settings: String,
    /// The alphas of the run that `sampler.schedule` names.
    pub schedule: Vec<f64>,
}

impl Document {
    pub fn seed(&self) -> Result<u64> {
        Ok(self.count("seed", 0..=i64::MAX as usize)?.unwrap_or(1) as u64)
    }

    pub fn checkpoint_every(&self) -> Result<Duration> {
        Ok(self.duration("checkpoint.every")?.unwrap_or(Duration::from_secs(300)))
    }
}

impl TryFrom<Written> for Spec {
    type Error = crate::support::Error;

    fn try_from(Written { settings, schedule }: Written) -> Result<Self> {
        let config = Document::parse(&settings, Path::new("the run's settings"))?;
        let model = match config.model_kind()? {
            ModelKind::Tomography => {
                let grid = config.required("grid.nx", config.stated_grid()?, "60")?;
                // Up to format 3, the paper's solver was not written out.
                let forward = config.forward_or(grid, Discretisation::PAPER)?;
                ModelSpec::Tomography(Box::new(config.tomography(grid, forward)?))
            }
            ModelKind::Target => ModelSpec::Target(config.target()?),
            ModelKind::External => ModelSpec::External {
                program: config.external()?,
                parameters: config.parameters()?,
                noise: config.noise()?,
            },
            ModelKind::Linked(program) => ModelSpec::Linked { program, parameters: config.parameters()? },
        };
        let method = config.sampler(ModelTraits::STORED, |_| Ok(schedule))?.settings;
        Ok(Self { model, method, seed: config.seed()?, checkpoint_every: config.checkpoint_every()? })
    }
}

impl From<Spec> for Written {
    fn from(spec: Spec) -> Self {
        Self { settings: spec.to_table().to_string(), schedule: spec.copied_alphas().to_vec() }
    }
}

fn value(settings: impl Serialize) -> Value {
    Value::try_from(settings).expect("settings are plain data")
}

fn duration_value(duration: Duration) -> Value {
    humantime::format_duration(duration).to_string().into()
}

impl Spec {
    pub fn tomography(&self) -> Option<&tomography::TomographySpec> {
        if let ModelSpec::Tomography(settings) = &self.model { Some(settings) } else { None }
    }

    pub fn grid(&self) -> Option<Grid> {
        self.tomography().map(|settings| settings.grid)
    }

    pub fn time_unit(&self) -> TimeUnit {
        self.tomography().map_or(TimeUnit::default(), |settings| settings.unit)
    }

    pub fn copied_alphas(&self) -> &[f64] {
        match &self.method {
            methods::MethodSpec::Ais(ais::AisSpec {
                schedule: ais::Schedule::Copied { alphas, .. }, ..
            }) => alphas,
            _ => &[],
        }
    }

    /// The config that gives this spec.
    pub fn to_table(&self) -> Table {
        let (mut table, sampler) = (self.model.to_table(), sampler_table(&self.method));
        let (seed, every) = (value(self.seed), duration_value(self.checkpoint_every));
        table.extend(toml! { seed = seed sampler = sampler [checkpoint] every = every });
        table
    }
}

impl ModelSpec {
    pub fn parameters(&self) -> Vec<Parameter> {
        match self {
            Self::Tomography(settings) => settings.parameters(),
            Self::Target(settings) => settings.parameters(),
            Self::External { parameters, .. } | Self::Linked { parameters, .. } => parameters.clone(),
        }
    }

    /// Whether a program of the user's computes it, which may change while a run waits.
    pub fn is_users(&self) -> bool {
        matches!(self, Self::External { .. } | Self::Linked { .. })
    }

    pub fn noise(&self) -> Option<&noise::NoiseSpec> {
        match self {
            Self::Tomography(settings) => Some(&settings.noise),
            Self::External { noise, .. } => Some(noise),
            Self::Target(_) | Self::Linked { .. } => None,
        }
    }

    pub fn to_table(&self) -> Table {
        let mut table = match self.clone() {
            Self::Tomography(settings) => tomography_table(&settings),
            Self::Target(settings) => toml! { target = (value(settings)) },
            Self::Linked { program, parameters } => {
                toml! { parameters = (parameters_table(&parameters)) [model] linked = program }
            }
            Self::External { program, parameters, .. } => {
                let external::ProgramSpec { command, directory, fingerprint, timeout, batch } = program;
                let (directory, timeout) = (directory.display().to_string(), duration_value(timeout));
                let (parameters, batch) = (parameters_table(&parameters), value(batch));
                toml! { parameters = parameters [model] command = command directory = directory fingerprint = fingerprint timeout = timeout batch = batch }
            }
        };
        let noise = self.noise().map(noise_table).filter(|noise| !noise.is_empty());
        table.extend(noise.map(|noise| ("noise".into(), noise.into())));
        table
    }
}

fn tomography_table(settings: &tomography::TomographySpec) -> Table {
    let mut prior = Table::try_from(&settings.prior).expect("settings are plain data");
    prior.extend(settings.variability.iter().map(|own| ("variability".to_owned(), value(own))));
    let mut table = toml! { grid = (value(settings.grid)) prior = prior forward = (value(settings.forward)) };
    table.extend(settings.logs_error.into_iter().flat_map(|error| toml! { [logs] error = error }));
    if settings.unit != TimeUnit::default() {
        table.extend(toml! { [data] time_unit = (settings.unit.name()) });
    }
    table
}

fn noise_table(noise: &noise::NoiseSpec) -> Table {
    let mut table = Table::try_from(noise.sharing).expect("settings are plain data");
    table.extend(match &noise.sigma {
        Sigma::OfEachPick => Table::new(),
        Sigma::Fixed(sigma) => toml! { sigma = (value(sigma)) },
        Sigma::Inferred(prior) => toml! { sigma = (prior_value(prior)) },
    });
    table
}
