//! What has changed between a stored run's inputs and new ones.

use super::Inputs;
use crate::config::Document;
use crate::error::Result;
use crate::survey::{Ray, Survey};
use std::collections::BTreeSet;

/// These do not bear on the result; the generator is compared by content, since files move.
const FREE_KEYS: [&str; 2] = ["checkpoint.every", "prior.generator"];

pub struct Change {
    pub key: String,
    pub description: String,
}

impl Inputs {
    /// The changes that would alter the result.
    pub fn changes_since(&self, stored: &Self) -> Result<Vec<Change>> {
        let (new, old) = (self.config()?, stored.config()?);
        let keys: BTreeSet<&String> = new.entries().keys().chain(old.entries().keys()).collect();
        let shown = |config: &Document, key: &str| {
            config.entries().get(key).map_or("unset".into(), |entry| entry.value.to_string())
        };
        let change =
            |key: &str, what: String| Change { key: key.into(), description: format!("{key} {what}") };
        let mut changes: Vec<Change> = keys
            .into_iter()
            .filter(|key| !FREE_KEYS.contains(&key.as_str()) && shown(&old, key) != shown(&new, key))
            .map(|key| change(key, format!("was {} and is now {}", shown(&old, key), shown(&new, key))))
            .collect();
        changes.extend(
            survey_change(&stored.survey, &self.survey)
                .map(|what| change("data.file", format!("has changed: {what}"))),
        );
        if stored.generator != self.generator {
            let [old, new] = [&old, &new].map(|config| shown(config, "prior.generator"));
            changes.push(change(
                "prior.generator",
                format!("({new}) is not the network that the run began with ({old})"),
            ));
        }
        Ok(changes)
    }
}

fn survey_change(old: &Survey, new: &Survey) -> Option<String> {
    if old.rays.len() != new.rays.len() {
        return Some(format!("there were {} picks and are now {}", old.rays.len(), new.rays.len()));
    }
    let values = |survey: &Survey, pick: usize| -> Vec<f64> {
        let Ray { source, receiver } = survey.rays[pick];
        let measured = survey.times.get(pick).into_iter().chain(survey.sigmas.get(pick)).copied();
        [source.x, source.z, receiver.x, receiver.z].into_iter().chain(measured).collect()
    };
    let pick = (0..old.rays.len()).find(|&pick| values(old, pick) != values(new, pick))?;
    Some(format!("pick {} was {:?} and is now {:?}", pick + 1, values(old, pick), values(new, pick)))
}
