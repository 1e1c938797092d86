//! Shares the steps out among plain moves and guided ones of several lengths, by how far each has moved the
//! particles for its cost. So a surrogate that stops helping is left out by itself.

use crate::cluster::World;
use crate::random::Stream;
use serde::{Deserialize, Serialize};
use std::sync::{Mutex, PoisonError};

/// For each kind of move, its legs and the most leapfrog steps in each.
pub const KINDS: [[usize; 2]; 4] = [[0, 0], [1, 6], [1, 24], [2, 32]];
pub const PLAIN: usize = 0;
/// Each kind keeps this share of the steps, to show when it has become the better one.
const LEAST_SHARE: f64 = 0.04;
/// The jump that a stage should give a particle, for it to keep up with alpha,
const ENOUGH: f64 = 0.4;
/// and the most steps that it may take for that, as a multiple of those configured.
const MOST_EFFORT: f64 = 6.0;
/// What is left of a stage's scores after the next.
const FADING: f64 = 0.8;
/// In evaluations. Timing it would make the result depend on the machine.
const LEAPFROG_COST: f64 = 0.004;
const LEGS_ACCEPTED: f64 = 0.8;
/// The integer for a jump of one.
pub const ONE: f64 = (1 << 20) as f64;

/// What the moves of one kind have done in a stage.
#[derive(Clone, Copy, Default)]
pub struct Score {
    pub tries: u64,
    pub evaluations: u64,
    pub accepted: u64,
    /// Half the squared distance moved, in units of each coordinate's variance: an independent draw makes `ONE`.
    pub jumps: u64,
    pub accepted_legs: u64,
}

/// Of all a rank's threads.
#[derive(Default)]
pub struct Scores(Mutex<[[u64; 5]; KINDS.len()]>);

impl Scores {
    pub fn add(&self, scores: [Score; KINDS.len()]) {
        for (sums, score) in self.0.lock().unwrap_or_else(PoisonError::into_inner).iter_mut().zip(scores) {
            let words = [score.tries, score.evaluations, score.accepted, score.jumps, score.accepted_legs];
            sums.iter_mut().zip(words).for_each(|(sum, word)| *sum += word);
        }
    }

    pub fn of_all_ranks(self, world: &World) -> [Score; KINDS.len()] {
        let mut words = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        world.sum(words.as_flattened_mut());
        words.map(|[tries, evaluations, accepted, jumps, accepted_legs]| Score {
            tries,
            evaluations,
            accepted,
            jumps,
            accepted_legs,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    /// Of a leapfrog step, in units of each coordinate's width.
    pub stride: f64,
    /// For each kind, fading sums over the stages.
    pub jumps: Vec<f64>,
    pub costs: Vec<f64>,
}

impl Tuning {
    pub(super) fn new() -> Self {
        Self { stride: 0.3, jumps: vec![1.0; KINDS.len()], costs: vec![1.0; KINDS.len()] }
    }

    fn gains(&self) -> impl Iterator<Item = f64> {
        self.jumps.iter().zip(&self.costs).map(|(jumps, cost)| (jumps + 1e-9) / cost)
    }

    /// The cube favours the best kind, but lets noise in the gains do little harm.
    pub(super) fn shares(&self) -> Vec<f64> {
        let cubes = || self.gains().map(|gain| gain * gain * gain);
        let factor = (1.0 - LEAST_SHARE * KINDS.len() as f64) / cubes().sum::<f64>();
        cubes().map(|cube| LEAST_SHARE + factor * cube).collect()
    }

    /// By what factor a stage needs more steps.
    pub(super) fn effort(&self) -> f64 {
        let gain: f64 = self.gains().zip(self.shares()).map(|(gain, share)| gain * share).sum();
        (ENOUGH / gain).clamp(1.0, MOST_EFFORT)
    }

    pub(super) fn learn(&mut self, scores: &[Score]) {
        let (mut all_legs, mut accepted_legs) = (0, 0);
        for (kind, (score, [legs, leapfrogs])) in scores.iter().zip(KINDS).enumerate() {
            let legs = score.tries * legs as u64;
            // Even a try that ends in no evaluation uses up a step.
            let cost = 0.5 * (score.evaluations + score.tries) as f64
                + LEAPFROG_COST * legs as f64 * leapfrogs as f64;
            self.jumps[kind] = FADING * self.jumps[kind] + score.jumps as f64 / ONE;
            self.costs[kind] = (FADING * self.costs[kind] + cost).max(1.0);
            (all_legs, accepted_legs) = (all_legs + legs, accepted_legs + score.accepted_legs);
        }
        if all_legs > 0 {
            let surplus = accepted_legs as f64 / all_legs as f64 - LEGS_ACCEPTED;
            self.stride = (self.stride * libm::exp(surplus)).clamp(1e-4, 1.5);
        }
    }
}

pub fn choose(shares: &[f64], stream: &mut Stream) -> usize {
    let mut left = stream.uniform();
    let is_chosen = |share: &f64| {
        left -= share;
        left < 0.0
    };
    shares.iter().position(is_chosen).unwrap_or(PLAIN)
}
