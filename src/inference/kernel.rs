//! A Markov kernel: what moves the particles in a stage.

use super::path::Path;
use super::worker::{Halt, Worker};
use super::{Ensemble, Particle, Score};
use crate::support::random::{Purpose, Stream};

#[derive(Clone, Copy)]
pub struct Stage {
    /// From one. It keys the random streams.
    pub number: u64,
    /// Where it starts, and where it ends. The way may lead down too.
    pub from: f64,
    pub alpha: f64,
    /// For each particle.
    pub steps: usize,
    /// It resamples if ESS / N is below this.
    pub least_ess: f64,
    /// The highest log-likelihood of a lone population, if the schedule has found it already. That saves a message.
    pub best: Option<f64>,
}

impl Stage {
    /// With no resampling.
    pub fn new(number: u64, [from, alpha]: [f64; 2], steps: usize) -> Self {
        Self { number, from, alpha, steps, least_ess: 0.0, best: None }
    }
}

pub trait Kernel {
    /// What a batch of particles does in this stage, on any rank and thread. All ranks call it together.
    fn prepare<'k>(&'k self, ensemble: &Ensemble<'k>, particles: &[Particle], stage: Stage)
    -> Transition<'k>;

    /// How many particles it would like at once.
    fn batch_size(&self) -> usize {
        1
    }

    /// The kinds of step that it scores.
    fn variants(&self) -> usize {
        1
    }

    /// Whether it takes the particles along the path by itself, and sets [`Batch::log_factors`]. Any other kernel leaves
    /// the density at the stage's alpha unchanged.
    fn reweights(&self) -> bool {
        false
    }
}

pub type Transition<'a> = Box<dyn Fn(&mut Batch) -> Result<(), Halt> + Sync + 'a>;

pub struct Batch<'b, 'w> {
    pub worker: &'b mut Worker<'w>,
    pub path: &'b dyn Path,
    pub stage: Stage,
    pub seed: u64,
    pub slots: &'b [usize],
    pub particles: &'b mut [Particle],
    /// The path's, which must follow the particles' points.
    pub predicted: &'b mut [f64],
    /// Of the particles' weights.
    pub log_factors: &'b mut [f64],
    /// One for each variant.
    pub scores: &'b mut [Score],
}

impl Batch<'_, '_> {
    /// The only randomness that a kernel may use.
    pub fn stream(&self, slot: usize) -> Stream {
        Stream::new(self.seed, Purpose::Move, self.stage.number, slot)
    }
}
