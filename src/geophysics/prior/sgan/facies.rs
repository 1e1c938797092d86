//! From an image's values to facies: their range of -1 to 1 is cut into equal parts.
//! The compiler vectorises these loops for each path.

use crate::support::simd::{Kernel, Vector};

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

#[test]
fn each_cell_gets_the_level_of_its_part_of_the_range() {
    let mut stream = crate::support::random::Stream::for_test(1);
    for count in [1, 2, 3, 7, super::MAX_FACIES] {
        let expected = Vec::from_iter((0..500 + count).map(|_| stream.below(count) as u8));
        let value = |&part: &u8| 2.0 * (f64::from(part) + stream.between(0.01, 0.99)) / count as f64 - 1.0;
        let image = Vec::from_iter(expected.iter().map(value).map(|value| value as f32));
        let levels = Vec::from_iter((0..count).map(|part| 0.1 + part as f32));
        for path in crate::support::simd::VectorPath::available() {
            let (mut facies, mut cells) = (vec![9; image.len()], vec![f32::NAN; image.len()]);
            path.run(Threshold { cells: &image, count, facies: &mut facies });
            assert_eq!(facies, expected, "{count} facies on {}", path.name());
            path.run(Assign { facies: &facies, levels: &levels, cells: &mut cells });
            assert_eq!(cells, Vec::from_iter(expected.iter().map(|&part| 0.1 + f32::from(part))));
        }
    }
}
