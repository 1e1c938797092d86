//! Spreads items over a rank's threads.

use crate::error::{Error, Result};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};

/// Calls `work(worker, index, item)` for each item, with one thread for each worker. The first failure or
/// panic leaves the remaining items undone.
pub fn for_each<W: Send, T: Send>(
    workers: &mut [W],
    items: &mut [T],
    work: impl Fn(&mut W, usize, &mut T) -> Result<()> + Sync,
) -> Result<()> {
    // Small batches even out the load; not too small, or cheap models would queue for the lock.
    let batch = (items.len() / (64 * workers.len())).clamp(1, 64);
    let queue = Mutex::new(Ok(items.chunks_mut(batch).enumerate()));
    let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    let next = || lock().as_mut().ok()?.next();
    let drain = |worker: &mut W| {
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            while let Some((number, items)) = next() {
                (number * batch..).zip(items).try_for_each(|(index, item)| work(worker, index, item))?;
            }
            Ok(())
        }));
        if let Err(error) = outcome.unwrap_or_else(|_| Err(panicked())) {
            *lock() = Err(error);
        }
    };
    if let [first, others @ ..] = workers {
        std::thread::scope(|scope| {
            for worker in others {
                // If the system has no thread to spare, the other workers take its items.
                let _ = std::thread::Builder::new().spawn_scoped(scope, || drain(worker));
            }
            drain(first);
        });
    }
    queue.into_inner().unwrap_or_else(PoisonError::into_inner).map(drop)
}

pub fn panicked() -> Error {
    Error::failure("the panic above ended the job; the last checkpoint stands")
}
