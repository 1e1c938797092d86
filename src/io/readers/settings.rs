//! What a config says of its file of picks.

use super::formats::Format;
use super::headings::{Heading, Vertical};
use super::selection::Condition;
use crate::geophysics::{Grid, TimeUnit};
use std::path::PathBuf;

/// The columns that a command needs.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Columns {
    /// Positions only; times are not read.
    Geometry,
    #[default]
    Times,
}

/// How to read a file. The fields down to `holes` are keys of `[data]`.
#[derive(Clone, Default)]
pub struct Reading {
    pub format: Option<Format>,
    pub sheet: Option<String>,
    pub columns: Option<Vec<Heading>>,
    pub time_unit: Option<TimeUnit>,
    pub z: Option<Vertical>,
    pub select: Vec<Condition>,
    pub missing: Vec<f64>,
    pub panel: Option<usize>,
    pub max_angle: Option<f64>,
    pub holes: Holes,
    pub needs: Columns,
    /// Whether the config sets the noise, so that a column of errors need not make sense.
    pub has_sigma: bool,
    /// Every sensor must lie in it. Without one, the survey is 2-D if it is planar.
    pub grid: Option<Grid>,
}

/// What the config says of the boreholes.
#[derive(Clone, Default)]
pub struct Holes {
    pub distance: Option<f64>,
    /// The compass direction of the file's x axis, in degrees.
    pub azimuth: Option<f64>,
    pub deviations: Vec<Deviation>,
}

/// Which sensors are in a hole.
#[derive(Clone, Copy, Debug)]
pub enum Hole {
    Source,
    Receiver,
    /// Those listed at this x and y.
    At([f64; 2]),
}

/// An entry of `data.deviation`.
#[derive(Clone, Debug)]
pub struct Deviation {
    pub hole: Hole,
    pub file: PathBuf,
    pub sheet: Option<String>,
    /// The hole's, as its table and any logs have it.
    pub name: Option<String>,
    /// The collar's.
    pub elevation: f64,
}
