//! Takes the populations of a frozen round through a stretch of stages, of which only the first may resample.
//!
//! Frozen moves do not depend on the weights. So each particle goes through the whole stretch with no message, and uneven
//! costs average out. Then each population's group of ranks works out the weights, and one exchange tells all ranks the totals.

pub mod importance;
mod moves;
mod spread;
mod weights;

use super::plan::{Observation, Plan};
use super::populations::Populations;
use super::{AsmcSpec, Tail};
use crate::cluster::{Group, Partition};
use crate::inference::evidence::log_mean;
use crate::inference::genealogy::Genealogy;
use crate::inference::moves::archive::Archive;
use crate::inference::surrogate::{EXAMPLES_OF_A_ROUND, SurrogateTarget};
use crate::inference::tempering::{Reweighting, Tempering};
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, Record};
use crate::support::Result;
use weights::{Notes, Totals};

/// A stretch has at most this many stages, and this many for all of a rank's particles, each of which keeps its history.
const MOST_STAGES: usize = 64;
const MOST_HISTORY: usize = 1 << 19;

/// The populations of a round.
pub(super) struct Annealing<'a> {
    pub groups: &'a [Group],
    pub particles: Vec<Particle>,
    pub genealogy: Genealogy,
    /// Of each population.
    pub log_evidences: Vec<f64>,
}

/// A stage from one alpha to another. The way may lead down too.
#[derive(Clone, Copy)]
pub(super) struct Transition {
    pub number: u64,
    pub alphas: [f64; 2],
    pub resamples: bool,
}

pub(super) struct Stretch {
    pub evaluations: u64,
    /// Of the log weights of any importance draws.
    pub spread: f64,
    pub tail: Tail,
    /// For each stage, with the particles that the plan keeps of it.
    pub stages: Vec<(Record, Observation, Archive)>,
}

pub(super) fn groups(settings: &AsmcSpec, ensemble: &Ensemble) -> Vec<Group> {
    Group::all(ensemble.comm, &ensemble.partition, &Partition::even(ensemble.size(), settings.populations))
}

impl Annealing<'_> {
    /// A population with no finite likelihood could not start. Then all are drawn again from the particles that have one,
    /// and this returns true.
    pub fn refill(&mut self, ensemble: &Ensemble, number: u64) -> Result<bool> {
        let (mut living, count) = (self.particles.clone(), self.log_evidences.len());
        let reweighting = Tempering::new(ensemble.comm, &mut living)?.reweight(0.0);
        let is_needed = Populations::new(ensemble, count).renormalise(&mut living).is_none();
        if is_needed {
            reweighting.add_to(&mut self.log_evidences, None);
            // The stage may resample too, and has the random numbers of its own number for that.
            self.particles = self.genealogy.resample(ensemble, living, !number, count);
        }
        Ok(is_needed)
    }

    /// Does the first of the `transitions`, and as many more as make a stretch. The results do not depend on how many. If
    /// it is halted, the annealing is left half done.
    pub fn advance(
        &mut self,
        settings: &AsmcSpec,
        plan: &Plan,
        ensemble: &mut Ensemble,
        transitions: &[Transition],
    ) -> Result<Stretch, Halt> {
        let (mut notes, first) = (Notes::new(ensemble), transitions[0]);
        let most = (MOST_HISTORY / ensemble.partition.part(0).len()).clamp(1, MOST_STAGES);
        let has_no_draws = |own: &Transition| {
            plan.importance.as_ref().is_none_or(|importance| own.alphas[0] < importance.proposal_alpha())
        };
        let goes_on = |own: &&Transition| !own.resamples && has_no_draws(own);
        let transitions =
            &transitions[..1 + transitions[1..].iter().take(most - 1).take_while(goes_on).count()];
        let mut begin = |particles: &mut [Particle], log_factors: &[f64]| {
            self.groups.iter().try_for_each(|group| {
                let own = group.local.clone();
                notes.begin(group, &mut particles[own.clone()], &log_factors[own], first, self.genealogy)
            })
        };
        let (particles, mut spread, mut tail) = (&mut self.particles[..], 0.0, Tail::default());
        let moved = match &plan.importance {
            None => {
                let target = plan
                    .surrogate
                    .as_ref()
                    .map(|own| SurrogateTarget::new(own, ensemble.model, 1.0, ensemble.simd));
                begin(particles, &moves::log_factors(target.as_ref(), particles, first.alphas))?;
                moves::run(settings, plan, target.as_ref(), ensemble, particles, transitions)?
            }
            Some(own) if has_no_draws(&first) => {
                begin(particles, &moves::log_factors(None, particles, first.alphas))?;
                importance::anneal(plan, own, ensemble, particles, transitions)?
            }
            Some(own) => {
                let counts = [own.draws as usize, EXAMPLES_OF_A_ROUND.div_ceil(own.sampling_stages as usize)];
                let sampled = importance::sample(
                    plan,
                    own.proposal_alpha(),
                    ensemble,
                    particles,
                    counts,
                    first.number,
                )?;
                begin(particles, &sampled.log_factors)?;
                particles.iter_mut().filter(|_| first.alphas[1] == 1.0).for_each(|own| own.chain = None);
                (spread, tail) = (sampled.spread, sampled.tail);
                let histories = particles.iter().map(moves::History::at_rest).collect();
                moves::Outcome { evaluations: sampled.evaluations, stages: vec![sampled.moved], histories }
            }
        };
        for group in self.groups {
            notes.follow(
                group,
                &mut self.particles[group.local.clone()],
                &moved.histories[group.local.clone()],
            )?;
        }

        let totals = notes.gather(ensemble.comm, transitions.len());
        let stage = |((transition, totals), moved): ((&Transition, Totals), moves::Moved)| {
            let (reweighting, own_gains) = Reweighting::of_populations(&totals.reweightings);
            for (log_evidence, (_, own)) in self.log_evidences.iter_mut().zip(&totals.reweightings) {
                *log_evidence += own.log_evidence_gain;
            }
            totals.lineage.into_iter().for_each(|own| self.genealogy.count_resampling(own));
            let (alphas @ [_, alpha], lessons) = (transition.alphas, moved.lessons);
            let record = Record {
                alpha,
                log_evidence: log_mean(&self.log_evidences),
                cess: reweighting.cess,
                ess: reweighting.ess / ensemble.size() as f64,
                acceptance: moved.acceptance,
                scale: plan.segment_of(alpha).plain.scale,
                resampled: transition.resamples,
                mean_log_likelihood: totals.mean_log_likelihood,
                eve_survivors: self.genealogy.survivors,
                r_hat: None,
                guided_share: moved.guided_share,
                traces: totals.traces,
            };
            (
                record,
                Observation { alphas, barrier: reweighting.barrier(Some(&own_gains)), lessons },
                moved.kept,
            )
        };
        let stages = transitions.iter().zip(totals).zip(moved.stages).map(stage).collect();
        Ok(Stretch { evaluations: moved.evaluations, spread, tail, stages })
    }
}
