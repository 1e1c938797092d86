//! Convolutions with one channel on a side, which fill the scatter kernel's vectors poorly. With a channel
//! for each tap of the kernel they become pixelwise, and then they fill them. This is done only in 2-D.

use super::chain::{Axis, Convolution};
use super::layout::Layout;

/// Which input pixel meets which output pixel through each tap.
pub struct Taps {
    axes: [Axis; 2],
    input: Layout,
    pub output: Layout,
}

impl Convolution {
    fn is_narrow(&self) -> bool {
        self.dimensions == 2
            && (2..=64).contains(&self.taps())
            && self.axes.iter().all(|axis| axis.stride == 1)
    }

    /// The pixelwise convolution that follows `Taps::unfold`, where that is faster.
    pub fn after_unfolding(&self) -> Option<Self> {
        let taps = self.taps();
        let weight = |index: usize| self.weights[index % self.outputs * taps + index / self.outputs];
        (self.is_narrow() && self.inputs == 1 && self.outputs >= 8).then(|| Self {
            inputs: taps,
            axes: [Axis::PIXELWISE; 3],
            weights: (0..self.weights.len()).map(weight).collect(),
            ..self.clone()
        })
    }

    /// The pixelwise convolution that comes before `Taps::fold`, where that is faster.
    pub fn before_folding(&self) -> Option<Self> {
        (self.is_narrow() && self.outputs == 1 && self.inputs >= 8 && self.axes[2].dilation > 1).then(|| {
            Self {
                outputs: self.taps(),
                axes: [Axis::PIXELWISE; 3],
                bias: vec![0.0; self.taps()],
                ..self.clone()
            }
        })
    }
}

impl Taps {
    pub fn new([_, down, across]: [Axis; 3], input: Layout, channels: usize) -> Self {
        let output = Layout::dense(channels, [1, down.output(input.rows), across.output(input.columns)]);
        Self { axes: [down, across], input, output }
    }

    /// Calls `visit(tap, first input pixel, first output pixel, pixels)` for each run along an output row.
    fn for_each_run(&self, row: usize, mut visit: impl FnMut(usize, usize, usize, usize)) {
        let [down, across] = self.axes;
        for tap_row in 0..down.kernel {
            let from_row = (row + down.pad_before).checked_sub(tap_row * down.dilation);
            let Some(from_row) = from_row.filter(|&from| from < self.input.rows) else { continue };
            for tap_column in 0..across.kernel {
                let shift = tap_column * across.dilation;
                let (from, to) =
                    (across.pad_before.saturating_sub(shift), shift.saturating_sub(across.pad_before));
                let pixels =
                    self.input.columns.saturating_sub(from).min(self.output.columns.saturating_sub(to));
                if pixels > 0 {
                    visit(
                        tap_row * across.kernel + tap_column,
                        self.input.pixel([0, from_row, from]),
                        self.output.pixel([0, row, to]),
                        pixels,
                    );
                }
            }
        }
    }

    /// Gives each output pixel the input under each tap, as its channels.
    pub fn unfold(&self, input: &[f32], output: &mut [f32]) {
        for row in 0..self.output.rows {
            output[self.output.row(0, row)].fill(0.0);
            self.for_each_run(row, |tap, from, to, pixels| {
                let places = output[to..].chunks_exact_mut(self.output.channels);
                places.zip(&input[from..from + pixels]).for_each(|(place, &value)| place[tap] = value);
            });
        }
    }

    /// Adds each input pixel's channels to the output pixels under their taps.
    pub fn fold(&self, bias: f32, input: &[f32], output: &mut [f32]) {
        for row in 0..self.output.rows {
            output[self.output.row(0, row)].fill(bias);
            self.for_each_run(row, |tap, from, to, pixels| {
                let terms = input[from..].chunks_exact(self.input.channels);
                output[to..to + pixels].iter_mut().zip(terms).for_each(|(sum, terms)| *sum += terms[tap]);
            });
        }
    }
}
