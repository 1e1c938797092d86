//! The transposed-convolution kernel. Each input that is not zero adds its multiple of a tile of weights
//! to sums in registers; ReLU leaves more than half of the inputs zero.

use super::layout::BLOCK;
use super::tiling::{Tile, TiledConvolution};
use crate::support::simd::{Kernel, Vector, prefetch};

/// Floats for each pixel: eight cache lines.
const PREFETCH: usize = 128;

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
    /// Gains the multiply-adds, for benchmarks.
    pub tally: Option<&'a mut u64>,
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
            if let Some(tally) = &mut self.tally {
                **tally += multiply_adds(layer, self.active);
            }
            for (index, tile) in layer.tiles.iter().enumerate() {
                let (next, channel) = match layer.tiles.get(index + 1) {
                    Some(next) => (next, first_channel),
                    None => (&layer.tiles[0], first_channel + BLOCK),
                };
                let upcoming = &next.weights[channel * 8 * next.destinations.len()..];
                macro_rules! with_registers {
                    ($($count:literal)*) => {
                        match tile.destinations.len() * 8 / V::LANES {
                            $($count if $count * V::LANES <= 80 => self.scatter::<V, $count>(tile, first_channel, upcoming),)*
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
        for (active, row) in self.active.chunks_exact_mut(layout.columns).zip(layout.all_rows()) {
            for (column, active) in active.iter_mut().enumerate() {
                let values = &self.input[row.start + column * layout.channels + first_channel..][..BLOCK];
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

    /// The `upcoming` weights are fetched meanwhile, since a network's do not fit the caches.
    #[inline(always)]
    fn scatter<V: Vector, const K: usize>(&mut self, tile: &Tile, first_channel: usize, upcoming: &[f32]) {
        let layout = self.layer.input;
        let ([layer_step, row_step, column_step], [layers, rows, columns]) = (self.layer.steps, &tile.window);
        let width = K * V::LANES;
        let weights = &tile.weights[first_channel * width..][..BLOCK * width];
        let mut destinations = [0; K];
        for (k, destination) in destinations.iter_mut().enumerate() {
            *destination = tile.destinations[k * V::LANES / 8] as usize;
        }
        let is_one_run = destinations.windows(2).all(|pair| pair[1] == pair[0] + V::LANES);
        // The shift is the same for all pixels, so its share of the sums is found once.
        let mut shared = [V::splat(0.0); K];
        if let Some(shift) = self.shift {
            for (&value, weights) in shift[first_channel..].iter().zip(weights.chunks_exact(width)) {
                accumulate(&mut shared, value, weights);
            }
        }
        let mut upcoming = upcoming[..upcoming.len().min(layout.channels.min(BLOCK) * width)]
            .as_chunks::<PREFETCH>()
            .0
            .iter();
        // A load that partly overlaps the last store stalls, so close neighbours take turns.
        let (turns, is_shifted) = (8usize.div_ceil(column_step), self.shift.is_some());
        for (layer, row) in layers.clone().flat_map(|layer| rows.clone().map(move |row| (layer, row))) {
            let active = &self.active[(layer * layout.rows + row) * layout.columns..][..columns.end];
            let input = &self.input[layout.pixel([layer, row, 0]) + first_channel..];
            let output = &mut self.output[layer * layer_step + row * row_step..];
            for turn in 0..turns {
                // Turns go by the column itself, so that a crop does not reorder any sum.
                let mut column = columns.start + (turn + turns - columns.start % turns) % turns;
                while let Some(&(mut bits)) = active.get(column) {
                    if let Some(floats) = upcoming.next() {
                        floats.as_chunks::<16>().0.iter().for_each(|line| prefetch(&line[0]));
                    }
                    let (values, mut sums) =
                        (&input[column * layout.channels..][..BLOCK], [V::splat(0.0); K]);
                    while bits != 0 {
                        let channel = bits.trailing_zeros() as usize;
                        accumulate(&mut sums, values[channel], &weights[channel * width..][..width]);
                        bits &= bits - 1;
                    }
                    if is_shifted {
                        for k in 0..K {
                            sums[k] = sums[k].add(shared[k]);
                        }
                    }
                    let first = column * column_step;
                    if is_one_run {
                        let run = &mut output[first + destinations[0]..][..width];
                        for (k, sum) in sums.into_iter().enumerate() {
                            add_to(sum, &mut run[k * V::LANES..]);
                        }
                    } else {
                        for k in 0..K {
                            add_to(sums[k], &mut output[first + destinations[k]..]);
                        }
                    }
                    column += turns;
                }
            }
        }
    }
}

#[inline(always)]
fn add_to<V: Vector>(sum: V, place: &mut [f32]) {
    V::load(place).add(sum).store(place);
}

#[inline(always)]
fn accumulate<V: Vector, const K: usize>(sums: &mut [V; K], value: f32, weights: &[f32]) {
    let value = V::splat(value);
    for (k, sum) in sums.iter_mut().enumerate() {
        *sum = value.mul_add(V::load(&weights[k * V::LANES..]), *sum);
    }
}

fn multiply_adds(layer: &TiledConvolution, active: &[u64]) -> u64 {
    let of_tile = |tile: &Tile| {
        let ([layers, rows, columns], input) = (&tile.window, layer.input);
        let rows = layers.clone().flat_map(|layer| rows.clone().map(move |row| layer * input.rows + row));
        let pixels = rows.flat_map(|row| columns.clone().map(move |column| row * input.columns + column));
        tile.filled as u64 * pixels.map(|pixel| u64::from(active[pixel].count_ones())).sum::<u64>()
    };
    layer.tiles.iter().map(of_tile).sum()
}
