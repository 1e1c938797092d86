//! Picks, the grid, and the files that hold them. Lengths are metres, z is depth, and times are in the
//! run's [`TimeUnit`].

mod checks;
mod columns;
mod conventions;
mod formats;
mod grid;
mod headings;
mod npy;
mod picks;
mod plane;
mod reading;
mod table;
#[cfg(test)]
mod tests;
mod unified;
mod units;
pub mod velocities;

pub use grid::{Grid, MAX_CELLS};
pub use headings::{Heading, Vertical};
pub use picks::{Point, Ray, Survey};
pub use reading::{Columns, Format, Reading, read_observations};
pub use units::{SPEED_OF_LIGHT, TimeUnit};
pub use velocities::{read_velocities, velocities_to_csv};
