//! The sections `[grid]` and `[forward]`.

use super::Document;
use super::key::Key;
use super::rules::{Any, Count, Flag, List, Positive, Rule, choice};
use crate::geophysics::traveltime::{self, KINDS, Kind, Request, Scheme};
use crate::geophysics::{AXES, Grid, MAX_CELLS, Ray, tomography, with_y};
use crate::support::Result;
use serde::Deserialize;

#[derive(Deserialize)]
pub struct GridKeys {
    nx: Key<Count<1, MAX_CELLS>>,
    ny: Key<Count<1, MAX_CELLS>>,
    nz: Key<Count<1, MAX_CELLS>>,
    cell: Key<Positive>,
    origin: Key<List<Any, 2, 3>>,
}

#[derive(Deserialize)]
pub struct ForwardKeys {
    kind: Key<OtherKind>,
    refine: Key<Count<1, 100>>,
    scheme: Key<SchemeName>,
    corrected: Key<Flag>,
}

choice!(
    OtherKind,
    Option<&'static Kind>,
    [("eikonal", None)].into_iter().chain(KINDS.iter().map(|&kind| (kind.name, Some(kind))))
);
choice!(SchemeName, Scheme, [("standard", Scheme::Standard), ("accurate", Scheme::Accurate)]);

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
        let GridKeys { nx, ny, nz, cell, origin } = self.section("grid")?;
        if !(nx.is_set() || ny.is_set() || nz.is_set() || origin.is_set()) {
            return Ok(None);
        }
        let grid = Grid {
            nx: nx.required("60")?,
            ny: ny.value,
            nz: nz.required("125")?,
            cell: cell.required("0.1")?,
            origin: origin.value.as_deref().map_or([0.0; AXES], |corner| with_y(corner, 0.0)),
        };
        origin.require_each_axis(origin.value.as_deref(), grid, "x")?;
        self.within_limit(grid, 1, nx.name()).map(Some)
    }

    pub fn grid(&self, rays: &[Ray]) -> Result<Grid> {
        let GridKeys { cell, .. } = self.section("grid")?;
        self.stated_grid()?
            .map_or_else(|| self.within_limit(Grid::covering(rays, cell.value), 1, cell.name()), Ok)
    }

    /// `None` unless it is the eikonal solver.
    pub fn solver_request(&self, grid: Grid) -> Result<Option<Request>> {
        let ForwardKeys { kind, refine, scheme, corrected } = self.section("forward")?;
        if kind.or(None).is_some() {
            return Ok(None);
        }
        self.within_limit(grid, refine.or(1), refine.name())?;
        Ok(Some(Request { scheme: scheme.value, refine: refine.value, corrected: corrected.value }))
    }

    /// With a stored run's `solver` for the keys that are not named.
    pub fn forward_or(
        &self,
        grid: Grid,
        solver: traveltime::Discretisation,
    ) -> Result<traveltime::ForwardSpec> {
        let ForwardKeys { kind, .. } = self.section("forward")?;
        let eikonal = self.solver_request(grid)?.map_or(solver, |request| request.or(solver));
        Ok(kind.or(None).map_or(traveltime::ForwardSpec::Eikonal(eikonal), traveltime::ForwardSpec::Named))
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
        let with_margins = |grid: &Grid| {
            fits(&Grid { nx: grid.nx + 3, ny: grid.ny.map(|ny| ny + 3), nz: grid.nz + 3, ..*grid })
        };
        let example = match self.has("grid.nx") {
            true => grid
                .coarsened(&fits)
                .map(|coarse| format!(": {} cells of {} m would fit", coarse.size(), coarse.cell)),
            false => grid
                .coarsened(with_margins)
                .map(|coarse| format!(": a grid.cell of {} would fit", coarse.cell)),
        };
        format!("use larger cells{}", example.unwrap_or_default())
    }
}

impl<R: Rule> Key<R> {
    /// A length along each of the grid's axes, or one for all.
    pub fn lengths(&self, grid: Grid) -> Result<Option<Vec<f64>>> {
        let expected = format!("a length above 0, or a list of them along {}", axes_in_words(grid));
        let lengths = self.convert(&expected, |value| {
            let for_all = Positive::read(value).map(|length| vec![length; grid.dimensions()]);
            for_all.or_else(|| List::<Positive, 2, 3>::read(value))
        })?;
        self.require_each_axis(lengths.as_deref(), grid, "x").map(|()| lengths)
    }

    pub fn required_lengths(&self, grid: Grid) -> Result<Vec<f64>> {
        let example = format!("{:?}, in metres along {}", grid.listed([6.0, 6.0, 2.0]), axes_in_words(grid));
        self.lengths(grid)?.ok_or_else(|| self.missing(&example))
    }

    /// Of a list that begins with the value along the `first` axis.
    pub fn require_each_axis<T>(&self, list: Option<&[T]>, grid: Grid, first: &str) -> Result<()> {
        let (key, dimensions) = (self.name(), grid.dimensions());
        let length = list.map_or(dimensions, <[T]>::len);
        self.require(length == dimensions, || {
            let mut axes = grid.listed(["x", "y", "z"]);
            if first == "z" {
                axes.reverse();
            }
            let (axes, other) = (axes.join(", "), if grid.is_3d() { "" } else { ", or give [grid] an ny" });
            format!("{key} has {length} values, but the grid is {dimensions}-D; give it as [{axes}]{other}")
        })
    }
}

fn axes_in_words(grid: Grid) -> &'static str {
    if grid.is_3d() { "x, y and z" } else { "x and z" }
}
