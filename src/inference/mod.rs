//! Adaptive sequential Monte Carlo and its baselines. This layer knows no geophysics and no files.

mod ensemble;
pub mod evidence;
pub mod genealogy;
mod kernel;
pub mod methods;
mod model;
pub mod moves;
mod parameter;
pub mod pareto;
mod particle;
pub mod path;
mod populations;
pub mod probes;
mod record;
mod resampling;
mod sampler;
pub mod schedule;
mod score;
mod stage;
pub mod surrogate;
pub mod targets;
#[cfg(test)]
mod tests;
mod traces;
pub mod tuning;
mod weights;
mod worker;

pub use ensemble::Ensemble;
pub use model::{
    BatchModel, Evaluator, Interrupt, Model, ModelError, NoiseTerms, Outcomes, RejectionBound, as_taken,
    failure_at, require_legal,
};
pub use parameter::{Family, MAX_PARAMETERS, Parameter, Role, draw};
pub use particle::{Moments, Particle, ProposalChain};
pub use record::{Progress, Record, last_round};
pub use sampler::Sampler;
pub use score::Score;
pub use traces::{Trace, traced_slots};
