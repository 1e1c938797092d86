//! The model of this field: prior, velocity grid, travel times, noise.

mod posterior;
mod shortcuts;
#[cfg(test)]
mod tests;

pub use posterior::Posterior;

use crate::error::Result;
use crate::noise::GaussianNoise;
use crate::prior::{self, Prior};
use crate::sampler::{BatchModel, Evaluator, Parameter, failure_at};
use crate::survey::{Grid, Survey, TimeUnit};
use crate::text::significant;
use crate::traveltime::{self, Solver};

pub struct Tomography {
    pub grid: Grid,
    pub unit: TimeUnit,
    pub prior: Prior,
    pub solver: Solver,
    pub noise: GaussianNoise,
    /// The prior's latents, and then sigma if it is inferred.
    parameters: Vec<Parameter>,
}

pub struct Workspace {
    prior: prior::Workspace,
    solver: traveltime::Workspace,
    slowness: Vec<f32>,
    noise: Vec<f64>,
    memory: shortcuts::Memory,
}

impl Tomography {
    pub fn new(grid: Grid, unit: TimeUnit, prior: Prior, solver: Solver, noise: GaussianNoise) -> Self {
        let parameters = prior.settings().parameters().into_iter().chain(noise.inferred().cloned()).collect();
        Self { grid, unit, prior, solver, noise, parameters }
    }

    pub fn workspace(&self) -> Workspace {
        let (prior, solver, noise, memory) = Default::default();
        Workspace { prior, solver, slowness: vec![0.0; self.grid.cells()], noise, memory }
    }

    /// The prior's share of the parameters' values.
    pub fn latent<'a>(&self, values: &'a [f64]) -> &'a [f64] {
        &values[..values.len() - usize::from(self.noise.inferred().is_some())]
    }

    /// The first part of an evaluation. It tells whether all velocities are positive, as `solve` needs them.
    pub fn generate(&self, values: &[f64], workspace: &mut Workspace) -> Result<bool> {
        self.prior.slowness(self.latent(values), &mut workspace.prior, &mut workspace.slowness)
    }

    pub fn solve<'a>(&self, workspace: &'a mut Workspace) -> &'a [f64] {
        self.solver.solve(&workspace.slowness, &mut workspace.solver)
    }

    /// The last part of an evaluation.
    pub fn compare(&self, values: &[f64], times: &[f64]) -> f64 {
        self.noise.log_likelihood(times, self.sigma(values))
    }

    fn sigma(&self, values: &[f64]) -> Option<f64> {
        self.noise.inferred().and(values.last().copied())
    }

    /// Signs that the picks and the prior do not belong together.
    pub fn warnings(&self, survey: &Survey) -> Vec<String> {
        let [slowest, fastest] = self.prior.velocity_range();
        let unreachable =
            survey.mean_velocity().filter(|&mean| mean < 0.98 * slowest || mean > 1.02 * fastest);
        let warning = |mean| {
            let [mean, slowest, fastest] = [mean, slowest, fastest].map(|velocity| significant(velocity, 4));
            format!(
                "the picks' mean velocity of {mean} m/{} lies outside the prior's {slowest} to {fastest}, so no model can fit \
                 them; check the velocities in [prior], and data.time_unit",
                self.unit.name()
            )
        };
        unreachable.map(warning).into_iter().collect()
    }
}

impl BatchModel for Tomography {
    fn priors(&self) -> &[Parameter] {
        &self.parameters
    }

    fn batch_size(&self) -> usize {
        1
    }

    fn evaluator(&self) -> Evaluator<'_> {
        let mut workspace = self.workspace();
        Box::new(move |points, stakes, results, _| {
            for (point, &stakes) in points.iter().zip(stakes) {
                let (value, solved) =
                    self.evaluate(point, stakes, &mut workspace).map_err(|error| failure_at(point, error))?;
                results.log_likelihoods.push(value);
                if let Some(residuals) = &mut results.residuals {
                    let times = value.is_finite().then(|| workspace.memory.times(solved));
                    self.noise.whiten(times, self.sigma(point), residuals);
                }
            }
            Ok(())
        })
    }

    fn residuals(&self) -> usize {
        self.noise.len()
    }

    fn perfect_fit(&self, noise_level: Option<f64>) -> f64 {
        self.noise.perfect_fit(noise_level)
    }
}
