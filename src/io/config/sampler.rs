//! The section `[sampler]`: which method a run takes, why, and with what settings.

use super::document::{Document, dotted, fields};
use super::key::{Key, stored, table};
use super::rules::{Count, Flag, Positive, Share, Text, bounds, choice};
use crate::inference::methods::asmc::{MAX_POPULATIONS, Rule};
use crate::inference::methods::{MethodSpec, ais, asmc, brute_force, mcmc};
use crate::inference::moves::{KINDS, Kind, Source, dream, mutation, pcn};
use crate::inference::schedule::AdaptiveSchedule;
use crate::support::{Result, refuse};
use serde::{Deserialize, Serialize};
use toml::{Table, toml};

pub const MAX_PARTICLES: usize = 100_000_000;
const MAX_STEPS: usize = 1_000_000;
/// Each leaves a record.
pub const MAX_STAGES: usize = 1_000_000;
pub const MAX_EVALUATIONS: usize = MAX_STAGES * MAX_STEPS;
const MIN_DRAWS: usize = 10;
/// Their covariance travels in one message.
const MAX_CHAIN_PARAMETERS: usize = 500;
/// Every rank holds the residuals of hundreds of prior draws.
const MAX_SURROGATE_DATA: usize = 50_000;
/// The default budgets: in all, and for each particle of a run that only checks itself.
const BUDGET: usize = 10_000_000;
const BUDGET_OF_A_PARTICLE: usize = 12_000;
/// By default a population has at least this many particles.
const POPULATION: usize = 10;

#[derive(Default, Deserialize, Serialize)]
pub struct SamplerKeys {
    method: Key<MethodName>,
    particles: Key<Count<2, MAX_PARTICLES>>,
    steps: Key<Count<1, MAX_STEPS>>,
    cess: Key<NearOne>,
    ess: Key<Share>,
    proposal: Key<MoveName>,
    scale: Key,
    min_acceptance: Key<Share>,
    scale_decrease: Key<BelowOne>,
    min_increment: Key<Share>,
    max_increment: Key<Increment>,
    surrogate: Key<Flag>,
    importance_sampling: Key<Flag>,
    populations: Key<Count<1, MAX_POPULATIONS>>,
    check: Key<Flag>,
    target_error: Key<Positive>,
    max_evaluations: Key<Count<1, MAX_EVALUATIONS>>,
    stages: Key<Count<1, MAX_STAGES>>,
    power: Key<Power>,
    schedule: Key<Text>,
    iterations: Key<Count<1, MAX_EVALUATIONS>>,
    burn_in: Key<BurnIn>,
    draws: Key<Count<MIN_DRAWS, 100_000>>,
}

