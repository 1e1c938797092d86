//! From a TOML file and its `--set` overrides to a document, however a key is spelled or placed.

use super::document::{Document, Entry, dotted};
use super::{known, variability};
use crate::support::files::read_text;
use crate::support::{Error, Result, refuse};
use std::path::Path;
use toml::de::DeTable;
use toml::{Table, Value};

const MAX_BYTES: u64 = 1 << 20;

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
                value => document.insert(key.trim(), value, None)?,
            }
        }
        Ok(document)
    }

    /// A key, or all of a section.
    fn remove(&mut self, name: &str) -> Result<()> {
        let key = in_known_case(name);
        if known::is_section(name) {
            self.entries.retain(|other, _| !other.starts_with(&format!("{key}.")));
            return Ok(());
        }
        // This refuses an unknown key.
        self.insert(name, Value::Boolean(false), None)?;
        if self.entries.shift_remove(&key).is_none() {
            refuse!("--set {name}={{}}: only a whole key or section can be removed");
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
        let (spans, values) = (DeTable::parse(text).map_err(malformed)?, text.parse().map_err(malformed)?);
        let mut document = Self { path: path.to_owned(), entries: Default::default() };
        document.insert_section("", spans.get_ref(), &values, &line_at)?;
        Ok(document)
    }

    fn insert_section(
        &mut self,
        section: &str,
        spans: &DeTable,
        values: &Table,
        line_at: &dyn Fn(usize) -> usize,
    ) -> Result<()> {
        for (name, item) in spans {
            let (line, name) = (Some(line_at(name.span().start)), name.get_ref().as_ref());
            let key = dotted(section, name);
            match (item.get_ref().as_table(), &values[name]) {
                (Some(spans), Value::Table(values))
                    if known::is_section(&key) && (section.is_empty() || !values.is_empty()) =>
                {
                    self.insert_section(&key, spans, values, line_at)?
                }
                (Some(_), _) if section.is_empty() => {
                    let nearest = known::nearest(name, known::sections()).unwrap_or_default();
                    refuse!(
                        "{}: unknown section [{name}]; the nearest known one is [{nearest}]",
                        self.place(line)
                    );
                }
                (_, value) => self.insert(&key, value.clone(), line)?,
            }
        }
        Ok(())
    }

    fn insert(&mut self, key: &str, value: Value, line: Option<usize>) -> Result<()> {
        let (key, place) = (in_known_case(key), self.place(line));
        let section = match key.rsplit_once('.') {
            _ if key == variability::SECTION => Some(variability::SECTION),
            // A message's `data.z = "depth"`, pasted below a section's heading.
            Some((outer, last)) if !outer.starts_with("parameters") && known::is_section(last) => Some(last),
            _ => None,
        };
        if let (Some(section), Some(inner)) = (section, value.as_table().filter(|inner| !inner.is_empty())) {
            return inner
                .iter()
                .try_for_each(|(name, value)| self.insert(&dotted(section, name), value.clone(), line));
        } else if key == variability::SECTION {
            refuse!("{place}: [{key}] is a section with the keys sd and range; add them, or remove it");
        }
        // The keys of these two tables are names from the user's files.
        for table in ["data.select", "logs.holes"] {
            let Some(name) = key.strip_prefix(&format!("{table}.")) else { continue };
            let earlier = self.entries.get(table).and_then(|entry| entry.value.as_table());
            let mut all = earlier.cloned().unwrap_or_default();
            all.retain(|other, _| !other.eq_ignore_ascii_case(name));
            all.insert(name.into(), value);
            return self.insert(table, all.into(), line);
        }
        if self.has(&key) && line.is_some() {
            refuse!("{place}: {key} is also set at {}; keep one", self.place_of(&key));
        }
        if !key.starts_with("parameters.") && !known::keys().any(|known| known == key) {
            refuse!("{place}: unknown key {key}; the nearest known one is {}", known::nearest_key(&key));
        }
        self.entries.insert(key, Entry { value, line });
        Ok(())
    }
}

/// Only the names of the user's parameters keep their case.
fn in_known_case(key: &str) -> String {
    match key.split_once('.') {
        Some((section, name)) if section.eq_ignore_ascii_case("parameters") => dotted("parameters", name),
        _ => key.to_lowercase(),
    }
}

/// Text copied from a web page or a PDF brings blanks that TOML does not know. Within quotes they stay.
fn with_plain_blanks(text: &str) -> String {
    if text.is_ascii() || text.parse::<Table>().is_ok() {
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
