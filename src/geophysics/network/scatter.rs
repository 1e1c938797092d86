//! The transposed-convolution kernel. Each input that is not zero adds its multiple of a tile of weights
//! to sums in registers; ReLU leaves more than half of the inputs zero.
//!
//! It takes eight vectors of sums to keep the multipliers busy. Where a tile has fewer with sixteen lanes, two pixels go
//! together. They take the channels that either needs, and the zeros among those change no sum.
//!
//! Sharing a load among particles, or Winograd's filtering, would skip fewer zeros and gain nothing. Sums in 16 bits would
//! change some cells' facies.

use super::layout::BAND;
use super::tiling::{Pixel, Tile, TiledConvolution};
use crate::support::simd::{Kernel, Vector, prefetch};
use std::hint::black_box;

/// Floats for each pixel: eight cache lines.
const PREFETCH: usize = 128;
/// Layers with so few come late, where neighbours have much the same zeros. There two pixels go together in any tile.
const FEW_CHANNELS: usize = 32;

pub struct Scatter<'a> {
    pub layer: &'a TiledConvolution,
    /// Treats negative inputs as zero.
    pub relu: bool,
    /// A value for each channel, to be added to every input pixel.
    pub shift: Option<&'a [f32]>,
    /// What does not count is set to zero.
    pub input: &'a mut [f32],
    pub output: &'a mut [f32],
    /// Scratch: for each pixel, which channels of the current band count.
    pub active: &'a mut [u64],
    /// Gains the multiply-adds, for benchmarks.
    pub tally: Option<&'a mut u64>,
}

impl Kernel for Scatter<'_> {
    #[inline(always)]
    fn run<V: Vector>(mut self) {
        let layer = self.layer;
        // Nothing reads the margin, so it may keep what it holds.
        layer.output.all_rows().for_each(|row| self.output[row].copy_from_slice(&layer.bias_row));
        for first_channel in (0..layer.input.channels).step_by(BAND) {
            self.find_active::<V>(first_channel);
            if let Some(tally) = &mut self.tally {
                **tally += multiply_adds(layer, self.active);
            }
            for (index, tile) in layer.tiles.iter().enumerate() {
                let (next, channel) = match layer.tiles.get(index + 1) {
                    Some(next) => (next, first_channel),
                    None => (&layer.tiles[0], first_channel + BAND),
                };
                let work = TileWork {
                    pixels: &layer.windows[tile.window].pixels,
                    destinations: &tile.destinations,
                    weights: tile.weights_of(first_channel..first_channel + BAND),
                    upcoming: next.weights_of(channel..layer.input.channels.clamp(channel, channel + BAND)),
                    shift: self.shift.map(|shift| &shift[first_channel..]),
                    input: &self.input[first_channel..],
                    active: self.active,
                    output: self.output,
                };
                macro_rules! with_registers {
                    ($($count:literal x $pixels:literal),*) => {
                        match tile.destinations.len() * 8 / V::LANES {
                            $($count => V::call(InRegisters::<$count, $pixels>(work)),)*
                            _ => unreachable!("a tile has one of the sizes that tiling lists"),
                        }
                    };
                }
                if const { V::LANES == 8 } {
                    with_registers!(1 x 1, 2 x 1, 4 x 1, 8 x 1, 10 x 1)
                } else if tile.destinations.len() >= 16 && layer.input.channels > FEW_CHANNELS {
                    with_registers!(8 x 1, 10 x 1)
                } else {
                    with_registers!(1 x 2, 2 x 2, 4 x 2, 5 x 2, 8 x 2, 10 x 2)
                }
            }
        }
    }
}

impl Scatter<'_> {
    #[inline(always)]
    fn find_active<V: Vector>(&mut self, first_channel: usize) {
        let layout = self.layer.input;
        let channels = (layout.channels - first_channel).min(BAND);
        let zero = V::splat(0.0);
        for (active, row) in self.active.chunks_exact_mut(layout.columns).zip(layout.all_rows()) {
            for (column, active) in active.iter_mut().enumerate() {
                let values = &mut self.input[row.start + column * layout.channels + first_channel..][..BAND];
                let mut bits = 0;
                for part in 0..BAND / V::LANES {
                    if part * V::LANES >= channels {
                        break;
                    }
                    let vector = V::load(&values[part * V::LANES..]);
                    let (positive, negative) =
                        (vector.max(zero), if self.relu { zero } else { vector.min(zero) });
                    bits |= u64::from(negative.less_bits(positive)) << (part * V::LANES);
                    if const { V::LANES == 16 } {
                        positive.add(negative).store(&mut values[part * V::LANES..]);
                    }
                }
                *active = bits & (u64::MAX >> (BAND - channels));
            }
        }
    }
}

