//! The prior times the surrogate likelihood to the power alpha, over the parameters' standard axes.

use super::surrogate::{Columns, Pass, Perceptron, Surrogate};
use crate::linear::dot;
use crate::sampler::{BatchModel, Family};

pub struct Landscape<'a> {
    pub model: &'a dyn BatchModel,
    pub surrogate: &'a Surrogate,
    pub columns: Columns,
    pub perceptron: Perceptron,
    pub alpha: f64,
    /// The log-likelihood of a perfect fit, unless the noise level is inferred.
    pub perfect_fit: f64,
}

#[derive(Clone, Default)]
pub struct Place {
    pub position: Vec<f64>,
    /// The surrogate's.
    pub log_likelihood: f64,
    pub log_density: f64,
    pub gradient: Vec<f64>,
}

impl Place {
    pub fn at(position: Vec<f64>) -> Self {
        Self { gradient: vec![0.0; position.len()], position, ..Self::default() }
    }
}

impl Landscape<'_> {
    /// Fills in each place from its position.
    pub fn survey(&self, places: Vec<&mut Place>, pass: &mut Pass) {
        let Self {
            surrogate: surrogate @ Surrogate { centres, scales, .. }, columns, ref perceptron, ..
        } = *self;
        let ([inputs, outputs], last) = (perceptron.widths(), perceptron.layers.len());
        pass.rows = places.len();
        for (place, row) in places.iter().zip(pass.values[0].chunks_mut(inputs)) {
            surrogate.fill_inputs(row, place.position.iter().map(|&position| position as f32));
        }
        perceptron.forward(pass);
        let (directions, rest) = (columns.parameters..columns.rest(), columns.rest());
        let rows = pass.values[last].chunks(outputs).zip(pass.gradients[last].chunks_mut(outputs));
        let sum_of_squares = |(found, slopes): (&[f32], &mut [f32])| {
            slopes[columns.directions] = scales[rest];
            let (along, scale) = (&mut slopes[..columns.directions], scales[directions.start]);
            for ((along, found), centre) in along.iter_mut().zip(found).zip(&centres[directions.clone()]) {
                *along = centre + scale * found;
            }
            let squares = dot(along, along)
                + f64::from(centres[rest])
                + f64::from(scales[rest] * found[columns.directions]);
            along.iter_mut().for_each(|along| *along *= 2.0 * scale);
            squares
        };
        let squares: Vec<f64> = rows.take(places.len()).map(sum_of_squares).collect();
        perceptron.backward(pass, None);
        for ((place, squares), slopes) in
            places.into_iter().zip(squares).zip(pass.gradients[0].chunks(inputs))
        {
            self.complete(place, squares, slopes);
        }
    }

    /// From the predicted sum of squares, and its `slopes` by the perceptron's inputs.
    fn complete(&self, place: &mut Place, squares: f64, slopes: &[f32]) {
        let Self { model, alpha, .. } = *self;
        let noise = model.priors().iter().position(|prior| prior.is_noise_level);
        let at = |index: usize, shift: f64| {
            let level = model.priors()[index].of_standard(place.position[index] + shift);
            (model.perfect_fit(Some(level)) - 0.5 * squares / (level * level), level * level)
        };
        let (log_likelihood, variance) =
            noise.map_or((self.perfect_fit - 0.5 * squares, 1.0), |index| at(index, 0.0));
        let factor = -0.5 * alpha / variance;
        for ((gradient, slope), scale) in place.gradient.iter_mut().zip(slopes).zip(&self.surrogate.scales) {
            *gradient = factor * f64::from(slope / scale);
        }
        if let Some(index) = noise {
            place.gradient[index] += alpha * (at(index, 1e-6).0 - at(index, -1e-6).0) / 2e-6;
        }
        (place.log_likelihood, place.log_density) = (log_likelihood, alpha * log_likelihood);
        for (index, _) in
            model.priors().iter().enumerate().filter(|(_, prior)| prior.family == Family::Normal)
        {
            place.log_density -= 0.5 * place.position[index] * place.position[index];
            place.gradient[index] -= place.position[index];
        }
    }

    /// For each coordinate, the geometric mean of the latest examples' spread and of the width that their gradients imply.
    pub fn widths(&self) -> Vec<f64> {
        let examples = self.surrogate.examples.chunks(self.columns.len()).rev().step_by(5).take(128);
        let place = |example: &[f32]| {
            Place::at(example[..self.columns.parameters].iter().copied().map(f64::from).collect())
        };
        let mut places: Vec<_> = examples.map(place).collect();
        let mut pass = self.perceptron.pass(places.len());
        self.survey(places.iter_mut().collect(), &mut pass);
        let width = |index: usize| {
            let mut slopes: Vec<f64> = places.iter().map(|place| place.gradient[index].abs()).collect();
            slopes.sort_by(f64::total_cmp);
            // For a normal this is about the root mean square, and poor examples cannot inflate it.
            let (slope, sd) =
                (slopes.get(slopes.len() * 2 / 3).unwrap_or(&0.0), f64::from(self.surrogate.scales[index]));
            sd / (1.0 + sd * sd * slope * slope).sqrt().sqrt()
        };
        (0..self.columns.parameters).map(width).collect()
    }
}
