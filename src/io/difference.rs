//! What has changed between a stored run's inputs and new ones.

use super::Inputs;
use super::config::{Document, ModelSpec};
use crate::geophysics::logs::LoggedFacies;
use crate::geophysics::prior::PriorSpec;
use crate::geophysics::{AXES, Grid, Survey, network, traveltime};
use crate::support::Result;
use std::collections::{BTreeMap, BTreeSet};

/// These do not bear on the model or the method; a generator and a schedule are compared by content, since files move.
const FREE_KEYS: [&str; 7] = [
    "sampler.max_evaluations",
    "checkpoint.every",
    "prior.generator",
    "sampler.schedule",
    "model.directory",
    "model.timeout",
    "model.batch",
];

pub struct Change {
    pub key: String,
    pub description: String,
}

impl Change {
    /// A program may be mended or renamed while a run waits, but two runs of other programs are two models.
    pub fn allows_resuming(&self) -> bool {
        matches!(self.key.as_str(), "model.fingerprint" | "model.linked")
    }
}

impl Inputs {
    /// Takes from a run that is resumed all that asmc chose and its config did not, since another release may
    /// choose otherwise: a built-in generator's weights, a field's modes, the variability's spectrum, and the side that is
    /// solved from. It also takes what the run has found about its logs.
    pub fn keep_choices_of(&mut self, stored: &Self) {
        let keeps_weights = match [&self.spec, &stored.spec]
            .map(|spec| spec.tomography().map(|tomography| &tomography.prior))
        {
            [Some(PriorSpec::Sgan(new)), Some(PriorSpec::Sgan(old))] => {
                network::built_in(&new.generator).is_some()
                    && new.generator.eq_ignore_ascii_case(&old.generator)
            }
            [Some(PriorSpec::Gaussian(_)), Some(PriorSpec::Gaussian(_))] => true,
            _ => false,
        };
        if keeps_weights {
            self.data.weights = stored.data.weights.clone();
        }
        self.data.spectrum.clone_from(&stored.data.spectrum);
        (self.data.from_receivers, self.data.evidence_of_logs) =
            (stored.data.from_receivers, stored.data.evidence_of_logs);
    }

    /// What the config does not name of the solver stays as the run began with it.
    pub fn keep_solver_of(&mut self, stored: &Self, config: &Document) -> Result<()> {
        if let (ModelSpec::Tomography(new), Some(traveltime::ForwardSpec::Eikonal(old))) =
            (&mut self.spec.model, stored.spec.tomography().map(|settings| settings.forward))
        {
            (new.forward, self.data.solver_error) =
                (config.forward_or(new.grid, old)?, stored.data.solver_error);
        }
        Ok(())
    }

    /// Each setting as a config would show it, by `section.key`.
    fn entries(&self) -> BTreeMap<String, String> {
        let section = |(name, value): (String, toml::Value)| match value {
            toml::Value::Table(keys) => {
                keys.iter().map(|(key, value)| (format!("{name}.{key}"), value.to_string())).collect()
            }
            value => vec![(name, value.to_string())],
        };
        self.spec.to_table().into_iter().flat_map(section).collect()
    }

    /// The rows of the logs in a fixed order, to the micrometre.
    pub fn logs(&self) -> Vec<([i64; AXES], u8)> {
        let key = |row: &LoggedFacies| {
            (row.place.coordinates().map(|length| (length * 1e6).round() as i64), row.facies)
        };
        let mut rows: Vec<_> = self.data.logs.iter().map(key).collect();
        rows.sort_unstable();
        rows
    }

    /// The changes that would alter the result.
    pub fn changes_since(&self, stored: &Self) -> Vec<Change> {
        let (new, old) = (self.entries(), stored.entries());
        let keys: BTreeSet<&String> = new.keys().chain(old.keys()).collect();
        let shown = |entries: &BTreeMap<String, String>, key: &str| {
            entries.get(key).cloned().unwrap_or("unset".into())
        };
        let change =
            |key: &str, what: String| Change { key: key.into(), description: format!("{key} {what}") };
        let mut changes: Vec<Change> = keys
            .into_iter()
            .filter(|key| !FREE_KEYS.contains(&key.as_str()) && shown(&old, key) != shown(&new, key))
            .map(|key| change(key, format!("was {} and is now {}", shown(&old, key), shown(&new, key))))
            .collect();
        changes.extend(
            survey_change(&stored.data.survey, &self.data.survey, self.spec.grid())
                .map(|what| change("data.file", format!("has changed: {what}"))),
        );
        let (before, now) = (stored.spec.model.parameters(), self.spec.model.parameters());
        if before != now
            && before.len() == now.len()
            && before.iter().all(|parameter| now.contains(parameter))
        {
            changes.push(change("parameters", "are in another order".into()));
        }
        if stored.logs() != self.logs() {
            changes.push(change("logs.file", "has other rows".into()));
        }
        if stored.spec.copied_alphas() != self.spec.copied_alphas() {
            changes.push(change("sampler.schedule", "has other alphas".into()));
        }
        if stored.data.from_receivers != self.data.from_receivers {
            changes.push(change("forward", "solves from the other side".into()));
        }
        if stored.data.weights.generator != self.data.weights.generator {
            let [old, new] = [&old, &new].map(|config| shown(config, "prior.generator"));
            changes.push(change(
                "prior.generator",
                format!("({new}) is not the network that the run began with ({old})"),
            ));
        }
        changes
    }
}

fn survey_change(old: &Survey, new: &Survey, grid: Option<Grid>) -> Option<String> {
    if old.times.len() != new.times.len() {
        return Some(format!("there were {} rows and are now {}", old.times.len(), new.times.len()));
    }
    let values = |survey: &Survey, pick: usize| -> Vec<f64> {
        let positions = survey
            .rays
            .get(pick)
            .into_iter()
            .flat_map(|ray| grid.iter().flat_map(|grid| grid.positions(ray)));
        let measured = survey.times.get(pick).into_iter().chain(survey.sigmas.get(pick)).copied();
        positions.chain(measured).collect()
    };
    let pick = (0..old.times.len()).find(|&pick| values(old, pick) != values(new, pick))?;
    Some(format!("data row {} was {:?} and is now {:?}", pick + 1, values(old, pick), values(new, pick)))
}

#[test]
fn a_run_keeps_a_built_in_generator_that_has_since_been_retrained() {
    let inputs = |name: &str, generator: u8| {
        let settings = format!(
            "grid = {{ nx = 1, nz = 1, cell = 1 }}\nprior = {{ generator = {name:?}, velocities = [0.1, 0.2] }}"
        );
        let spec = super::config::Written { settings, schedule: Vec::new() }.try_into().unwrap();
        let mut inputs = Inputs { spec, method_reason: String::new(), data: Default::default() };
        inputs.data.weights.generator = vec![generator];
        inputs
    };
    for (old, new, resumes) in
        [("channels", "channels", true), ("channels", "braided", false), ("g.onnx", "g.onnx", false)]
    {
        let (stored, mut given) = (inputs(old, 1), inputs(new, 2));
        given.keep_choices_of(&stored);
        assert_eq!(given.changes_since(&stored).is_empty(), resumes, "{old} to {new}");
    }
}
