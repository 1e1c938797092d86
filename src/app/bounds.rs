//! A lower and an upper bound on the log Z of simulated picks.

use crate::inference::methods::asmc::{Bound, State};
use crate::io::store::{Contents, Folder};
use crate::support::text::{error_in_hundredths, hundredths};
use serde::{Deserialize, Serialize};
use std::fmt::{self, Display};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Bounds {
    /// The run's own log Z, unless a longer annealing has been asked for.
    pub lower: f64,
    pub lower_sd: f64,
    pub upper: f64,
    pub upper_sd: f64,
    /// Beyond the run's.
    pub evaluations: u64,
}

/// The run's state, if its last round was frozen.
pub fn frozen_state(contents: &Contents) -> Option<&State> {
    contents.state.asmc().filter(|state| !state.plan.schedule.alphas.is_empty())
}

impl Bounds {
    pub fn new(Contents { state, .. }: &Contents, lower: Option<Bound>, upper: Bound) -> Self {
        let of_run = Bound {
            log_evidence: state.progress.log_evidence,
            log_evidence_sd: state.log_evidence_sd,
            evaluations: 0,
        };
        let lower = lower.unwrap_or(of_run);
        Self {
            lower: lower.log_evidence,
            lower_sd: lower.log_evidence_sd,
            upper: upper.log_evidence,
            upper_sd: upper.log_evidence_sd,
            evaluations: lower.evaluations + upper.evaluations,
        }
    }

    /// Those in the folder, if they belong to this result.
    pub fn stored(folder: &Folder, contents: &Contents) -> Option<Self> {
        let bounds: Self = serde_json::from_slice(&folder.bounds()?).ok()?;
        (bounds.lower == contents.state.progress.log_evidence).then_some(bounds)
    }

    /// Whether the gap between them is small, or no more than their errors explain.
    pub fn meet(&self) -> bool {
        self.upper - self.lower <= (2.0 * libm::hypot(self.lower_sd, self.upper_sd)).clamp(0.5, 2.0)
    }
}

impl Display for Bounds {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [lower, upper] = [self.lower, self.upper].map(hundredths);
        let [lower_sd, upper_sd] = [self.lower_sd, self.upper_sd].map(error_in_hundredths);
        writeln!(out, "lower bound on log Z, from the prior to the posterior: {lower} +/- {lower_sd}")?;
        writeln!(out, "upper bound on log Z, from the true model back:        {upper} +/- {upper_sd}")?;
        writeln!(
            out,
            "{}",
            match self.meet() {
                true => "The bounds meet, and so fix log Z to within their errors.",
                false =>
                    "The bounds do not meet. log Z may be anywhere between them; a larger --longer (start with 16) brings them closer.",
            }
        )
    }
}
