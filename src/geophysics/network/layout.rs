//! Where an image with its channels last lies in a buffer.

use std::ops::Range;

/// Input channels are handled in bands, so that one integer says which of them are not zero.
pub const BAND: usize = 64;

/// A 2-D image is one layer.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub layers: usize,
    pub rows: usize,
    pub columns: usize,
    pub channels: usize,
    /// The index of the first pixel. A margin round the image catches what the padding cuts off.
    pub origin: usize,
    pub layer_pitch: usize,
    pub row_pitch: usize,
    /// The buffer's length, with room for a band to overrun the last pixel.
    pub len: usize,
}

impl Layout {
    pub fn dense(channels: usize, [layers, rows, columns]: [usize; 3]) -> Self {
        let (row_pitch, layer_pitch) = (columns * channels, rows * columns * channels);
        Self {
            layers,
            rows,
            columns,
            channels,
            origin: 0,
            layer_pitch,
            row_pitch,
            len: layers * layer_pitch + BAND,
        }
    }

    pub fn shape(&self) -> [usize; 3] {
        [self.layers, self.rows, self.columns]
    }

    pub fn pixels(&self) -> usize {
        self.layers * self.rows * self.columns
    }

    #[inline(always)]
    pub fn pixel(&self, [layer, row, column]: [usize; 3]) -> usize {
        self.origin + layer * self.layer_pitch + row * self.row_pitch + column * self.channels
    }

    #[inline(always)]
    pub fn row(&self, layer: usize, row: usize) -> Range<usize> {
        self.pixel([layer, row, 0])..self.pixel([layer, row, self.columns])
    }

    /// Layer by layer.
    #[inline(always)]
    pub fn all_rows(self) -> impl Iterator<Item = Range<usize>> {
        (0..self.layers).flat_map(move |layer| (0..self.rows).map(move |row| self.row(layer, row)))
    }
}
