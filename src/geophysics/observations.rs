//! A set of observations: a forward model, which predicts them from a section, and a noise model, which compares.

use super::Section;
use crate::inference::NoiseTerms;
use crate::support::Result;
use std::ops::Range;
use std::sync::Arc;

pub struct Observations {
    pub forward: Arc<dyn ForwardModel>,
    pub noise: Arc<dyn NoiseModel>,
    /// Where the noise model's parameters stand among all those of noise.
    pub noise_parameters: Range<usize>,
}

pub trait ForwardModel: Send + Sync {
    /// Makes one thread's.
    fn predictor(&self) -> Predictor<'_>;

    /// How many sections are best predicted together. No prediction may depend on the other sections.
    fn batch_size(&self) -> usize {
        1
    }
}

/// Replaces the list by the predictions of up to `batch_size` sections, one section after the other. It may give up, with
/// `false`, once it is told that the rest are not wanted.
pub type Predictor<'a> =
    Box<dyn FnMut(&[Section], &mut Vec<f64>, ShouldContinue) -> Result<bool> + Send + 'a>;

/// Told which observations have just been predicted, and all the predictions, it says whether the rest are wanted.
pub type ShouldContinue<'a> = &'a mut dyn FnMut(&[usize], &[f64]) -> bool;

/// For a single section, given as velocities.
pub fn predict(forward: &dyn ForwardModel, velocities: &[f64]) -> Result<Vec<f64>> {
    let mut predicted = Vec::new();
    forward.predictor()(&[Section::of_velocities(velocities)], &mut predicted, &mut |_, _| true)?;
    Ok(predicted)
}

/// `noise` always holds the values of its parameters.
pub trait NoiseModel: Send + Sync {
    /// Makes one thread's.
    fn scorer(&self) -> Scorer<'_>;

    /// How many whitened residuals it has, for a surrogate to learn.
    fn residuals(&self) -> usize {
        0
    }

    fn terms(&self, _noise: &[f64]) -> NoiseTerms {
        NoiseTerms::NONE
    }

    /// What these observations add to a misfit that `ceiling` takes.
    fn squares(&self, _indices: &[usize], _predicted: &[f64]) -> f64 {
        0.0
    }

    /// The log-likelihood is below this, once some of the observations have these `squares`.
    fn ceiling(&self, _squares: f64, _noise: &[f64]) -> f64 {
        f64::INFINITY
    }
}

/// The log-likelihood of predictions, at some `noise`. If it is finite, the residuals are appended to any list.
pub type Scorer<'a> = Box<dyn FnMut(&[f64], &[f64], Option<&mut Vec<f32>>) -> f64 + Send + 'a>;
