//! The prior times the surrogate likelihood to the power alpha, over the parameters' standard axes.

use super::perceptron::{Pass, Perceptron};
use super::{BATCH, Columns, Surrogate};
use crate::inference::{BatchModel, Ensemble, Family, NoiseTerms, Role};
use crate::support::linear::dot;
use std::sync::Arc;

/// Copies share the perceptron.
#[derive(Clone)]
pub struct SurrogateTarget<'a> {
    pub model: &'a dyn BatchModel,
    pub surrogate: &'a Surrogate,
    pub alpha: f64,
    columns: Columns,
    perceptron: Arc<Perceptron>,
    /// Where no parameter bears on them.
    fixed_noise: Option<NoiseTerms>,
}

#[derive(Clone, Default)]
pub struct PhasePoint {
    pub position: Vec<f64>,
    /// The surrogate's.
    pub log_likelihood: f64,
    pub log_density: f64,
    pub gradient: Vec<f64>,
}

impl PhasePoint {
    pub fn at(position: impl ExactSizeIterator<Item = f64>) -> Self {
        Self { gradient: vec![0.0; position.len()], position: position.collect(), ..Self::default() }
    }
}

impl<'a> SurrogateTarget<'a> {
    /// At alpha = 1.
    pub fn new(surrogate: &'a Surrogate, &Ensemble { model, simd, .. }: &Ensemble<'a>) -> Self {
        let columns = surrogate.columns(model);
        let fixed_noise = Role::Noise.range(model.priors()).is_empty().then(|| model.noise_terms(&[]));
        Self {
            model,
            surrogate,
            alpha: 1.0,
            columns,
            perceptron: Arc::new(surrogate.perceptron(columns, simd)),
            fixed_noise,
        }
    }

    pub fn at_alpha(&self, alpha: f64) -> Self {
        Self { alpha, ..self.clone() }
    }

    /// Scratch space for up to this many points.
    pub fn pass(&self, points: usize) -> Pass {
        self.perceptron.pass(points)
    }

    /// Fills in each point from its position.
    pub fn evaluate(&self, points: Vec<&mut PhasePoint>, pass: &mut Pass) {
        let (surrogate @ Surrogate { centres, scales, .. }, columns, perceptron) =
            (self.surrogate, self.columns, &self.perceptron);
        let ([inputs, outputs], last) = (perceptron.widths(), perceptron.layers.len());
        pass.rows = points.len();
        for (point, row) in points.iter().zip(pass.values[0].chunks_mut(inputs)) {
            surrogate.fill_inputs(row, point.position.iter().map(|&position| position as f32));
        }
        perceptron.forward(pass);
        let (directions, rest) = (columns.parameters..columns.rest(), columns.rest());
        let rows = pass.values[last].chunks(outputs).zip(pass.gradients[last].chunks_mut(outputs));
        let sum_of_squares = |(found, slopes): (&[f32], &mut [f32])| {
            let [centre, change] = [centres[rest], scales[rest] * found[columns.directions]].map(f64::from);
            let is_floored = centre + change < surrogate.least_rest;
            slopes[columns.directions] = if is_floored { 0.0 } else { scales[rest] };
            let (along, scale) = (&mut slopes[..columns.directions], scales[directions.start]);
            for ((along, found), centre) in along.iter_mut().zip(found).zip(&centres[directions.clone()]) {
                *along = centre + scale * found;
            }
            let squares = dot(along, along);
            along.iter_mut().for_each(|along| *along *= 2.0 * scale);
            if is_floored { squares + surrogate.least_rest } else { squares + centre + change }
        };
        let squares: Vec<f64> = rows.take(points.len()).map(sum_of_squares).collect();
        perceptron.backward(pass, None);
        for ((point, squares), slopes) in
            points.into_iter().zip(squares).zip(pass.gradients[0].chunks(inputs))
        {
            self.complete(point, squares, slopes);
        }
    }

    /// From the predicted sum of squares, and its `slopes` by the perceptron's inputs.
    fn complete(&self, point: &mut PhasePoint, squares: f64, slopes: &[f32]) {
        let Self { model, alpha, .. } = *self;
        let (priors, noise) = (model.priors(), Role::Noise.range(model.priors()));
        // The noise terms are exact, and their gradient is a central difference.
        let with_shift = |shifted: usize, shift: f64| {
            let value = |index: usize| {
                priors[index].of_standard(point.position[index] + if index == shifted { shift } else { 0.0 })
            };
            self.fixed_noise
                .unwrap_or_else(|| model.noise_terms(&noise.clone().map(value).collect::<Vec<_>>()))
        };
        let of_terms = |terms: NoiseTerms| terms.log_normaliser - 0.5 * squares / terms.variance;
        let terms @ NoiseTerms { variance, .. } = with_shift(0, 0.0);
        let log_likelihood = of_terms(terms);
        let factor = -0.5 * alpha / variance;
        for ((gradient, slope), scale) in point.gradient.iter_mut().zip(slopes).zip(&self.surrogate.scales) {
            *gradient = factor * f64::from(slope / scale);
        }
        for index in noise.clone() {
            point.gradient[index] +=
                alpha * (of_terms(with_shift(index, 1e-6)) - of_terms(with_shift(index, -1e-6))) / 2e-6;
        }
        (point.log_likelihood, point.log_density) = (log_likelihood, alpha * log_likelihood);
        for (index, _) in priors.iter().enumerate().filter(|(_, prior)| prior.family == Family::Normal) {
            point.log_density -= 0.5 * point.position[index] * point.position[index];
            point.gradient[index] -= point.position[index];
        }
    }

    fn at(&self, positions: impl Iterator<Item = Vec<f64>>) -> Vec<PhasePoint> {
        let mut points: Vec<_> = positions.map(|position| PhasePoint::at(position.into_iter())).collect();
        let mut pass = self.pass(points.len().min(BATCH));
        points.chunks_mut(BATCH).for_each(|batch| self.evaluate(batch.iter_mut().collect(), &mut pass));
        points
    }

    /// A point on the standard axes.
    pub fn position(&self, point: &[f64]) -> Vec<f64> {
        self.model.priors().iter().zip(point).map(|(prior, &value)| prior.to_standard(value)).collect()
    }

    pub fn log_likelihoods<'p>(&self, points: impl Iterator<Item = &'p [f64]>) -> Vec<f64> {
        self.at(points.map(|point| self.position(point))).iter().map(|point| point.log_likelihood).collect()
    }

    /// For each coordinate, the geometric mean of its sd and of the width that the gradients at these positions imply.
    pub fn widths(&self, positions: impl Iterator<Item = Vec<f64>>, sds: &[f64]) -> Vec<f64> {
        let points = self.at(positions);
        let width = |index: usize| {
            let mut slopes: Vec<f64> = points.iter().map(|point| point.gradient[index].abs()).collect();
            slopes.sort_by(f64::total_cmp);
            // For a normal this is about the root mean square, and poor examples cannot inflate it.
            let (slope, sd) = (slopes.get(slopes.len() * 2 / 3).unwrap_or(&0.0), sds[index]);
            sd / (1.0 + sd * sd * slope * slope).sqrt().sqrt()
        };
        (0..self.columns.parameters).map(width).collect()
    }
}
