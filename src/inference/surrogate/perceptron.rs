//! A perceptron of three hidden layers, with the gradients by its inputs and by its weights.

use super::product::{COLUMNS, Product, ROWS, Strided};
use crate::support::random::Stream;
use crate::support::simd::{AlignedBuffer, Kernel, Vector, VectorPath};
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct Layer {
    pub inputs: usize,
    pub outputs: usize,
    start: usize,
}

impl Layer {
    /// A row of weights for each input, and then the row of biases.
    pub fn span(self) -> Range<usize> {
        self.start..self.start + (self.inputs + 1) * self.outputs
    }
}

pub struct Perceptron {
    simd: VectorPath,
    pub layers: Vec<Layer>,
    pub weights: AlignedBuffer,
    /// For the way back.
    transposed: AlignedBuffer,
}

/// For the inputs and for each layer's outputs, a row for each point of a batch.
pub struct Pass {
    pub rows: usize,
    pub values: Vec<AlignedBuffer>,
    pub gradients: Vec<AlignedBuffer>,
    /// The activation's derivatives.
    slopes: Vec<AlignedBuffer>,
}

impl Perceptron {
    /// Its layers are padded to whole vectors, and its weights are zero.
    pub fn new([inputs, hidden, outputs]: [usize; 3], simd: VectorPath) -> Self {
        let (mut layers, mut start, mut inputs) = (Vec::new(), 0, inputs.next_multiple_of(COLUMNS));
        for outputs in [hidden, hidden, hidden, outputs].map(|width| width.next_multiple_of(COLUMNS)) {
            let layer = Layer { inputs, outputs, start };
            layers.push(layer);
            (start, inputs) = (layer.span().end, outputs);
        }
        let [weights, transposed] = [(); 2].map(|()| AlignedBuffer::filled(0.0, start));
        Self { simd, layers, weights, transposed }
    }

    /// Weights that keep the values' size from layer to layer, and give outputs of zero.
    pub fn random_weights(&self, stream: &mut Stream) -> Vec<f32> {
        let mut weights = vec![0.0; self.weights.len()];
        for layer in &self.layers[..self.layers.len() - 1] {
            let sd = (1.0 / layer.inputs as f64).sqrt();
            weights[layer.span()].fill_with(|| (sd * stream.normal()) as f32);
        }
        weights
    }

    pub fn set_weights(&mut self, weights: &[f32]) {
        self.weights.copy_from_slice(weights);
        self.transpose();
    }

    /// Until this is called, the way back uses the weights as they were.
    pub fn transpose(&mut self) {
        for &layer @ Layer { inputs, outputs, .. } in &self.layers {
            let (from, to) = (&self.weights[layer.span()], &mut self.transposed[layer.span()]);
            for first in (0..inputs).step_by(COLUMNS) {
                let rows = &from[first * outputs..][..COLUMNS * outputs];
                for (output, to) in to.chunks_exact_mut(inputs).take(outputs).enumerate() {
                    for (row, to) in to[first..][..COLUMNS].iter_mut().enumerate() {
                        *to = rows[row * outputs + output];
                    }
                }
            }
        }
    }

    pub fn widths(&self) -> [usize; 2] {
        [self.layers[0].inputs, self.layers[self.layers.len() - 1].outputs]
    }

    /// Room for up to this many rows.
    pub fn pass(&self, rows: usize) -> Pass {
        let widths =
            || [self.layers[0].inputs].into_iter().chain(self.layers.iter().map(|layer| layer.outputs));
        let buffers = || {
            widths().map(|width| AlignedBuffer::filled(0.0, rows.next_multiple_of(ROWS) * width)).collect()
        };
        Pass { rows, values: buffers(), gradients: buffers(), slopes: buffers() }
    }

    /// From the first of the pass's values to the last.
    pub fn forward(&self, pass: &mut Pass) {
        self.simd.run(Forward { network: self, pass });
    }

    /// From the last of the pass's gradients to those by the weights, if asked for, or else to the first.
    pub fn backward(&self, pass: &mut Pass, by_weights: Option<&mut [f32]>) {
        self.simd.run(Backward { network: self, pass, by_weights });
    }
}

struct Forward<'a> {
    network: &'a Perceptron,
    pass: &'a mut Pass,
}

impl Kernel for Forward<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let (Self { network, pass }, zero) = (self, V::splat(0.0));
        let rows = pass.rows.next_multiple_of(ROWS);
        for (index, layer) in network.layers.iter().enumerate() {
            let (before, after) = pass.values.split_at_mut(index + 1);
            let (weights, bias) = network.weights[layer.span()].split_at(layer.inputs * layer.outputs);
            let sums = &mut after[0][..rows * layer.outputs];
            let left = Strided { values: &before[index], strides: [layer.inputs, 1] };
            V::call(Product { sums, bias: Some(bias), left, right: weights, columns: layer.outputs });
            if index + 1 == network.layers.len() {
                break;
            }
            // A ReLU whose corner is a parabola from -1 to 1, so that trajectories meet no kinks.
            let (half, one) = (V::splat(0.5), V::splat(1.0));
            for (sums, slopes) in
                sums.chunks_exact_mut(V::LANES).zip(pass.slopes[index + 1].chunks_exact_mut(V::LANES))
            {
                let sum = V::load(sums);
                let slope = sum.mul_add(half, half).max(zero).min(one);
                slope.mul_add(slope, sum.sub(one).max(zero).sub(V::splat(0.25))).store(sums);
                slope.store(slopes);
            }
        }
    }
}

struct Backward<'a> {
    network: &'a Perceptron,
    pass: &'a mut Pass,
    by_weights: Option<&'a mut [f32]>,
}

impl Kernel for Backward<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let Self { network, pass, mut by_weights } = self;
        let rows = pass.rows.next_multiple_of(ROWS);
        for (index, layer) in network.layers.iter().enumerate().rev() {
            let (before, after) = pass.gradients.split_at_mut(index + 1);
            let (later, size) = (&after[0][..rows * layer.outputs], layer.inputs * layer.outputs);
            if let Some(gradient) = &mut by_weights {
                let (sums, bias) = gradient[layer.span()].split_at_mut(size);
                let left = Strided { values: &pass.values[index], strides: [1, layer.inputs] };
                V::call(Product { sums, bias: None, left, right: later, columns: layer.outputs });
                bias.fill(0.0);
                for row in later.chunks_exact(layer.outputs) {
                    bias.iter_mut().zip(row).for_each(|(sum, term)| *sum += term);
                }
                if index == 0 {
                    break;
                }
            }
            let sums = &mut before[index][..rows * layer.inputs];
            let left = Strided { values: later, strides: [layer.outputs, 1] };
            let right = &network.transposed[layer.span()][..size];
            V::call(Product { sums, bias: None, left, right, columns: layer.inputs });
            if index > 0 {
                sums.iter_mut().zip(&pass.slopes[index][..]).for_each(|(sum, slope)| *sum *= slope);
            }
        }
    }
}
