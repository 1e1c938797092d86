//! A cheap stand-in for the likelihood. A perceptron maps the parameters to the residuals along a few
//! directions, and to the rest of their sum of squares.

mod basis;
mod perceptron;
mod product;
mod standardisation;
mod target;
#[cfg(test)]
mod tests;
pub mod training;

pub use target::{PhasePoint, SurrogateTarget};

use super::{BatchModel, NoiseTerms, Role};
use crate::support::random::Stream;
use crate::support::simd::VectorPath;
use perceptron::Perceptron;
use serde::{Deserialize, Serialize};

/// With the rest of the squares, they fill whole vectors.
const DIRECTIONS: usize = 63;
/// The examples that are kept, and the most that a stage adds, which bound the messages and the work.
const MAX_EXAMPLES: usize = 12_000;
pub const NEW_EXAMPLES: usize = 4096;
/// The evaluations that a frozen round keeps for the next one's surrogate.
pub const EXAMPLES_OF_A_ROUND: usize = 20_000;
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
    pub new_examples: u64,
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

    fn perceptron(&self, columns: Columns, path: VectorPath) -> Perceptron {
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
        let priors = model.priors();
        let NoiseTerms { log_normaliser, variance } = model.noise_terms(&point[Role::Noise.range(priors)]);
        let mut example: Vec<f32> =
            priors.iter().zip(point).map(|(prior, &value)| prior.to_standard(value) as f32).collect();
        let mut rest = 2.0 * variance * (log_normaliser - log_likelihood);
        for direction in self.basis.chunks(residuals.len().max(1)) {
            let along = crate::support::linear::dot(direction, residuals);
            rest -= along * along;
            example.push(along as f32);
        }
        example.extend([rest as f32, log_likelihood as f32]);
        example.iter().all(|value| value.abs() < LARGEST).then_some(example)
    }

    /// The least rest of the squares in any example. It is mostly noise that no parameters fit, so a prediction far below it is wrong.
    pub fn least_rest(&self, columns: Columns) -> f64 {
        let rests = self.examples.chunks(columns.len()).map(|example| example[columns.rest()]);
        f64::from(rests.reduce(f32::min).unwrap_or(f32::MIN))
    }

    /// Adds examples, and forgets the oldest.
    pub fn add_examples(&mut self, columns: Columns, examples: &[f32]) {
        self.keep_examples(columns, examples);
        self.examples.drain(..self.examples.len().saturating_sub(MAX_EXAMPLES * columns.len()));
    }

    pub fn keep_examples(&mut self, columns: Columns, examples: &[f32]) {
        self.examples.extend(examples);
        self.new_examples += (examples.len() / columns.len()) as u64;
    }

    /// Keeps at most `count` examples, evenly spread.
    pub fn thin_examples(&mut self, columns: Columns, count: usize) {
        let all = self.examples.len() / columns.len();
        if all > count {
            let example =
                |index: usize| &self.examples[index * all / count * columns.len()..][..columns.len()];
            self.examples = (0..count).flat_map(example).copied().collect();
        }
    }
}
