//! A bounded sample of what a rank's threads have found.

use std::sync::{Mutex, PoisonError};

/// Takes up to `limit` of the `count` things on all ranks, evenly spread.
pub struct Sample<T> {
    every: usize,
    taken: Mutex<Vec<(usize, T)>>,
}

impl<T> Sample<T> {
    pub fn new(count: usize, limit: usize) -> Self {
        Self { every: count.div_ceil(limit), taken: Mutex::default() }
    }

    pub fn offer(&self, index: usize, thing: impl FnOnce() -> Option<T>) {
        if let Some(thing) = index.is_multiple_of(self.every).then(thing).flatten() {
            self.taken.lock().unwrap_or_else(PoisonError::into_inner).push((index, thing));
        }
    }

    /// This rank's, each with its index.
    pub fn into_own(self) -> Vec<(usize, T)> {
        self.taken.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
