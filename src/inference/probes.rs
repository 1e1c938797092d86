//! A few evaluations that show whether a model works, and whether it still computes what it did.

use super::weights::steepest;
use super::worker::Halt;
use super::{Ensemble, Particle, as_taken};
use crate::support::Result;

const COUNT: usize = 16;
/// Of a log-likelihood, or of 1000 if that is larger in size. Another node's libraries may round otherwise.
const TOLERANCE: f64 = 1e-6;

/// A particle whose log-likelihood the model no longer gives.
pub struct Mismatch {
    pub stored: Particle,
    pub log_likelihood: f64,
}

/// This rank's, from slots that are spread evenly over all. `evaluated` has a particle for each of its slots.
pub fn choose(ensemble: &Ensemble, evaluated: &[&Particle]) -> Vec<(usize, Particle)> {
    let spacing = ensemble.size().div_ceil(COUNT);
    let probe = |(slot, particle): (usize, &&Particle)| {
        let (point, log_likelihood) = (particle.point.clone(), particle.log_likelihood);
        (slot, Particle { point, log_likelihood, ..Particle::default() })
    };
    ensemble.local_slots().zip(evaluated).filter(|(slot, _)| slot % spacing == 0).map(probe).collect()
}

/// Evaluates them again, and returns the first that differs. All ranks give the same `probes`.
pub fn first_mismatch(ensemble: &mut Ensemble, probes: &[Particle]) -> Result<Option<Mismatch>> {
    let slots = ensemble.local_slots();
    let mut again: Vec<_> = probes.iter().skip(slots.start).take(slots.len()).cloned().collect();
    if Halt::unless_interrupted(ensemble.evaluate(&mut again))?.is_none() {
        return Ok(None);
    }
    let found =
        ensemble.comm.gather_sorted(slots.zip(again.iter().map(|probe| probe.log_likelihood)).collect());
    let differs = |&(index, new): &(usize, f64)| {
        let old = as_taken(probes[index].log_likelihood);
        new != old && (new - old).abs() > TOLERANCE * old.max(new).abs().max(1000.0)
    };
    Ok(found
        .into_iter()
        .find(differs)
        .map(|(index, log_likelihood)| Mismatch { stored: probes[index].clone(), log_likelihood }))
}

/// Fails where a run's first evaluations would. `false` means that it was interrupted.
pub fn try_prior_draws(ensemble: &mut Ensemble, anneals: bool) -> Result<bool> {
    let mut draws = ensemble.prior_draws(0);
    let is_done = Halt::unless_interrupted(ensemble.evaluate(&mut draws))?.is_some();
    if is_done && anneals {
        steepest(ensemble.comm, draws.iter().map(|draw| (draw.log_weight, draw.log_likelihood)))?;
    }
    Ok(is_done)
}
