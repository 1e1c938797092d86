//! Shares the steps out among plain moves and guided ones of several lengths, by each one's expected squared jump
//! distance for its cost. So a surrogate that stops helping is left out by itself.

use super::blocks::Extent;
use crate::support::random::Stream;
use serde::{Deserialize, Serialize};
use std::sync::{Mutex, PoisonError};

#[derive(Clone, Copy)]
pub struct Variant {
    pub trajectories: usize,
    /// The most in each trajectory.
    pub leapfrog_steps: usize,
    pub extent: Extent,
}

impl Variant {
    pub const fn new(trajectories: usize, leapfrog_steps: usize, extent: Extent) -> Self {
        Self { trajectories, leapfrog_steps, extent }
    }
}

pub const VARIANTS: [Variant; 4] = [
    Variant::new(0, 0, Extent::All),
    Variant::new(1, 6, Extent::All),
    Variant::new(1, 24, Extent::All),
    Variant::new(2, 32, Extent::All),
];
pub const PLAIN: usize = 0;
/// Each variant keeps this share of the steps, to show when it has become the better one.
const LEAST_SHARE: f64 = 0.04;
/// The squared jump that a stage should give a particle, for it to keep up with alpha.
const TARGET_JUMP: f64 = 0.4;
/// What is left of a stage's scores after the next.
const FORGETTING: f64 = 0.8;
/// In evaluations. Timing it would make the result depend on the machine.
const LEAPFROG_COST: f64 = 0.004;
/// Of the trajectories; the step size adapts to it.
pub const TARGET_ACCEPTANCE: f64 = 0.8;
/// The integer for a squared jump of one.
pub const ONE: f64 = (1 << 20) as f64;

/// What one variant has done in a stage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Score {
    pub tries: u64,
    pub evaluations: u64,
    pub accepted: u64,
    pub squared_jumps: u64,
    pub accepted_trajectories: u64,
}

impl Score {
    pub const WORDS: usize = 5;

    pub fn to_words(self) -> [u64; Self::WORDS] {
        [self.tries, self.evaluations, self.accepted, self.squared_jumps, self.accepted_trajectories]
    }

    pub fn from_words(
        [tries, evaluations, accepted, squared_jumps, accepted_trajectories]: [u64; Self::WORDS],
    ) -> Self {
        Self { tries, evaluations, accepted, squared_jumps, accepted_trajectories }
    }

    pub fn plus(self, other: Self) -> Self {
        Self::from_words(std::array::from_fn(|index| self.to_words()[index] + other.to_words()[index]))
    }

    /// The sum of the squared jumps. A jump to an independent draw makes one.
    pub fn jumps(self) -> f64 {
        self.squared_jumps as f64 / ONE
    }

    /// In evaluations. Even a try that ends in none uses up a step.
    pub(super) fn cost(self, variant: Variant) -> f64 {
        0.5 * (self.evaluations + self.tries) as f64
            + LEAPFROG_COST
                * (self.tries * variant.trajectories as u64) as f64
                * variant.leapfrog_steps as f64
    }
}

/// Of all a rank's threads.
pub struct Scores(Mutex<Vec<Score>>);

impl Scores {
    pub fn new(variants: usize) -> Self {
        Self(Mutex::new(vec![Score::default(); variants]))
    }

    pub fn add(&self, variant: usize, change: impl FnOnce(&mut Score)) {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner)[variant]);
    }

    pub fn into_own(self) -> Vec<Score> {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    /// Of a leapfrog step, in units of each coordinate's width.
    pub step_size: f64,
    /// For each variant, sums over the stages that forget the older ones.
    pub jumps: Vec<f64>,
    pub costs: Vec<f64>,
}

impl Tuning {
    pub(super) fn new() -> Self {
        Self { step_size: 0.3, jumps: vec![1.0; VARIANTS.len()], costs: vec![1.0; VARIANTS.len()] }
    }

    fn efficiencies(&self) -> impl Iterator<Item = f64> {
        self.jumps.iter().zip(&self.costs).map(|(jumps, cost)| (jumps + 1e-9) / cost)
    }

    pub(super) fn shares(&self) -> Vec<f64> {
        shares_by(self.efficiencies(), LEAST_SHARE)
    }

    /// By what factor a stage needs more steps.
    pub(super) fn effort(&self) -> f64 {
        let jump: f64 = self.efficiencies().zip(self.shares()).map(|(own, share)| own * share).sum();
        (TARGET_JUMP / jump).max(1.0)
    }

    pub(super) fn update(&mut self, scores: &[Score]) {
        let (mut all, mut accepted) = (0, 0);
        for (index, (score, variant)) in scores.iter().zip(VARIANTS).enumerate() {
            let trajectories = score.tries * variant.trajectories as u64;
            let cost = score.cost(variant);
            self.jumps[index] = FORGETTING * self.jumps[index] + score.jumps();
            self.costs[index] = (FORGETTING * self.costs[index] + cost).max(1.0);
            (all, accepted) = (all + trajectories, accepted + score.accepted_trajectories);
        }
        if all > 0 {
            let surplus = accepted as f64 / all as f64 - TARGET_ACCEPTANCE;
            self.step_size = (self.step_size * libm::exp(surplus)).clamp(1e-4, 1.5);
        }
    }
}

/// Each variant gets at least the share `least`. The cube favours the best, but lets noise in the efficiencies do little harm.
pub fn shares_by(efficiencies: impl Iterator<Item = f64>, least: f64) -> Vec<f64> {
    let cubes: Vec<_> = efficiencies.map(|value| value * value * value).collect();
    let factor = (1.0 - least * cubes.len() as f64) / cubes.iter().sum::<f64>();
    cubes.iter().map(|cube| least + factor * cube).collect()
}

pub fn choose(shares: &[f64], stream: &mut Stream) -> usize {
    let mut left = stream.uniform();
    let is_chosen = |share: &f64| {
        left -= share;
        left < 0.0
    };
    shares.iter().position(is_chosen).unwrap_or(PLAIN)
}

#[test]
fn poorer_moves_never_get_fewer_steps() {
    let effort =
        |power: i32| Tuning { jumps: vec![0.5f64.powi(power); VARIANTS.len()], ..Tuning::new() }.effort();
    assert!(effort(0) == 1.0 && effort(5) > 6.0 && (0..60).all(|power| effort(power + 1) >= effort(power)));
}
