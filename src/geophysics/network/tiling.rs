//! Repacks a transposed convolution for the scatter kernel.
//!
//! With channels last, what one input pixel adds to an output row is contiguous. Those runs are cut into
//! pieces of a vector's length, and pieces are grouped into tiles that fit the registers. The tiles
//! are the same on every vector path, which fixes the order of each sum.

use super::chain::{Axis, Convolution};
use super::layout::{BLOCK, Layout};
use crate::support::simd::AlignedBuffer;
use crate::support::{Result, refuse};
use std::ops::Range;

/// Ten AVX2 registers; a block of channels then has 20 kB of weights, which stay in the first cache.
const MAX_TILE: usize = 80;
const MAX_FLOATS: usize = 1 << 27;

pub struct Tile {
    /// Where each run of eight floats goes, counted from the pixel's first output.
    pub destinations: Vec<u32>,
    /// The layers, rows and columns of the input that reach the wanted part of the image.
    pub window: [Range<usize>; 3],
    /// Along each axis, the least and the greatest distance from a pixel's first output.
    shifts: [[usize; 2]; 3],
    /// How many of its places hold a weight and not padding.
    pub filled: usize,
    /// Indexed by input channel, padded to whole blocks, then by place in the tile.
    pub weights: AlignedBuffer,
}

pub struct TiledConvolution {
    pub input: Layout,
    pub output: Layout,
    axes: [Axis; 3],
    pub tiles: Vec<Tile>,
    /// One output row of bias.
    pub bias_row: Vec<f32>,
    /// How far the output moves for one input layer, row and column.
    pub steps: [usize; 3],
    /// Whether every piece has sixteen floats and starts on a cache line.
    pub wide: bool,
}

/// A kernel row, counted through all layers, and the floats along the output row that the piece covers.
type Piece = (usize, Range<usize>);

impl TiledConvolution {
    pub fn new(convolution: &Convolution, input: Layout) -> Result<Self> {
        let output = output_layout(convolution, input)?;
        let [deep, down, across] = convolution.axes;
        let channels = convolution.outputs;
        let wide = channels.is_multiple_of(16);
        let length = if wide { 16 } else { 8 };
        let is_tap = |float: usize| (float / channels).is_multiple_of(across.dilation);
        let row_length = across.reach() * channels;
        let pieces: Vec<Piece> = (0..deep.kernel * down.kernel)
            .flat_map(|row| (0..row_length).step_by(length).map(move |start| (row, start..start + length)))
            .filter(|(_, floats)| floats.clone().any(|float| float < row_length && is_tap(float)))
            .collect();
        // A tile within one tap skips the most pixels at the border.
        let tile_length = if channels.is_multiple_of(64) { 64 } else { MAX_TILE };
        let per_tile = pieces.len().div_ceil(pieces.len().div_ceil(tile_length / length));
        let mut layer = Self {
            input,
            output,
            axes: convolution.axes,
            tiles: pieces
                .chunks(per_tile)
                .map(|pieces| Tile::new(convolution, pieces, input, output))
                .collect(),
            bias_row: convolution.bias.repeat(output.row_pitch / channels),
            steps: [
                deep.stride * output.layer_pitch,
                down.stride * output.row_pitch,
                across.stride * channels,
            ],
            wide,
        };
        layer.crop(&output.shape().map(|length| 0..length));
        Ok(layer)
    }

    /// Keeps the input pixels that reach this part of the output, and returns their span.
    pub fn crop(&mut self, window: &[Range<usize>; 3]) -> [Range<usize>; 3] {
        let reaching = |axis: usize, [least, most]: [usize; 2]| {
            let (Axis { pad_before, stride, .. }, Range { start, end }) = (self.axes[axis], &window[axis]);
            let last = (pad_before + end).saturating_sub(least).div_ceil(stride);
            (pad_before + start).saturating_sub(most).div_ceil(stride)..last.min(self.input.shape()[axis])
        };
        for tile in &mut self.tiles {
            tile.window = [0, 1, 2].map(|axis| reaching(axis, tile.shifts[axis]));
        }
        [0, 1, 2].map(|axis| reaching(axis, [0, self.axes[axis].reach() - 1]))
    }
}

pub fn output_layout(convolution: &Convolution, input: Layout) -> Result<Layout> {
    let ([deep, down, across], channels) = (convolution.axes, convolution.outputs);
    let shape @ [layers, rows, columns] =
        [0, 1, 2].map(|axis| convolution.axes[axis].output(input.shape()[axis]));
    if shape.contains(&0) {
        refuse!("the latent is too small for this generator: its padding leaves no image");
    }
    let row_pitch = across.uncropped(input.columns).saturating_mul(channels);
    let layer_pitch = down.uncropped(input.rows).saturating_mul(row_pitch);
    let floats = deep.uncropped(input.layers).saturating_mul(layer_pitch);
    if floats > MAX_FLOATS {
        refuse!("a layer of the generator would hold more than {MAX_FLOATS} values; use a smaller latent");
    }
    let origin = deep.pad_before * layer_pitch + down.pad_before * row_pitch + across.pad_before * channels;
    Ok(Layout { layers, rows, columns, channels, origin, layer_pitch, row_pitch, len: floats + BLOCK })
}

impl Tile {
    fn new(convolution: &Convolution, pieces: &[Piece], input: Layout, output: Layout) -> Self {
        let [deep, down, across] = convolution.axes;
        let channels = convolution.outputs;
        let places: Vec<(usize, usize)> =
            pieces.iter().flat_map(|(row, floats)| floats.clone().map(|float| (*row, float))).collect();
        let mut weights = AlignedBuffer::filled(0.0, input.channels.next_multiple_of(BLOCK) * places.len());
        let mut filled = 0;
        for (place, &(row, float)) in places.iter().enumerate() {
            let (shift, to) = (float / channels, float % channels);
            if shift.is_multiple_of(across.dilation) && shift < across.reach() {
                filled += 1;
                for from in 0..input.channels {
                    let tap = ((from * channels + to) * deep.kernel * down.kernel + row) * across.kernel
                        + shift / across.dilation;
                    weights[from * places.len() + place] = convolution.weights[tap];
                }
            }
        }
        let shifts_of = |&(row, float): &(usize, usize)| {
            [row / down.kernel * deep.dilation, row % down.kernel * down.dilation, float / channels]
        };
        let shifts = [0, 1, 2].map(|axis| {
            let shifts = places.iter().map(|place| shifts_of(place)[axis]);
            [shifts.clone().min().unwrap_or(0), shifts.max().unwrap_or(0)]
        });
        let destination = |place: &(usize, usize)| {
            let [layer, row, _] = shifts_of(place);
            (layer * output.layer_pitch + row * output.row_pitch + place.1) as u32
        };
        Self {
            destinations: places.iter().step_by(8).map(destination).collect(),
            window: Default::default(),
            shifts,
            filled,
            weights,
        }
    }
}
