//! What the user does: the commands, runs, reports, comparisons and exports.

mod bounds;
mod calibration;
pub mod cli;
mod compare;
mod export;
mod picture;
mod report;
mod run;
mod scaling;
mod summary;
mod timing;
