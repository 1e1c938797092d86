//! Ranks and threads: who owns which particles, and how numbers and particles pass between them.

mod cores;
pub mod exact;
mod launcher;
mod partition;
#[cfg(test)]
mod tests;
pub mod threads;
mod world;

pub use cores::{core_share, peak_memory};
pub use partition::Partition;
pub use world::World;
