//! Symmetric proposals on random subspaces.

use super::archive::Archive;
use super::{Parameter, Proposal};
use crate::random::Stream;

/// The share of DREAM proposals that jump by a whole difference, to cross between modes.
const WHOLE_JUMPS: f64 = 0.2;
/// Lambda's half-range.
const JITTER: f64 = 0.05;
/// Zeta's standard deviation.
const NOISE: f64 = 1e-6;

/// Fixed for a whole stage.
pub struct Proposer<'a> {
    pub kind: Proposal,
    pub scale: f64,
    pub priors: &'a [Parameter],
    pub archive: &'a Archive,
}

impl Proposer<'_> {
    /// Moves `point`, and returns the log of the prior ratio. `subspace` is scratch.
    pub fn propose(&self, point: &mut [f64], subspace: &mut Vec<usize>, stream: &mut Stream) -> f64 {
        let whole = self.kind == Proposal::Dream && stream.uniform() < WHOLE_JUMPS;
        let crossover = if whole { 1.0 } else { (1 + stream.below(3)) as f64 / 3.0 };
        subspace.clear();
        subspace.extend((0..point.len()).filter(|_| stream.uniform() < crossover));
        if subspace.is_empty() {
            subspace.push(stream.below(point.len()));
        }
        let pair = (self.kind == Proposal::Dream).then(|| self.archive.pair(stream));
        let rate = if whole { 1.0 } else { self.scale * 2.38 / (2.0 * subspace.len() as f64).sqrt() };
        let mut log_prior_ratio = 0.0;
        for &index in subspace.iter() {
            let prior = &self.priors[index];
            let normal = prior.spread() * stream.normal();
            let jump = match pair {
                Some((a, b)) => {
                    NOISE * normal
                        + (1.0 + stream.between(-JITTER, JITTER))
                            * rate
                            * (prior.coordinate(a[index]) - prior.coordinate(b[index]))
                }
                None => self.scale * normal,
            };
            log_prior_ratio += prior.shift(&mut point[index], jump);
        }
        log_prior_ratio
    }
}
