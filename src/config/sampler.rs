//! The `[sampler]` section.

use super::Document;
use super::values::{Allowed, POSITIVE, SHARE};
use crate::error::Result;
use crate::sampler::{Method, Proposal, Settings};
use toml::Table;

const MAX_PARTICLES: usize = 100_000_000;
const MAX_STEPS: usize = 1_000_000;
/// Each leaves a record.
const MAX_STAGES: usize = 1_000_000;
const MIN_DRAWS: usize = 10;
/// Their covariance travels in one message.
const MAX_CHAIN_PARAMETERS: usize = 500;

const METHODS: [(&str, Method); 4] = [
    ("asmc", Method::Asmc),
    ("ais", Method::Ais),
    ("mcmc", Method::Mcmc),
    ("brute-force", Method::BruteForce),
];

pub(super) const KEYS: [&str; 17] = [
    "method",
    "particles",
    "steps",
    "cess",
    "ess",
    "proposal",
    "scale",
    "min_acceptance",
    "scale_decrease",
    "min_increment",
    "max_increment",
    "stages",
    "power",
    "schedule",
    "iterations",
    "burn_in",
    "draws",
];

fn heeds(Settings { method, schedule, .. }: &Settings, key: &str) -> bool {
    match key {
        "method" | "particles" => true,
        "cess" | "ess" | "min_increment" | "max_increment" => *method == Method::Asmc,
        "schedule" => *method == Method::Ais,
        "stages" | "power" => *method == Method::Ais && schedule.is_none(),
        "iterations" | "burn_in" | "draws" => *method == Method::Mcmc,
        _ => *method != Method::BruteForce,
    }
}

/// The section as a run stores it. Runs from before there were other methods name none.
pub fn sampler_table(settings: &Settings) -> Table {
    let mut table = Table::try_from(settings).expect("settings are plain data");
    table.retain(|key, _| heeds(settings, key) && (key, settings.method) != ("method", Method::Asmc));
    table
}

impl Document {
    /// For a stored run's settings, which leave nothing to the defaults.
    pub fn sampler(&self) -> Result<Settings> {
        self.sampler_for(0, Proposal::Dream)
    }

