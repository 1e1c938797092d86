//! The path of a frozen round with a surrogate.
//!
//! Facies on a grid make the likelihood L rough, and so most guided moves fail. This path leaves the roughness out at
//! first: its tilt, `alpha (ln L~ - ln L)` up to a limit, puts the smooth surrogate L~ in L's place. The tilt then fades, so
//! that the path ends at the exact posterior.

use crate::inference::Particle;
use crate::inference::path::Path;
use crate::inference::surrogate::SurrogateTarget;
use crate::inference::tuning::Tuning;

pub struct SmoothedPath<'a> {
    pub target: &'a SurrogateTarget<'a>,
    pub tuning: &'a Tuning,
}

/// The share of the tilt that is left.
pub fn unfaded(alpha: f64, tuning: &Tuning) -> f64 {
    ((1.0 - alpha) / (1.0 - tuning.fading_alpha)).min(1.0)
}

impl Path for SmoothedPath<'_> {
    fn log_tilt(&self, alpha: f64, particle: &Particle, predicted: f64) -> f64 {
        let Tuning { fading_alpha, largest_tilt, .. } = *self.tuning;
        let excess = alpha.min(fading_alpha) * (predicted - particle.log_likelihood);
        let smoothing = if excess.is_nan() { 0.0 } else { excess.clamp(-largest_tilt, largest_tilt) };
        self.target.model.path().log_tilt(alpha, particle, predicted)
            + unfaded(alpha, self.tuning) * smoothing
    }

    fn predict(&self, points: &mut dyn Iterator<Item = &[f64]>, predicted: &mut [f64]) {
        predicted.iter_mut().zip(self.target.log_likelihoods(points)).for_each(|(old, new)| *old = new);
    }
}
