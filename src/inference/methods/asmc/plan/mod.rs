//! The plan of a frozen round: its schedule and its moves. Nothing changes those while the round runs. The plan only takes
//! notes, to which the next one is fitted. An adaptive round starts the notes.

mod fitting;

use super::AsmcSpec;
use super::smoothed_path::unfaded;
use crate::inference::kernel::Stage;
use crate::inference::moves::archive::Archive;
use crate::inference::moves::guided::{GuidedMoves, adapted_step_size};
use crate::inference::moves::mutation::Mutation;
use crate::inference::pareto::Tail;
use crate::inference::schedule::FixedSchedule;
use crate::inference::stage::Outcome;
use crate::inference::surrogate::Surrogate;
use crate::inference::tuning::{Tuning, VARIANTS};
use crate::inference::{Ensemble, Particle, Record, Score};
use serde::{Deserialize, Serialize};

/// A range of alphas that share their moves.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Segment {
    /// Its last alpha.
    pub end: f64,
    pub plain: Mutation,
    /// Empty without a surrogate.
    pub guided: GuidedMoves,
    /// Of a leapfrog step, in units of each coordinate's width.
    pub step_size: f64,
    /// The rest is what the latest round has seen here. This is the sum over its stages of the sd of their log weights.
    pub barrier: f64,
    pub scores: [Score; VARIANTS],
    /// Some particles at its end.
    pub particles: Archive,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub segments: Vec<Segment>,
    /// Empty until a round is frozen.
    pub schedule: FixedSchedule,
    pub surrogate: Option<Surrogate>,
    /// An importance round follows this in place of the schedule, which then serves only for bounds.
    pub importance: Option<ImportancePlan>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ImportancePlan {
    /// On the surrogate, with trajectories for steps. Its last alpha is the surrogate's power in the proposal.
    pub annealing: FixedSchedule,
    /// With draws for steps. Its alphas only tell how many are made.
    pub sampling: FixedSchedule,
    pub tail: Tail,
}

/// What a series of stages leaves for the plan.
#[derive(Default)]
pub(super) struct Lessons {
    pub outcomes: Vec<Outcome>,
    pub examples: Vec<Vec<f32>>,
    /// Points at the ends of stages, each with the stage's number.
    pub points: Vec<(u64, Vec<f64>)>,
    pub tail: Tail,
}

impl Segment {
    pub(super) fn ends_in(&self, stage: Stage) -> bool {
        stage.from < self.end && self.end <= stage.alpha
    }
}

impl Plan {
    /// Of the whole round, with the `first` one's number.
    pub(super) fn stages(&self, first: u64) -> impl Iterator<Item = Stage> {
        let annealing = self.importance.as_ref().map_or(&self.schedule, |importance| &importance.annealing);
        let sampling = self.importance.iter().flat_map(move |importance| {
            importance
                .sampling
                .stages(first + annealing.alphas.len() as u64, annealing.alphas[annealing.alphas.len() - 1])
        });
        annealing.stages(first, 0.0).chain(sampling)
    }

    /// Notes some stages of a round that follows it, and returns their records.
    pub(super) fn learn(
        &mut self,
        ensemble: &Ensemble,
        Lessons { outcomes, examples, points, tail }: Lessons,
    ) -> Vec<Record> {
        if let Some(surrogate) = &mut self.surrogate {
            surrogate.add_examples(examples);
        }
        match &mut self.importance {
            Some(importance) => importance.tail.merge(ensemble.comm, tail),
            None => outcomes.iter().for_each(|outcome| self.note(outcome)),
        }
        for kept in points.chunk_by(|a, b| a.0 == b.0) {
            let stage = outcomes[(kept[0].0 - outcomes[0].stage.number) as usize].stage;
            for segment in self.segments.iter_mut().filter(|segment| segment.ends_in(stage)) {
                segment.particles = Archive::of_points(kept.iter().map(|(_, point)| point.clone()).collect());
            }
        }
        let record =
            |Outcome { record, .. }| Record { scale: self.segment_of(record.alpha).plain.scale, ..record };
        outcomes.into_iter().map(record).collect()
    }

