//! The sections `[grid]` and `[forward]`.

use super::Document;
use super::values::{ANY, POSITIVE};
use crate::geophysics::traveltime::{self, Request, Scheme};
use crate::geophysics::{AXES, Grid, MAX_CELLS, Ray, tomography, with_y};
use crate::support::Result;

impl Document {
    pub fn tomography(
        &self,
        grid: Grid,
        forward: traveltime::ForwardSpec,
    ) -> Result<tomography::TomographySpec> {
        let (unit, noise) = (self.time_unit()?, self.noise()?);
        let (prior, variability, logs_error) =
            (self.prior(grid)?, self.variability(grid)?, self.logs_error()?);
        Ok(tomography::TomographySpec { grid, unit, noise, forward, prior, variability, logs_error })
    }

    /// `None` where the grid is left to cover the sensors.
    pub fn stated_grid(&self) -> Result<Option<Grid>> {
        let [nx, ny, nz] = ["grid.nx", "grid.ny", "grid.nz"].map(|key| self.count(key, 1..=MAX_CELLS));
        let (nx, ny, nz, origin) = (nx?, ny?, nz?, self.numbers("grid.origin", 2..=3, ANY)?);
        if (nx, ny, nz, &origin) == (None, None, None, &None) {
            return Ok(None);
        }
        let grid = Grid {
            nx: self.required("grid.nx", nx, "60")?,
            ny,
            nz: self.required("grid.nz", nz, "125")?,
            cell: self.required("grid.cell", self.number("grid.cell", POSITIVE)?, "0.1")?,
            origin: origin.as_deref().map_or([0.0; AXES], |own| with_y(own, 0.0)),
        };
        origin.map_or(Ok(()), |own| self.require_each_axis("grid.origin", own.len(), grid, "x"))?;
        self.within_limit(grid, 1, "grid.nx").map(Some)
    }

    /// Of a list that has `length` values, and begins with that along the `first` axis.
    pub(super) fn require_each_axis(&self, key: &str, length: usize, grid: Grid, first: &str) -> Result<()> {
        self.require(length == grid.dimensions(), key, || {
            let mut axes = grid.listed(["x", "y", "z"]);
            if first == "z" {
                axes.reverse();
            }
            let other = if grid.is_3d() { "" } else { ", or give [grid] an ny" };
            format!(
                "{key} has {length} values, but the grid is {}-D; give it as [{}]{other}",
                grid.dimensions(),
                axes.join(", ")
            )
        })
    }

    pub fn grid(&self, rays: &[Ray]) -> Result<Grid> {
        match self.stated_grid()? {
            Some(grid) => Ok(grid),
            None => {
                self.within_limit(Grid::covering(rays, self.number("grid.cell", POSITIVE)?), 1, "grid.cell")
            }
        }
    }

    /// `None` for straight rays.
    pub fn solver_request(&self, grid: Grid) -> Result<Option<Request>> {
        let schemes = [("standard", Scheme::Standard), ("accurate", Scheme::Accurate)];
        let request = Request {
            scheme: self.choice("forward.scheme", &schemes)?,
            refine: self.count("forward.refine", 1..=100)?,
            corrected: self.get("forward.corrected", "true or false", toml::Value::as_bool)?,
        };
        if self.choice("forward.kind", &[("eikonal", false), ("straight", true)])? == Some(true) {
            return Ok(None);
        }
        self.within_limit(grid, request.refine.unwrap_or(1), "forward.refine").map(|_| Some(request))
    }

    /// With a stored run's `solver` for the keys that are not named.
    pub fn forward_or(
        &self,
        grid: Grid,
        solver: traveltime::Discretisation,
    ) -> Result<traveltime::ForwardSpec> {
        let eikonal = |request: Request| traveltime::ForwardSpec::Eikonal(request.or(solver));
        Ok(self.solver_request(grid)?.map_or(traveltime::ForwardSpec::Straight, eikonal))
    }

    fn within_limit(&self, grid: Grid, refine: usize, key: &str) -> Result<Grid> {
        let ([most, longest], fits) = (grid.limits(), |grid: &Grid| grid.refined(refine).is_within_limits());
        self.require(fits(&grid), key, || {
            let (size, remedy) = (grid.refined(refine).size(), self.larger_cells(grid, fits));
            format!(
                "that makes {size} cells, and the limits are {most} in all and {longest} a side; {remedy}"
            )
        })?;
        Ok(grid)
    }

    /// The remedy for a grid that is past a limit.
    pub fn larger_cells(&self, grid: Grid, fits: impl Fn(&Grid) -> bool) -> String {
        // A grid that covers the sensors gets its margins anew.
        let with_margins =
            |own: &Grid| fits(&Grid { nx: own.nx + 3, ny: own.ny.map(|ny| ny + 3), nz: own.nz + 3, ..*own });
        let example = match self.has("grid.nx") {
            true => {
                grid.coarsened(&fits).map(|own| format!(": {} cells of {} m would fit", own.size(), own.cell))
            }
            false => {
                grid.coarsened(with_margins).map(|own| format!(": a grid.cell of {} would fit", own.cell))
            }
        };
        format!("use larger cells{}", example.unwrap_or_default())
    }
}
