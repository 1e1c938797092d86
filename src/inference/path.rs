//! A path of densities from the prior, at alpha = 0, to the posterior, at alpha = 1.

use super::Particle;

/// Its log density is `ln prior + alpha ln L + log_tilt`. Every path gives the same evidence, but at its own cost.
pub trait Path: Sync {
    /// It must be finite, and zero at both ends. It is asked only where the likelihood is not zero.
    fn log_tilt(&self, alpha: f64, particle: &Particle, predicted: f64) -> f64;

    /// Fills in the `predicted` value of each point, for a tilt that needs one which is cheaper in batches.
    fn predict(&self, _points: &mut dyn Iterator<Item = &[f64]>, _predicted: &mut [f64]) {}

    /// Whether the tilt is always zero. A model can then give up on a step that is bound to fail.
    fn is_geometric(&self) -> bool {
        false
    }
}

/// The paper's path, through powers of the likelihood.
pub struct Tempering;

impl Path for Tempering {
    fn log_tilt(&self, _: f64, _: &Particle, _: f64) -> f64 {
        0.0
    }

    fn is_geometric(&self) -> bool {
        true
    }
}

impl dyn Path + '_ {
    pub fn predictions(&self, particles: &[Particle]) -> Vec<f64> {
        let mut predicted = vec![0.0; particles.len()];
        self.predict(&mut particles.iter().map(|particle| &particle.point[..]), &mut predicted);
        predicted
    }

    fn tilt_at(&self, alpha: f64, (particle, predicted): (&Particle, f64)) -> f64 {
        if particle.log_likelihood.is_finite() { self.log_tilt(alpha, particle, predicted) } else { 0.0 }
    }

    /// The rise of the log density from one alpha to another, for each unit of alpha.
    pub fn slope(&self, [from, to]: [f64; 2], at: (&Particle, f64)) -> f64 {
        let tilt = self.tilt_at(to, at) - self.tilt_at(from, at);
        at.0.log_likelihood + if tilt == 0.0 { 0.0 } else { tilt / (to - from) }
    }

    /// The rise of the log density from one particle to another, but for the prior's. Between two of zero likelihood it is NaN.
    pub fn log_ratio(&self, alpha: f64, [from, to]: [(&Particle, f64); 2]) -> f64 {
        alpha * (to.0.log_likelihood - from.0.log_likelihood)
            + (self.tilt_at(alpha, to) - self.tilt_at(alpha, from))
    }
}
