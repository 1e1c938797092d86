//! A communicator for each population, of the ranks that hold any of its slots.

use super::{Comm, Partition};
use std::ops::Range;

/// One population, as one of its ranks sees it.
pub struct Group {
    pub population: usize,
    pub comm: Comm,
    /// Of the population's slots among the group's ranks, both counted from zero.
    pub partition: Partition,
    /// Where this rank's part of the population lies in its block.
    pub own: Range<usize>,
}

impl Group {
    /// Those that this rank belongs to. `blocks` says which rank holds which slots.
    ///
    /// A rank whose block straddles two populations is in both their groups. Every second such group comes first in the
    /// list, so that work which follows its order never waits along a chain of them.
    pub fn all(comm: &Comm, blocks: &Partition, populations: &Partition) -> Vec<Self> {
        let block = blocks.part(comm.rank());
        let ranks = |population| {
            let slots = populations.part(population);
            blocks.owner(slots.start)..blocks.owner(slots.end - 1) + 1
        };
        let group = |population, comm| {
            let slots = populations.part(population);
            let within = |block: Range<usize>| block.start.max(slots.start)..block.end.min(slots.end);
            let partition =
                Partition::with_sizes(ranks(population).map(|rank| within(blocks.part(rank)).len()));
            let own = within(block.clone());
            Self { population, comm, partition, own: own.start - block.start..own.end - block.start }
        };
        let is_own = |population: &usize| ranks(*population).contains(&comm.rank());
        let (shared, local): (Vec<_>, Vec<_>) =
            (0..populations.parts()).partition(|&own| ranks(own).len() > 1);
        let mut groups = Vec::new();
        for first in 0..shared.len().min(2) {
            let own = shared[first..].iter().copied().step_by(2).find(is_own);
            let part = comm.split(own);
            groups.extend(own.map(|population| group(population, part)));
        }
        groups.extend(local.into_iter().filter(is_own).map(|population| group(population, Comm::alone())));
        groups
    }
}
