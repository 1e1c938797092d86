//! A config as `section.key` entries that know where they came from, and the structs that serde makes of them.

use super::key::{Given, Key, table};
use crate::support::{Error, Result};
use indexmap::IndexMap;
use serde::de::DeserializeOwned;
pub use serde_aux::serde_introspection::serde_introspect as fields;
use std::path::{Path, PathBuf};
use toml::{Table, Value};

pub type Fields = &'static [&'static str];

pub struct Document {
    pub path: PathBuf,
    /// In the order of their first mention.
    pub(super) entries: IndexMap<String, Entry>,
}

pub struct Entry {
    pub value: Value,
    /// `None` for an override on the command line.
    pub line: Option<usize>,
}

pub fn dotted(section: &str, field: &str) -> String {
    if section.is_empty() { field.into() } else { format!("{section}.{field}") }
}

impl Document {
    /// Checks the keys that `T` has fields for. Unknown ones were refused when the document was read.
    pub(super) fn section<T: DeserializeOwned>(&self, section: &str) -> Result<T> {
        let given = |field: &&str| (field.to_string(), table(self.given(&dotted(section, field))).into());
        let keys: Table = fields::<T>().iter().map(given).collect();
        keys.try_into().map_err(|error| Error::input(error.message()))
    }

    /// One key, by a name that is no field's.
    pub(super) fn key(&self, name: &str) -> Result<Key> {
        self.given(name).try_into()
    }

    fn given(&self, name: &str) -> Given {
        let written = self.entries.get(name).map(|entry| entry.value.to_string());
        Given { name: name.into(), place: self.place_of(name), written }
    }

    pub(super) fn place(&self, line: Option<usize>) -> String {
        line.map_or("--set".into(), |line| format!("{}:{line}", self.path.display()))
    }

    pub fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    /// Whether `--set` gave it.
    pub fn is_overridden(&self, key: &str) -> bool {
        self.entries.get(key).is_some_and(|entry| entry.line.is_none())
    }

    pub(super) fn keys_of(&self, section: &str) -> impl Iterator<Item = &String> {
        let prefix = format!("{section}.");
        self.entries.keys().filter(move |key| key.starts_with(&prefix))
    }

    pub fn has_section(&self, section: &str) -> bool {
        self.keys_of(section).next().is_some()
    }

    /// Settings that would have no effect are a mistake.
    pub fn refuse_sections(&self, sections: &[&str], rival: &str) -> Result<()> {
        match sections.iter().find_map(|section| Some((section, self.keys_of(section).next()?))) {
            Some((section, key)) => {
                Err(self.error(key, format!("[{section}] does not go with {rival}; remove it")))
            }
            None => Ok(()),
        }
    }

    /// Where `key` is set, or else the file.
    pub fn place_of(&self, key: &str) -> String {
        self.entries.get(key).map_or(self.path.display().to_string(), |entry| self.place(entry.line))
    }

    pub fn error(&self, key: &str, message: impl Into<String>) -> Error {
        Error::input(message).within(self.place_of(key))
    }

    /// An error at `key`, unless the condition holds.
    pub fn require(&self, condition: bool, key: &str, message: impl FnOnce() -> String) -> Result<()> {
        if condition { Ok(()) } else { Err(self.error(key, message())) }
    }

    pub fn required<T>(&self, key: &str, value: Option<T>, example: &str) -> Result<T> {
        let key = self.key(key)?;
        value.ok_or_else(|| key.missing(example))
    }

    /// A path is relative to the config file. One given by `--set` may also be relative to the working folder.
    pub fn resolve(&self, key: &str, name: &str) -> Result<PathBuf> {
        let beside = self.path.parent().unwrap_or(Path::new("")).join(name);
        if !self.is_overridden(key) {
            return Ok(beside);
        }
        match (Path::new(name).canonicalize(), beside.canonicalize()) {
            (Ok(here), Ok(there)) if here != there => Err(self.error(
                key,
                format!("{key} could mean {} or {}; give the whole path", here.display(), there.display()),
            )),
            (Err(_), Ok(_)) => Ok(beside),
            _ => Ok(name.into()),
        }
    }
}
