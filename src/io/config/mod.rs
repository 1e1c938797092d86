//! From TOML to checked, typed settings. Each section is read only by the commands that use it.

mod data;
mod document;
mod grid;
mod keys;
mod logs;
mod noise;
mod own_model;
mod prior;
mod sampler;
mod spec;
#[cfg(test)]
mod tests;
mod values;
mod variability;

pub use document::Document;
pub use own_model::ModelKind;
pub use sampler::{MAX_EVALUATIONS, MAX_PARTICLES, MAX_STAGES, ModelTraits};
pub use spec::{ModelSpec, Spec, Written};
