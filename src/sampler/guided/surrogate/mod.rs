//! A cheap stand-in for the likelihood. A perceptron maps the parameters to the residuals along a few
//! directions, and to the rest of their sum of squares.

mod basis;
mod frame;
mod perceptron;
mod product;
#[cfg(test)]
mod tests;
mod training;

pub use perceptron::{Pass, Perceptron};
pub use training::Trainer;

use crate::cluster::World;
use crate::random::Stream;
use crate::sampler::{BatchModel, Parameter, Particle};
use crate::simd::VectorPath;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

/// With the rest of the squares, they fill whole vectors.
const DIRECTIONS: usize = 63;
/// The examples that are kept, the most that a stage adds, and how many new ones are worth a training. These bound
/// the messages and the work, however many the particles.
const MEMORY: usize = 12_000;
pub const NEW_EXAMPLES: usize = 4096;
const LESSON: usize = 500;
/// The square of a value must be finite too.
pub const LARGEST: f32 = 1e18;

/// The same on every rank.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Surrogate {
    /// A row of the model's residuals for each direction.
    pub basis: Vec<f32>,
    /// The latest evaluations, oldest first: see `Columns`.
    pub examples: Vec<f32>,
    /// Each column of the examples is its centre plus its scale times the perceptron's input or output.
    pub centres: Vec<f32>,
    pub scales: Vec<f32>,
    pub weights: Vec<f32>,
    /// How many examples have come since the last training.
    pub unlearnt: u64,
}

/// An example is the parameters on their standard axes, the residuals along each direction, the rest of their
/// squares, and the log-likelihood.
#[derive(Clone, Copy)]
pub struct Columns {
    pub parameters: usize,
    pub directions: usize,
}

impl Columns {
    pub fn rest(self) -> usize {
        self.parameters + self.directions
    }

    pub fn len(self) -> usize {
        self.rest() + 2
    }
}

/// The value of the parameter that is the noise's standard deviation, if one is.
fn noise_level(priors: &[Parameter], point: &[f64]) -> Option<f64> {
    priors.iter().position(|prior| prior.is_noise_level).map(|index| point[index])
}

impl Surrogate {
    /// `residuals` are those of some prior draws.
    pub fn new(model: &dyn BatchModel, residuals: &[f32], path: VectorPath, stream: &mut Stream) -> Self {
        let basis = basis::leading(residuals, model.residuals(), DIRECTIONS);
        let mut surrogate = Self { basis, ..Self::default() };
        let columns = surrogate.columns(model);
        surrogate.weights =
            Perceptron::new(columns.parameters, columns.directions + 1, path).random_weights(stream);
        (surrogate.centres, surrogate.scales) =
            (vec![0.0; columns.rest() + 1], vec![1.0; columns.rest() + 1]);
        surrogate
    }

    pub fn columns(&self, model: &dyn BatchModel) -> Columns {
        Columns { parameters: model.priors().len(), directions: self.basis.len() / model.residuals().max(1) }
    }

    pub fn perceptron(&self, columns: Columns, path: VectorPath) -> Perceptron {
        let mut perceptron = Perceptron::new(columns.parameters, columns.directions + 1, path);
        perceptron.set_weights(&self.weights);
        perceptron
    }

    /// `None` where a value is too large.
    pub fn example(
        &self,
        model: &dyn BatchModel,
        point: &[f64],
        log_likelihood: f64,
        residuals: &[f32],
    ) -> Option<Vec<f32>> {
        let (priors, level) = (model.priors(), noise_level(model.priors(), point));
        let mut example: Vec<f32> =
            priors.iter().zip(point).map(|(prior, &value)| prior.standard(value) as f32).collect();
        let mut rest =
            2.0 * level.map_or(1.0, |level| level * level) * (model.perfect_fit(level) - log_likelihood);
        for direction in self.basis.chunks(residuals.len().max(1)) {
            let along = crate::linear::dot(direction, residuals);
            rest -= along * along;
            example.push(along as f32);
        }
        example.extend([rest as f32, log_likelihood as f32]);
        example.iter().all(|value| value.abs() < LARGEST).then_some(example)
    }

    /// The examples at which any rank has a particle. A perceptron that had seen those would know just
    /// how lucky each particle is, and its moves would no longer leave the target unchanged.
    pub fn occupied(
        &self,
        world: &World,
        priors: &[Parameter],
        columns: Columns,
        particles: &[Particle],
    ) -> Vec<usize> {
        let key = |first: f32, log_likelihood: f32| [first, log_likelihood].map(f32::to_bits);
        let own: HashSet<_> = particles
            .iter()
            .map(|particle| {
                key(priors[0].standard(particle.latent[0]) as f32, particle.log_likelihood as f32)
            })
            .collect();
        let is_own = |example: &[f32]| own.contains(&key(example[0], example[columns.len() - 1]));
        let mut counts: Vec<u64> = self.examples.chunks(columns.len()).map(is_own).map(u64::from).collect();
        world.sum(&mut counts);
        (0..counts.len()).filter(|&index| counts[index] > 0).collect()
    }

    /// Training waits for enough new examples to be worth its start.
    pub fn is_due(&self, columns: Columns) -> bool {
        let known = self.examples.len() / columns.len();
        known > 0 && self.unlearnt as usize >= (known / 2).min(LESSON)
    }

    /// Adds examples, and forgets the oldest.
    pub fn remember(&mut self, columns: Columns, examples: &[f32]) {
        self.examples.extend(examples);
        self.unlearnt += (examples.len() / columns.len()) as u64;
        self.examples.drain(..self.examples.len().saturating_sub(MEMORY * columns.len()));
    }
}
