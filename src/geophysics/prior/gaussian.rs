//! A Gaussian field of slowness or velocity, as a sum of its covariance's leading modes.

use super::{FLOOR, Prior, Workspace, modes};
use crate::geophysics::{Covariance, Grid, Scalar, Section};
use crate::support::simd::VectorPath;
use crate::support::tiled::TiledMatrix;
use crate::support::{Result, refuse};
use serde::Serialize;

pub const MAX_MODES: usize = 1000;
pub const MAX_CELLS: usize = 250_000;
/// Cells times modes. Every rank holds them, and so does every checkpoint.
pub const MAX_VALUES: usize = 25_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Property {
    Slowness,
    Velocity,
}

/// The fields are keys of `[prior]`.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "gaussian")]
pub struct GaussianSpec {
    pub property: Property,
    pub mean: Scalar,
    pub sd: Scalar,
    pub covariance: Covariance,
    /// Along the grid's own axes.
    pub range: Vec<f64>,
    pub modes: usize,
}

impl GaussianSpec {
    /// Eigenvectors times the roots of their eigenvalues, at unit variance.
    pub fn find_modes(&self, grid: Grid) -> Vec<f32> {
        modes::leading(self.covariance, &self.range, grid, self.modes)
    }

    /// The mean over cells of the share of the variance that `modes` keep.
    pub fn variance_kept(&self, modes: &[f32]) -> f64 {
        modes.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>() / (modes.len() / self.modes) as f64
    }
}

pub struct GaussianField {
    settings: GaussianSpec,
    /// One in each column, scaled by the standard deviation if that is known.
    modes: TiledMatrix,
}

impl GaussianField {
    pub fn new(settings: &GaussianSpec, modes: &[f32], grid: Grid, path: VectorPath) -> Result<Self> {
        let cells = grid.cells();
        if modes.len() != settings.modes * cells {
            refuse!("the stored modes do not fit the grid; start the run again");
        }
        let sd = if let Scalar::Fixed(sd) = settings.sd { sd } else { 1.0 };
        let entry = |cell: usize, mode: usize| (sd * f64::from(modes[mode * cells + cell])) as f32;
        Ok(Self { settings: settings.clone(), modes: TiledMatrix::new(cells, settings.modes, path, entry) })
    }

    /// The property in each cell, if all are positive.
    fn field<'a>(&self, values: &[f64], workspace: &'a mut Workspace) -> Option<&'a [f32]> {
        let (GaussianSpec { mean, sd, modes, .. }, Workspace { factors, field, .. }) =
            (&self.settings, workspace);
        let (latent, mut inferred) = values.split_at(*modes);
        let floor = (FLOOR * mean.median()) as f32;
        let (mean, scale) = (mean.take(&mut inferred), sd.prior().map_or(1.0, |_| inferred[0]));
        factors.clear();
        factors.extend(latent.iter().map(|&value| (scale * value) as f32));
        Some(self.modes.times(mean as f32, 0, factors, field))
            .filter(|field| field.iter().fold(scale >= 0.0, |all, &value| all & (value > floor)))
    }
}

impl Prior for GaussianField {
    fn settings(&self) -> super::PriorSpec {
        super::PriorSpec::Gaussian(self.settings.clone())
    }

    fn velocity_range(&self) -> [f64; 2] {
        let ([least, most], sd) = (self.settings.mean.range(), self.settings.sd.range()[1]);
        let [low, high] = [(least - 3.0 * sd).max(0.25 * least), most + 3.0 * sd];
        if self.settings.property == Property::Velocity { [low, high] } else { [high.recip(), low.recip()] }
    }

    fn section(&self, values: &[f64], workspace: &mut Workspace, section: &mut Section) -> Result<bool> {
        let Some(field) = self.field(values, workspace) else { return Ok(false) };
        field.clone_into(&mut section.slowness);
        if self.settings.property == Property::Velocity {
            section.slowness.iter_mut().for_each(|cell| *cell = cell.recip());
        }
        Ok(true)
    }

    fn velocities(&self, values: &[f64], workspace: &mut Workspace) -> Result<Option<Vec<f64>>> {
        let velocity =
            |value: f64| if self.settings.property == Property::Velocity { value } else { value.recip() };
        Ok(self
            .field(values, workspace)
            .map(|field| field.iter().map(|&value| velocity(value.into())).collect()))
    }
}
