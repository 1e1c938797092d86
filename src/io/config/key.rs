//! A field of a section: its checked value, and the name and place that messages about it need.

use super::rules::{Rule, Unchecked};
use crate::support::{Error, Result};
use serde::{Deserialize, Serialize, Serializer};
use toml::Value;

/// What a document says of a key, which it need not set.
#[derive(Default, Deserialize, Serialize)]
pub struct Given {
    pub name: String,
    pub place: String,
    /// As TOML, since serde would turn a date into text.
    pub written: Option<String>,
}

/// A plain `Key` takes any value. It is for one whose rule depends on other settings, and is left to `convert`.
#[derive(Deserialize)]
#[serde(try_from = "Given", bound = "")]
pub struct Key<R: Rule = Unchecked> {
    given: Given,
    pub value: Option<R::Value>,
}

impl<R: Rule> TryFrom<Given> for Key<R> {
    type Error = Error;

    fn try_from(given: Given) -> Result<Self> {
        let key = Self { given, value: None };
        Ok(Self { value: key.read_as::<R>()?, ..key })
    }
}

impl<R: Rule> Key<R> {
    /// As `section.key`.
    pub fn name(&self) -> &str {
        &self.given.name
    }

    pub fn name_if_set(&self) -> Option<&str> {
        self.is_set().then_some(self.name())
    }

    pub fn place(&self) -> &str {
        &self.given.place
    }

    pub fn is_set(&self) -> bool {
        self.value.is_some()
    }

    pub fn or(&self, default: R::Value) -> R::Value {
        self.value.clone().unwrap_or(default)
    }

    pub fn required(&self, example: &str) -> Result<R::Value> {
        self.value.clone().ok_or_else(|| self.missing(example))
    }

    pub fn missing(&self, example: &str) -> Error {
        let (section, field) = self.name().rsplit_once('.').unwrap_or_default();
        self.error(format!("{} is missing; under [{section}], add {field} = {example}", self.name()))
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::input(message).within(self.place())
    }

    pub fn require(&self, condition: bool, message: impl FnOnce() -> String) -> Result<()> {
        if condition { Ok(()) } else { Err(self.error(message())) }
    }

    /// Converts the value, if there is one. `expected` completes "it must be".
    pub fn convert<T>(&self, expected: &str, read: impl FnOnce(&Value) -> Option<T>) -> Result<Option<T>> {
        let Some(written) = &self.given.written else { return Ok(None) };
        let refusal = || self.error(format!("{} is {written:.80}, but it must be {expected}", self.name()));
        written.parse().ok().as_ref().and_then(read).map(Some).ok_or_else(refusal)
    }

    pub fn read_as<Other: Rule>(&self) -> Result<Option<Other::Value>> {
        self.convert(&Other::expected(), Other::read)
    }
}

/// A key for a run to store. `None` leaves it out.
pub fn stored<R: Rule>(value: impl Serialize) -> Key<R> {
    let written = Value::try_from(value).ok().map(|value| value.to_string());
    Key { given: Given { written, ..Given::default() }, value: None }
}

impl<R: Rule> Default for Key<R> {
    fn default() -> Self {
        Self { given: Given::default(), value: None }
    }
}

impl<R: Rule> Serialize for Key<R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.read_as::<Unchecked>().map_err(serde::ser::Error::custom)?.serialize(serializer)
    }
}

pub fn table(settings: impl Serialize) -> toml::Table {
    toml::Table::try_from(settings).expect("settings are plain data")
}
