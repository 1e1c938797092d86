//! Checkpoints and results in HDF5, and the folder that holds them.

mod checksum;
mod folder;
mod netcdf;
mod reader;
mod writer;

pub use folder::{Claim, Folder, REPORT, Status};
pub use netcdf::{Variable, write_netcdf};
pub use reader::Reader;
pub use writer::Writer;

use crate::problem::Inputs;
use crate::sampler::{Common, Record};
use serde::{Deserialize, Serialize};

/// Raise it when the layout changes, keep reading the older ones, and add a sample under `tests/data/`.
const FORMAT_VERSION: u32 = 2;

/// All that a file holds but the particles, which are too many for one rank.
#[derive(Debug, PartialEq)]
pub struct Contents {
    pub inputs: Inputs,
    pub common: Common,
    pub records: Vec<Record>,
    pub log_evidence_sd: f64,
    /// The mean and standard deviation of an inferred sigma.
    pub sigma: Option<[f64; 2]>,
    pub usage: Usage,
}

impl Contents {
    /// The paper's error, or a baseline's own.
    pub fn sigma_r(&self) -> f64 {
        let populations = &self.common.populations;
        if populations.log_evidences.is_empty() { self.log_evidence_sd } else { populations.sigma_r }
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
    (Common, $with:ident) => {
        $with!(stage, alpha, log_evidence, scale, resamplings, settled_variance, eve_survivors, evaluations)
    };
    (Record, $with:ident) => {
        $with!(alpha, log_evidence, cess, ess, acceptance, scale, mean_log_likelihood, eve_survivors)
    };
    (Surrogate, $with:ident) => {
        $with!(basis, examples, centres, scales, weights)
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

/// Locks fail on some cluster file systems and block readers; no file is changed in place, so none is needed.
fn without_locks() -> hdf5::FileBuilder {
    let mut builder = hdf5::File::with_options();
    builder.with_fapl(|access| access.file_locking(false));
    builder
}
