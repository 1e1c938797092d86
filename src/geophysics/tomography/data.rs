//! What a run takes from other files than its config, or derives from them once. It is stored with the run.

use crate::geophysics::Survey;
use crate::geophysics::logs::{EvidenceOfLogs, LoggedFacies};
use crate::geophysics::prior::Weights;
use crate::geophysics::variability::Spectrum;
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Data {
    pub survey: Survey,
    pub logs: Vec<LoggedFacies>,
    pub weights: Weights,
    /// Empty without variability.
    pub spectrum: Spectrum,
    /// Whether the eikonal solver starts from the receivers.
    pub from_receivers: bool,
    /// The root mean square of that solver's error on prior draws, if it was measured.
    pub solver_error: Option<f64>,
    /// A run finds this first, where its prior has facies and there are logs.
    pub evidence_of_logs: Option<EvidenceOfLogs>,
    /// The velocities behind synthetic picks, for the report; empty if unknown.
    pub true_velocity: Vec<f64>,
    /// Those behind the picks of a calibration; else empty.
    pub true_parameters: Vec<f64>,
}
