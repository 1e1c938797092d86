//! The sections for other models than the tomography: `[model]`, `[parameters]` and `[target]`.

use super::Document;
use super::values::{POSITIVE, as_parameter, prior_value};
use crate::inference::{MAX_PARAMETERS, Parameter, targets};
use crate::io::external;
use crate::support::Result;
use std::time::Duration;
use toml::{Table, Value};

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
        if let Some(program) = self.text("model.linked")? {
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
        use targets::Name::{EggBox, Normal, Shells, Skewed};
        let names = [("normal", Normal), ("egg-box", EggBox), ("shells", Shells), ("skewed", Skewed)];
        let name = self.required("target.name", self.choice("target.name", &names)?, "\"normal\"")?;
        let dimensions =
            self.count("target.dimensions", if name == EggBox { 2..=2 } else { 1..=MAX_PARAMETERS })?;
        let rate = self.number("target.rate", POSITIVE)?.unwrap_or(10.0);
        Ok(targets::TargetSpec { name, dimensions: dimensions.unwrap_or(2), rate })
    }

    pub fn external(&self) -> Result<external::ProgramSpec> {
        let word = |value: &Value| value.as_str().filter(|word| !word.contains('\0')).map(String::from);
        let words =
            |value: &Value| value.as_array().filter(|words| !words.is_empty())?.iter().map(word).collect();
        let example = "[\"python3\", \"model.py\"]";
        let command = self.get("model.command", &format!("a list of words, such as {example}"), words)?;
        let directory =
            self.resolve("model.directory", &self.text("model.directory")?.unwrap_or(".".into()))?;
        Ok(external::ProgramSpec {
            command: self.required("model.command", command, example)?,
            directory: directory.canonicalize().unwrap_or(directory),
            fingerprint: self
                .entries()
                .get("model.fingerprint")
                .and_then(|entry| word(&entry.value))
                .unwrap_or_default(),
            timeout: self.duration("model.timeout")?.unwrap_or(Duration::from_secs(600)),
            batch: self.count("model.batch", 1..=100_000)?.unwrap_or(64),
        })
    }

    /// In the file's order.
    pub fn parameters(&self) -> Result<Vec<Parameter>> {
        let mut keys: Vec<_> = self
            .entries()
            .iter()
            .filter_map(|(key, entry)| Some((entry.order, key, key.strip_prefix("parameters.")?)))
            .collect();
        keys.sort();
        if keys.len() > MAX_PARAMETERS {
            return Err(
                self.error(keys[MAX_PARAMETERS].1, format!("the limit is {MAX_PARAMETERS} parameters"))
            );
        }
        let mut parameters = Vec::new();
        for (_, key, name) in keys {
            if name.is_empty() || name.chars().count() > 100 || name.contains(char::is_control) {
                return Err(self.error(key, "a parameter's name must be one line of 1 to 100 characters"));
            }
            let expected = "{ uniform = [low, high] }, { log_uniform = [low, high] } with 0 < low < high, or { normal = [mean, sd] }";
            parameters.extend(self.get(key, expected, |value| as_parameter(name, value))?);
        }
        self.required(
            "parameters.name",
            (!parameters.is_empty()).then_some(parameters),
            "{ uniform = [0, 1] } for each parameter",
        )
    }
}

/// The `[parameters]` section that gives these.
pub fn parameters_table(parameters: &[Parameter]) -> Table {
    parameters.iter().map(|parameter| (parameter.name.clone(), prior_value(parameter))).collect()
}
