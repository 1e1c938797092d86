//! The sections for a user's own model: `[model]` and `[parameters]`.

use super::Document;
use crate::error::Result;
use crate::external;
use crate::prior::MAX_PARAMETERS;
use crate::sampler::{Family, Parameter};
use std::time::Duration;
use toml::{Table, Value};

impl Document {
    pub fn external(&self) -> Result<external::Settings> {
        let word = |value: &Value| value.as_str().filter(|word| !word.contains('\0')).map(String::from);
        let words =
            |value: &Value| value.as_array().filter(|words| !words.is_empty())?.iter().map(word).collect();
        let example = "[\"python3\", \"model.py\"]";
        let command = self.get("model.command", &format!("a list of words, such as {example}"), words)?;
        let directory =
            self.resolve("model.directory", &self.text("model.directory")?.unwrap_or(".".into()))?;
        Ok(external::Settings {
            command: self.required("model.command", command, example)?,
            directory: directory.canonicalize().unwrap_or(directory),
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
            parameters.extend(self.get(key, expected, |value| parameter(name, value))?);
        }
        self.required(
            "parameters.name",
            (!parameters.is_empty()).then_some(parameters),
            "{ uniform = [0, 1] } for each parameter",
        )
    }
}

pub(super) fn parameter(name: &str, value: &Value) -> Option<Parameter> {
    let (kind, numbers) = value.as_table().filter(|table| table.len() == 1)?.iter().next()?;
    let (_, family) = Family::ALL.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(kind))?;
    let numbers = Vec::<f64>::try_into(numbers.clone().try_into().ok()?).ok()?;
    Some(Parameter::new(name, family, numbers)).filter(Parameter::is_proper)
}

/// The `[parameters]` section that gives these.
pub fn parameters_table(parameters: &[Parameter]) -> Table {
    let entry = |parameter: &Parameter| {
        let kinds = Family::ALL.into_iter().filter(|(_, family)| *family == parameter.family);
        let prior = kinds.map(|(kind, _)| (kind.to_owned(), parameter.numbers.to_vec().into()));
        (parameter.name.clone(), Value::Table(prior.collect()))
    };
    parameters.iter().map(entry).collect()
}
