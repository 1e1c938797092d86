//! Settles the forward model: what `[forward]` names, and for the rest what suits the picks' errors.

use super::config::Document;
use crate::geophysics::observations::predict;
use crate::geophysics::prior::Prior;
use crate::geophysics::traveltime::{Discretisation, Eikonal, ForwardSpec, Gauge, LARGE_ERROR, StraightRays};
use crate::geophysics::{Grid, Survey, TimeUnit};
use crate::support::random::{Purpose, Stream};
use crate::support::text::{significant, warn};
use crate::support::{Result, log};

/// Prior draws on which the solver is measured, in 2-D and in 3-D.
const DRAWS: [usize; 2] = [8, 4];

/// A forward model, with what is known of its error.
#[derive(Clone, Copy)]
pub struct Choice {
    pub settings: ForwardSpec,
    pub measured: Option<Measured>,
}

#[derive(Clone, Copy)]
pub struct Measured {
    /// The root mean square over the picks.
    pub error: f64,
    /// That of the picks.
    pub sigma: f64,
}

/// The same draws for every seed, so that replicates get one solver.
pub fn typical_sections(prior: &dyn Prior, grid: Grid) -> Result<Vec<Vec<f64>>> {
    let is_uniform = prior.settings().latent_shape().contains(&0);
    let mut workspace = Default::default();
    let draw =
        |index| Ok(prior.draw(&mut Stream::new(0, Purpose::Draw, 0, index), &mut workspace)?.velocities);
    (0..if is_uniform { 1 } else { DRAWS[usize::from(grid.is_3d())] }).map(draw).collect()
}

/// What the config names, once it is known to lie within the limits of size.
pub fn named(config: &Document, survey: &Survey, grid: Grid) -> Result<ForwardSpec> {
    let Some(request) = config.solver_request(grid)? else {
        let named = config.forward_or(grid, Discretisation::PAPER)?;
        if named.is_straight() {
            require_straight_rays(config, "forward.kind", survey, grid)?;
        }
        return Ok(named);
    };
    let solver = request.unmeasured();
    if grid.is_3d() {
        require_few_sources(config, survey, grid, solver.refine)?;
    }
    Ok(ForwardSpec::Eikonal(solver))
}

impl Choice {
    /// `sections` gives velocities that are typical of those which will be solved. Straight rays need neither them nor `sigma`.
    pub fn new(
        config: &Document,
        survey: &Survey,
        grid: Grid,
        sigma: impl FnOnce() -> Option<f64>,
        sections: impl FnOnce() -> Result<Vec<Vec<f64>>>,
    ) -> Result<Self> {
        let settings = named(config, survey, grid)?;
        let Some((request, sigma)) =
            config.solver_request(grid)?.and_then(|request| Some((request, sigma()?)))
        else {
            return Ok(Self { settings, measured: None });
        };
        let starts = starts(survey);
        let fits = |fine: Grid| {
            fine.is_within_limits() && (!fine.is_3d() || fine.cells() <= Eikonal::MAX_WORK_3D / starts)
        };
        let most_refine = (1..).take_while(|&refine| fits(grid.refined(refine))).count();
        let (solver, error) = Gauge::new(grid, survey, &sections()?, most_refine).choose(request, sigma)?;
        Ok(Self {
            settings: ForwardSpec::Eikonal(solver),
            measured: error.map(|error| Measured { error, sigma }),
        })
    }

    pub fn describe(self, unit: TimeUnit) -> String {
        let figure = |value: f64| format!("{} {}", significant(value, 2), unit.name());
        let error = match self.measured {
            // Times are solved in 32 bits.
            Some(Measured { error, sigma }) if error < 1e-3 * sigma => "; its error is negligible".into(),
            Some(Measured { error, sigma }) => {
                format!("; its error is about {}, for a sigma of {}", figure(error), figure(sigma))
            }
            None => String::new(),
        };
        format!("{}{error}", self.settings)
    }

    pub fn warning(self, unit: TimeUnit) -> Option<String> {
        let Measured { error, sigma } =
            self.measured.filter(|measured| measured.error > LARGE_ERROR * measured.sigma)?;
        let ([error, sigma], unit) = ([error, sigma].map(|value| significant(value, 2)), unit.name());
        Some(format!(
            "the solver's error of about {error} {unit} is not small beside the sigma of {sigma} {unit}, so it can shift the velocities and \
             log Z; remove any forward.scheme and forward.refine, so that asmc chooses them, or else raise forward.refine"
        ))
    }

    pub fn announce(self, unit: TimeUnit) {
        log!("forward: {}", self.describe(unit));
        warn(self.warning(unit).as_slice());
    }

    /// For a command that solves a single section. It says which eikonal solver it took.
    pub fn announced_times(
        self,
        survey: &Survey,
        grid: Grid,
        unit: TimeUnit,
        velocities: &[f64],
    ) -> Result<Vec<f64>> {
        if self.settings.is_eikonal() {
            self.announce(unit);
        }
        predict(
            &*self.settings.build(grid, &survey.rays, self.settings.is_cheaper_from_receivers(survey))?,
            velocities,
        )
    }
}

/// The solver starts from the side that has fewer positions.
fn starts(survey: &Survey) -> usize {
    survey.distinct(|ray| ray.source).min(survey.distinct(|ray| ray.receiver))
}

fn require_few_sources(config: &Document, survey: &Survey, grid: Grid, refine: usize) -> Result<()> {
    let sources = starts(survey);
    let (most, work, straight) =
        (Eikonal::MAX_SOURCES_3D, Eikonal::MAX_WORK_3D, "set forward.kind = \"straight\"");
    config.require(sources <= most, "data.file", || {
        format!("in 3-D the solver takes up to {most} sources, or as many receivers, and there are {sources} or more of each; thin them, or {straight}")
    })?;
    let fits = |grid: &Grid| grid.refined(refine).cells() <= work / sources;
    config.require(fits(&grid), "grid.nx", || {
        let (cells, remedy) = (grid.refined(refine).cells(), config.larger_cells(grid, fits));
        format!("{cells} cells times {sources} sources are past the solver's limit of {work}; {straight}, or {remedy}")
    })
}

pub fn require_straight_rays(config: &Document, key: &str, survey: &Survey, grid: Grid) -> Result<()> {
    let limit = StraightRays::MAX_PIECES;
    let metres = StraightRays::count_pieces(grid, &survey.rays) * grid.cell;
    let fits = |grid: &Grid| metres / grid.cell <= limit;
    config.require(fits(&grid), key, || {
        let remedy = config.larger_cells(grid, fits);
        format!(
            "the rays cross more than {limit} cells in all, which is the limit; thin the picks, or {remedy}"
        )
    })
}
