//! Adaptive sequential Monte Carlo for Bayesian inversion and model selection on HPC clusters.
//!
//! The product is the `asmc` command; the README says how to use it. To run it on a model written in Rust,
//! implement [`Model`] and call [`main_with`].

mod cli;
mod cluster;
mod compare;
mod config;
mod error;
mod export;
mod external;
mod files;
mod linear;
mod network;
mod noise;
mod picture;
mod prior;
mod problem;
mod random;
mod report;
mod run;
mod sampler;
mod simd;
mod store;
mod survey;
mod targets;
#[cfg(test)]
mod testing;
mod text;
mod timing;
mod tomography;
mod traveltime;

pub use cli::{main, main_with};
pub use sampler::{Model, ModelError, Parameter};
