//! The `[sampler]` section.

use super::Document;
use super::values::{Allowed, POSITIVE, SHARE};
use crate::error::Result;
use crate::sampler::{MAX_POPULATIONS, Method, Proposal, Settings};
use toml::Table;

const MAX_PARTICLES: usize = 100_000_000;
const MAX_STEPS: usize = 1_000_000;
/// Each leaves a record.
const MAX_STAGES: usize = 1_000_000;
const MIN_DRAWS: usize = 10;
/// Their covariance travels in one message.
const MAX_CHAIN_PARAMETERS: usize = 500;

/// Every rank holds the residuals of hundreds of prior draws.
const MAX_SURROGATE_DATA: usize = 50_000;
/// By default a population has at least this many particles.
const POPULATION: usize = 10;

/// What the defaults go by.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    pub parameters: usize,
    /// Zero for a model that computes its own likelihood.
    pub data: usize,
    pub has_normal_latents: bool,
    /// Keeps to the paper's method unless a key says otherwise, as runs that began with those defaults must.
    pub is_plain: bool,
}

const METHODS: [(&str, Method); 4] = [
    ("asmc", Method::Asmc),
    ("ais", Method::Ais),
    ("mcmc", Method::Mcmc),
    ("brute-force", Method::BruteForce),
];

pub(super) const KEYS: [&str; 21] = [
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
    "surrogate",
    "populations",
    "target_error",
    "max_evaluations",
    "stages",
    "power",
    "schedule",
    "iterations",
    "burn_in",
    "draws",
];

fn heeds(Settings { method, schedule, target_error, .. }: &Settings, key: &str) -> bool {
    match key {
        "method" | "particles" => true,
        "cess" | "ess" | "min_increment" | "max_increment" | "surrogate" | "populations" | "target_error" => {
            *method == Method::Asmc
        }
        "max_evaluations" => target_error.is_some(),
        "schedule" => *method == Method::Ais,
        "stages" | "power" => *method == Method::Ais && schedule.is_none(),
        "iterations" | "burn_in" | "draws" => *method == Method::Mcmc,
        _ => *method != Method::BruteForce,
    }
}

/// The section as a run stores it. The paper's method names none of the keys that go beyond it.
pub fn sampler_table(settings: &Settings) -> Table {
    let mut table = Table::try_from(settings).expect("settings are plain data");
    let papers = toml::toml! { method = "asmc" surrogate = false populations = 1 };
    table.retain(|key, value| heeds(settings, key) && papers.get(key) != Some(value));
    table
}

impl Document {
    /// For a stored run's settings, which leave nothing to the defaults.
    pub fn sampler(&self) -> Result<Settings> {
        self.sampler_for(Needs { is_plain: true, ..Needs::default() })
    }

    pub fn sampler_for(&self, needs: Needs) -> Result<Settings> {
        let method = self.choice("sampler.method", &METHODS)?.unwrap_or(Method::Asmc);
        let suited =
            if needs.has_normal_latents && method != Method::Mcmc { Proposal::Pcn } else { Proposal::Dream };
        let proposals = [("dream", Proposal::Dream), ("gauss", Proposal::Gauss), ("pcn", Proposal::Pcn)];
        let proposal = self.choice("sampler.proposal", &proposals)?.unwrap_or(suited);
        let is_asmc = method == Method::Asmc;
        // A config that tunes the paper's moves gets just those.
        let is_tuned =
            ["steps", "cess", "proposal", "scale"].iter().any(|key| self.has(&format!("sampler.{key}")));
        let is_free = is_asmc && !needs.is_plain && !is_tuned && proposal != Proposal::Pcn;
        let surrogate = self.get("sampler.surrogate", "true or false", toml::Value::as_bool)?;
        let surrogate =
            surrogate.unwrap_or(is_free && (1..=MAX_SURROGATE_DATA).contains(&needs.data)) && is_asmc;
        let populations = self.count("sampler.populations", 1..=MAX_POPULATIONS)?.filter(|_| is_asmc);
        let is_split = populations.map_or(is_free || surrogate, |count| count > 1);
        let (particles, steps, cess, scale) = match proposal {
            // Each half of the particles has to estimate a covariance.
            Proposal::Pcn => ((20 * needs.parameters).clamp(1000, 5000), 10, 0.8, 1.0),
            _ if surrogate => (128, 1, 0.993, 1.0),
            _ if is_split => (320, 8, 0.995, 1.0),
            Proposal::Dream => (80, 8, 0.9997, 10.0),
            Proposal::Gauss => (80, 8, 0.9997, 1.0),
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
        let particles = self.count("sampler.particles", 2..=MAX_PARTICLES)?.unwrap_or(particles);
        // A stored run names its populations unless it has one.
        let is_default = is_split && !needs.is_plain;
        let populations =
            populations.unwrap_or(if is_default { (particles / POPULATION).clamp(1, 8) } else { 1 });
        let settings =
            Settings {
                method,
                particles,
                surrogate,
                populations,
                target_error: self.number("sampler.target_error", POSITIVE)?.filter(|_| is_asmc),
                max_evaluations: self
                    .count("sampler.max_evaluations", 1..=MAX_STAGES * MAX_STEPS)?
                    .unwrap_or(10_000_000),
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
        // Without the model, the default number of particles is not known.
        if 2 * populations > particles && needs.parameters > 0 {
            let problem = format!(
                "{populations} populations need at least two particles each; lower sampler.populations, or raise sampler.particles"
            );
            return Err(self.error("sampler.populations", problem));
        }
        if surrogate && needs.data > MAX_SURROGATE_DATA {
            let problem = format!(
                "a surrogate takes at most {MAX_SURROGATE_DATA} data, and there are {}; remove sampler.surrogate",
                needs.data
            );
            return Err(self.error("sampler.surrogate", problem));
        }
        if method == Method::Mcmc {
            self.check_chains(&settings, needs.parameters)?;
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
        let schedule = match settings.method {
            Method::Ais if settings.schedule.is_some() => " with a schedule",
            Method::Asmc if keys.iter().any(|key| key == "sampler.max_evaluations") => {
                " with no target_error"
            }
            _ => "",
        };
        Some(format!(
            "{}: the method {method}{schedule} has no use for {}",
            self.place_of(keys.first()?),
            keys.join(", ")
        ))
    }
}
