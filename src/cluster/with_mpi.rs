//! The ranks of an MPI job.

use super::launcher;
use super::transport::{Parts, Transport};
use crate::support::{Error, Result, refuse};
use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::environment::Universe;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::*;
use std::rc::Rc;

struct Ranks {
    all: SimpleCommunicator,
    /// MPI is finalized when the last group drops it.
    universe: Rc<Universe>,
}

/// Those that a launcher has started.
pub fn join() -> Result<Box<dyn Transport>> {
    let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Funneled) else {
        return Err(Error::failure("MPI has already been started in this process"));
    };
    let all = universe.world();
    if let (1, Some((tasks, variable))) = (all.size(), launcher::declared_tasks()) {
        let library = mpi::environment::library_version().unwrap_or_default();
        let library = library.split([',', '\n']).next().unwrap_or_default().split_whitespace();
        refuse!(
            "wrong launcher: it started {tasks} tasks ({variable}), but MPI sees each one alone. This asmc is built \
             with {}; use that library's mpirun, or srun with --mpi=pmix (Open MPI) or --mpi=pmi2 (MPICH)",
            library.collect::<Vec<_>>().join(" ")
        );
    }
    Ok(Box::new(Ranks { all, universe: Rc::new(universe) }))
}

pub fn abort_all(status: u8) {
    SimpleCommunicator::world().abort(status.into());
}

impl Transport for Ranks {
    fn rank(&self) -> usize {
        self.all.rank() as usize
    }

    fn size(&self) -> usize {
        self.all.size() as usize
    }

    fn split(&self, group: Option<usize>) -> Option<Box<dyn Transport>> {
        let color = group.map_or(Color::undefined(), |group| Color::with_value(group as i32));
        Some(Box::new(Self { all: self.all.split_by_color(color)?, universe: self.universe.clone() }))
    }

    fn first_rank_on_node(&self) -> usize {
        let mut first = self.rank() as u64;
        self.all.split_shared(0).process_at_rank(0).broadcast_into(&mut first);
        first as usize
    }

    fn seconds(&self) -> f64 {
        mpi::time()
    }

    fn abort(&self, status: u8) {
        self.all.abort(i32::from(status));
    }

    fn max(&self, values: &mut [f64]) {
        let local = values.to_vec();
        self.all.all_reduce_into(&local[..], values, SystemOperation::max());
    }

    fn sum(&self, values: &mut [u64]) {
        let local = values.to_vec();
        self.all.all_reduce_into(&local[..], values, SystemOperation::sum());
    }

    fn gather(&self, local: &[u64], all: &mut [u64]) {
        self.all.all_gather_into(local, all);
    }

    fn gather_counts(&self, local: i32, all: &mut [i32]) {
        self.all.all_gather_into(&local, all);
    }

    fn gather_bytes(&self, local: &[u8], all: &mut [u8], parts: &Parts) {
        self.all.all_gather_varcount_into(
            local,
            &mut PartitionMut::new(all, &parts.counts[..], &parts.starts[..]),
        );
    }

    fn broadcast(&self, from: usize, bytes: &mut Vec<u8>) {
        let (sender, mut length) = (self.all.process_at_rank(from as i32), bytes.len() as u64);
        sender.broadcast_into(&mut length);
        bytes.resize(length as usize, 0);
        // MPI counts are 32-bit.
        bytes.chunks_mut(1 << 30).for_each(|chunk| sender.broadcast_into(chunk));
    }

    fn exchange_counts(&self, outgoing: &[i32], incoming: &mut [i32]) {
        self.all.all_to_all_into(outgoing, incoming);
    }

    fn exchange_bytes(&self, (outgoing, sent): (&[u8], &Parts), (incoming, received): (&mut [u8], &Parts)) {
        self.all.all_to_all_varcount_into(
            &Partition::new(outgoing, &sent.counts[..], &sent.starts[..]),
            &mut PartitionMut::new(incoming, &received.counts[..], &received.starts[..]),
        );
    }

    fn send(&self, to: usize, bytes: &[u8]) {
        self.all.process_at_rank(to as i32).synchronous_send(bytes);
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        self.all.process_at_rank(from as i32).receive_vec().0
    }
}
