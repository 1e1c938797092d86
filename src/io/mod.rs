//! Where text and files become typed values: configs, users' data, stored runs and external programs.

pub mod config;
mod difference;
pub mod external;
pub mod forward;
mod gather;
pub mod grid_files;
mod inputs;
pub mod load;
pub mod picks_file;
pub mod readers;
pub mod store;
pub mod truth;

pub use gather::{Picks, gather};
pub use inputs::{Inputs, Linked, Problem};
