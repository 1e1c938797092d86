//! Picks, the grid, and the files that hold them. Lengths are metres, times nanoseconds, and z is depth.

mod columns;
mod grid;
mod picks;
mod table;
#[cfg(test)]
mod tests;

pub use grid::{Grid, MAX_CELLS, read_velocities, velocities_to_csv};
pub use picks::{Columns, Point, Ray, Survey};

/// In m/ns.
pub const SPEED_OF_LIGHT: f64 = 0.299_792_458;
