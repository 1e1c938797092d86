//! From TOML to checked, typed settings. Each section is a struct of `Key`s, read only by the commands that use it.

mod data;
mod document;
mod grid;
mod key;
mod known;
mod logs;
mod noise;
mod parse;
mod prior;
mod rules;
mod sampler;
mod spec;
#[cfg(test)]
mod tests;
mod user_model;
mod variability;

pub use document::Document;
pub use sampler::{MAX_EVALUATIONS, MAX_PARTICLES, MAX_STAGES, ModelTraits};
pub use spec::{ModelSpec, Spec, Written};
pub use user_model::ModelKind;
