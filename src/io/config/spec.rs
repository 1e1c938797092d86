//! All of a run's settings, typed and checked, with nothing left to the defaults.

use super::Document;
use super::data::UnitKeys;
use super::key::{Key, stored, table};
use super::logs::LogKeys;
use super::noise::noise_table;
use super::rules::{Count, Period};
use super::sampler::{ModelTraits, sampler_table};
use super::user_model::{ModelKeys, ModelKind, parameters_table, program_table};
use crate::geophysics::traveltime::Discretisation;
use crate::geophysics::{Grid, TimeUnit, noise, tomography};
use crate::inference::methods::{self, ais};
use crate::inference::{Parameter, targets};
use crate::io::external;
use crate::support::Result;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::time::Duration;
use toml::Table;

/// Those before the first section.
#[derive(Deserialize, Serialize)]
pub struct TopKeys {
    seed: Key<Count<0, { i64::MAX as usize }>>,
}

#[derive(Deserialize, Serialize)]
pub struct CheckpointKeys {
    every: Key<Period>,
}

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
        Ok(self.section::<TopKeys>("")?.seed.or(1) as u64)
    }

    pub fn checkpoint_every(&self) -> Result<Duration> {
        Ok(self.section::<CheckpointKeys>("checkpoint")?.every.or(Duration::from_secs(300)))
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
        let every = stored(humantime::format_duration(self.checkpoint_every).to_string());
        let run = sections([
            ("sampler", sampler_table(&self.method)),
            ("checkpoint", table(CheckpointKeys { every })),
        ]);
        [self.model.to_table(), table(TopKeys { seed: stored(self.seed) }), run]
            .into_iter()
            .flatten()
            .collect()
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
        let mut config = match self {
            Self::Tomography(settings) => tomography_table(settings),
            Self::Target(settings) => sections([("target", table(settings))]),
            Self::Linked { program, parameters } => {
                let model = ModelKeys { linked: stored(program), ..ModelKeys::default() };
                sections([("parameters", parameters_table(parameters)), ("model", table(model))])
            }
            Self::External { program, parameters, .. } => {
                sections([("parameters", parameters_table(parameters)), ("model", program_table(program))])
            }
        };
        config.extend(sections(self.noise().map(|noise| ("noise", noise_table(noise)))));
        config
    }
}

fn tomography_table(settings: &tomography::TomographySpec) -> Table {
    let mut prior = table(&settings.prior);
    prior.extend(sections(settings.variability.iter().map(|field| ("variability", table(field)))));
    let time_unit = stored((settings.unit != TimeUnit::default()).then(|| settings.unit.name()));
    sections([
        ("grid", table(settings.grid)),
        ("prior", prior),
        ("forward", table(settings.forward)),
        ("logs", table(LogKeys { error: stored(settings.logs_error), ..LogKeys::default() })),
        ("data", table(UnitKeys { time_unit })),
    ])
}

/// Empty ones are left out.
fn sections(all: impl IntoIterator<Item = (&'static str, Table)>) -> Table {
    all.into_iter()
        .filter(|(_, keys)| !keys.is_empty())
        .map(|(name, keys)| (name.into(), keys.into()))
        .collect()
}
