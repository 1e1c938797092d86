//! The section `[prior.variability]`.

use super::Document;
use super::key::Key;
use super::rules::{Correlation, Count, Inferable, ZeroOrMore, named};
use crate::geophysics::variability::{MAX_CELLS, MAX_EIGENVECTORS, VariabilitySpec};
use crate::geophysics::{Covariance, Grid, Scalar};
use crate::inference::Role;
use crate::support::Result;
use serde::Deserialize;

/// The one section that stands within another.
pub const SECTION: &str = "prior.variability";

#[derive(Deserialize)]
pub struct VariabilityKeys {
    sd: Key<Inferable<ZeroOrMore>>,
    range: Key,
    covariance: Key<Correlation>,
    eigenvectors: Key<Count<1, MAX_EIGENVECTORS>>,
}

impl Document {
    /// An sd of zero is none, so that `--set` can switch it off.
    pub fn variability(&self, grid: Grid) -> Result<Option<VariabilitySpec>> {
        let VariabilityKeys { sd, range, covariance, eigenvectors } = self.section(SECTION)?;
        if !self.has_section(SECTION) || sd.value == Some(Scalar::Fixed(0.0)) {
            return Ok(None);
        }
        sd.require(grid.cells() <= MAX_CELLS, || {
            let (cells, remedy) =
                (grid.cells(), self.larger_cells(grid, |coarse| coarse.cells() <= MAX_CELLS));
            format!("variability takes at most {MAX_CELLS} cells, and the grid has {cells}; {remedy}")
        })?;
        let sd = sd.required("{ log_uniform = [0.03, 3.0] }, in data.time_unit per metre")?;
        Ok(Some(VariabilitySpec {
            sd: named(sd, "variability_sd", Role::Noise),
            range: range.required_lengths(grid)?,
            covariance: covariance.or(Covariance::Exponential),
            eigenvectors: eigenvectors.value,
        }))
    }
}
