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
mod volume;

pub use accuracy::{Gauge, LARGE_ERROR, Request};
pub use eikonal::Eikonal;
pub use stencil::Scheme;
pub use straight::StraightRays;

use super::{Grid, Ray, Survey};
use crate::support::Result;
use crate::support::simd::VectorPath;
use serde::Serialize;

/// The keys of `[forward]`.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum ForwardSpec {
    Eikonal(Discretisation),
    Straight,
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
        let Self::Eikonal(Discretisation { scheme, refine, corrected }) = *self else {
            return write!(out, "straight rays");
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
    /// Times are the same both ways, and the eikonal solver's cost goes by the points that it starts from.
    pub fn is_cheaper_from_receivers(self, survey: &Survey) -> bool {
        self != Self::Straight && survey.distinct(|ray| ray.receiver) < survey.distinct(|ray| ray.source)
    }
}

/// The most models that any solver takes at once.
pub const MAX_BATCH: usize = 2;

/// Told which picks have just got their times, and all the times, it says whether the rest are wanted.
pub type ShouldContinue<'a> = &'a mut dyn FnMut(&[usize], &[f64]) -> bool;

pub enum Solver {
    Eikonal(Eikonal),
    Straight(StraightRays),
}

/// One thread's scratch space.
#[derive(Default)]
pub struct Workspace {
    eikonal: Option<eikonal::Workspace>,
    times: Vec<f64>,
}

pub fn slowness(velocity: f64) -> f32 {
    (1.0 / velocity) as f32
}

impl Solver {
    pub fn new(settings: ForwardSpec, grid: Grid, rays: &[Ray], from_receivers: bool) -> Result<Self> {
        let ForwardSpec::Eikonal(Discretisation { scheme, refine, corrected }) = settings else {
            return Ok(Self::Straight(StraightRays::new(grid, rays)));
        };
        let rays: Vec<_> =
            rays.iter().map(|ray| if from_receivers { ray.reversed() } else { *ray }).collect();
        let solver = Eikonal::new(grid, refine, scheme, &rays, VectorPath::choose()?);
        Ok(Self::Eikonal(if corrected { solver.corrected(&rays) } else { solver }))
    }

    /// Each ray's time. `slowness` is positive and finite, in the order of the grid's cells.
    pub fn solve<'a>(&self, slowness: &[f32], workspace: &'a mut Workspace) -> &'a [f64] {
        self.solve_batch(&[slowness], workspace)
    }

    /// How many models are best solved together. No time depends on the other model.
    pub fn batch_size(&self) -> usize {
        match self {
            Self::Eikonal(solver) => solver.batch_size(),
            Self::Straight(_) => 1,
        }
    }

    /// The times of up to `batch_size` models, one model after the other.
    pub fn solve_batch<'a>(&self, models: &[&[f32]], workspace: &'a mut Workspace) -> &'a [f64] {
        self.solve_while(models, workspace, &mut |_, _| true).unwrap_or_default()
    }

    /// `None` if `should_continue` has ended the work.
    pub fn solve_while<'a>(
        &self,
        models: &[&[f32]],
        workspace: &'a mut Workspace,
        should_continue: ShouldContinue,
    ) -> Option<&'a [f64]> {
        match self {
            Self::Eikonal(solver) => solver.solve(
                models,
                workspace.eikonal.get_or_insert_with(|| solver.workspace()),
                should_continue,
            ),
            Self::Straight(rays) => {
                rays.solve(models[0], &mut workspace.times);
                Some(&workspace.times)
            }
        }
    }

    /// For a single model, given as velocities.
    pub fn times(&self, velocities: &[f64]) -> Vec<f64> {
        let slowness: Vec<f32> = velocities.iter().copied().map(slowness).collect();
        self.solve(&slowness, &mut Workspace::default()).to_vec()
    }
}
