//! Priors: from parameters to a section.

pub mod gaussian;
pub mod homogeneous;
mod lattice;
mod metadata;
mod modes;
pub mod sgan;
#[cfg(test)]
mod tests;

pub use lattice::Lattice;
pub use metadata::Metadata;

use super::{Grid, Scalar, Section, network};
use crate::inference::{self, Parameter};
use crate::support::random::Stream;
use crate::support::simd::VectorPath;
use crate::support::{Error, Result};
use serde::{Deserialize, Serialize};

/// For a draw whose velocities are all positive.
pub const MAX_TRIES: usize = 1000;

/// A velocity or a slowness below this share of a typical one counts as zero, which keeps its inverse within the solver's range.
const FLOOR: f64 = 1e-6;

/// Of a value that `scalar` has taken. Only a normal prior can give one that is not.
fn is_positive(value: f64, scalar: &Scalar) -> bool {
    value > FLOOR * scalar.median()
}

pub fn no_positive_draw() -> Error {
    Error::input(format!(
        "{MAX_TRIES} draws in a row had a velocity that is not positive; lower prior.sd, or narrow any normal prior"
    ))
}

/// The keys of `[prior]`.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum PriorSpec {
    Sgan(sgan::SganSpec),
    Gaussian(gaussian::GaussianSpec),
    Homogeneous(homogeneous::HomogeneousSpec),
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

impl PriorSpec {
    pub fn build(&self, weights: &Weights, grid: Grid, path: VectorPath) -> Result<Box<dyn Prior>> {
        Ok(match self {
            Self::Sgan(settings) => Box::new(
                sgan::Sgan::new(&weights.generator, settings, grid, path)
                    .map_err(|error| error.within(&settings.generator))?,
            ),
            Self::Gaussian(settings) => {
                Box::new(gaussian::GaussianField::new(settings, &weights.modes, grid, path)?)
            }
            Self::Homogeneous(settings) => {
                Box::new(homogeneous::Homogeneous { settings: settings.clone(), cells: grid.cells() })
            }
        })
    }

    pub fn distribution(&self) -> Distribution {
        match self {
            Self::Sgan(settings) => settings.latent_distribution.unwrap_or(Distribution::Uniform),
            Self::Gaussian(_) => Distribution::Normal,
            Self::Homogeneous(_) => Distribution::Uniform,
        }
    }

    /// The settings must have their defaults filled in.
    pub fn latent_shape(&self) -> Vec<usize> {
        match self {
            Self::Sgan(settings) => settings.latent.clone().unwrap_or_default(),
            Self::Gaussian(settings) => vec![settings.modes],
            Self::Homogeneous(_) => vec![0],
        }
    }

    /// Their number; zero for a continuous prior.
    pub fn facies(&self) -> usize {
        if let Self::Sgan(settings) = self { settings.facies() } else { 0 }
    }

    /// The settings that may be inferred, in the order of their parameters.
    pub fn scalars(&self) -> Vec<&Scalar> {
        match self {
            Self::Sgan(settings) => settings.levels().iter().collect(),
            Self::Gaussian(settings) => vec![&settings.mean, &settings.sd],
            Self::Homogeneous(settings) => vec![&settings.velocity],
        }
    }

    /// The latents, and then the inferred scalars. The latents are named `z0`, `z1` and so on: a generator's channel by
    /// channel and then row by row, a field's mode by mode.
    pub fn parameters(&self) -> Vec<Parameter> {
        let parameter = |index: usize| match self.distribution() {
            Distribution::Uniform => Parameter::uniform(format!("z{index}"), -1.0, 1.0),
            Distribution::Normal => Parameter::normal(format!("z{index}"), 0.0, 1.0),
        };
        let latents = (0..self.latent_shape().iter().product()).map(parameter);
        latents.chain(self.scalars().into_iter().flat_map(Scalar::prior).cloned()).collect()
    }
}

pub struct Draw {
    /// Of the parameters.
    pub values: Vec<f64>,
    pub velocities: Vec<f64>,
}

/// One thread's scratch space, for any prior.
#[derive(Default)]
pub struct Workspace {
    network: network::Workspace,
    /// Those of the latest grid, if it has any.
    facies: Vec<u8>,
    factors: Vec<f32>,
    field: Vec<f32>,
}

/// `values` begins with those of `PriorSpec::parameters`.
pub trait Prior: Send + Sync {
    /// With the defaults filled in.
    fn settings(&self) -> PriorSpec;

    /// The least and the greatest velocity, or for a Gaussian field those at three standard deviations.
    fn velocity_range(&self) -> [f64; 2];

    /// Fills it in, with no allocation once it has its size, and tells whether all velocities are positive.
    fn section(&self, values: &[f64], workspace: &mut Workspace, section: &mut Section) -> Result<bool>;

    /// Those of that section, in 64 bits. `None` unless all are positive.
    fn velocities(&self, values: &[f64], workspace: &mut Workspace) -> Result<Option<Vec<f64>>>;

    /// One for each facies; none for a continuous prior.
    fn facies_velocities(&self, _inferred: &[f64]) -> Vec<f64> {
        Vec::new()
    }

    /// Each cell's facies; none for a continuous prior.
    fn facies<'a>(&self, _values: &[f64], _workspace: &'a mut Workspace) -> Result<&'a [u8]> {
        Ok(&[])
    }

    fn network(&self) -> Option<&network::Network> {
        None
    }

    /// Signs that a generator's file is misread.
    fn warnings(&self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    fn notice(&self) -> Option<String> {
        Some(format!(
            "the generator runs on the library runtime (rten), since {}. That is slower than the tuned kernels, and its last bits \
             may differ between kinds of processor",
            self.network()?.library_reason()?
        ))
    }

    /// Draws until all velocities are positive, since no other model can have made any data.
    fn draw(&self, stream: &mut Stream, workspace: &mut Workspace) -> Result<Draw> {
        let parameters = self.settings().parameters();
        for _ in 0..MAX_TRIES {
            let values = inference::draw(&parameters, stream);
            if let Some(velocities) = self.velocities(&values, workspace)? {
                return Ok(Draw { values, velocities });
            }
        }
        Err(no_positive_draw())
    }
}
