//! Markov moves, which leave a density of the path unchanged. A move only proposes; `metropolis` decides.

pub mod archive;
pub mod dream;
pub mod gauss;
pub mod guided;
pub mod metropolis;
pub mod mutation;
pub mod pcn;
#[cfg(test)]
mod tests;

use super::kernel::Batch;
use super::{Parameter, Particle, Score};
use crate::cluster::Comm;
use crate::support::random::Stream;
use archive::Archive;
use std::ops::Range;

/// The choices of `sampler.proposal`. The invariance test runs on each.
pub const KINDS: &[&Kind] = &[&dream::KIND, &gauss::KIND, &pcn::KIND];

/// It stays fixed for a whole stage, and all of a rank's threads share it.
pub trait Move: Sync {
    /// Changes each `point`, which starts as its particle's, and sets its `log_ratio`; or does neither.
    fn propose(&self, batch: &mut [Proposal]);

    /// Whether `observe` needs residuals. The model then takes no shortcut.
    fn needs_residuals(&self) -> bool {
        false
    }

    /// Is told of each proposal that has been evaluated.
    fn observe(&self, _: &Proposal, _: &Outcome, _: &mut Score) {}
}

pub struct Proposal {
    pub slot: usize,
    /// The slot's own, and the only randomness that a move may use.
    pub stream: Stream,
    pub point: Vec<f64>,
    /// The Metropolis-Hastings ratio but for the likelihoods: `ln[p(x') q(x | x') / (p(x) q(x' | x))]`, for the prior p
    /// and the proposal q. `None` leaves the particle where it is, with no evaluation.
    pub log_ratio: Option<f64>,
    /// For a move that has several, which one made it.
    pub variant: usize,
    /// Of those that led to it, on a surrogate.
    pub accepted_trajectories: u64,
}

impl Proposal {
    pub fn new(slot: usize, stream: Stream, point: Vec<f64>) -> Self {
        Self { slot, stream, point, log_ratio: None, variant: 0, accepted_trajectories: 0 }
    }

    /// One for each particle, at its point.
    pub fn of_batch(batch: &Batch) -> Vec<Self> {
        let start = |(&slot, particle): (&usize, &Particle)| {
            Self::new(slot, batch.stream(slot), particle.point.clone())
        };
        batch.slots.iter().zip(&*batch.particles).map(start).collect()
    }
}

pub struct Outcome<'a> {
    /// Within the stage, from zero.
    pub step: usize,
    /// The particle's point before the step.
    pub origin: &'a [f64],
    pub log_likelihood: f64,
    pub residuals: &'a [f32],
    pub is_accepted: bool,
}

/// A move that a config can name.
#[derive(Debug)]
pub struct Kind {
    pub name: &'static str,
    /// For the line that names a run's method.
    pub title: &'static str,
    /// The default of `sampler.scale` in the paper's method.
    pub first_scale: f64,
    pub learns_from: Source,
    /// Makes the move of one stage. All ranks call it together.
    pub prepare: for<'a> fn(&Context<'_, 'a>) -> Box<dyn Move + 'a>,
}

/// Where a move gets the shape of its steps.
#[derive(Debug, PartialEq)]
pub enum Source {
    Prior,
    /// The run then keeps an archive of past states.
    Archive,
    /// It then needs many particles, and its scale is a share of their spread: at most 1, and free to grow.
    Particles,
}

pub struct Context<'b, 'a> {
    pub comm: &'b Comm,
    pub priors: &'a [Parameter],
    /// This rank's, their slots, and the number of slots on all ranks.
    pub particles: &'b [Particle],
    pub local_slots: Range<usize>,
    pub size: usize,
    pub scale: f64,
    pub archive: &'a Archive,
}

/// The indices of a random subspace, each with the chance `crossover`, and at least one.
fn subspace(dimensions: usize, crossover: f64, stream: &mut Stream) -> Vec<usize> {
    let mut indices = Vec::with_capacity(dimensions);
    indices.extend((0..dimensions).filter(|_| stream.uniform() < crossover));
    if indices.is_empty() {
        indices.push(stream.below(dimensions));
    }
    indices
}

/// A third, two thirds or one, as in DREAM.
fn random_crossover(stream: &mut Stream) -> f64 {
    (1 + stream.below(3)) as f64 / 3.0
}
