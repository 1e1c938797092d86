//! Travel times through a grid of cell slowness: first arrivals, or straight rays.

mod accuracy;
mod costs;
mod eikonal;
mod groups;
mod march;
mod mesh;
mod sensors;
mod stencil;
mod straight;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_3d;
mod uniform;
mod volume;

pub use accuracy::{Gauge, LARGE_ERROR, Request};
pub use eikonal::Eikonal;
pub use stencil::Scheme;
pub use straight::StraightRays;
pub use uniform::UniformGround;

use super::observations::ForwardModel;
use super::{Grid, Ray, Survey};
use crate::support::Result;
use crate::support::simd::VectorPath;
use serde::Serialize;
use std::sync::Arc;

/// The choices of `forward.kind` beside the eikonal solver, which alone has further keys.
pub const KINDS: &[&Kind] = &[&straight::KIND];

/// A forward model that a config can name.
#[derive(Serialize)]
pub struct Kind {
    #[serde(rename = "kind")]
    pub name: &'static str,
    /// For the line that names a run's forward model.
    #[serde(skip)]
    pub title: &'static str,
    /// Its predictions are each ray's time. All sensors lie in the grid.
    #[serde(skip)]
    pub build: fn(Grid, &[Ray]) -> Arc<dyn ForwardModel>,
}

/// The keys of `[forward]`.
#[derive(Clone, Copy, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum ForwardSpec {
    Eikonal(Discretisation),
    #[serde(untagged)]
    Named(&'static Kind),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Discretisation {
    pub scheme: Scheme,
    pub refine: usize,
    /// Whether the error that the scheme makes in uniform ground is taken out.
    pub corrected: bool,
}

impl Discretisation {
    pub const PAPER: Self = Self { scheme: Scheme::Standard, refine: 1, corrected: false };

    fn accurate(refine: usize) -> Self {
        Self { scheme: Scheme::Accurate, refine, corrected: true }
    }
}

impl std::fmt::Display for ForwardSpec {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Discretisation { scheme, refine, corrected } = match *self {
            Self::Eikonal(discretisation) => discretisation,
            Self::Named(kind) => return write!(out, "{}", kind.title),
        };
        let scheme = if scheme == Scheme::Standard { "standard" } else { "accurate" };
        write!(
            out,
            "eikonal, {scheme} scheme{}, refine = {refine}",
            if corrected { ", corrected" } else { "" }
        )
    }
}

impl ForwardSpec {
    pub fn is_eikonal(self) -> bool {
        matches!(self, Self::Eikonal(_))
    }

    pub fn is_straight(self) -> bool {
        matches!(self, Self::Named(kind) if kind.name == straight::KIND.name)
    }

    /// Times are the same both ways, and the eikonal solver's cost goes by the points that it starts from.
    pub fn is_cheaper_from_receivers(self, survey: &Survey) -> bool {
        self.is_eikonal() && survey.distinct(|ray| ray.receiver) < survey.distinct(|ray| ray.source)
    }

    pub fn build(self, grid: Grid, rays: &[Ray], from_receivers: bool) -> Result<Arc<dyn ForwardModel>> {
        let Discretisation { scheme, refine, corrected } = match self {
            Self::Eikonal(discretisation) => discretisation,
            Self::Named(kind) => return Ok((kind.build)(grid, rays)),
        };
        let rays: Vec<_> =
            rays.iter().map(|ray| if from_receivers { ray.reversed() } else { *ray }).collect();
        let solver = Eikonal::new(grid, refine, scheme, &rays, VectorPath::choose()?);
        Ok(Arc::new(if corrected { solver.corrected(&rays) } else { solver }))
    }
}
