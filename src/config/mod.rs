//! From TOML to checked, typed settings. Each section is read only by the commands that use it.

mod data;
mod document;
mod own_model;
mod prior;
mod sampler;
#[cfg(test)]
mod tests;
mod values;

pub use document::Document;
pub use own_model::parameters_table;
pub use sampler::{Needs, sampler_table};

use crate::error::Result;
use crate::prior::MAX_PARAMETERS;
use crate::survey::{Grid, MAX_CELLS, Ray};
use crate::targets;
use crate::traveltime::Scheme;
use std::time::Duration;
use values::{ANY, POSITIVE};

#[derive(Clone, Copy, PartialEq)]
pub enum Forward {
    Eikonal { refine: usize, scheme: Scheme },
    Straight,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ModelKind {
    Tomography,
    Target,
    External,
    /// Compiled into a user's Rust program.
    Linked,
}

impl Document {
    pub fn model_kind(&self) -> Result<ModelKind> {
        if self.text("model.linked")?.is_some() {
            Ok(ModelKind::Linked)
        } else if self.has_section("model") {
            self.refuse_sections(&["grid", "prior", "forward", "target"], "[model]")
                .map(|()| ModelKind::External)
        } else if self.has_section("target") {
            let others = ["data", "grid", "prior", "forward", "noise", "parameters"];
            self.refuse_sections(&others, "[target]").map(|()| ModelKind::Target)
        } else {
            self.refuse_sections(&["parameters"], "a run that has no [model] command")
                .map(|()| ModelKind::Tomography)
        }
    }

    pub fn seed(&self) -> Result<u64> {
        Ok(self.count("seed", 0..=i64::MAX as usize)?.unwrap_or(1) as u64)
    }

    /// `None` where the grid is left to cover the sensors.
    pub fn stated_grid(&self) -> Result<Option<Grid>> {
        let (nx, nz) = (self.count("grid.nx", 1..=MAX_CELLS)?, self.count("grid.nz", 1..=MAX_CELLS)?);
        let origin = self.numbers("grid.origin", 2..=2, ANY)?.map(|origin| [origin[0], origin[1]]);
        if (nx, nz, origin) == (None, None, None) {
            return Ok(None);
        }
        let grid = Grid {
            nx: self.required("grid.nx", nx, "60")?,
            nz: self.required("grid.nz", nz, "125")?,
            cell: self.required("grid.cell", self.number("grid.cell", POSITIVE)?, "0.1")?,
            origin: origin.unwrap_or_default(),
        };
        self.within_limit(grid, 1, "grid.nx").map(Some)
    }

    pub fn grid(&self, rays: &[Ray]) -> Result<Grid> {
        match self.stated_grid()? {
            Some(grid) => Ok(grid),
            None => {
                self.within_limit(Grid::covering(rays, self.number("grid.cell", POSITIVE)?), 1, "grid.cell")
            }
        }
    }

    pub fn forward(&self, grid: Grid) -> Result<Forward> {
        let refine = self.count("forward.refine", 1..=100)?.unwrap_or(1);
        let schemes = [("standard", Scheme::Standard), ("accurate", Scheme::Accurate)];
        let scheme = self.choice("forward.scheme", &schemes)?.unwrap_or(Scheme::Standard);
        match self.choice("forward.kind", &[("eikonal", false), ("straight", true)])? {
            Some(true) => Ok(Forward::Straight),
            _ => {
                self.within_limit(grid, refine, "forward.refine").map(|_| Forward::Eikonal { refine, scheme })
            }
        }
    }

    fn within_limit(&self, grid: Grid, refine: usize, key: &str) -> Result<Grid> {
        let (nx, nz) = (grid.nx.saturating_mul(refine), grid.nz.saturating_mul(refine));
        if nx.saturating_mul(nz) > MAX_CELLS || nx.max(nz) > MAX_CELLS / 100 {
            let limit = format!("the limits are {MAX_CELLS} in all and {} a side", MAX_CELLS / 100);
            return Err(
                self.error(key, format!("that makes {nx} x {nz} cells, and {limit}; use larger cells"))
            );
        }
        Ok(grid)
    }

    pub fn target(&self) -> Result<targets::Settings> {
        use targets::Name::{EggBox, Normal, Shells, Skewed};
        let names = [("normal", Normal), ("egg-box", EggBox), ("shells", Shells), ("skewed", Skewed)];
        let name = self.required("target.name", self.choice("target.name", &names)?, "\"normal\"")?;
        let dimensions =
            self.count("target.dimensions", if name == EggBox { 2..=2 } else { 1..=MAX_PARAMETERS })?;
        let rate = self.number("target.rate", POSITIVE)?.unwrap_or(10.0);
        Ok(targets::Settings { name, dimensions: dimensions.unwrap_or(2), rate })
    }

    pub fn checkpoint_every(&self) -> Result<Duration> {
        Ok(self.duration("checkpoint.every")?.unwrap_or(Duration::from_secs(300)))
    }
}
