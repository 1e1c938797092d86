//! Whole velocity sections, with their variability: draws of the prior, and what a particle says of the posterior.

use super::{PickLikelihood, Tomography, Workspace};
use crate::cluster::{Comm, exact, threads};
use crate::geophysics::covariance::FieldSampler;
use crate::geophysics::prior::{self, Draw, Prior};
use crate::geophysics::variability::{self, FieldPosterior, Levels, varied};
use crate::geophysics::{Grid, Survey, TimeUnit};
use crate::inference::{self, Parameter, Particle, Role};
use crate::support::random::Stream;
use crate::support::{Error, Result};
use std::sync::OnceLock;

fn sampler(settings: &variability::VariabilitySpec, grid: Grid) -> FieldSampler {
    FieldSampler::new(settings.covariance, &settings.range, grid)
}

pub struct PriorSections {
    pub prior: Box<dyn Prior>,
    variability: Option<(variability::VariabilitySpec, FieldSampler)>,
    unit: TimeUnit,
}

impl PriorSections {
    pub fn new(
        prior: Box<dyn Prior>,
        variability: Option<variability::VariabilitySpec>,
        grid: Grid,
        unit: TimeUnit,
    ) -> Self {
        Self { prior, variability: variability.map(|field| (field.clone(), sampler(&field, grid))), unit }
    }

    /// Those of a draw's values.
    pub fn parameters(&self) -> Vec<Parameter> {
        let tau = self.variability.iter().flat_map(|(settings, _)| settings.sd.prior()).cloned();
        self.prior.settings().parameters().into_iter().chain(tau).collect()
    }

    /// With variability, it draws again until every velocity is one that a wave can have.
    pub fn draw(&self, stream: &mut Stream, workspace: &mut prior::Workspace) -> Result<Draw> {
        for _ in 0..prior::MAX_TRIES {
            let mut draw = self.prior.draw(stream, workspace)?;
            let Some((settings, sampler)) = &self.variability else { return Ok(draw) };
            let inferred = inference::draw(&Vec::from_iter(settings.sd.prior().cloned()), stream);
            let tau = settings.sd.take(&mut &inferred[..]);
            let cells = draw.velocities.iter_mut().zip(sampler.draw(tau, stream));
            cells.for_each(|(velocity, field)| *velocity = (velocity.recip() + field).recip());
            if tau >= 0.0 && draw.velocities.iter().all(|&velocity| self.unit.allows_velocity(velocity)) {
                draw.values.extend(inferred);
                return Ok(draw);
            }
        }
        Err(Error::input(format!(
            "{} draws in a row had a velocity that no wave has; lower prior.variability.sd",
            prior::MAX_TRIES
        )))
    }
}

/// One rank's share of a weighted sample.
pub struct Share<'a> {
    pub comm: &'a Comm,
    pub particles: &'a [Particle],
    /// The place of its first particle among all.
    pub first: usize,
    pub threads: usize,
}

pub struct PosteriorSections<'a> {
    pub(super) model: &'a Tomography,
    pub(super) survey: &'a Survey,
    pub(super) field: Option<FieldPosterior<'a>>,
    sampler: OnceLock<FieldSampler>,
}

impl<'a> PosteriorSections<'a> {
    pub fn new(model: &'a Tomography, survey: &'a Survey) -> Self {
        let field = match (&model.picks, &model.settings.variability) {
            (PickLikelihood::WithVariability(likelihood), Some(settings)) if model.uses_picks => {
                Some(FieldPosterior::new(likelihood, settings, model.settings.grid, survey))
            }
            _ => None,
        };
        Self { model, survey, field, sampler: OnceLock::new() }
    }

    /// `None` without variability.
    pub(super) fn levels(&self, values: &[f64]) -> Option<Levels> {
        let PickLikelihood::WithVariability(likelihood) = &self.model.picks else { return None };
        Some(likelihood.levels(self.model.inversion.values_of(Role::Noise, values)))
    }

    /// The times through a particle's image; `None` unless its velocities are positive.
    pub(super) fn times(&self, values: &[f64], workspace: &mut Workspace) -> Result<Option<Vec<f64>>> {
        let (Workspace { prior, section, solver, .. }, mut times) = (workspace, Vec::new());
        let is_solved = self.model.prior.section(values, prior, section)?
            && solver(std::slice::from_ref(section), &mut times, &mut |_, _| true)?;
        Ok(is_solved.then_some(times))
    }

    /// The field's posterior mean, for a particle whose image has these times.
    pub(super) fn mean_field(
        &self,
        values: &[f64],
        times: &[f64],
        workspace: &mut Workspace,
    ) -> Option<Vec<f64>> {
        self.field.as_ref()?.mean(times, self.levels(values)?, &mut workspace.variability)
    }

    pub(super) fn draw_field(&self, values: &[f64], times: &[f64], stream: &mut Stream) -> Option<Vec<f64>> {
        let (field, settings) = (self.field.as_ref()?, &self.model.settings);
        let variability = settings.variability.as_ref()?;
        let sampler = self.sampler.get_or_init(|| sampler(variability, settings.grid));
        field.draw(times, self.levels(values)?, sampler, (&settings.noise, self.survey), stream)
    }

    /// A particle's velocities, with a draw of its field.
    pub fn draw(&self, values: &[f64], stream: &mut Stream) -> Result<Option<Vec<f64>>> {
        let mut workspace = self.model.workspace();
        let (Some(mut velocities), Some(times)) =
            (self.model.prior.velocities(values, &mut workspace.prior)?, self.times(values, &mut workspace)?)
        else {
            return Ok(None);
        };
        let cells = velocities.iter_mut().zip(self.draw_field(values, &times, stream).unwrap_or_default());
        cells.for_each(|(velocity, field)| *velocity = varied(*velocity, field));
        Ok(Some(velocities))
    }

    /// What `add` makes of all ranks' particles that have any weight, in `length` exact sums. It is told each one's place.
    pub(super) fn sums(
        &self,
        share: &Share,
        length: usize,
        add: impl Fn(usize, &Particle, &mut Workspace, &mut [i128]) -> Result<()> + Sync,
    ) -> Result<Vec<i128>> {
        let mut living: Vec<_> = (share.first..)
            .zip(share.particles)
            .filter(|(_, particle)| particle.log_weight > f64::NEG_INFINITY)
            .collect();
        let threads = share.threads.min(living.len()).max(1);
        let mut workers: Vec<_> = (0..threads).map(|_| (self.model.workspace(), vec![0; length])).collect();
        threads::for_each_batch(&mut workers, &mut living, 1, |(workspace, sums), _, batch| {
            add(batch[0].0, batch[0].1, workspace, sums)
        })?;
        let mut sums: Vec<i128> =
            (0..length).map(|index| workers.iter().map(|(_, sums)| sums[index]).sum()).collect();
        exact::sum(share.comm, &mut sums);
        Ok(sums)
    }
}

/// The integer for one in those sums. With `LARGEST`, a sum of squares fits an `i128`.
pub(super) const ONE: f64 = (1u128 << 80) as f64;
/// As a multiple of a typical value.
pub(super) const LARGEST: f64 = 1e6;
