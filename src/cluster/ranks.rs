//! Makes a failure on one rank end the whole job, with its message.

use super::{Comm, threads};
use crate::support::Result;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Does `work` on every rank, and returns the exit status.
pub fn on_all_ranks(work: impl FnOnce(&Comm) -> Result<u8>) -> u8 {
    // The communicator outlives the unwinding: finalizing MPI on one rank would wait for the others for ever.
    let comm = match Comm::join() {
        Ok(comm) => comm,
        Err(error) => return error.report(),
    };
    if cfg!(panic = "abort") {
        end_job_at_any_panic(comm.size() > 1);
    }
    match catch_unwind(AssertUnwindSafe(|| work(&comm))).unwrap_or_else(|_| Err(threads::panicked())) {
        Ok(status) => status,
        Err(error) if error.is_on_every_rank() && !comm.is_root() => error.exit_status(),
        Err(error) if error.is_on_every_rank() || comm.size() == 1 => error.report(),
        Err(error) => {
            let status = error.within(format!("rank {}", comm.rank())).report();
            comm.abort(status);
            status
        }
    }
}

/// For a build in which no panic can be caught.
pub(super) fn end_job_at_any_panic(_has_other_ranks: bool) {
    let show = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        show(panic);
        let status = threads::panicked().report();
        #[cfg(feature = "mpi")]
        if _has_other_ranks {
            super::with_mpi::abort_all(status);
        }
        std::process::exit(status.into());
    }));
}
