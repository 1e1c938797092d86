//! A group of ranks, or one process alone. Every method that passes data is collective, but for `send` and `receive`.

use super::launcher;
use super::transport::{Parts, Transport, to_count};
#[cfg(feature = "mpi")]
use super::with_mpi::join;
#[cfg(not(feature = "mpi"))]
use super::without_mpi::join;
use crate::support::{Error, Result};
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
    mpi: Option<Box<dyn Transport>>,
    rank: usize,
    size: usize,
    /// Of all this rank's groups together.
    traffic: Rc<Cell<Traffic>>,
}

impl Comm {
    fn of(mpi: Option<Box<dyn Transport>>, traffic: Rc<Cell<Traffic>>) -> Self {
        let (rank, size) = mpi.as_ref().map_or((0, 1), |all| (all.rank(), all.size()));
        Self { mpi, rank, size, traffic }
    }

    pub fn alone() -> Self {
        Self::of(None, Rc::default())
    }

    /// Joins the other ranks, if a launcher started any.
    pub fn join() -> Result<Self> {
        Ok(Self::of(launcher::needs_mpi().then(join).transpose()?, Rc::default()))
    }

    /// The ranks that name the same `group`, in their present order. One that names none is left alone.
    pub fn split(&self, group: impl Into<Option<usize>>) -> Self {
        let mut part = None;
        self.collective(0, |all| part = all.split(group.into()));
        Self::of(part, self.traffic.clone())
    }

    /// Since some fixed moment. Under MPI it is MPI's clock, so that a profiler can stand in for it.
    pub fn seconds(&self) -> f64 {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        self.mpi.as_ref().map_or_else(|| START.elapsed().as_secs_f64(), |all| all.seconds())
    }

    /// A number for this rank's node: the lowest rank on it.
    pub fn node(&self) -> usize {
        let mut first = self.rank;
        self.collective(0, |all| first = all.first_rank_on_node());
        first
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
        if let Some(all) = &self.mpi {
            all.abort(status);
        }
    }

    fn collective(&self, bytes: usize, operation: impl FnOnce(&dyn Transport)) {
        let mut traffic = self.traffic.get();
        traffic.collectives += 1;
        traffic.bytes_reduced += bytes as u64;
        if let Some(all) = self.mpi.as_deref() {
            let start = Instant::now();
            operation(all);
            traffic.communicating += start.elapsed();
        }
        self.traffic.set(traffic);
    }

    pub fn max(&self, values: &mut [f64]) {
        if !values.is_empty() {
            self.collective(size_of_val(values), |all| all.max(values));
        }
    }

    pub fn sum(&self, values: &mut [u64]) {
        if !values.is_empty() {
            self.collective(size_of_val(values), |all| all.sum(values));
        }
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
    pub fn gather<const N: usize>(&self, local: [u64; N]) -> Vec<[u64; N]> {
        let mut gathered = vec![local; self.size];
        self.collective(size_of_val(&local), |all| all.gather(&local, gathered.as_flattened_mut()));
        gathered
    }

    /// All ranks' items, in the order of their keys.
    pub fn gather_sorted<K: Message + Ord + Copy, T: Message>(&self, mut items: Vec<(K, T)>) -> Vec<(K, T)> {
        if self.size > 1 {
            let mut outgoing = bytes_for_mpi();
            outgoing.extend(if items.is_empty() { Vec::new() } else { encode(&items) });
            let (mut counts, mut incoming) = (vec![0; self.size], bytes_for_mpi());
            self.collective(0, |all| all.gather_counts(to_count(outgoing.len()), &mut counts));
            let parts = Parts::new(counts);
            incoming.resize(parts.total, 0);
            self.collective(parts.total, |all| all.gather_bytes(&outgoing, &mut incoming, &parts));
            let filled = parts.starts.iter().zip(&parts.counts).filter(|(_, count)| **count > 0);
            items = filled.flat_map(|(&start, _)| decode::<Vec<_>>(&incoming[start as usize..])).collect();
        }
        items.sort_by_key(|(key, _)| *key);
        items
    }

    /// Gives every rank the message that rank `from` has.
    pub fn broadcast<T: Message>(&self, from: usize, mut message: Option<T>) -> T {
        self.collective(0, |all| {
            let mut bytes = message.as_ref().map(encode).unwrap_or_default();
            all.broadcast(from, &mut bytes);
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
        self.collective(0, |all| all.exchange_counts(&counts, &mut incoming_counts));
        let (sent, received) = (Parts::new(counts), Parts::new(incoming_counts));
        incoming.resize(received.total, 0u8);
        self.collective(0, |all| all.exchange_bytes((&outgoing, &sent), (&mut incoming, &received)));
        self.traffic
            .update(|old| Traffic { bytes_migrated: old.bytes_migrated + outgoing.len() as u64, ..old });
        drop(outgoing);
        for ((parcel, &start), &count) in parcels.iter_mut().zip(&received.starts).zip(&received.counts) {
            if count > 0 {
                *parcel = decode(&incoming[start as usize..][..count as usize]);
            }
        }
        parcels
    }

    fn others(&self) -> &dyn Transport {
        self.mpi.as_deref().expect("another rank exists only under MPI")
    }

    /// Waits for the receiver, so that messages never pile up in its memory.
    pub fn send(&self, to: usize, message: &(impl Serialize + ?Sized)) {
        self.others().send(to, &encode(message));
    }

    pub fn receive<T: DeserializeOwned>(&self, from: usize) -> T {
        decode(&self.others().receive(from))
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
