//! Repacks a transposed convolution for the scatter kernel.
//!
//! With channels last, what one input pixel adds to an output row is contiguous. Those runs are cut into
//! pieces of a vector's length, and pieces are grouped into tiles that fit the registers. The tiles
//! fix the order of each sum. Sixteen lanes have room for two at once, and take two that share no output, so no sum changes.

use super::chain::{Axis, Convolution};
use super::layout::{BAND, Layout};
use crate::support::simd::AlignedBuffer;
use crate::support::{Result, refuse};
use std::collections::BTreeSet;
use std::ops::Range;

/// In floats. The largest is ten AVX2 registers; a band of channels then has 20 kB of weights, which stay in the first cache.
const TILE_SIZES: [usize; 5] = [80, 64, 32, 16, 8];
/// How far ahead a tile looks for a partner.
const PARTNER_RANGE: usize = 32;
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
    /// Indexed by input channel, padded to whole bands, then by place in the tile.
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
    pub fn new(convolution: &Convolution, input: Layout, lanes: usize) -> Result<Self> {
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
            Some(rest.split_off(..size / length)?.to_vec())
        });
        let tiles =
            if wide && lanes == 16 { in_pairs(tiles.collect(), convolution) } else { tiles.collect() };
        let mut layer = Self {
            input,
            output,
            axes: convolution.axes,
            tiles: tiles.iter().map(|pieces| Tile::new(convolution, pieces, input, output)).collect(),
            windows: Vec::new(),
            bias_row: convolution.bias.repeat(output.columns),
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
            tile.window =
                self.windows.iter().position(|window| window.ranges == ranges).unwrap_or_else(|| {
                    self.windows.push(Window::new(ranges, self.input, self.steps));
                    self.windows.len() - 1
                });
        }
        [0, 1, 2].map(|axis| reaching(axis, [0, self.axes[axis].reach() - 1]))
    }
}

/// Joins each tile that is one long run of floats with a later one that may go ahead of its turn, since no tile that it passes adds to the same outputs.
fn in_pairs(mut tiles: Vec<Vec<Piece>>, convolution: &Convolution) -> Vec<Vec<Piece>> {
    let [deep, down, across] = convolution.axes;
    // Pieces meet in an output only if they lie whole strides apart.
    let phase = |(row, floats): &Piece| {
        let [layer, row] = [row / down.kernel * deep.dilation, row % down.kernel * down.dilation];
        [layer % deep.stride, row % down.stride, floats.start % (across.stride * convolution.outputs)]
    };
    let is_long_run = |pieces: &[Piece]| {
        let follows = |two: &[Piece]| (two[0].0, two[0].1.end) == (two[1].0, two[1].1.start);
        16 * pieces.len() >= TILE_SIZES[1] && pieces.windows(2).all(follows)
    };
    let mut first = 0;
    while first < tiles.len() {
        let (tile, mut passed) = (&tiles[first], BTreeSet::from_iter(tiles[first].iter().map(phase)));
        let partners = (first + 1..tiles.len()).take(PARTNER_RANGE).filter(|&later| {
            let is_free = tiles[later].iter().all(|piece| !passed.contains(&phase(piece)));
            passed.extend(tiles[later].iter().map(phase));
            is_free && tiles[later].len() == tile.len() && is_long_run(tile) && is_long_run(&tiles[later])
        });
        // One in the same columns skips the same pixels at the sides.
        if let Some(partner) = partners.min_by_key(|&later| tiles[later][0].1 != tile[0].1) {
            let pieces = tiles.remove(partner);
            tiles[first].extend(pieces);
        }
        first += 1;
    }
    tiles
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
    Ok(Layout { layers, rows, columns, channels, origin, layer_pitch, row_pitch, len: floats + BAND })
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
        let mut weights = AlignedBuffer::filled(0.0, input.channels.next_multiple_of(BAND) * places.len());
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
