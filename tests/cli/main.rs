//! Tests of the `asmc` command, as users run it.

mod awkward;
mod baselines;
mod changed_models;
mod checks;
mod commands;
mod comparison;
mod defaults;
mod faults;
mod field;
mod formats;
mod harness;
mod install;
mod kills;
mod layouts;
mod locks;
mod logs;
mod module;
mod outputs;
mod platforms;
mod reference;
mod remedies;
mod reports;
mod restart;
mod scale;
mod slurm;
mod solver;
mod stopping;
#[path = "../support/mod.rs"]
mod support;
mod tables;
mod training;
mod user_models;
mod variability;
mod volumes;
mod wheel;
