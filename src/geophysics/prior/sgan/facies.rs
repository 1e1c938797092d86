//! From an image's values to facies: their range of -1 to 1 is cut into equal parts.

use crate::support::simd::{Kernel, Vector};

/// The compiler vectorises these loops for each path.
pub struct Threshold<'a> {
    pub cells: &'a [f32],
    pub count: usize,
    pub facies: &'a mut [u8],
}

impl Kernel for Threshold<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        self.facies.fill(0);
        for cut in (1..self.count).map(|part| 2.0 * part as f32 / self.count as f32 - 1.0) {
            for (facies, &value) in self.facies.iter_mut().zip(self.cells) {
                *facies += u8::from(value >= cut);
            }
        }
    }
}

/// Gives each cell the level of its facies. A pass for each suits vectors, as a look-up for each cell does not.
pub struct Assign<'a> {
    pub facies: &'a [u8],
    pub levels: &'a [f32],
    pub cells: &'a mut [f32],
}

impl Kernel for Assign<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        self.cells.fill(self.levels[0]);
        for (number, &level) in (0..).zip(self.levels).skip(1) {
            for (cell, &facies) in self.cells.iter_mut().zip(self.facies) {
                // With a mask and not a choice, which would compile to a masked store. That is slow on AMD.
                let mask = u32::from(facies == number).wrapping_neg();
                *cell = f32::from_bits(level.to_bits() & mask | cell.to_bits() & !mask);
            }
        }
    }
}
