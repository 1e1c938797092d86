//! Priors of the ground, the physics and noise of its observations, and the model that joins them.
//!
//! Lengths are metres, z is depth, and times are in the run's [`TimeUnit`].

pub mod alignment;
pub mod borehole;
mod covariance;
mod grid;
pub mod interpolation;
pub mod inversion;
pub mod logs;
pub mod network;
pub mod noise;
pub mod observations;
pub mod panels;
pub mod plane;
pub mod prior;
mod scalar;
mod section;
mod survey;
pub mod tomography;
pub mod traveltime;
mod units;
pub mod variability;

pub use covariance::Covariance;
pub use grid::{Grid, MAX_CELLS};
pub use scalar::Scalar;
pub use section::{Section, slowness};
pub use survey::{AXES, Point, Ray, Survey, with_y};
pub use units::{SPEED_OF_LIGHT, TimeUnit};