    /// The defaults go by the model's number of parameters, and by the proposal that suits it.
    pub fn sampler_for(&self, dimensions: usize, suited: Proposal) -> Result<Settings> {
        let method = self.choice("sampler.method", &METHODS)?.unwrap_or(Method::Asmc);
        let suited = if method == Method::Mcmc { Proposal::Dream } else { suited };
        let proposals = [("dream", Proposal::Dream), ("gauss", Proposal::Gauss), ("pcn", Proposal::Pcn)];
        let proposal = self.choice("sampler.proposal", &proposals)?.unwrap_or(suited);
        let (particles, steps, cess, scale) = match proposal {
            Proposal::Dream => (80, 8, 0.9997, 10.0),
            Proposal::Gauss => (80, 8, 0.9997, 1.0),
            // Each half of the particles has to estimate a covariance.
            Proposal::Pcn => ((20 * dimensions).clamp(1000, 5000), 10, 0.8, 1.0),
        };
        let (particles, steps) = match method {
            Method::Asmc | Method::Ais => (particles, steps),
            Method::Mcmc => (40, 10),
            Method::BruteForce => (100_000, steps),
        };
        let scales = if proposal == Proposal::Pcn {
            Allowed("above 0 and, for pCN, at most 1", |x| (1e-9..=1.0).contains(&x))
        } else {
            POSITIVE
        };
        let near_one = Allowed("above 0 and at most 0.999999999", |x| x > 0.0 && x <= 0.999_999_999);
        let below_one = Allowed("from 0 to below 1, such as 0.2", |x| (0.0..1.0).contains(&x));
        let increment = Allowed("from 1e-9 to 1", |x| (1e-9..=1.0).contains(&x));
        let power = Allowed("from 1 to 20", |x| (1.0..=20.0).contains(&x));
        let burn_in = Allowed("from 0 to 0.8, as a share of the chain", |x| (0.0..=0.8).contains(&x));
        let settings =
            Settings {
                method,
                particles: self.count("sampler.particles", 2..=MAX_PARTICLES)?.unwrap_or(particles),
                steps: self.count("sampler.steps", 1..=MAX_STEPS)?.unwrap_or(steps),
                cess: self.number("sampler.cess", near_one)?.unwrap_or(cess),
                ess: self.number("sampler.ess", SHARE)?.unwrap_or(0.5),
                proposal,
                scale: self.number("sampler.scale", scales)?.unwrap_or(scale),
                min_acceptance: self.number("sampler.min_acceptance", SHARE)?.unwrap_or(0.25),
                scale_decrease: self.number("sampler.scale_decrease", below_one)?.unwrap_or(0.2),
                min_increment: self.number("sampler.min_increment", SHARE)?.unwrap_or(0.0),
                max_increment: self.number("sampler.max_increment", increment)?.unwrap_or(1.0),
                stages: self
                    .count("sampler.stages", 1..=MAX_STAGES)?
                    .unwrap_or(if proposal == Proposal::Pcn { 100 } else { 1000 }),
                power: self.number("sampler.power", power)?.unwrap_or(4.0),
                schedule: self.text("sampler.schedule")?,
                iterations: self.count("sampler.iterations", 1..=MAX_STAGES * MAX_STEPS)?.unwrap_or(10_000),
                burn_in: self.number("sampler.burn_in", burn_in)?.unwrap_or(0.5),
                draws: self.count("sampler.draws", MIN_DRAWS..=100_000)?.unwrap_or(500),
                earlier_alphas: Vec::new(),
            };
        if settings.min_increment > settings.max_increment {
            return Err(self.error(
                "sampler.min_increment",
                "sampler.min_increment is above sampler.max_increment; lower it",
            ));
        }
        if method == Method::Mcmc {
            self.check_chains(&settings, dimensions)?;
        }
        Ok(settings)
    }

    fn check_chains(&self, settings: &Settings, dimensions: usize) -> Result<()> {
        let Settings { iterations, steps, .. } = *settings;
        let (key, problem) = if settings.proposal == Proposal::Pcn {
            (
                "sampler.proposal",
                "pCN needs a population to fit; with mcmc, set sampler.proposal to \"dream\" or \"gauss\""
                    .to_owned(),
            )
        } else if dimensions > MAX_CHAIN_PARAMETERS {
            (
                "sampler.method",
                format!(
                    "mcmc takes at most {MAX_CHAIN_PARAMETERS} parameters, and the model has {dimensions}; use \"asmc\""
                ),
            )
        } else if !(MIN_DRAWS..=MAX_STAGES).contains(&iterations.div_ceil(steps)) {
            let key = if self.has("sampler.iterations") { "sampler.iterations" } else { "sampler.steps" };
            (
                key,
                format!(
                    "sampler.iterations ({iterations}) is a chain's length, and must be {MIN_DRAWS} to {MAX_STAGES} times sampler.steps \
                 ({steps}), the length of a stage; change one of them"
                ),
            )
        } else {
            return Ok(());
        };
        Err(self.error(key, problem))
    }

    /// A config may serve several methods, so the keys of the others only get a warning.
    pub fn unheeded_keys(&self, settings: &Settings) -> Option<String> {
        let keys = KEYS.iter().filter(|key| !heeds(settings, key)).map(|key| format!("sampler.{key}"));
        let keys: Vec<_> = keys.filter(|key| self.has(key)).collect();
        let (method, _) = METHODS.iter().find(|(_, method)| *method == settings.method)?;
        let schedule = if settings.method == Method::Ais && settings.schedule.is_some() {
            " with a schedule"
        } else {
            ""
        };
        Some(format!(
            "{}: the method {method}{schedule} has no use for {}",
            self.place_of(keys.first()?),
            keys.join(", ")
        ))
    }
}
