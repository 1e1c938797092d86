//! A TOML file and its `--set` overrides, as `section.key` entries that know where they came from.

use super::keys;
use crate::support::files::read_text;
use crate::support::{Error, Result, refuse};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use toml::Value;
use toml::de::{DeTable, DeValue};

const MAX_BYTES: u64 = 1 << 20;

pub struct Document {
    pub path: PathBuf,
    entries: BTreeMap<String, Entry>,
    mentions: usize,
}

pub struct Entry {
    pub value: Value,
    /// `None` for an override on the command line.
    pub line: Option<usize>,
    /// Its place among the entries, in the order of their first mention.
    pub order: usize,
}

impl Document {
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        let mut document = Self::parse(&read_text(path, MAX_BYTES)?, path)?;
        for text in overrides {
            let Some((key, value)) = text.split_once('=') else {
                refuse!("--set {text}: write it as section.key=value");
            };
            // The shell has eaten a string's quotes.
            let value = value.trim().parse().unwrap_or_else(|_| Value::from(value.trim()));
            match value {
                Value::Table(keys) if keys.is_empty() => document.remove(key.trim())?,
                value => document.insert(key.trim().to_owned(), value, None)?,
            }
        }
        Ok(document)
    }

    /// A key, or all of a section.
    fn remove(&mut self, name: &str) -> Result<()> {
        let is_own = |key: &str| key == name || !key.starts_with("parameters.") && key == name.to_lowercase();
        if keys::ALL[1..].iter().any(|(section, _)| is_own(section)) {
            self.entries.retain(|key, _| !key.starts_with(&format!("{}.", name.to_lowercase())));
        } else {
            // This refuses an unknown key.
            self.insert(name.to_owned(), Value::Boolean(false), None)?;
            let count = self.entries.len();
            self.entries.retain(|key, _| !is_own(key));
            if self.entries.len() == count {
                refuse!("--set {name}={{}}: only a whole key or section can be removed");
            }
        }
        Ok(())
    }

    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let text = &with_plain_blanks(text);
        let line_at = |offset: usize| 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        let malformed = |error: toml::de::Error| {
            let line = line_at(error.span().map_or(0, |span| span.start));
            let shown: String =
                text.lines().nth(line - 1).unwrap_or_default().trim().chars().take(80).collect();
            Error::input(format!(
                "{}:{line}: {} in `{shown}`; settings are TOML: key = value, with text in straight quotes, / in paths \
                 and a point in decimals",
                path.display(),
                error.message().trim()
            ))
        };
        let values: toml::Table = text.parse().map_err(malformed)?;
        let mut document = Self { path: path.to_owned(), entries: BTreeMap::new(), mentions: 0 };
        for (name, item) in DeTable::parse(text).map_err(malformed)?.get_ref() {
            let (line, name) = (Some(line_at(name.span().start)), name.get_ref().as_ref());
            let DeValue::Table(section) = item.get_ref() else {
                document.insert(name.to_owned(), values[name].clone(), line)?;
                continue;
            };
            let sections = keys::ALL[1..].iter().map(|(section, _)| *section);
            if !sections.clone().any(|known| known.eq_ignore_ascii_case(name)) {
                let nearest = nearest(name, sections.map(String::from));
                refuse!(
                    "{}: unknown section [{name}]; the nearest known one is [{nearest}]",
                    document.place(line)
                );
            }
            for (key, item) in section {
                let (line, key) = (Some(line_at(key.span().start)), key.get_ref().as_ref());
                let (whole, value) = (format!("{name}.{key}"), &values[name][key]);
                match item.get_ref() {
                    DeValue::Table(inner)
                        if whole.eq_ignore_ascii_case(keys::VARIABILITY) && !inner.is_empty() =>
                    {
                        for key in inner.keys() {
                            let (line, key) = (Some(line_at(key.span().start)), key.get_ref().as_ref());
                            document.insert(format!("{whole}.{key}"), value[key].clone(), line)?;
                        }
                    }
                    _ => document.insert(whole, value.clone(), line)?,
                }
            }
        }
        Ok(document)
    }

    fn insert(&mut self, key: String, value: Value, line: Option<usize>) -> Result<()> {
        // Only the user's own names keep their case.
        let key = match key.split_once('.') {
            Some((section, name)) if section.eq_ignore_ascii_case("parameters") => {
                format!("parameters.{name}")
            }
            _ => key.to_lowercase(),
        };
        if key == keys::VARIABILITY {
            let Some(inner) = value.as_table().filter(|inner| !inner.is_empty()) else {
                refuse!(
                    "{}: [{key}] is a section with the keys sd and range; add them, or remove it",
                    self.place(line)
                );
            };
            return inner
                .iter()
                .try_for_each(|(name, value)| self.insert(format!("{key}.{name}"), value.clone(), line));
        }
        // A message's `data.z = "depth"`, pasted below a section's heading.
        if let (Some((outer, section)), Some(inner)) = (key.rsplit_once('.'), value.as_table())
            && !outer.starts_with("parameters")
            && !inner.is_empty()
            && keys::ALL[1..].iter().any(|(known, _)| *known == section)
        {
            return inner
                .iter()
                .try_for_each(|(name, value)| self.insert(format!("{section}.{name}"), value.clone(), line));
        }
        // The keys of these two tables are names from the user's files.
        for table in ["data.select", "logs.holes"] {
            let Some(name) = key.strip_prefix(table).and_then(|rest| rest.strip_prefix('.')) else {
                continue;
            };
            let mut all =
                self.entries.get(table).and_then(|own| own.value.as_table()).cloned().unwrap_or_default();
            all.retain(|own, _| !own.eq_ignore_ascii_case(name));
            all.insert(name.into(), value);
            return self.insert(table.into(), all.into(), line);
        }
        if let Some(earlier) = self.entries.get(&key).filter(|_| line.is_some()) {
            refuse!("{}: {key} is also set at {}; keep one", self.place(line), self.place(earlier.line));
        }
        if !key.starts_with("parameters.") && !keys::all().any(|known| known == key) {
            // A right name in the wrong section is a commoner slip than a far misspelling.
            let misplaced: Vec<_> =
                keys::all().filter(|known| known.rsplit('.').next() == key.rsplit('.').next()).collect();
            let nearest = if key == "sampler.chains" {
                "sampler.particles".into()
            } else if misplaced.is_empty() {
                nearest(&key, keys::all())
            } else {
                nearest(&key, misplaced.into_iter())
            };
            refuse!("{}: unknown key {key}; the nearest known one is {nearest}", self.place(line));
        }
        self.mentions += 1;
        let order = self.entries.get(&key).map_or(self.mentions, |old| old.order);
        self.entries.insert(key, Entry { value, line, order });
        Ok(())
    }

    fn place(&self, line: Option<usize>) -> String {
        line.map_or("--set".into(), |line| format!("{}:{line}", self.path.display()))
    }

    pub fn entries(&self) -> &BTreeMap<String, Entry> {
        &self.entries
    }

    pub fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    /// Whether `--set` gave it.
    pub fn is_overridden(&self, key: &str) -> bool {
        self.entries.get(key).is_some_and(|entry| entry.line.is_none())
    }

    fn first_key_of(&self, section: &str) -> Option<&String> {
        let keys = self
            .entries
            .iter()
            .filter(|(key, _)| key.strip_prefix(section).is_some_and(|rest| rest.starts_with('.')));
        keys.min_by_key(|(_, entry)| entry.order).map(|(key, _)| key)
    }

    pub fn has_section(&self, section: &str) -> bool {
        self.first_key_of(section).is_some()
    }

    /// Settings that would have no effect are a mistake.
    pub fn refuse_sections(&self, sections: &[&str], rival: &str) -> Result<()> {
        match sections.iter().find_map(|section| Some((section, self.first_key_of(section)?))) {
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

    /// Converts a value, if there is one. `expected` completes "it must be".
    pub fn get<T>(
        &self,
        key: &str,
        expected: &str,
        convert: impl FnOnce(&Value) -> Option<T>,
    ) -> Result<Option<T>> {
        let checked = |Entry { value, .. }: &Entry| {
            let shown = || value.to_string().chars().take(80).collect::<String>();
            convert(value)
                .ok_or_else(|| self.error(key, format!("{key} is {}, but it must be {expected}", shown())))
        };
        self.entries.get(key).map(checked).transpose()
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

/// Text copied from a web page or a PDF brings blanks that TOML does not know. Within quotes they stay.
fn with_plain_blanks(text: &str) -> String {
    if text.is_ascii() || text.parse::<toml::Table>().is_ok() {
        return text.into();
    }
    let mut quote = None;
    let plain = |letter: char| {
        match (letter, quote) {
            ('\n', _) => quote = None,
            ('"' | '\'', None) => quote = Some(letter),
            (_, Some(open)) if open == letter => quote = None,
            ('\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}', None) => return None,
            (_, None) if letter.is_whitespace() => return Some(' '),
            _ => {}
        }
        Some(letter)
    };
    text.chars().filter_map(plain).collect()
}

fn nearest(wrong: &str, known: impl Iterator<Item = String>) -> String {
    let wrong: String = wrong.to_lowercase().chars().take(80).collect();
    let likeness = |name: &String| {
        strsim::normalized_damerau_levenshtein(name, &wrong) + strsim::jaro_winkler(name, &wrong)
    };
    known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}
