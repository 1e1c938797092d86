//! The sections for other models than the tomography: `[model]`, `[parameters]` and `[target]`.

use super::Document;
use super::key::{Key, stored, table};
use super::rules::{Count, Period, Positive, Text, as_parameter, choice, list, rule};
use crate::geophysics::Scalar;
use crate::inference::targets::Name::{EggBox, Normal, Shells, Skewed};
use crate::inference::{MAX_PARAMETERS, Parameter, targets};
use crate::io::external::ProgramSpec;
use crate::support::Result;
use serde::{Deserialize, Serialize};
use std::time::Duration;
use toml::{Table, Value};

#[derive(Default, Deserialize, Serialize)]
pub struct ModelKeys {
    pub command: Key<Command>,
    pub directory: Key<Text>,
    pub fingerprint: Key,
    pub timeout: Key<Period>,
    pub batch: Key<Count<1, 100_000>>,
    pub linked: Key<Text>,
}

#[derive(Deserialize)]
pub struct TargetKeys {
    name: Key<TargetName>,
    dimensions: Key,
    rate: Key<Positive>,
}

const COMMAND: &str = r#"["python3", "model.py"]"#;

rule!(Command, Vec<String>, format!("a list of words, such as {COMMAND}"), |value| {
    list(value, as_argument).filter(|words| !words.is_empty())
});
choice!(
    TargetName,
    targets::Name,
    [("normal", Normal), ("egg-box", EggBox), ("shells", Shells), ("skewed", Skewed)]
);

fn as_argument(value: &Value) -> Option<String> {
    value.as_str().filter(|word| !word.contains('\0')).map(String::from)
}

#[derive(PartialEq)]
pub enum ModelKind {
    Tomography,
    Target,
    External,
    /// Compiled into the user's Rust program of this name.
    Linked(String),
}

impl Document {
    pub fn model_kind(&self) -> Result<ModelKind> {
        if let Some(program) = self.section::<ModelKeys>("model")?.linked.value {
            Ok(ModelKind::Linked(program))
        } else if self.has_section("model") {
            self.refuse_sections(&["grid", "prior", "forward", "logs", "target"], "[model]")
                .map(|()| ModelKind::External)
        } else if self.has_section("target") {
            let others = ["data", "grid", "prior", "forward", "noise", "logs", "parameters"];
            self.refuse_sections(&others, "[target]").map(|()| ModelKind::Target)
        } else {
            self.refuse_sections(&["parameters"], "a run that has no [model] command")
                .map(|()| ModelKind::Tomography)
        }
    }

    pub fn target(&self) -> Result<targets::TargetSpec> {
        let TargetKeys { name, dimensions, rate } = self.section("target")?;
        let name = name.required("\"normal\"")?;
        let dimensions = match name {
            EggBox => dimensions.read_as::<Count<2, 2>>()?,
            _ => dimensions.read_as::<Count<1, MAX_PARAMETERS>>()?,
        };
        Ok(targets::TargetSpec { name, dimensions: dimensions.unwrap_or(2), rate: rate.or(10.0) })
    }

    pub fn external(&self) -> Result<ProgramSpec> {
        let keys: ModelKeys = self.section("model")?;
        let directory = self.resolve(keys.directory.name(), &keys.directory.or(".".into()))?;
        Ok(ProgramSpec {
            command: keys.command.required(COMMAND)?,
            directory: directory.canonicalize().unwrap_or(directory),
            fingerprint: keys.fingerprint.value.as_ref().and_then(as_argument).unwrap_or_default(),
            timeout: keys.timeout.or(Duration::from_secs(600)),
            batch: keys.batch.or(64),
        })
    }

    /// In the file's order.
    pub fn parameters(&self) -> Result<Vec<Parameter>> {
        if let Some(key) = self.keys_of("parameters").nth(MAX_PARAMETERS) {
            return Err(self.error(key, format!("the limit is {MAX_PARAMETERS} parameters")));
        }
        let mut parameters = Vec::new();
        for key in self.keys_of("parameters") {
            let (name, key) = (&key["parameters.".len()..], self.key(key)?);
            key.require(
                (1..=100).contains(&name.chars().count()) && !name.contains(char::is_control),
                || "a parameter's name must be one line of 1 to 100 characters".into(),
            )?;
            let expected = "{ uniform = [low, high] }, { log_uniform = [low, high] } with 0 < low < high, or { normal = [mean, sd] }";
            parameters.extend(key.convert(expected, |value| as_parameter(name, value))?);
        }
        let parameters = (!parameters.is_empty()).then_some(parameters);
        self.required("parameters.name", parameters, "{ uniform = [0, 1] } for each parameter")
    }
}

pub fn program_table(program: &ProgramSpec) -> Table {
    table(ModelKeys {
        command: stored(&program.command),
        directory: stored(program.directory.to_string_lossy()),
        fingerprint: stored(&program.fingerprint),
        timeout: stored(humantime::format_duration(program.timeout).to_string()),
        batch: stored(program.batch),
        linked: Key::default(),
    })
}

pub fn parameters_table(parameters: &[Parameter]) -> Table {
    let entry = |prior: &Parameter| (prior.name.clone(), table(Scalar::Inferred(prior.clone())).into());
    parameters.iter().map(entry).collect()
}
