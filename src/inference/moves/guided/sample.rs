//! A bounded sample of what the threads of all ranks find.

use crate::cluster::{Comm, Message};
use std::sync::{Mutex, PoisonError};

/// A stage's number, and a place among what it finds.
pub type Place = (u64, usize);

pub struct Sample<T> {
    every: u64,
    taken: Mutex<Vec<(Place, T)>>,
}

impl<T: Message> Sample<T> {
    /// It takes about `limit` of `count` things, evenly spread.
    pub fn new(count: u64, limit: usize) -> Self {
        Self { every: if limit == 0 { 0 } else { count.div_ceil(limit as u64) }, taken: Mutex::default() }
    }

    pub fn offer(&self, place: Place, thing: impl FnOnce() -> Option<T>) {
        // The stage's number shifts the choice, so that it does not keep to the same slots.
        let is_taken = (place.0 + place.1 as u64).checked_rem(self.every) == Some(0);
        if let Some(thing) = is_taken.then(thing).flatten() {
            self.taken.lock().unwrap_or_else(PoisonError::into_inner).push((place, thing));
        }
    }

    /// In the order of their places.
    pub fn gather(self, comm: &Comm) -> Vec<T> {
        let local = self.taken.into_inner().unwrap_or_else(PoisonError::into_inner);
        comm.gather_sorted(local).into_iter().map(|(_, thing)| thing).collect()
    }
}
