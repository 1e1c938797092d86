//! Schedules: where the next stages end, and whether they resample.

use super::Ensemble;
use super::kernel::Stage;
use super::path::Path;
use super::populations::Populations;
use super::weights::{advanced, cess_loss, steepest};
use crate::cluster::exact;
use crate::support::Result;
use serde::{Deserialize, Serialize};

/// Increments tried in one reduction. Two rounds then replace a bisection's thirty.
const CANDIDATES: usize = 32;
/// The first round's increments shrink by this factor from one to the next.
const COARSE_RATIO: f64 = 4.0;

pub trait Schedule {
    /// The next stage, and any that are known to follow it. All ranks call it together.
    fn stages(&self, ensemble: &Ensemble, path: &dyn Path, populations: &Populations) -> Result<Vec<Stage>>;
}

impl Schedule for Vec<Stage> {
    fn stages(&self, _: &Ensemble, _: &dyn Path, _: &Populations) -> Result<Vec<Stage>> {
        Ok(self.clone())
    }
}

/// One that is known before its first stage.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FixedSchedule {
    /// Where each stage ends.
    pub alphas: Vec<f64>,
    pub resamples: Vec<bool>,
    /// In each stage.
    pub steps: u64,
}

impl FixedSchedule {
    /// Even increments up to one, with no resampling.
    pub fn even(from: f64, stages: u64, steps: u64) -> Self {
        let alpha = |left: u64| 1.0 - left as f64 / stages as f64 * (1.0 - from);
        Self {
            alphas: (0..stages).rev().map(alpha).collect(),
            resamples: vec![false; stages as usize],
            steps,
        }
    }

    /// With the `first` one's number, and the alpha that it starts `from`.
    pub fn stages(&self, first: u64, from: f64) -> impl Iterator<Item = Stage> {
        let starts = [from].into_iter().chain(self.alphas.iter().copied());
        let stage = |((number, from), (&alpha, &resamples)): ((u64, f64), (&f64, &bool))| {
            let least_ess = if resamples { f64::INFINITY } else { 0.0 };
            Stage { least_ess, ..Stage::new(number, [from, alpha], self.steps as usize) }
        };
        (first..).zip(starts).zip(self.alphas.iter().zip(&self.resamples)).map(stage)
    }
}

/// Each increment of alpha is the one at which the conditional effective sample size (Zhou, Johansen and Aston 2016),
/// `CESS / N = (Σ W w)² / Σ W w²` for weights W and their factors w, meets its target.
#[derive(Clone, Copy, Debug)]
pub struct AdaptiveSchedule {
    pub cess: f64,
    pub min_increment: f64,
    pub max_increment: f64,
}

/// One stage of that.
pub struct AdaptiveStage {
    pub schedule: AdaptiveSchedule,
    pub steps: usize,
    /// At one, it always resamples.
    pub least_ess: f64,
    /// A population whose log Z lags by this much is left out of the CESS. It never loses its share of the weight, and
    /// would hold alpha back for ever.
    pub negligible_lag: f64,
}

impl Schedule for AdaptiveStage {
    fn stages(&self, ensemble: &Ensemble, path: &dyn Path, populations: &Populations) -> Result<Vec<Stage>> {
        let Populations { particles, log_evidences, progress, .. } = populations;
        let (from, slots) = (progress.alpha, populations.slots(ensemble));
        let least = log_evidences.iter().copied().fold(f64::MIN, f64::max) - self.negligible_lag;
        let counted: Vec<_> = (particles.iter().zip(path.predictions(particles)).zip(ensemble.local_slots()))
            .filter_map(|(at, slot)| (log_evidences[slots.owner(slot)] >= least).then_some(at))
            .collect();
        let weighted = counted.iter().map(|(particle, _)| (particle.log_weight, particle.log_likelihood));
        let (best, is_geometric) = (steepest(ensemble.comm, weighted)?, path.is_geometric());
        let losses = |steps: &[f64]| -> Vec<f64> {
            let powers = steps.iter().flat_map(|&step| [(step, 1.0), (step, 2.0)]);
            let columns: Vec<_> = [(0.0, 1.0)].into_iter().chain(powers).collect();
            let sums = exact::log_sums(ensemble.comm, &counted, &columns, |&at, &(step, power)| {
                let slope =
                    if is_geometric { at.0.log_likelihood } else { path.slope([from, from + step], at) };
                advanced(at.0.log_weight, slope - best, power * step)
            });
            sums[1..].chunks(2).map(|pair| cess_loss(sums[0], pair[0], pair[1])).collect()
        };
        let (AdaptiveSchedule { cess, min_increment, max_increment }, remaining) =
            (self.schedule, 1.0 - from);
        let increment = search(losses, remaining.min(max_increment), -libm::log(cess)).max(min_increment);
        // The margin keeps rounding from leaving a last sliver of a stage.
        let alpha =
            if increment >= remaining * (1.0 - 1e-9) { 1.0 } else { (from + increment).max(from.next_up()) };
        let least_ess = if self.least_ess == 1.0 { f64::INFINITY } else { self.least_ess };
        let best = (log_evidences.len() == 1).then_some(best);
        Ok(vec![Stage { least_ess, best, ..Stage::new(progress.stage + 1, [from, alpha], self.steps) }])
    }
}

/// The loss grows with the increment, so the first candidate that meets the target closes a bracket.
fn search(losses: impl Fn(&[f64]) -> Vec<f64>, largest: f64, target: f64) -> f64 {
    let candidates = |top: f64, ratio: f64| -> Vec<f64> {
        std::iter::successors(Some(top), |step| Some(step / ratio)).take(CANDIDATES + 1).collect()
    };
    let mut top = largest;
    let too_large = loop {
        let steps = candidates(top, COARSE_RATIO);
        match losses(&steps).iter().position(|&loss| loss <= target) {
            Some(0) => return top,
            Some(index) => break steps[index - 1],
            None if top == 0.0 => return top,
            None => top = steps[CANDIDATES],
        }
    };
    let steps = candidates(too_large, libm::pow(COARSE_RATIO, 1.0 / CANDIDATES as f64));
    let losses = losses(&steps);
    let index = losses.iter().position(|&loss| loss <= target).unwrap_or(CANDIDATES).max(1);
    // For small increments the root of the loss is linear.
    let [low, high] = [losses[index], losses[index - 1]].map(|loss| loss.max(0.0).sqrt());
    let share = if high > low { ((target.sqrt() - low) / (high - low)).clamp(0.0, 1.0) } else { 0.0 };
    steps[index] + share * (steps[index - 1] - steps[index])
}

/// A rough count of the stages from `alpha` to 1. Once the data outweigh the prior, the log-likelihood's
/// spread is `sqrt(d / 2) / alpha`, so increments grow in step with alpha.
pub fn stages_left(schedule: &AdaptiveSchedule, dimensions: usize, alpha: f64, increment: f64) -> f64 {
    let growth = (-2.0 * schedule.cess.ln() / dimensions as f64).sqrt();
    let increment = increment.max(schedule.min_increment);
    let free = (growth * (1.0 - alpha) / increment).ln_1p() / growth;
    free.max((1.0 - alpha) / schedule.max_increment).ceil()
}