choice!(MethodName, &'static str, ["asmc", "ais", "mcmc", "brute-force"].map(|name| (name, name)));
choice!(MoveName, &'static Kind, KINDS.iter().map(|&kind| (kind.name, kind)));
bounds!(NearOne, "above 0 and at most 0.999999999", |x| x > 0.0 && x <= 0.999_999_999);
bounds!(FittedScale, "above 0 and, for pCN, at most 1", |x| (1e-9..=1.0).contains(&x));
bounds!(BelowOne, "from 0 to below 1, such as 0.2", |x| (0.0..1.0).contains(&x));
bounds!(Increment, "from 1e-9 to 1", |x| (1e-9..=1.0).contains(&x));
bounds!(Power, "from 1 to 20", |x| (1.0..=20.0).contains(&x));
bounds!(BurnIn, "from 0 to 0.8, as a share of the chain", |x| (0.0..=0.8).contains(&x));

/// What the defaults go by.
#[derive(Clone, Copy)]
pub struct ModelTraits {
    /// Zero where the model is not known.
    pub parameters: usize,
    /// Zero for a model that computes its own likelihood.
    pub data: usize,
    /// What the prior is or has, if that gives a smooth posterior with one mode, which suits pCN.
    pub smooth_prior: Option<&'static str>,
    /// A stored run's settings name all that goes beyond the paper's method, so the rest defaults to that.
    pub is_stored: bool,
}

impl ModelTraits {
    pub const STORED: Self = Self { parameters: 0, data: 0, smooth_prior: None, is_stored: true };
}

pub struct Choice {
    pub settings: MethodSpec,
    pub reason: String,
}

impl Document {
    /// Every key is checked, even one that the method has no use for. `earlier_alphas` reads the run in a folder.
    pub fn sampler(
        &self,
        model: ModelTraits,
        earlier_alphas: impl FnOnce(&str) -> Result<Vec<f64>>,
    ) -> Result<Choice> {
        let keys: SamplerKeys = self.section("sampler")?;
        let settings = keys.settings(model, earlier_alphas)?;
        Ok(Choice { reason: keys.reason(&settings, model), settings })
    }

    /// A config may serve several methods, so the keys of the others only get a warning.
    pub fn unheeded_keys(&self, settings: &MethodSpec) -> Option<String> {
        let heeded = table(SamplerKeys::heeded_by(settings));
        let unheeded = fields::<SamplerKeys>().iter().filter(|field| !heeded.contains_key(**field));
        let keys: Vec<_> =
            unheeded.map(|field| dotted("sampler", field)).filter(|key| self.has(key)).collect();
        let qualifier = match settings {
            _ if heeded.contains_key("schedule") => " with a schedule",
            MethodSpec::Asmc(_) if keys == ["sampler.importance_sampling"] => {
                " without both a surrogate and a pilot"
            }
            MethodSpec::Asmc(_) if keys.iter().any(|key| key == "sampler.max_evaluations") => {
                " with neither check nor target_error"
            }
            _ => "",
        };
        let (place, method) = (self.place_of(keys.first()?), settings.name());
        Some(format!("{place}: the method {method}{qualifier} has no use for {}", keys.join(", ")))
    }
}

impl SamplerKeys {
    /// A config that sets one of these tunes the paper's method, unless it asks for more.
    fn papers_key(&self) -> Option<&str> {
        self.steps
            .name_if_set()
            .or(self.cess.name_if_set())
            .or(self.proposal.name_if_set())
            .or(self.scale.name_if_set())
    }

    fn settings(
        &self,
        model: ModelTraits,
        earlier_alphas: impl FnOnce(&str) -> Result<Vec<f64>>,
    ) -> Result<MethodSpec> {
        let method = self.method.or("asmc");
        let suited = if model.smooth_prior.is_some() && method != "mcmc" { &pcn::KIND } else { &dream::KIND };
        let kind = self.proposal.or(suited);
        let (is_asmc, is_fitted) = (method == "asmc", kind.learns_from == Source::Particles);
        let is_untuned = is_asmc && self.papers_key().is_none() && !model.is_stored;
        let is_default = is_untuned && !is_fitted;
        let check = self.check.or(is_untuned) && is_asmc;
        let surrogate =
            self.surrogate.or(is_default && (1..=MAX_SURROGATE_DATA).contains(&model.data)) && is_asmc;
        let populations = self.populations.value.filter(|_| is_asmc);
        let is_split = populations.map_or(is_default || surrogate, |count| count > 1);
        let (particles, steps, cess, scale) = match method {
            "mcmc" => (40, 10, 0.0, kind.first_scale),
            "brute-force" => (100_000, 0, 0.0, 0.0),
            // Each half of the particles has to estimate a covariance.
            _ if is_fitted => {
                ((20 * model.parameters).clamp(1000, 5000), if check { 5 } else { 10 }, 0.8, 1.0)
            }
            _ if surrogate => (128, 1, if check { 0.97 } else { 0.993 }, 1.0),
            _ if is_split => (320, 8, if check { 0.98 } else { 0.995 }, 1.0),
            _ => (80, 8, 0.9997, kind.first_scale),
        };
        let particles = self.particles.or(particles);
        let fitting = if is_split && !model.is_stored { (particles / POPULATION).clamp(1, 8) } else { 1 };
        let stated_scale =
            if is_fitted { self.scale.read_as::<FittedScale>() } else { self.scale.read_as::<Positive>() };
        let mutation = mutation::MutationSpec {
            kind,
            steps: self.steps.or(steps),
            scale: stated_scale?.unwrap_or(scale),
            min_acceptance: self.min_acceptance.or(0.25),
            scale_decrease: self.scale_decrease.or(0.2),
        };
        let (min_increment, max_increment) = (self.min_increment.or(0.0), self.max_increment.or(1.0));
        self.min_increment.require(min_increment <= max_increment, || {
            "sampler.min_increment is above sampler.max_increment; lower it".into()
        })?;
        match method {
            "asmc" => {
                let settings = asmc::AsmcSpec {
                    particles,
                    populations: populations.unwrap_or(fitting),
                    schedule: AdaptiveSchedule { cess: self.cess.or(cess), min_increment, max_increment },
                    ess: self.ess.or(0.5),
                    mutation,
                    surrogate,
                    importance_sampling: self.importance_sampling.or(true),
                    rule: self.rule(check, surrogate, particles),
                };
                self.check_asmc(&settings, model).map(|()| MethodSpec::Asmc(settings))
            }
            "ais" => {
                let (stages, power) =
                    (self.stages.or(if is_fitted { 100 } else { 1000 }), self.power.or(4.0));
                let schedule = match self.schedule.value.clone() {
                    Some(source) => ais::Schedule::Copied { alphas: earlier_alphas(&source)?, source },
                    None => ais::Schedule::Power { stages, power },
                };
                Ok(MethodSpec::Ais(ais::AisSpec { particles, schedule, mutation }))
            }
            "mcmc" => {
                let (iterations, burn_in, draws) =
                    (self.iterations.or(10_000), self.burn_in.or(0.5), self.draws.or(500));
                let settings = mcmc::McmcSpec { chains: particles, iterations, burn_in, draws, mutation };
                self.check_chains(&settings, model.parameters).map(|()| MethodSpec::Mcmc(settings))
            }
            _ => Ok(MethodSpec::BruteForce(brute_force::BruteForceSpec { draws: particles })),
        }
    }

    fn reason(&self, settings: &MethodSpec, model: ModelTraits) -> String {
        let Some(asmc) = settings.asmc() else { return "sampler.method is set".into() };
        let is_plain = !asmc.surrogate && asmc.populations == 1;
        let suits_surrogate = (1..=MAX_SURROGATE_DATA).contains(&model.data);
        match self.papers_key() {
            _ if self.surrogate.is_set() => format!("sampler.surrogate is {}", asmc.surrogate),
            _ if model.smooth_prior.is_some() && !self.proposal.is_set() => {
                format!("the default for {}", model.smooth_prior.unwrap_or_default())
            }
            Some(key) if suits_surrogate => {
                format!("{key} is set; add sampler.surrogate = true to tune the default method")
            }
            Some(key) if is_plain => {
                format!("{key} is set; add sampler.populations = 8 to tune the default method")
            }
            Some(_) => "sampler.populations is set".into(),
            None if suits_surrogate => "the default for this model".into(),
            None if model.data == 0 => "the default for a model that computes its own likelihood".into(),
            None => format!("the default for over {MAX_SURROGATE_DATA} data"),
        }
    }

    fn rule(&self, check: bool, surrogate: bool, particles: usize) -> Option<Rule> {
        let target_error = self.target_error.value;
        let for_check = if check { BUDGET_OF_A_PARTICLE * particles } else { 0 };
        // A guided step is dear, and does the work of many.
        let budget = if surrogate && target_error.is_none() { for_check } else { for_check.max(BUDGET) };
        let max_evaluations = self.max_evaluations.or(budget);
        (check || target_error.is_some()).then_some(Rule { check, target_error, max_evaluations })
    }

    fn check_asmc(
        &self,
        settings: &asmc::AsmcSpec,
        ModelTraits { parameters, data, .. }: ModelTraits,
    ) -> Result<()> {
        let populations = settings.populations;
        // Without the model, the default number of particles is not known.
        self.populations.require(2 * populations <= settings.particles || parameters == 0, || {
            format!("{populations} populations need at least two particles each; lower sampler.populations, or raise sampler.particles")
        })?;
        self.surrogate.require(!settings.surrogate || data <= MAX_SURROGATE_DATA, || {
            format!("a surrogate takes at most {MAX_SURROGATE_DATA} data, and there are {data}; remove sampler.surrogate")
        })
    }

    fn check_chains(&self, settings: &mcmc::McmcSpec, dimensions: usize) -> Result<()> {
        let (iterations, mutation::MutationSpec { kind, steps, .. }) =
            (settings.iterations, settings.mutation);
        self.proposal.require(kind.learns_from != Source::Particles, || {
            format!(
                "{} needs a population to fit; with mcmc, set sampler.proposal to \"dream\" or \"gauss\"",
                kind.title
            )
        })?;
        self.method.require(dimensions <= MAX_CHAIN_PARAMETERS, || {
            format!("mcmc takes at most {MAX_CHAIN_PARAMETERS} parameters, and the model has {dimensions}; use \"asmc\"")
        })?;
        let place = if self.iterations.is_set() { self.iterations.place() } else { self.steps.place() };
        if !(MIN_DRAWS..=MAX_STAGES).contains(&settings.stages()) {
            refuse!(
                "{place}: sampler.iterations ({iterations}) is a chain's length, and must be {MIN_DRAWS} to {MAX_STAGES} times sampler.steps \
                 ({steps}), the length of a stage; change one of them"
            );
        }
        Ok(())
    }

    /// The keys that give these settings, and no others.
    fn heeded_by(settings: &MethodSpec) -> Self {
        let (method, particles) = (stored(settings.name()), stored(settings.particles()));
        let mut keys = Self { method, particles, ..Self::default() };
        if let Some(mutation) = settings.mutation() {
            keys.steps = stored(mutation.steps);
            keys.proposal = stored(mutation.kind.name);
            keys.scale = stored(mutation.scale);
            keys.min_acceptance = stored(mutation.min_acceptance);
            keys.scale_decrease = stored(mutation.scale_decrease);
        }
        match settings {
            MethodSpec::Asmc(asmc) => Self {
                cess: stored(asmc.schedule.cess),
                ess: stored(asmc.ess),
                min_increment: stored(asmc.schedule.min_increment),
                max_increment: stored(asmc.schedule.max_increment),
                surrogate: stored(asmc.surrogate),
                importance_sampling: stored(
                    (asmc.surrogate && asmc.has_pilot()).then_some(asmc.importance_sampling),
                ),
                populations: stored(asmc.populations),
                check: stored(asmc.rule.is_some_and(|rule| rule.check)),
                target_error: stored(asmc.rule.and_then(|rule| rule.target_error)),
                max_evaluations: stored(asmc.rule.map(|rule| rule.max_evaluations)),
                ..keys
            },
            MethodSpec::Ais(ais) => match &ais.schedule {
                ais::Schedule::Power { stages, power } => {
                    Self { stages: stored(stages), power: stored(power), ..keys }
                }
                ais::Schedule::Copied { source, .. } => Self { schedule: stored(source), ..keys },
            },
            MethodSpec::Mcmc(mcmc::McmcSpec { iterations, burn_in, draws, .. }) => Self {
                iterations: stored(iterations),
                burn_in: stored(burn_in),
                draws: stored(draws),
                ..keys
            },
            MethodSpec::BruteForce(_) => keys,
        }
    }
}

/// The section as a run stores it. The paper's method names none of the keys that go beyond it.
pub fn sampler_table(settings: &MethodSpec) -> Table {
    let papers =
        toml! { method = "asmc" surrogate = false populations = 1 check = false importance_sampling = true };
    table(SamplerKeys::heeded_by(settings))
        .into_iter()
        .filter(|(key, value)| papers.get(key) != Some(value))
        .collect()
}
