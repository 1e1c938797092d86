//! Checkpoints and results in HDF5, and the folder that holds them.

mod checksum;
mod datasets;
mod folder;
mod inputs;
mod lock;
mod netcdf;
mod plan;
mod reader;
mod rounds;
mod state;
mod surrogate;
mod writer;

pub use folder::{Claim, Folder, REPORT, Status};
pub use netcdf::{Variable, write_netcdf};
pub use reader::Reader;
pub use writer::Writer;

use super::Inputs;
use crate::geophysics::tomography::Fit;
use crate::inference::methods::{MethodSpec, State};
use crate::inference::{Moments, Particle, Record};
use serde::{Deserialize, Serialize};

/// Raise it when the layout changes, keep reading the older ones, and add a sample under `tests/data/`.
const FORMAT_VERSION: u32 = 4;

/// All that a file holds but the particles, which are too many for one rank.
pub struct Contents {
    pub inputs: Inputs,
    pub state: State,
    pub records: Vec<Record>,
    /// Of each parameter that is no latent, by its name.
    pub scalars: Vec<(String, Moments)>,
    /// Only in the result of a tomography, from format 3 on.
    pub fit: Option<Fit>,
    pub usage: Usage,
    /// Points with their log-likelihoods, for a user's own model; from format 4 on.
    pub probes: Vec<Particle>,
}

impl Contents {
    pub fn scalar(&self, name: &str) -> Option<Moments> {
        self.scalars.iter().find(|(stored, _)| stored == name).map(|&(_, moments)| moments)
    }
}

/// The groups that hold particles.
#[derive(Clone, Copy, PartialEq)]
pub enum Table {
    Draws,
    FinishedDraws,
}

impl Table {
    pub fn rows_per_slot(self, method: &MethodSpec) -> usize {
        if self == Self::Draws { method.draws_per_slot() } else { usize::from(method.keeps_earlier_draws()) }
    }

    fn name(self) -> &'static str {
        if self == Self::Draws { "particles" } else { "finished_draws" }
    }
}

/// What the run has cost, over all its starts. Seconds by activity are means over ranks.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Usage {
    pub seconds: f64,
    pub compute_seconds: f64,
    /// The part of the compute time that went into the likelihood.
    pub model_seconds: f64,
    pub waiting_seconds: f64,
    pub communication_seconds: f64,
    pub io_seconds: f64,
    pub collectives: u64,
    /// For one rank.
    pub bytes_reduced: u64,
    /// Over all ranks.
    pub bytes_migrated: u64,
    /// The rest describe the latest start.
    pub ranks: u64,
    pub threads: u64,
    pub peak_memory_median: u64,
    pub peak_memory_max: u64,
    pub vector_path: String,
}

/// Calls the macro `$with` on the names of a struct's numbers, which are also their names in the file.
macro_rules! stored_numbers {
    (Record, $with:ident) => {
        $with!(alpha, log_evidence, cess, ess, acceptance, scale, mean_log_likelihood, eve_survivors)
    };
    (Usage, $with:ident) => {
        $with!(
            seconds,
            compute_seconds,
            model_seconds,
            waiting_seconds,
            communication_seconds,
            io_seconds,
            collectives,
            bytes_reduced,
            bytes_migrated,
            ranks,
            threads,
            peak_memory_median,
            peak_memory_max
        )
    };
}
use stored_numbers;
