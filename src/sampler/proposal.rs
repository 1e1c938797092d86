//! Proposals: symmetric ones on random subspaces, or pCN.

use super::archive::Archive;
use super::pcn::{self, Pcn};
use super::{Method, Parameter, Proposal, Settings};
use crate::random::Stream;

/// The share of DREAM proposals that jump by a whole difference, to cross between modes.
const WHOLE_JUMPS: f64 = 0.2;
/// Lambda's half-range.
const JITTER: f64 = 0.05;
/// Zeta's standard deviation.
const NOISE: f64 = 1e-6;
/// How far above `min_acceptance` a scale may rise.
const ACCEPTANCE_BAND: f64 = 0.15;

/// Fixed for a whole stage.
pub struct Proposer<'a> {
    pub kind: Proposal,
    pub scale: f64,
    pub priors: &'a [Parameter],
    pub archive: &'a Archive,
    pub pcn: Option<Pcn<'a>>,
}

#[derive(Default)]
pub struct Scratch {
    subspace: Vec<usize>,
    pcn: pcn::Scratch,
}

/// The scale for the next stage. The paper's only falls. That of pCN also rises, since its Gaussian shrinks by
/// itself, and so does that of chains, whose archive does. Beside a surrogate, plain moves are too few for a
/// fall to be final.
pub fn next_scale(settings: &Settings, scale: f64, acceptance: f64) -> f64 {
    let factor = 1.0 - settings.scale_decrease;
    let highest = match (settings.proposal, settings.method) {
        (Proposal::Pcn, _) => 1.0,
        (_, Method::Mcmc) => settings.scale,
        _ if settings.surrogate => settings.scale,
        _ => scale,
    };
    if acceptance < settings.min_acceptance {
        scale * factor
    } else if acceptance > settings.min_acceptance + ACCEPTANCE_BAND {
        (scale / factor).min(highest)
    } else {
        scale
    }
}

impl Proposer<'_> {
    /// Moves the `point` of a `slot`, and returns the log of the prior ratio times the proposal ratio.
    pub fn propose(&self, slot: usize, point: &mut [f64], scratch: &mut Scratch, stream: &mut Stream) -> f64 {
        match &self.pcn {
            Some(pcn) => pcn.propose(slot, self.scale, point, &mut scratch.pcn, stream),
            None => self.on_subspace(point, &mut scratch.subspace, stream),
        }
    }

    fn on_subspace(&self, point: &mut [f64], subspace: &mut Vec<usize>, stream: &mut Stream) -> f64 {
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
