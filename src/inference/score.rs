//! What one kind of step has done. It is all integers, so sums do not depend on the layout.

use serde::{Deserialize, Serialize};

/// The integer for a squared jump of one.
const ONE: f64 = (1 << 20) as f64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Score {
    pub tries: u64,
    pub evaluations: u64,
    pub accepted: u64,
    squared_jumps: u64,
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

    pub fn plus(self, other: &Self) -> Self {
        Self::from_words(std::array::from_fn(|index| self.to_words()[index] + other.to_words()[index]))
    }

    pub fn total<'a>(scores: impl IntoIterator<Item = &'a Self>) -> Self {
        scores.into_iter().fold(Self::default(), Self::plus)
    }

    /// NaN with no tries.
    pub fn acceptance(self) -> f64 {
        self.accepted as f64 / self.tries as f64
    }

    /// A jump to an independent draw makes one.
    pub fn add_squared_jump(&mut self, squared_jump: f64) {
        self.squared_jumps += (ONE * squared_jump) as u64;
    }

    pub fn squared_jumps(self) -> f64 {
        self.squared_jumps as f64 / ONE
    }
}
