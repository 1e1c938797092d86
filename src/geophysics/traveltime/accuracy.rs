//! Measures the eikonal solver's error, and chooses the cheapest solver whose error is small beside the picks' own.

use super::{Discretisation, ForwardSpec, Scheme};
use crate::geophysics::observations::predict;
use crate::geophysics::{Grid, Ray, Survey};
use crate::support::Result;
use crate::support::linear::mean;
use std::collections::BTreeSet;

/// As shares of sigma: the error that a chosen solver may have, and that above which any solver gets a warning. The gap
/// leaves room for ground that is rougher than the sections which were measured.
const CHOSEN_ERROR: f64 = 0.15;
pub const LARGE_ERROR: f64 = 0.2;
/// A solve then takes some hundred times as long.
const MAX_REFINE: usize = 16;
/// These two keep a measurement quick. On finer meshes, the error is taken to fall as 1 / refine.
const MEASURED_SOURCES: usize = 16;
const MEASURED_CELLS: usize = 600_000;

/// The keys of `[forward]` that a config names. The rest is chosen.
#[derive(Clone, Copy, Default)]
pub struct Request {
    pub scheme: Option<Scheme>,
    pub refine: Option<usize>,
    pub corrected: Option<bool>,
}

impl Request {
    /// With `other` for what it does not name.
    pub fn or(self, other: Discretisation) -> Discretisation {
        Discretisation {
            scheme: self.scheme.unwrap_or(other.scheme),
            refine: self.refine.unwrap_or(other.refine),
            corrected: self.corrected.unwrap_or(other.corrected),
        }
    }

    /// The solver to take where sigma is not known. The paper's scheme, once named, is left as the paper has it.
    pub fn unmeasured(self) -> Discretisation {
        self.or(Discretisation {
            corrected: self.scheme != Some(Scheme::Standard),
            ..Discretisation::accurate(1)
        })
    }
}

/// A survey, and sections that are typical of those which the solver will get.
pub struct Gauge<'a> {
    grid: Grid,
    rays: Vec<Ray>,
    sections: &'a [Vec<f64>],
    /// The largest that the limits of size allow.
    most_refine: usize,
    solved: Vec<(Discretisation, Vec<Vec<f64>>)>,
}

impl<'a> Gauge<'a> {
    pub fn new(grid: Grid, survey: &Survey, sections: &'a [Vec<f64>], most_refine: usize) -> Self {
        let is_reversed = ForwardSpec::Eikonal(Discretisation::PAPER).is_cheaper_from_receivers(survey);
        let rays = || survey.rays.iter().map(|ray| if is_reversed { ray.reversed() } else { *ray });
        let sources = Vec::from_iter(rays().map(|ray| ray.source.key()).collect::<BTreeSet<_>>());
        let kept: BTreeSet<_> =
            (0..MEASURED_SOURCES).map(|index| sources[index * sources.len() / MEASURED_SOURCES]).collect();
        let rays = rays().filter(|ray| kept.contains(&ray.source.key())).collect();
        Self { grid, rays, sections, most_refine, solved: Vec::new() }
    }

    /// The solver, and its error unless the grid is too large to measure that.
    pub fn choose(&mut self, request: Request, sigma: f64) -> Result<(Discretisation, Option<f64>)> {
        let (mut solver, allowed) = (request.unmeasured(), CHOSEN_ERROR * sigma);
        if self.most_refine < 2 {
            return Ok((solver, None));
        }
        if request.scheme.is_none() {
            let cheaper = Discretisation { scheme: Scheme::Standard, ..solver };
            let error = self.error(cheaper)?;
            if error <= allowed {
                return Ok((cheaper, Some(error)));
            }
        }
        let is_free = request.scheme.is_none() && request.refine.is_none();
        let finest = if is_free { self.most_refine.min(MAX_REFINE) } else { solver.refine };
        loop {
            let error = self.error(solver)?;
            if error <= allowed || solver.refine >= finest {
                return Ok((solver, Some(error)));
            }
            // The error falls a little faster than 1 / refine, so a step that trusted that law would overshoot.
            let needed = (0.8 * solver.refine as f64 * error / allowed) as usize;
            solver.refine = needed.clamp(solver.refine + 1, finest);
        }
    }

    /// The root mean square over the picks, against times that are extrapolated from two meshes (Richardson 1911). It is
    /// the upper quartile over the sections, which one freak draw does not move.
    fn error(&mut self, solver: Discretisation) -> Result<f64> {
        let is_quick = |&refine: &usize| {
            2 * refine <= self.most_refine && self.grid.refined(2 * refine).cells() <= MEASURED_CELLS
        };
        let refine = (2..=solver.refine).rfind(is_quick).unwrap_or(1);
        let times = self.times(Discretisation { refine, ..solver })?;
        let (coarse, fine) = (
            self.times(Discretisation::accurate(refine))?,
            self.times(Discretisation::accurate(2 * refine))?,
        );
        let of_section = |section: usize| {
            let error =
                |pick: usize| times[section][pick] - (2.0 * fine[section][pick] - coarse[section][pick]);
            mean((0..self.rays.len()).map(|pick| error(pick).powi(2))).sqrt()
        };
        let mut errors: Vec<f64> = (0..self.sections.len()).map(of_section).collect();
        errors.sort_by(f64::total_cmp);
        Ok(errors[(3 * errors.len()).div_ceil(4) - 1] * refine as f64 / solver.refine as f64)
    }

    /// Through each section.
    fn times(&mut self, wanted: Discretisation) -> Result<Vec<Vec<f64>>> {
        if let Some((_, times)) = self.solved.iter().find(|(solver, _)| *solver == wanted) {
            return Ok(times.clone());
        }
        let solver = ForwardSpec::Eikonal(wanted).build(self.grid, &self.rays, false)?;
        let times = self
            .sections
            .iter()
            .map(|velocities| predict(&*solver, velocities))
            .collect::<Result<Vec<_>>>()?;
        self.solved.push((wanted, times.clone()));
        Ok(times)
    }
}
