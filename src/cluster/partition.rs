//! Contiguous parts of the particle slots: one for each rank, or for each population.

use std::ops::Range;

#[derive(Clone, Debug)]
pub struct Partition {
    /// Each rank's first slot, and then the total.
    starts: Vec<usize>,
}

impl Partition {
    /// Parts that differ by at most one; with fewer slots than ranks, the last are empty.
    pub fn even(slots: usize, ranks: usize) -> Self {
        Self::with_sizes((0..ranks).map(|rank| slots / ranks + usize::from(rank < slots % ranks)))
    }

    pub fn with_sizes(sizes: impl Iterator<Item = usize>) -> Self {
        let mut starts = vec![0];
        sizes.for_each(|size| starts.push(starts[starts.len() - 1] + size));
        Self { starts }
    }

    pub fn slots(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    pub fn parts(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn part(&self, rank: usize) -> Range<usize> {
        self.starts[rank]..self.starts[rank + 1]
    }

    pub fn owner(&self, slot: usize) -> usize {
        self.starts.partition_point(|&start| start <= slot) - 1
    }
}
