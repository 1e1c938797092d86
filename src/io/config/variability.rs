//! The section `[prior.variability]`.

use super::Document;
use super::values::ZERO_OR_MORE;
use crate::geophysics::variability::{MAX_CELLS, MAX_EIGENVECTORS, VariabilitySpec};
use crate::geophysics::{Grid, Scalar};
use crate::inference::Role;
use crate::support::Result;

impl Document {
    /// An sd of zero is none, so that `--set` can switch it off.
    pub fn variability(&self, grid: Grid) -> Result<Option<VariabilitySpec>> {
        let key = "prior.variability.sd";
        let sd = self.scalar(key, "variability_sd", Role::Noise, ZERO_OR_MORE)?;
        if !self.has_section("prior.variability") || sd == Some(Scalar::Fixed(0.0)) {
            return Ok(None);
        }
        self.require(grid.cells() <= MAX_CELLS, key, || {
            format!(
                "variability takes at most {MAX_CELLS} cells, and the grid has {}; {}",
                grid.cells(),
                self.larger_cells(grid, |own| own.cells() <= MAX_CELLS)
            )
        })?;
        Ok(Some(VariabilitySpec {
            sd: self.required(key, sd, "{ log_uniform = [0.03, 3.0] }, in data.time_unit per metre")?,
            range: self.range("prior.variability.range", grid)?,
            covariance: self.covariance("prior.variability.covariance")?,
            eigenvectors: self.count("prior.variability.eigenvectors", 1..=MAX_EIGENVECTORS)?,
        }))
    }
}
