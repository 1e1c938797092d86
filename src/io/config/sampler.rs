//! The section `[sampler]`: which method a run takes, why, and with what settings.

use super::values::{Allowed, POSITIVE, SHARE};
use super::{Document, keys};
use crate::inference::methods::asmc::{MAX_POPULATIONS, Rule};
use crate::inference::methods::{MethodSpec, ais, asmc, brute_force, mcmc};
use crate::inference::moves::{KINDS, Source, dream, mutation, pcn};
use crate::inference::schedule::AdaptiveSchedule;
use crate::support::Result;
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
/// A config that sets one of these tunes the paper's method, unless it asks for more.
const PAPERS_KEYS: [&str; 4] = ["sampler.steps", "sampler.cess", "sampler.proposal", "sampler.scale"];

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
        let method =
            self.choice("sampler.method", &["asmc", "ais", "mcmc", "brute-force"].map(|name| (name, name)))?;
        let method = method.unwrap_or("asmc");
        let suited = if model.smooth_prior.is_some() && method != "mcmc" { &pcn::KIND } else { &dream::KIND };
        let kinds: Vec<_> = KINDS.iter().map(|&kind| (kind.name, kind)).collect();
        let kind = self.choice("sampler.proposal", &kinds)?.unwrap_or(suited);
        let (is_asmc, is_fitted) = (method == "asmc", kind.learns_from == Source::Particles);
        let is_untuned = is_asmc && !PAPERS_KEYS.iter().any(|key| self.has(key));
        let is_default = is_untuned && !model.is_stored && !is_fitted;
        let check = self.get("sampler.check", "true or false", toml::Value::as_bool)?;
        let check = check.unwrap_or(is_untuned && !model.is_stored) && is_asmc;
        let surrogate = self.get("sampler.surrogate", "true or false", toml::Value::as_bool)?;
        let surrogate =
            surrogate.unwrap_or(is_default && (1..=MAX_SURROGATE_DATA).contains(&model.data)) && is_asmc;
        let populations = self.count("sampler.populations", 1..=MAX_POPULATIONS)?.filter(|_| is_asmc);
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
        let particles = self.count("sampler.particles", 2..=MAX_PARTICLES)?.unwrap_or(particles);
        let fitting = if is_split && !model.is_stored { (particles / POPULATION).clamp(1, 8) } else { 1 };
        let fitted_scale = Allowed("above 0 and, for pCN, at most 1", |x| (1e-9..=1.0).contains(&x));
        let below_one = Allowed("from 0 to below 1, such as 0.2", |x| (0.0..1.0).contains(&x));
        let mutation = mutation::MutationSpec {
            kind,
            steps: self.count("sampler.steps", 1..=MAX_STEPS)?.unwrap_or(steps),
            scale: self
                .number("sampler.scale", if is_fitted { fitted_scale } else { POSITIVE })?
                .unwrap_or(scale),
            min_acceptance: self.number("sampler.min_acceptance", SHARE)?.unwrap_or(0.25),
            scale_decrease: self.number("sampler.scale_decrease", below_one)?.unwrap_or(0.2),
        };
        let asmc = asmc::AsmcSpec {
            particles,
            populations: populations.unwrap_or(fitting),
            schedule: self.adaptive_schedule(cess)?,
            ess: self.number("sampler.ess", SHARE)?.unwrap_or(0.5),
            mutation,
            surrogate,
            importance_sampling: self
                .get("sampler.importance_sampling", "true or false", toml::Value::as_bool)?
                .unwrap_or(true),
            rule: self.rule(check, surrogate, particles)?,
        };
        let (mut schedule, mcmc) = (self.fixed_schedule(is_fitted)?, self.mcmc(particles, mutation)?);
        if let ("ais", ais::Schedule::Copied { source, alphas }) = (method, &mut schedule) {
            *alphas = earlier_alphas(source)?;
        }
        let settings = match method {
            "asmc" => self.check_asmc(&asmc, model).map(|()| MethodSpec::Asmc(asmc))?,
            "ais" => MethodSpec::Ais(ais::AisSpec { particles, schedule, mutation }),
            "mcmc" => self.check_chains(&mcmc, model.parameters).map(|()| MethodSpec::Mcmc(mcmc))?,
            _ => MethodSpec::BruteForce(brute_force::BruteForceSpec { draws: particles }),
        };
        Ok(Choice { reason: self.reason(&settings, model), settings })
    }

    fn reason(&self, settings: &MethodSpec, model: ModelTraits) -> String {
        let Some(asmc) = settings.asmc() else { return "sampler.method is set".into() };
        let is_plain = !asmc.surrogate && asmc.populations == 1;
        let suits_surrogate = (1..=MAX_SURROGATE_DATA).contains(&model.data);
        match PAPERS_KEYS.into_iter().find(|key| self.has(key)) {
            _ if self.has("sampler.surrogate") => format!("sampler.surrogate is {}", asmc.surrogate),
            _ if model.smooth_prior.is_some() && !self.has("sampler.proposal") => {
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

    fn adaptive_schedule(&self, cess: f64) -> Result<AdaptiveSchedule> {
        let near_one = Allowed("above 0 and at most 0.999999999", |x| x > 0.0 && x <= 0.999_999_999);
        let increment = Allowed("from 1e-9 to 1", |x| (1e-9..=1.0).contains(&x));
        let min_increment = self.number("sampler.min_increment", SHARE)?.unwrap_or(0.0);
        let max_increment = self.number("sampler.max_increment", increment)?.unwrap_or(1.0);
        if min_increment > max_increment {
            return Err(self.error(
                "sampler.min_increment",
                "sampler.min_increment is above sampler.max_increment; lower it",
            ));
        }
        Ok(AdaptiveSchedule {
            cess: self.number("sampler.cess", near_one)?.unwrap_or(cess),
            min_increment,
            max_increment,
        })
    }

    fn rule(&self, check: bool, surrogate: bool, particles: usize) -> Result<Option<Rule>> {
        let target_error = self.number("sampler.target_error", POSITIVE)?;
        let for_check = if check { BUDGET_OF_A_PARTICLE * particles } else { 0 };
        // A guided step is dear, and does the work of many.
        let budget = if surrogate && target_error.is_none() { for_check } else { for_check.max(BUDGET) };
        let max_evaluations = self.count("sampler.max_evaluations", 1..=MAX_EVALUATIONS)?.unwrap_or(budget);
        Ok((check || target_error.is_some()).then_some(Rule { check, target_error, max_evaluations }))
    }

    fn fixed_schedule(&self, is_fitted: bool) -> Result<ais::Schedule> {
        let stages =
            self.count("sampler.stages", 1..=MAX_STAGES)?.unwrap_or(if is_fitted { 100 } else { 1000 });
        let power = self
            .number("sampler.power", Allowed("from 1 to 20", |x| (1.0..=20.0).contains(&x)))?
            .unwrap_or(4.0);
        let copied = |source| ais::Schedule::Copied { source, alphas: Vec::new() };
        Ok(self.text("sampler.schedule")?.map_or(ais::Schedule::Power { stages, power }, copied))
    }

    fn mcmc(&self, chains: usize, mutation: mutation::MutationSpec) -> Result<mcmc::McmcSpec> {
        let burn_in = Allowed("from 0 to 0.8, as a share of the chain", |x| (0.0..=0.8).contains(&x));
        Ok(mcmc::McmcSpec {
            chains,
            iterations: self.count("sampler.iterations", 1..=MAX_STAGES * MAX_STEPS)?.unwrap_or(10_000),
            burn_in: self.number("sampler.burn_in", burn_in)?.unwrap_or(0.5),
            draws: self.count("sampler.draws", MIN_DRAWS..=100_000)?.unwrap_or(500),
            mutation,
        })
    }

    fn check_asmc(
        &self,
        settings: &asmc::AsmcSpec,
        ModelTraits { parameters, data, .. }: ModelTraits,
    ) -> Result<()> {
        let populations = settings.populations;
        // Without the model, the default number of particles is not known.
        self.require(2 * populations <= settings.particles || parameters == 0, "sampler.populations", || {
            format!("{populations} populations need at least two particles each; lower sampler.populations, or raise sampler.particles")
        })?;
        self.require(!settings.surrogate || data <= MAX_SURROGATE_DATA, "sampler.surrogate", || {
            format!("a surrogate takes at most {MAX_SURROGATE_DATA} data, and there are {data}; remove sampler.surrogate")
        })
    }

    fn check_chains(&self, settings: &mcmc::McmcSpec, dimensions: usize) -> Result<()> {
        let (iterations, mutation::MutationSpec { kind, steps, .. }) =
            (settings.iterations, settings.mutation);
        self.require(kind.learns_from != Source::Particles, "sampler.proposal", || {
            format!(
                "{} needs a population to fit; with mcmc, set sampler.proposal to \"dream\" or \"gauss\"",
                kind.title
            )
        })?;
        self.require(dimensions <= MAX_CHAIN_PARAMETERS, "sampler.method", || {
            format!("mcmc takes at most {MAX_CHAIN_PARAMETERS} parameters, and the model has {dimensions}; use \"asmc\"")
        })?;
        let key = if self.has("sampler.iterations") { "sampler.iterations" } else { "sampler.steps" };
        self.require((MIN_DRAWS..=MAX_STAGES).contains(&settings.stages()), key, || {
            format!(
                "sampler.iterations ({iterations}) is a chain's length, and must be {MIN_DRAWS} to {MAX_STAGES} times sampler.steps \
                 ({steps}), the length of a stage; change one of them"
            )
        })
    }

    /// A config may serve several methods, so the keys of the others only get a warning.
    pub fn unheeded_keys(&self, settings: &MethodSpec) -> Option<String> {
        let heeded = heeded_keys(settings);
        let is_unheeded =
            |key: &String| key.strip_prefix("sampler.").is_some_and(|name| !heeded.contains_key(name));
        let keys: Vec<_> = keys::all().filter(|key| self.has(key) && is_unheeded(key)).collect();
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

fn heeded_keys(settings: &MethodSpec) -> Table {
    let whole = |count: usize| count as i64;
    let mut table = toml! { method = (settings.name()) particles = (whole(settings.particles())) };
    if let Some(&mutation::MutationSpec { kind, steps, scale, min_acceptance, scale_decrease }) =
        settings.mutation()
    {
        table.extend(toml! { steps = (whole(steps)) proposal = (kind.name) scale = scale });
        table.extend(toml! { min_acceptance = min_acceptance scale_decrease = scale_decrease });
    }
    match *settings {
        MethodSpec::Asmc(ref own @ asmc::AsmcSpec { populations, schedule, ess, surrogate, rule, .. }) => {
            let AdaptiveSchedule { cess, min_increment, max_increment } = schedule;
            table.extend(
                toml! { cess = cess ess = ess min_increment = min_increment max_increment = max_increment },
            );
            table.extend(toml! { surrogate = surrogate populations = (whole(populations)) });
            table.extend(toml! { check = (rule.is_some_and(|rule| rule.check)) });
            if surrogate && own.has_pilot() {
                table.extend(toml! { importance_sampling = (own.importance_sampling) });
            }
            if let Some(Rule { target_error, max_evaluations, .. }) = rule {
                table.extend(target_error.into_iter().flat_map(|error| toml! { target_error = error }));
                table.extend(toml! { max_evaluations = (whole(max_evaluations)) });
            }
        }
        MethodSpec::Ais(ais::AisSpec { ref schedule, .. }) => table.extend(match schedule.clone() {
            ais::Schedule::Power { stages, power } => toml! { stages = (whole(stages)) power = power },
            ais::Schedule::Copied { source, .. } => toml! { schedule = source },
        }),
        MethodSpec::Mcmc(mcmc::McmcSpec { iterations, burn_in, draws, .. }) => {
            table.extend(toml! { iterations = (whole(iterations)) burn_in = burn_in draws = (whole(draws)) })
        }
        MethodSpec::BruteForce(_) => {}
    }
    table
}

/// The section as a run stores it. The paper's method names none of the keys that go beyond it.
pub fn sampler_table(settings: &MethodSpec) -> Table {
    let (mut table, papers) = (
        heeded_keys(settings),
        toml! { method = "asmc" surrogate = false populations = 1 check = false importance_sampling = true },
    );
    table.retain(|key, value| papers.get(key) != Some(value));
    table
}