/// One tile's, for one band of channels.
struct TileWork<'a> {
    pixels: &'a [Pixel],
    destinations: &'a [u32],
    weights: &'a [f32],
    /// The next weights are fetched meanwhile, since a network's do not fit the caches.
    upcoming: &'a [f32],
    shift: Option<&'a [f32]>,
    input: &'a [f32],
    active: &'a [u64],
    output: &'a mut [f32],
}

/// With `K` vectors of sums for each of `P` pixels.
struct InRegisters<'a, const K: usize, const P: usize>(TileWork<'a>);

impl<const K: usize, const P: usize> Kernel for InRegisters<'_, K, P> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let TileWork { pixels, weights, upcoming, shift, input, active, output, .. } = self.0;
        let (width, mut destinations) = (K * V::LANES, [0; K]);
        for (k, destination) in destinations.iter_mut().enumerate() {
            *destination = self.0.destinations[k * V::LANES / 8] as usize;
        }
        let (weights, is_one_run) =
            (&weights[..BAND * width], destinations.windows(2).all(|pair| pair[1] == pair[0] + V::LANES));
        // The shift is the same for all pixels, so its share of the sums is found once.
        let mut shared = [[V::splat(0.0); K]];
        for (&value, weights) in shift.unwrap_or_default().iter().zip(weights.chunks_exact(width)) {
            accumulate(&mut shared, [value], weights);
        }
        let mut upcoming = upcoming.as_chunks::<PREFETCH>().0.chunks(P);
        let Some(last) = pixels.len().checked_sub(1) else { return };
        let needed_by = |group: usize| {
            (0..P).fold(0, |bits, place| bits | active[pixels[last.min(group * P + place)].index as usize])
        };
        // The processor cannot foresee where a pixel's channels end. It recovers sooner if the next ones are at hand.
        let mut next = needed_by(0);
        for (index, group) in pixels.chunks(P).enumerate() {
            let mut bits = std::mem::replace(&mut next, needed_by(index + 1));
            for floats in upcoming.next().unwrap_or_default() {
                floats.as_chunks::<16>().0.iter().for_each(|line| prefetch(&line[0]));
            }
            let (mut values, mut sums) = ([&[0.0; BAND][..]; P], [[V::splat(0.0); K]; P]);
            if shift.is_some() {
                // Or the compiler would hold it in registers that the sums need.
                sums = [black_box(&shared)[0]; P];
            }
            for (place, values) in values.iter_mut().enumerate() {
                *values = &input[group[place.min(group.len() - 1)].input as usize..][..BAND];
            }
            while bits != 0 {
                let (channel, mut factors) = (bits.trailing_zeros() as usize, [0.0; P]);
                for (factor, values) in factors.iter_mut().zip(values) {
                    *factor = values[channel];
                }
                accumulate(&mut sums, factors, &weights[channel * width..][..width]);
                bits &= bits - 1;
            }
            for (place, sums) in sums.into_iter().enumerate() {
                let Some(first) = group.get(place).map(|pixel| pixel.output as usize) else { break };
                if const { V::LANES == 16 && K >= 8 } {
                    add_to_run(&sums[..K / 2], &mut output[first + destinations[0]..]);
                    add_to_run(&sums[K / 2..], &mut output[first + destinations[K / 2]..]);
                } else if is_one_run {
                    add_to_run(&sums, &mut output[first + destinations[0]..]);
                } else {
                    for k in 0..K {
                        add_to(sums[k], &mut output[first + destinations[k]..]);
                    }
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
fn add_to_run<V: Vector>(sums: &[V], run: &mut [f32]) {
    let run = &mut run[..sums.len() * V::LANES];
    for (k, &sum) in sums.iter().enumerate() {
        add_to(sum, &mut run[k * V::LANES..]);
    }
}

#[inline(always)]
fn accumulate<V: Vector, const K: usize, const P: usize>(
    sums: &mut [[V; K]; P],
    factors: [f32; P],
    weights: &[f32],
) {
    for k in 0..K {
        let weights = V::load(&weights[k * V::LANES..]);
        for (sums, factor) in sums.iter_mut().zip(factors) {
            sums[k] = V::splat(factor).mul_add(weights, sums[k]);
        }
    }
}

/// Those on inputs that are not zero.
fn multiply_adds(layer: &TiledConvolution, active: &[u64]) -> u64 {
    let of_tile = |tile: &Tile| {
        let pixels = layer.windows[tile.window].pixels.iter();
        tile.filled as u64
            * pixels.map(|pixel| u64::from(active[pixel.index as usize].count_ones())).sum::<u64>()
    };
    layer.tiles.iter().map(of_tile).sum()
}
