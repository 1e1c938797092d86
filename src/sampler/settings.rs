//! The sampler's settings, and the size and length of the run that they make.

use super::Common;
use serde::Serialize;

/// Brute force keeps one draw in each of this many lanes.
const LANES: usize = 4000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    Asmc,
    Ais,
    Mcmc,
    BruteForce,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Proposal {
    Dream,
    Gauss,
    Pcn,
}

/// The fields are the keys of `[sampler]`; each method heeds some of them.
#[derive(Clone, Debug, Serialize)]
pub struct Settings {
    pub method: Method,
    pub particles: usize,
    pub steps: usize,
    pub cess: f64,
    pub ess: f64,
    pub proposal: Proposal,
    pub scale: f64,
    pub min_acceptance: f64,
    pub scale_decrease: f64,
    pub min_increment: f64,
    pub max_increment: f64,
    pub surrogate: bool,
    pub populations: usize,
    pub target_error: Option<f64>,
    pub max_evaluations: usize,
    pub stages: usize,
    pub power: f64,
    /// The folder of an earlier run.
    pub schedule: Option<String>,
    pub iterations: usize,
    pub burn_in: f64,
    pub draws: usize,
    /// The alphas of that earlier run.
    #[serde(skip)]
    pub earlier_alphas: Vec<f64>,
}

impl Settings {
    /// How many particles move side by side: they are what ranks share out.
    pub fn walkers(&self) -> usize {
        if self.method == Method::BruteForce { self.particles.min(LANES) } else { self.particles }
    }

    /// How many of those have their histories recorded or sampled.
    pub fn traceable(&self) -> usize {
        if self.method == Method::BruteForce { 0 } else { self.particles }
    }

    /// A chain has one for each draw that it stores, and a particle has a second for earlier rounds.
    pub fn slots_per_walker(&self) -> usize {
        match self.method {
            Method::Mcmc => self.chain_stages().div_ceil(self.stages_per_draw()),
            _ => 1 + usize::from(self.target_error.is_some()),
        }
    }

    /// Whether the run has several populations, at once or in turn.
    pub fn pools(&self) -> bool {
        self.populations > 1 || self.target_error.is_some()
    }

    pub fn slots(&self) -> usize {
        self.walkers() * self.slots_per_walker()
    }

    fn chain_stages(&self) -> usize {
        self.iterations.div_ceil(self.steps)
    }

    fn stages_per_draw(&self) -> usize {
        self.chain_stages().div_ceil(self.draws)
    }

    /// A chain's slots that are past the burn-in after this many stages. The last holds its current state.
    pub fn kept_draws(&self, stages: u64) -> std::ops::Range<usize> {
        let filled = (stages as usize).div_ceil(self.stages_per_draw()).max(1);
        (filled as f64 * self.burn_in) as usize..filled
    }

    /// `None` where the schedule adapts.
    pub fn planned_stages(&self) -> Option<u64> {
        Some(match self.method {
            Method::Asmc => return None,
            Method::Ais if self.schedule.is_some() => self.earlier_alphas.len(),
            Method::Ais => self.stages,
            Method::Mcmc => self.chain_stages(),
            Method::BruteForce => self.particles.div_ceil(self.walkers()),
        } as u64)
    }

    /// Those of a whole run of this many stages.
    pub fn evaluations(&self, stages: f64) -> f64 {
        let steps = match self.method {
            Method::Asmc | Method::Ais => stages * self.steps as f64,
            Method::Mcmc => self.iterations as f64,
            Method::BruteForce => 0.0,
        };
        self.particles as f64 * (1.0 + steps)
    }

    /// Whether alpha rises from 0 to 1, and is not 1 throughout.
    pub fn anneals(&self) -> bool {
        matches!(self.method, Method::Asmc | Method::Ais)
    }

    pub fn is_finished(&self, common: &Common) -> bool {
        if self.anneals() { common.alpha == 1.0 } else { Some(common.stage) == self.planned_stages() }
    }

    /// `None` where the schedule adapts.
    pub fn scheduled_alpha(&self, stage: u64) -> Option<f64> {
        let by_power = || libm::pow(stage as f64 / self.stages as f64, self.power);
        (self.method == Method::Ais)
            .then(|| self.earlier_alphas.get(stage as usize - 1).copied().unwrap_or_else(by_power))
    }
}
