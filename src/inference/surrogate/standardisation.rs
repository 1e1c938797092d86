//! Keeps the perceptron's inputs and outputs near one in size, while the particles close in on the posterior.

use super::perceptron::Perceptron;
use super::{Columns, Surrogate};

impl Surrogate {
    pub fn fill_inputs(&self, inputs: &mut [f32], position: impl Iterator<Item = f32>) {
        for (((input, value), centre), scale) in
            inputs.iter_mut().zip(position).zip(&self.centres).zip(&self.scales)
        {
            *input = (value - centre) / scale;
        }
    }

    /// Fits the centres and scales to the examples, and changes the weights so that no prediction changes.
    pub(super) fn standardise(
        &mut self,
        columns: Columns,
        perceptron: &Perceptron,
        importance: &[f32],
        output_variance: f64,
    ) {
        let weighted = || self.examples.chunks(columns.len()).zip(importance);
        let total: f64 = weighted().map(|(_, &weight)| f64::from(weight)).sum();
        let mean = |value: &dyn Fn(usize, f64) -> f64| {
            let mut sums = vec![0.0; columns.rest() + 1];
            for (example, &weight) in weighted() {
                for (column, sum) in sums.iter_mut().enumerate() {
                    *sum += f64::from(weight) / total * value(column, f64::from(example[column]));
                }
            }
            sums
        };
        let centres = mean(&|_, value| value);
        let mut variances = mean(&|column, value| (value - centres[column]) * (value - centres[column]));
        // The directions share one scale, since an error along any of them costs the same.
        let directions = columns.parameters..columns.rest();
        let spread: f64 = variances[directions.clone()].iter().sum();
        let squares = spread + centres[directions.clone()].iter().map(|centre| centre * centre).sum::<f64>();
        let shared = spread / output_variance;
        variances[directions].fill(shared);
        // A unit error along a direction changes the sum of squares by about this much.
        variances[columns.rest()] = variances[columns.rest()].max(4.0 * shared * squares);
        let scale =
            |(variance, centre): (&f64, &f64)| variance.sqrt().max(1e-6 * centre.abs()).max(1e-9) as f32;
        let scales: Vec<f32> = variances.iter().zip(&centres).map(scale).collect();
        let centres: Vec<f32> = centres.into_iter().map(|centre| centre as f32).collect();

        let (first, last) = (perceptron.layers[0], perceptron.layers[perceptron.layers.len() - 1]);
        let (rows, bias) = self.weights[first.span()].split_at_mut(first.inputs * first.outputs);
        for (column, row) in rows.chunks_mut(first.outputs).take(columns.parameters).enumerate() {
            for (weight, bias) in row.iter_mut().zip(&mut *bias) {
                *bias += *weight * (centres[column] - self.centres[column]) / self.scales[column];
                *weight *= scales[column] / self.scales[column];
            }
        }
        let (rows, bias) = self.weights[last.span()].split_at_mut(last.inputs * last.outputs);
        // An untrained perceptron predicts the centres, whichever they are.
        if rows.iter().any(|&weight| weight != 0.0) {
            for (output, column) in (columns.parameters..=columns.rest()).enumerate() {
                let ratio = self.scales[column] / scales[column];
                rows[output..].iter_mut().step_by(last.outputs).for_each(|weight| *weight *= ratio);
                bias[output] =
                    bias[output] * ratio + (self.centres[column] - centres[column]) / scales[column];
            }
        }
        (self.centres, self.scales) = (centres, scales);
    }
}
