//! The model of this field: prior, velocity grid, travel times, noise.

mod posterior;

pub use posterior::Posterior;

use crate::error::Result;
use crate::noise::GaussianNoise;
use crate::prior::{self, Sgan};
use crate::sampler::{Model, ModelError, Parameter};
use crate::survey::{Grid, Survey};
use crate::traveltime::{self, Eikonal};

pub struct Tomography {
    pub grid: Grid,
    pub prior: Sgan,
    pub solver: Eikonal,
    pub noise: GaussianNoise,
}

pub struct Workspace {
    prior: prior::Workspace,
    solver: traveltime::Workspace,
    slowness: Vec<f32>,
}

impl Tomography {
    /// The first half of an evaluation; `solve` is the second.
    pub fn generate(&self, latent: &[f64], workspace: &mut Workspace) -> Result<()> {
        let mut by_facies = [0.0; 256];
        for (slowness, &velocity) in by_facies.iter_mut().zip(&self.prior.settings().velocities) {
            *slowness = traveltime::slowness(velocity);
        }
        let facies = self.prior.facies(latent, &mut workspace.prior)?;
        workspace
            .slowness
            .iter_mut()
            .zip(facies)
            .for_each(|(slowness, &facies)| *slowness = by_facies[usize::from(facies)]);
        Ok(())
    }

    pub fn solve<'a>(&self, workspace: &'a mut Workspace) -> &'a [f64] {
        self.solver.solve(&workspace.slowness, &mut workspace.solver)
    }

    /// Signs that the picks and the prior do not belong together.
    pub fn warnings(&self, survey: &Survey) -> Vec<String> {
        let velocities = self.prior.settings().velocities.iter().copied();
        let (slowest, fastest) =
            (velocities.clone().fold(f64::MAX, f64::min), velocities.fold(0.0, f64::max));
        let unreachable =
            survey.mean_velocity().filter(|&mean| mean < 0.98 * slowest || mean > 1.02 * fastest);
        let warning = |mean| {
            format!(
                "the picks' mean velocity of {mean:.4} m/ns lies outside the prior's {slowest:.4} to {fastest:.4}, so no model \
                 can fit them; check prior.velocities and the picks' units"
            )
        };
        unreachable.map(warning).into_iter().collect()
    }
}

impl Model for Tomography {
    type Workspace = Workspace;

    fn parameters(&self) -> &[Parameter] {
        self.prior.parameters()
    }

    fn workspace(&self) -> Workspace {
        Workspace {
            prior: prior::Workspace::default(),
            solver: self.solver.workspace(),
            slowness: vec![0.0; self.grid.cells()],
        }
    }

    fn log_likelihood(&self, latent: &[f64], workspace: &mut Workspace) -> Result<f64, ModelError> {
        self.generate(latent, workspace)?;
        Ok(self.noise.log_likelihood(self.solve(workspace)))
    }
}
