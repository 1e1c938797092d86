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

/// In floats. The largest is ten AVX2 registers; a block of channels then has 20 kB of weights, which stay in the first cache.
const TILE_SIZES: [usize; 5] = [80, 64, 32, 16, 8];
const MAX_FLOATS: usize = 1 << 27;

pub struct Tile {
    /// Where each run of eight floats goes, counted from the pixel's first output.
    pub destinations: Vec<u32>,
    /// Which of its layer's.
    pub window: usize,
    /// Along each axis, the least and the greatest distance from a pixel's first output.
    shifts: [[usize; 2]; 3],
    /// How many of its places hold a weight and not padding.
    pub filled: usize,
    /// Indexed by input channel, padded to whole blocks, then by place in the tile.
    pub weights: AlignedBuffer,
}

/// The input pixels that reach the wanted part of the image through some tiles.
pub struct Window {
    /// Layers, rows and columns.
    ranges: [Range<usize>; 3],
    /// In the order of their work.
    pub pixels: Vec<Pixel>,
}

#[derive(Clone, Copy)]
pub struct Pixel {
    /// Among all input pixels.
    pub index: u32,
    /// Of its first channel, and of its first output.
    pub input: u32,
    pub output: u32,
}

pub struct TiledConvolution {
    pub input: Layout,
    pub output: Layout,
    axes: [Axis; 3],
    pub tiles: Vec<Tile>,
    pub windows: Vec<Window>,
    /// One output row of bias.
    pub bias_row: Vec<f32>,
    /// How far the output moves for one input layer, row and column.
    steps: [usize; 3],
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
        let is_in_64s = channels.is_multiple_of(64) || row_length.is_power_of_two();
        let (sizes, mut rest) = (&TILE_SIZES[usize::from(is_in_64s)..], &pieces[..]);
        let tiles = std::iter::from_fn(|| {
            let size = sizes.iter().find(|&&size| size <= rest.len() * length)?;
            Some(Tile::new(convolution, rest.split_off(..size / length)?, input, output))
        });
        let mut layer = Self {
            input,
            output,
            axes: convolution.axes,
            tiles: tiles.collect(),
            windows: Vec::new(),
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
        self.windows.clear();
        for tile in &mut self.tiles {
            let ranges = [0, 1, 2].map(|axis| reaching(axis, tile.shifts[axis]));
            tile.window = self.windows.iter().position(|own| own.ranges == ranges).unwrap_or_else(|| {
                self.windows.push(Window::new(ranges, self.input, self.steps));
                self.windows.len() - 1
            });
        }
        [0, 1, 2].map(|axis| reaching(axis, [0, self.axes[axis].reach() - 1]))
    }
}

impl Window {
    /// Neighbours along a row take turns. A load that partly overlaps the last store would stall. And after a stride of two,
    /// pixels two apart have much the same zeros. Turns go by the column itself, so that a crop does not reorder any sum.
    fn new(ranges: [Range<usize>; 3], input: Layout, steps: [usize; 3]) -> Self {
        let ([layers, rows, columns], turns, mut pixels) =
            (&ranges, 8usize.div_ceil(steps[2]).max(2), Vec::new());
        for (layer, row) in layers.clone().flat_map(|layer| rows.clone().map(move |row| (layer, row))) {
            for turn in 0..turns {
                pixels.extend(columns.clone().filter(|column| column % turns == turn).map(|column| Pixel {
                    index: ((layer * input.rows + row) * input.columns + column) as u32,
                    input: input.pixel([layer, row, column]) as u32,
                    output: (layer * steps[0] + row * steps[1] + column * steps[2]) as u32,
                }));
            }
        }
        Self { ranges, pixels }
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
    pub fn weights_of(&self, channels: Range<usize>) -> &[f32] {
        let width = 8 * self.destinations.len();
        &self.weights[channels.start * width..channels.end * width]
    }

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
            window: 0,
            shifts,
            filled,
            weights,
        }
    }
}
