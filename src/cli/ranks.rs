//! Makes a failure on one rank end the whole job, with its message.

use super::complain;
use crate::cluster::{World, threads};
use crate::error::Result;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Does `work` on every rank, and returns the exit status.
pub fn on_all(work: impl FnOnce(&World) -> Result<u8>) -> u8 {
    // The world outlives the unwinding: finalizing MPI on one rank would wait for the others for ever.
    let world = match World::join() {
        Ok(world) => world,
        Err(error) => return complain(&error),
    };
    match catch_unwind(AssertUnwindSafe(|| work(&world))).unwrap_or_else(|_| Err(threads::panicked())) {
        Ok(status) => status,
        Err(error) if error.is_on_every_rank() && !world.is_root() => error.exit_status(),
        Err(error) if error.is_on_every_rank() || world.size() == 1 => complain(&error),
        Err(error) => {
            let status = complain(&error.within(format!("rank {}", world.rank())));
            world.abort(status);
            status
        }
    }
}
