//! A communicator for each population, of the ranks that hold any of its slots.

use super::{Comm, Partition};
use std::ops::Range;

/// One population, as one of its ranks sees it.
pub struct Group {
    pub population: usize,
    pub comm: Comm,
    /// Of the population's slots among the group's ranks, both counted from zero.
    pub partition: Partition,
    /// Where this rank's part of the population lies among its local slots.
    pub local: Range<usize>,
}

impl Group {
    /// Those that this rank belongs to. `by_rank` says which rank holds which slots.
    ///
    /// A rank whose part straddles two populations is in both their groups. Every second such group comes first in the
    /// list, so that work which follows its order never waits along a chain of them.
    pub fn all(comm: &Comm, by_rank: &Partition, populations: &Partition) -> Vec<Self> {
        let local_slots = by_rank.part(comm.rank());
        let ranks = |population| {
            let slots = populations.part(population);
            by_rank.owner(slots.start)..by_rank.owner(slots.end - 1) + 1
        };
        let group = |population, comm| {
            let slots = populations.part(population);
            let within = |part: Range<usize>| part.start.max(slots.start)..part.end.min(slots.end);
            let partition =
                Partition::with_sizes(ranks(population).map(|rank| within(by_rank.part(rank)).len()));
            let held = within(local_slots.clone());
            Self {
                population,
                comm,
                partition,
                local: held.start - local_slots.start..held.end - local_slots.start,
            }
        };
        let is_member = |population: &usize| ranks(*population).contains(&comm.rank());
        let (shared, unshared): (Vec<_>, Vec<_>) =
            (0..populations.parts()).partition(|&population| ranks(population).len() > 1);
        let mut groups = Vec::new();
        for first in 0..shared.len().min(2) {
            let joined = shared[first..].iter().copied().step_by(2).find(is_member);
            let subset = comm.split(joined);
            groups.extend(joined.map(|population| group(population, subset)));
        }
        groups.extend(
            unshared.into_iter().filter(is_member).map(|population| group(population, Comm::alone())),
        );
        groups
    }
}
