//! Priors: from a latent vector to a grid of velocities.

mod covariance;
pub mod gaussian;
mod metadata;
mod modes;
pub mod sgan;
#[cfg(test)]
mod tests;

pub use covariance::Covariance;
pub use metadata::Metadata;

use crate::error::{Error, Result};
use crate::random::Stream;
use crate::sampler::{self, Parameter};
use crate::traveltime;
use gaussian::GaussianField;
use serde::{Deserialize, Serialize};
use sgan::Sgan;

/// The DREAM archive starts with ten states for each, so it grows with the square.
pub const MAX_PARAMETERS: usize = 2000;
/// For a draw whose velocities are all positive.
pub const MAX_TRIES: usize = 1000;

pub fn no_positive_draw() -> Error {
    Error::input(format!("{MAX_TRIES} draws in a row had a velocity that is not positive; lower prior.sd"))
}

/// The keys of `[prior]`.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Settings {
    Sgan(sgan::Settings),
    Gaussian(gaussian::Settings),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Distribution {
    Uniform,
    Normal,
}

impl Distribution {
    pub const ALL: [(&str, Self); 2] = [("uniform", Self::Uniform), ("normal", Self::Normal)];
}

/// What a prior is made of besides its settings. A run stores it, so that its latents keep their meaning.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Weights {
    /// An ONNX file.
    pub generator: Vec<u8>,
    /// A Gaussian field's modes at unit variance, one grid after another.
    pub modes: Vec<f32>,
}

impl Settings {
    pub fn distribution(&self) -> Distribution {
        match self {
            Self::Sgan(settings) => settings.latent_distribution.unwrap_or(Distribution::Uniform),
            Self::Gaussian(_) => Distribution::Normal,
        }
    }

    /// The settings must have their defaults filled in.
    pub fn latent_shape(&self) -> Vec<usize> {
        match self {
            Self::Sgan(settings) => settings.latent.clone().unwrap_or_default(),
            Self::Gaussian(settings) => vec![settings.modes],
        }
    }

    /// Named `z0`, `z1` and so on: a generator's channel by channel and then row by row, a field's
    /// mode by mode.
    pub fn parameters(&self) -> Vec<Parameter> {
        let parameter = |index: usize| match self.distribution() {
            Distribution::Uniform => Parameter::uniform(format!("z{index}"), -1.0, 1.0),
            Distribution::Normal => Parameter::normal(format!("z{index}"), 0.0, 1.0),
        };
        (0..self.latent_shape().iter().product()).map(parameter).collect()
    }
}

pub enum Prior {
    Sgan(Box<Sgan>),
    Gaussian(GaussianField),
}

pub struct Draw {
    pub latent: Vec<f64>,
    pub velocities: Vec<f64>,
}

#[derive(Default)]
pub struct Workspace {
    sgan: sgan::Workspace,
    field: Vec<f32>,
}

impl Prior {
    /// With the defaults filled in.
    pub fn settings(&self) -> Settings {
        match self {
            Self::Sgan(sgan) => Settings::Sgan(sgan.settings().clone()),
            Self::Gaussian(field) => Settings::Gaussian(field.settings().clone()),
        }
    }

    pub fn notice(&self) -> Option<String> {
        if let Self::Sgan(sgan) = self { sgan.notice() } else { None }
    }

    /// One for each facies; none for a continuous prior.
    pub fn facies_velocities(&self) -> &[f64] {
        if let Self::Sgan(sgan) = self { &sgan.settings().velocities } else { &[] }
    }

    /// Each cell's facies, in rows from the top; none for a continuous prior.
    pub fn facies<'a>(&self, latent: &[f64], workspace: &'a mut Workspace) -> Result<&'a [u8]> {
        if let Self::Sgan(sgan) = self { sgan.facies(latent, &mut workspace.sgan) } else { Ok(&[]) }
    }

    /// The least and the greatest velocity, or for a Gaussian field those at three standard deviations.
    pub fn velocity_range(&self) -> [f64; 2] {
        match self {
            Self::Sgan(sgan) => sgan.velocity_range(),
            Self::Gaussian(field) => field.velocity_range(),
        }
    }

    /// Fills in each cell's slowness, and tells whether all are positive.
    pub fn slowness(&self, latent: &[f64], workspace: &mut Workspace, slowness: &mut [f32]) -> Result<bool> {
        match self {
            Self::Gaussian(field) => return Ok(field.slowness(latent, &mut workspace.field, slowness)),
            Self::Sgan(sgan) if sgan.settings().velocities.is_empty() => {
                let velocities = sgan.continuous(latent, &mut workspace.sgan)?;
                slowness
                    .iter_mut()
                    .zip(velocities)
                    .for_each(|(slowness, velocity)| *slowness = traveltime::slowness(velocity));
            }
            Self::Sgan(sgan) => {
                let mut by_facies = [0.0; 256];
                for (slowness, &velocity) in by_facies.iter_mut().zip(self.facies_velocities()) {
                    *slowness = traveltime::slowness(velocity);
                }
                let facies = sgan.facies(latent, &mut workspace.sgan)?;
                slowness
                    .iter_mut()
                    .zip(facies)
                    .for_each(|(slowness, &facies)| *slowness = by_facies[usize::from(facies)]);
            }
        }
        Ok(true)
    }

    /// `None` unless all are positive.
    pub fn velocities(&self, latent: &[f64], workspace: &mut Workspace) -> Result<Option<Vec<f64>>> {
        Ok(match self {
            Self::Gaussian(field) => field.velocities(latent, &mut workspace.field),
            Self::Sgan(sgan) => Some(match &sgan.settings().velocities[..] {
                [] => sgan.continuous(latent, &mut workspace.sgan)?.collect(),
                levels => sgan
                    .facies(latent, &mut workspace.sgan)?
                    .iter()
                    .map(|&facies| levels[usize::from(facies)])
                    .collect(),
            }),
        })
    }

    /// Draws until all velocities are positive, since no other model can have made any data.
    pub fn draw(&self, stream: &mut Stream, workspace: &mut Workspace) -> Result<Draw> {
        let parameters = self.settings().parameters();
        for _ in 0..MAX_TRIES {
            let latent = sampler::draw(&parameters, stream);
            if let Some(velocities) = self.velocities(&latent, workspace)? {
                return Ok(Draw { latent, velocities });
            }
        }
        Err(no_positive_draw())
    }
}
