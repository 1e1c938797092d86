//! The transposed-convolution kernel. Each input that is not zero adds its multiple of a tile of weights
//! to sums in registers; ReLU leaves more than half of the inputs zero.

use super::layout::BLOCK;
use super::tiling::{Tile, TiledConvolution};
use crate::simd::{Kernel, Vector};

pub struct Scatter<'a> {
    pub layer: &'a TiledConvolution,
    /// Treats negative inputs as zero.
    pub relu: bool,
    /// A value for each channel, to be added to every input pixel.
    pub shift: Option<&'a [f32]>,
    pub input: &'a [f32],
    pub output: &'a mut [f32],
    /// Scratch: for each pixel, which channels of the current block count.
    pub active: &'a mut [u64],
}

impl Kernel for Scatter<'_> {
    #[inline(always)]
    fn run<V: Vector>(mut self) {
        let layer = self.layer;
        for row in self.output[..layer.output.len - BLOCK].chunks_exact_mut(layer.bias_row.len()) {
            row.copy_from_slice(&layer.bias_row);
        }
        for first_channel in (0..layer.input.channels).step_by(BLOCK) {
            self.find_active::<V>(first_channel);
            for tile in &layer.tiles {
                macro_rules! with_registers {
                    ($($count:literal)*) => {
                        match tile.destinations.len() * 8 / V::LANES {
                            $($count if $count * V::LANES <= 80 => self.scatter::<V, $count>(tile, first_channel),)*
                            _ => unreachable!("tiles hold up to 80 floats"),
                        }
                    };
                }
                with_registers!(1 2 3 4 5 6 7 8 9 10);
            }
        }
    }
}

impl Scatter<'_> {
    #[inline(always)]
    fn find_active<V: Vector>(&mut self, first_channel: usize) {
        let layout = self.layer.input;
        let channels = (layout.channels - first_channel).min(BLOCK);
        let zero = V::splat(0.0);
        for (row, active) in self.active.chunks_exact_mut(layout.columns).take(layout.rows).enumerate() {
            for (column, active) in active.iter_mut().enumerate() {
                let values = &self.input[layout.pixel(row, column) + first_channel..][..BLOCK];
                let mut bits = 0;
                for part in 0..BLOCK / V::LANES {
                    if part * V::LANES >= channels {
                        break;
                    }
                    let vector = V::load(&values[part * V::LANES..]);
                    let negative = if self.relu { 0 } else { vector.less_bits(zero) };
                    bits |= u64::from(zero.less_bits(vector) | negative) << (part * V::LANES);
                }
                *active = bits & (u64::MAX >> (BLOCK - channels));
            }
        }
    }

    #[inline(always)]
    fn scatter<V: Vector, const K: usize>(&mut self, tile: &Tile, first_channel: usize) {
        let layout = self.layer.input;
        let [row_step, column_step] = self.layer.steps;
        let width = K * V::LANES;
        let weights = &tile.weights[first_channel * width..][..BLOCK * width];
        let mut destinations = [0; K];
        for (k, destination) in destinations.iter_mut().enumerate() {
            *destination = tile.destinations[k * V::LANES / 8] as usize;
        }
        // A slice of fixed length lets the compiler check the destinations once, outside the loops.
        let reach = destinations.into_iter().max().unwrap_or(0) + V::LANES;
        // The shift is the same for all pixels, so its share of the sums is found once.
        let mut start = [V::splat(0.0); K];
        if let Some(shift) = self.shift {
            for (&value, weights) in shift[first_channel..].iter().zip(weights.chunks_exact(width)) {
                accumulate(&mut start, value, weights);
            }
        }
        // A load that partly overlaps the last store stalls, so close neighbours take turns.
        let turns = 8usize.div_ceil(column_step);
        for row in tile.rows.clone() {
            let active = &self.active[row * layout.columns..][..layout.columns];
            for turn in 0..turns {
                let mut column = tile.columns.start + turn;
                while column < tile.columns.end {
                    let values = &self.input[layout.pixel(row, column) + first_channel..][..BLOCK];
                    let mut sums = start;
                    let mut bits = active[column];
                    while bits != 0 {
                        let channel = bits.trailing_zeros() as usize;
                        accumulate(&mut sums, values[channel], &weights[channel * width..][..width]);
                        bits &= bits - 1;
                    }
                    let output = &mut self.output[row * row_step + column * column_step..][..reach];
                    for k in 0..K {
                        let place = &mut output[destinations[k]..destinations[k] + V::LANES];
                        V::load(place).add(sums[k]).store(place);
                    }
                    column += turns;
                }
            }
        }
    }
}

#[inline(always)]
fn accumulate<V: Vector, const K: usize>(sums: &mut [V; K], value: f32, weights: &[f32]) {
    let value = V::splat(value);
    for (k, sum) in sums.iter_mut().enumerate() {
        *sum = value.mul_add(V::load(&weights[k * V::LANES..]), *sum);
    }
}
