//! Users' files of picks, of logs and of velocities.

mod checks;
mod columns;
mod conventions;
mod counted_rows;
pub mod deviation;
mod e4d;
mod formats;
mod geometry;
mod head;
mod headings;
mod intake;
mod lattice;
mod logs;
mod notes;
mod npy;
mod observations;
mod projection;
mod reading;
mod selection;
mod settings;
mod suggestions;
mod table;
#[cfg(test)]
mod tests;
mod unified;
mod velocities;

pub use formats::Format;
pub use geometry::Overview;
pub use headings::{Heading, Vertical};
pub use logs::{LogReading, Place};
pub use observations::read_observations;
pub use reading::SurveyFile;
pub use selection::Condition;
pub use settings::{Columns, Deviation, Hole, Holes, Reading};
pub use velocities::{GridReading, Quantity};
