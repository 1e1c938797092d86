//! Ranks and threads: who owns which particles, and how numbers and particles pass between them.

mod balance;
mod comm;
mod cores;
pub mod exact;
mod groups;
pub mod launcher;
mod partition;
mod ranks;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
pub mod threads;
mod transport;
#[cfg(feature = "mpi")]
mod with_mpi;
#[cfg(not(feature = "mpi"))]
mod without_mpi;

pub use balance::Balance;
pub use comm::{Comm, Message};
pub use cores::{core_share, peak_memory};
pub use groups::Group;
pub use partition::Partition;
pub use ranks::on_all_ranks;

pub const HAS_MPI: bool = cfg!(feature = "mpi");
