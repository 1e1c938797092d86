//! A cheap stand-in for the likelihood. A perceptron maps the parameters to the residuals along a few
//! directions, and to the rest of their sum of squares.

mod perceptron;
mod product;
mod standardisation;
mod target;
#[cfg(test)]
mod tests;
mod training;

pub use target::{PhasePoint, SurrogateTarget};
pub use training::Replication;

use super::tuning::Tuning;
use super::{BatchModel, NoiseTerms, Role};
use crate::support::linear::{dot, principal_directions};
use crate::support::random::Stream;
use crate::support::simd::VectorPath;
use perceptron::Perceptron;
use serde::{Deserialize, Serialize};

/// The points that share a load of the perceptron's weights: examples in a step of training, or chains in step.
pub const BATCH: usize = 32;
/// The square of a value must be finite too.
pub const LARGEST: f32 = 1e18;

/// The same on every rank.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Surrogate {
    /// A row of the model's residuals for each direction.
    pub basis: Vec<f32>,
    /// Evaluations, oldest first: see `Columns`.
    pub examples: Vec<f32>,
    /// Each column of the examples is its centre plus its scale times the perceptron's input or output.
    pub centres: Vec<f32>,
    pub scales: Vec<f32>,
    pub hidden_units: usize,
    pub weights: Vec<f32>,
    /// How many examples have come since the last training.
    pub new_examples: u64,
    /// A floor under the predicted rest of the squares. That is mostly noise which no parameters fit, so a prediction far
    /// below every example's is a false mode.
    pub least_rest: f64,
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

impl Surrogate {
    /// `residuals` are those of some prior draws. It has no weights until it is told to `forget`.
    pub fn new(model: &dyn BatchModel, residuals: &[f32], tuning: &Tuning) -> Self {
        let basis = principal_directions(residuals, model.residuals(), tuning.directions);
        Self { basis, hidden_units: tuning.hidden_units, least_rest: f64::MIN, ..Self::default() }
    }

    /// Starts from random weights, to which all examples are new.
    pub fn forget(&mut self, model: &dyn BatchModel, simd: VectorPath, stream: &mut Stream) {
        let columns = self.columns(model);
        self.weights = self.blank_perceptron(columns, simd).random_weights(stream);
        (self.centres, self.scales) = (vec![0.0; columns.rest() + 1], vec![1.0; columns.rest() + 1]);
        self.new_examples = (self.examples.len() / columns.len()) as u64;
    }

    pub fn columns(&self, model: &dyn BatchModel) -> Columns {
        Columns { parameters: model.priors().len(), directions: self.basis.len() / model.residuals().max(1) }
    }

    fn blank_perceptron(&self, columns: Columns, simd: VectorPath) -> Perceptron {
        Perceptron::new([columns.parameters, self.hidden_units, columns.directions + 1], simd)
    }

    fn perceptron(&self, columns: Columns, simd: VectorPath) -> Perceptron {
        let mut perceptron = self.blank_perceptron(columns, simd);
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
        let priors = model.priors();
        let NoiseTerms { log_normaliser, variance } = model.noise_terms(&point[Role::Noise.range(priors)]);
        let mut example: Vec<f32> =
            priors.iter().zip(point).map(|(prior, &value)| prior.to_standard(value) as f32).collect();
        let mut rest = 2.0 * variance * (log_normaliser - log_likelihood);
        for direction in self.basis.chunks(residuals.len().max(1)) {
            let along = dot(direction, residuals);
            rest -= along * along;
            example.push(along as f32);
        }
        example.extend([rest as f32, log_likelihood as f32]);
        example.iter().all(|value| value.abs() < LARGEST).then_some(example)
    }

    pub fn add_examples(&mut self, examples: Vec<Vec<f32>>) {
        self.new_examples += examples.len() as u64;
        self.examples.extend(examples.into_iter().flatten());
    }

    /// Keeps at most `count` examples, evenly spread.
    pub fn thin_examples(&mut self, model: &dyn BatchModel, count: usize) {
        let columns = self.columns(model);
        let all = self.examples.len() / columns.len();
        if all > count {
            let example =
                |index: usize| &self.examples[index * all / count * columns.len()..][..columns.len()];
            self.examples = (0..count).flat_map(example).copied().collect();
        }
    }
}
