//! Contiguous blocks of particle slots, one a rank.

use std::ops::Range;

#[derive(Clone, Debug)]
pub struct Partition {
    /// Each rank's first slot, and then the total.
    starts: Vec<usize>,
}

impl Partition {
    /// Blocks that differ by at most one; with fewer slots than ranks, the last are empty.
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

    pub fn blocks(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn block(&self, rank: usize) -> Range<usize> {
        self.starts[rank]..self.starts[rank + 1]
    }

    pub fn owner(&self, slot: usize) -> usize {
        self.starts.partition_point(|&start| start <= slot) - 1
    }
}
