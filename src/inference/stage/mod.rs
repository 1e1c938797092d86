//! The stages of sequential Monte Carlo: reweight along a path, resample if the schedule says so, and move by a kernel.
//!
//! A kernel does not depend on the weights. So stages that do not resample can run as a series: each particle goes through
//! all of them with no message, and uneven costs average out. Each population's ranks then work out the weights.

mod mutation;
mod notes;

use super::evidence::log_mean;
use super::kernel::{Kernel, Stage};
use super::path::Path;
use super::populations::Populations;
use super::schedule::Schedule;
use super::tuning::PLAIN;
use super::weights::Reweighting;
use super::worker::Halt;
use super::{Ensemble, Progress, Record, Score};
use mutation::mutate;
use notes::Notes;

/// A series has at most so many stages, and so many for all of a rank's particles, each of which keeps its history.
const MOST_STAGES: usize = 256;
const MOST_HISTORY: usize = 1 << 19;

/// What a stage has done, on all ranks.
pub struct Outcome {
    pub stage: Stage,
    /// But for the moves' scale.
    pub record: Record,
    pub barrier: f64,
    /// One for each of the kernel's variants.
    pub scores: Vec<Score>,
}

/// Does the schedule's next stage, and as many more as make a series. The results do not depend on how many. If it is
/// halted, the populations are left half done.
pub fn advance(
    ensemble: &mut Ensemble,
    populations: &mut Populations,
    path: &dyn Path,
    kernel: &dyn Kernel,
    schedule: &dyn Schedule,
) -> Result<Vec<Outcome>, Halt> {
    let mut stages = schedule.stages(ensemble, path, populations)?;
    let most = (MOST_HISTORY / ensemble.partition.part(0).len()).clamp(1, MOST_STAGES);
    stages.truncate(1 + stages[1..].iter().take(most - 1).take_while(|next| next.least_ess == 0.0).count());

    let (first, mut notes) = (stages[0], Notes::new(ensemble, populations, stages.len()));
    let mut resampled = false;
    if !kernel.reweights() {
        let at = populations.particles.iter().zip(path.predictions(&populations.particles));
        let slopes: Vec<_> = at.map(|at| path.slope([first.from, first.alpha], at)).collect();
        notes.reweight(populations, 0, &slopes, first.alpha - first.from, first.best)?;
        resampled = first.least_ess > 0.0 && notes.ess_of_first(ensemble) < first.least_ess;
    }
    if resampled {
        notes.resample(ensemble, populations, first.number);
    }

    let (histories, scores) = mutate(ensemble, populations, path, kernel, &stages)?;
    for (index, stage) in stages.iter().enumerate() {
        if index > 0 || kernel.reweights() {
            let slopes: Vec<_> = histories.iter().map(|history| history[index].slope).collect();
            let increment = if kernel.reweights() { 1.0 } else { stage.alpha - stage.from };
            notes.reweight(populations, index, &slopes, increment, None)?;
        }
        for (particle, history) in populations.particles.iter_mut().zip(&histories) {
            particle.log_likelihood = history[index].log_likelihood;
        }
        notes.observe(ensemble, populations, index);
    }

    notes.exchange(ensemble);
    if resampled {
        populations.genealogy.count_resampling(notes.lineage());
    }
    let outcome = |(index, (&stage, scores)): (usize, (&Stage, &[Score]))| {
        let reweightings = notes.reweightings(index);
        for (log_evidence, (_, reweighting)) in populations.log_evidences.iter_mut().zip(&reweightings) {
            *log_evidence += reweighting.log_evidence_gain;
        }
        let (Reweighting { cess, ess, .. }, total) =
            (Reweighting::pooled(&reweightings), Score::total(scores));
        let (alpha, log_evidence) = (stage.alpha, log_mean(&populations.log_evidences));
        populations.progress = Progress { stage: stage.number, alpha, log_evidence, ..populations.progress };
        let record = Record {
            alpha,
            log_evidence,
            cess,
            ess: ess / ensemble.size() as f64,
            acceptance: total.acceptance(),
            resampled: resampled && index == 0,
            eve_survivors: populations.genealogy.survivors,
            guided_share: (scores.len() > 1).then(|| 1.0 - scores[PLAIN].tries as f64 / total.tries as f64),
            ..notes.observed(index)
        };
        Outcome { stage, record, barrier: Reweighting::barrier(&reweightings), scores: scores.to_vec() }
    };
    Ok(stages.iter().zip(scores.chunks(kernel.variants())).enumerate().map(outcome).collect())
}
