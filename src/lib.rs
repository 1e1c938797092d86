//! Adaptive sequential Monte Carlo for Bayesian inversion and model selection on HPC clusters.
//!
//! The product is the `asmc` command; the README says how to use it.

mod cli;
mod cluster;
mod compare;
mod config;
mod error;
mod files;
mod network;
mod picture;
mod prior;
mod problem;
mod random;
mod run;
mod sampler;
mod simd;
mod store;
mod survey;
mod targets;
#[cfg(test)]
mod testing;
mod timing;
mod tomography;
mod traveltime;

pub use cli::main;