    /// Notes a stage of an adaptive round, with these `plain` moves. Segments begin and end with its stages.
    pub(super) fn extend(
        &mut self,
        ensemble: &Ensemble,
        particles: &[Particle],
        plain: &Mutation,
        outcome: &Outcome,
        tuning: &Tuning,
    ) {
        let (Stage { from, alpha, .. }, step_size) = (outcome.stage, self.latest_step_size());
        if self.segments.last().is_none_or(|last| !last.particles.states.is_empty()) {
            self.segments.push(Segment::default());
        }
        let count = self.segments.len();
        self.segments[count - 1].end = alpha;
        self.note(outcome);
        let last = &mut self.segments[count - 1];
        last.step_size = adapted_step_size(step_size, &outcome.scores, tuning);
        if self.surrogate.is_some() {
            last.barrier += tuning.fading_barrier * (unfaded(from, tuning) - unfaded(alpha, tuning));
        }
        if last.barrier >= tuning.segment_barrier * (count as f64).sqrt() || alpha == 1.0 {
            last.particles = Archive::of_particles(ensemble, particles, tuning.segment_particles);
            // These will be the archive, in place of one that reaches back to the prior. The jumps must stay as long.
            last.plain.scale = plain.scale * plain.archive.width_over(&last.particles);
        }
    }

    pub(super) fn latest_step_size(&self) -> f64 {
        self.segments.last().map_or(1.0, |last| last.step_size)
    }

    /// A stage's barrier is shared among the segments that it crosses.
    fn note(&mut self, &Outcome { stage: Stage { from, alpha, .. }, barrier, ref scores, .. }: &Outcome) {
        let last = self.index_of(alpha);
        for index in self.index_of(from)..=last {
            let start = index.checked_sub(1).map_or(0.0, |before| self.segments[before].end);
            let overlap = self.segments[index].end.min(alpha) - start.max(from);
            self.segments[index].barrier +=
                barrier * overlap.max(0.0) / (alpha - from).max(f64::MIN_POSITIVE);
        }
        self.segments[last].scores.iter_mut().zip(scores).for_each(|(sum, score)| *sum = sum.plus(score));
    }

    /// With those of its neighbours, since one segment's are too few to go by.
    pub(super) fn scores_near(&self, index: usize) -> [Score; VARIANTS] {
        let near = &self.segments[index.saturating_sub(1)..self.segments.len().min(index + 2)];
        std::array::from_fn(|variant| Score::total(near.iter().map(|segment| &segment.scores[variant])))
    }

    fn index_of(&self, alpha: f64) -> usize {
        self.segments.partition_point(|segment| segment.end < alpha)
    }

    pub(super) fn segment_of(&self, alpha: f64) -> &Segment {
        &self.segments[self.index_of(alpha)]
    }

    /// The variance that the fading of the tilt should have added to a population's log Z, by how far the particles moved
    /// meanwhile. Populations that all miss the rare peaks of the roughness agree with each other, but cannot hide this.
    pub(super) fn fading_variance(&self, settings: &AsmcSpec, tuning: &Tuning) -> f64 {
        let fading =
            || self.segments.iter().filter(|segment| settings.surrogate && segment.end > tuning.fading_alpha);
        let variance = |segment: &Segment| {
            let renewals = Score::total(&segment.scores).squared_jumps() / settings.particles as f64;
            tuning.correlation_time * segment.barrier * segment.barrier / renewals.max(f64::MIN_POSITIVE)
        };
        // Particles that never move still give an importance sample.
        let if_still = libm::expm1(libm::pow(fading().map(|segment| segment.barrier).sum(), 2.0));
        fading().map(variance).sum::<f64>().min(if_still) * settings.populations as f64
            / settings.particles as f64
    }
}
