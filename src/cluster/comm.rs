//! A group of ranks, or one process alone. Every method that passes data is collective, but for `send` and `receive`.

use super::launcher;
use crate::support::{Error, Result, refuse};
use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::environment::Universe;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::*;
use serde::{Serialize, de::DeserializeOwned};
use std::cell::Cell;
use std::rc::Rc;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// What can pass between ranks.
pub trait Message: Serialize + DeserializeOwned {}
impl<T: Serialize + DeserializeOwned> Message for T {}

/// What this rank has spent on the others so far.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub waiting: Duration,
    pub communicating: Duration,
    pub collectives: u64,
    /// The bytes that this rank put into reductions and gathers.
    pub bytes_reduced: u64,
    pub bytes_migrated: u64,
}

pub struct Comm {
    /// MPI is finalized when the last group drops the universe.
    mpi: Option<(SimpleCommunicator, Rc<Universe>)>,
    rank: usize,
    size: usize,
    /// Of all this rank's groups together.
    traffic: Rc<Cell<Traffic>>,
}

impl Comm {
    pub fn alone() -> Self {
        Self { mpi: None, rank: 0, size: 1, traffic: Rc::default() }
    }

    /// Joins the other ranks, if a launcher started any.
    pub fn join() -> Result<Self> {
        if !launcher::needs_mpi() {
            return Ok(Self::alone());
        }
        let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Funneled) else {
            return Err(Error::failure("MPI has already been started in this process"));
        };
        let all = universe.world();
        let (rank, size) = (all.rank() as usize, all.size() as usize);
        if let (1, Some((tasks, variable))) = (size, launcher::declared_tasks()) {
            let library = mpi::environment::library_version().unwrap_or_default();
            let library = library.split([',', '\n']).next().unwrap_or_default().split_whitespace();
            refuse!(
                "wrong launcher: it started {tasks} tasks ({variable}), but MPI sees each one alone. This asmc is built \
                 with {}; use that library's mpirun, or srun with --mpi=pmix (Open MPI) or --mpi=pmi2 (MPICH)",
                library.collect::<Vec<_>>().join(" ")
            );
        }
        Ok(Self { mpi: Some((all, Rc::new(universe))), rank, size, traffic: Rc::default() })
    }

    /// The ranks that name the same `group`, in their present order. One that names none is left alone.
    pub fn split(&self, group: impl Into<Option<usize>>) -> Self {
        let (mut part, color) = (None, group.into().map(|group| Color::with_value(group as i32)));
        self.collective(0, |all| part = all.split_by_color(color.unwrap_or(Color::undefined())));
        let (rank, size) = part.as_ref().map_or((0, 1), |part| (part.rank() as usize, part.size() as usize));
        let mpi = part.zip(self.mpi.as_ref().map(|(_, universe)| universe.clone()));
        Self { mpi, rank, size, traffic: self.traffic.clone() }
    }

    /// Since some fixed moment. Under MPI it is MPI's clock, so that a profiler can stand in for it.
    pub fn seconds(&self) -> f64 {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        if self.mpi.is_some() { mpi::time() } else { START.elapsed().as_secs_f64() }
    }

    /// A number for this rank's node: the lowest rank on it.
    pub fn node(&self) -> usize {
        let mut first = self.rank as u64;
        self.collective(0, |all| all.split_shared(0).process_at_rank(0).broadcast_into(&mut first));
        first as usize
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// The rank that reads, writes and prints.
    pub fn is_root(&self) -> bool {
        self.rank == 0
    }

    pub fn reset_traffic(&self) {
        self.traffic.take();
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic.get()
    }

    /// Ends every rank; the others would wait for this one for ever. Alone, it just returns.
    pub fn abort(&self, status: u8) {
        if let Some((all, _)) = &self.mpi {
            all.abort(i32::from(status));
        }
    }

    fn collective(&self, bytes: usize, operation: impl FnOnce(&SimpleCommunicator)) {
        let mut traffic = self.traffic.get();
        traffic.collectives += 1;
        traffic.bytes_reduced += bytes as u64;
        if let Some((all, _)) = &self.mpi {
            let start = Instant::now();
            operation(all);
            traffic.communicating += start.elapsed();
        }
        self.traffic.set(traffic);
    }

    fn reduce<T: Equivalence + Clone>(&self, values: &mut [T], operation: SystemOperation) {
        if values.is_empty() {
            return;
        }
        self.collective(size_of_val(values), |all| {
            let own = values.to_vec();
            all.all_reduce_into(&own[..], values, operation);
        });
    }

    pub fn max(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::max());
    }

    pub fn sum(&self, values: &mut [u64]) {
        self.reduce(values, SystemOperation::sum());
    }

    /// Counts the time of `messages` that follow uneven work as waiting.
    pub fn waiting<T>(&self, messages: impl FnOnce() -> T) -> T {
        let (before, start) = (self.traffic.get(), Instant::now());
        let outcome = messages();
        let waiting = before.waiting + if self.mpi.is_some() { start.elapsed() } else { Duration::ZERO };
        self.traffic.update(|after| Traffic { waiting, communicating: before.communicating, ..after });
        outcome
    }

    /// A small sum that follows uneven work.
    pub fn wait_and_sum(&self, values: &mut [u64]) {
        self.waiting(|| self.sum(values));
    }

    /// Every rank's values, in rank order.
    pub fn gather<const N: usize>(&self, own: [u64; N]) -> Vec<[u64; N]> {
        let mut gathered = vec![own; self.size];
        self.collective(size_of_val(&own), |all| all.all_gather_into(&own[..], gathered.as_flattened_mut()));
        gathered
    }

    /// All ranks' items, in the order of their keys.
    pub fn gather_sorted<K: Message + Ord + Copy, T: Message>(&self, mut items: Vec<(K, T)>) -> Vec<(K, T)> {
        if self.size > 1 {
            let mut outgoing = bytes_for_mpi();
            outgoing.extend(if items.is_empty() { Vec::new() } else { encode(&items) });
            let (mut counts, mut incoming) = (vec![0; self.size], bytes_for_mpi());
            self.collective(0, |all| all.all_gather_into(&to_count(outgoing.len()), &mut counts[..]));
            let (starts, total) = offsets(&counts);
            incoming.resize(total, 0);
            self.collective(total, |all| {
                let mut received = PartitionMut::new(&mut incoming[..], &counts[..], &starts[..]);
                all.all_gather_varcount_into(&outgoing[..], &mut received);
            });
            let filled = starts.iter().zip(&counts).filter(|(_, count)| **count > 0);
            items = filled.flat_map(|(&start, _)| decode::<Vec<_>>(&incoming[start as usize..])).collect();
        }
        items.sort_by_key(|(key, _)| *key);
        items
    }

    /// Gives every rank the message that rank `from` has.
    pub fn broadcast<T: Message>(&self, from: usize, mut message: Option<T>) -> T {
        self.collective(0, |all| {
            let sender = all.process_at_rank(from as i32);
            let mut bytes = message.as_ref().map(encode).unwrap_or_default();
            let mut length = bytes.len() as u64;
            sender.broadcast_into(&mut length);
            bytes.resize(length as usize, 0);
            // MPI counts are 32-bit.
            bytes.chunks_mut(1 << 30).for_each(|chunk| sender.broadcast_into(chunk));
            message.get_or_insert_with(|| decode(&bytes));
        });
        message.expect("the sender has it or sent it")
    }

    /// Does `work` on the root and gives every rank its outcome.
    pub fn share<T: Message>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.broadcast(0, self.is_root().then(work)).map_err(Error::on_every_rank)
    }

    /// Delivers `parcels[r]` to rank `r`, and returns what each rank sent here.
    pub fn exchange<T: Message>(&self, mut parcels: Vec<Vec<T>>) -> Vec<Vec<T>> {
        let (mut outgoing, mut incoming) = (bytes_for_mpi(), bytes_for_mpi());
        let mut counts = vec![0; self.size];
        for (rank, parcel) in parcels.iter_mut().enumerate() {
            if rank != self.rank && !parcel.is_empty() {
                let bytes = encode(&std::mem::take(parcel));
                counts[rank] = to_count(bytes.len());
                outgoing.extend(bytes);
            }
        }
        let mut incoming_counts = vec![0; self.size];
        self.collective(0, |all| all.all_to_all_into(&counts[..], &mut incoming_counts[..]));
        let ((starts, _), (incoming_starts, total)) = (offsets(&counts), offsets(&incoming_counts));
        incoming.resize(total, 0u8);
        self.collective(0, |all| {
            let mut received =
                PartitionMut::new(&mut incoming[..], &incoming_counts[..], &incoming_starts[..]);
            all.all_to_all_varcount_into(
                &Partition::new(&outgoing[..], &counts[..], &starts[..]),
                &mut received,
            );
        });
        self.traffic
            .update(|old| Traffic { bytes_migrated: old.bytes_migrated + outgoing.len() as u64, ..old });
        drop(outgoing);
        for ((parcel, &start), &count) in parcels.iter_mut().zip(&incoming_starts).zip(&incoming_counts) {
            if count > 0 {
                *parcel = decode(&incoming[start as usize..][..count as usize]);
            }
        }
        parcels
    }

    fn peer(&self, rank: usize) -> mpi::topology::Process<'_> {
        self.mpi.as_ref().expect("another rank exists only under MPI").0.process_at_rank(rank as i32)
    }

    /// Waits for the receiver, so that messages never pile up in its memory.
    pub fn send(&self, to: usize, message: &(impl Serialize + ?Sized)) {
        self.peer(to).synchronous_send(&encode(message)[..]);
    }

    pub fn receive<T: DeserializeOwned>(&self, from: usize) -> T {
        decode(&self.peer(from).receive_vec::<u8>().0)
    }
}

/// An empty vector of bytes that owns no memory has the address 1, which is Open MPI's `MPI_IN_PLACE`.
fn bytes_for_mpi() -> Vec<u8> {
    Vec::with_capacity(1)
}

fn encode(message: &(impl Serialize + ?Sized)) -> Vec<u8> {
    bincode::serde::encode_to_vec(message, bincode::config::standard()).expect("messages are plain data")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> T {
    bincode::serde::decode_from_slice(bytes, bincode::config::standard())
        .expect("all ranks run the same asmc")
        .0
}

fn to_count(bytes: usize) -> mpi::Count {
    bytes.try_into().expect("a rank's particles were checked to fit one message")
}

/// Where each part starts, and the length of them all.
fn offsets(counts: &[mpi::Count]) -> (Vec<mpi::Count>, usize) {
    let mut total = 0;
    let starts = counts.iter().map(|&count| {
        total += count as usize;
        to_count(total) - count
    });
    (starts.collect(), total)
}
