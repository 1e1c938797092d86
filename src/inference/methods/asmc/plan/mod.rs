//! The plan of a frozen round: its alphas, when it resamples, and its moves. Nothing changes those while the round runs.
//! The plan only takes notes, to which the next one is fitted.

mod fitting;
mod importance;

pub use importance::ImportancePlan;

use super::AsmcSpec;
use crate::inference::moves::archive::Archive;
use crate::inference::moves::guided::{GuidedKernel, Lessons, Score, dead_zone, frozen};
use crate::inference::moves::mutation::Mutation;
use crate::inference::surrogate::{EXAMPLES_OF_A_ROUND, Surrogate};
use crate::inference::{Ensemble, Particle};
use serde::{Deserialize, Serialize};

/// The barrier of the pilot's first segment. Later ones are longer, which bounds their number.
const FIRST_BARRIER: f64 = 0.5;
/// The particles that a segment keeps.
pub const KEPT_PARTICLES: usize = 64;
/// The pilot does not see the dead zone close, so that gets this many segments, and a guess at their barrier.
const CLOSING_SEGMENTS: usize = 6;
const CLOSING_BARRIER: f64 = 0.5;
/// The steps over which a particle's weights are correlated, times the squared jump of a step. It would be two if all
/// directions mixed alike; the rest allows for those that mix more slowly.
const CORRELATION_TIME: f64 = 3.0;

/// A range of alphas that share their moves.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Segment {
    /// Its last alpha.
    pub end: f64,
    pub plain: Mutation,
    /// Empty without a surrogate.
    pub guided: GuidedKernel,
    /// The rest is what the latest round has seen here. This is the sum over its stages of the sd of their log weights.
    pub barrier: f64,
    /// One for each variant.
    pub scores: Vec<Score>,
    /// Some particles at its end.
    pub particles: Archive,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub segments: Vec<Segment>,
    /// Of each stage; none during the pilot.
    pub alphas: Vec<f64>,
    pub resamples: Vec<bool>,
    /// In each stage.
    pub steps: u64,
    /// For all alphas. A round only adds to its examples.
    pub surrogate: Option<Surrogate>,
    /// An importance round follows this in place of the alphas and steps above, which then serve only for bounds.
    pub importance: Option<ImportancePlan>,
}

/// What a stage has shown.
pub struct Observation {
    pub alphas: [f64; 2],
    pub barrier: f64,
    pub lessons: Lessons,
}

impl Plan {
    /// Notes a stage of the pilot, with these `plain` moves. Segments begin and end with its stages.
    pub fn observe_pilot(
        &mut self,
        ensemble: &Ensemble,
        seen: Observation,
        particles: &[Particle],
        plain: &Mutation,
    ) {
        if self.segments.last().is_none_or(|last| !last.particles.states.is_empty()) {
            self.segments.push(Segment {
                scores: vec![Score::default(); frozen::VARIANTS.len()],
                ..Segment::default()
            });
        }
        let (longest, [_, alpha]) = (FIRST_BARRIER * (1.0 + self.segments.len() as f64 / 20.0), seen.alphas);
        let Some(last) = self.segments.last_mut() else { return };
        (last.end, last.barrier) = (alpha, last.barrier + seen.barrier);
        if last.barrier >= longest || alpha == 1.0 {
            last.particles = Archive::of_particles(ensemble, particles, KEPT_PARTICLES);
            // These will be the archive, in place of one that reaches back to the prior. The jumps must stay as long.
            last.plain.scale = plain.scale * plain.archive.width_over(&last.particles);
        }
        self.keep_examples(ensemble, &seen.lessons.examples);
        if alpha == 1.0 && self.surrogate.is_some() {
            self.add_closing_segments();
        }
    }

    fn add_closing_segments(&mut self) {
        let first = dead_zone::CLOSING;
        for step in 0..CLOSING_SEGMENTS {
            let end = first + (1.0 - first) * step as f64 / CLOSING_SEGMENTS as f64;
            let index = self.index_of(end);
            let (start, own) = (self.start_of(index), &mut self.segments[index]);
            if end < own.end {
                let before =
                    Segment { end, barrier: own.barrier * (end - start) / (own.end - start), ..own.clone() };
                own.barrier -= before.barrier;
                self.segments.insert(index, before);
            }
        }
        self.add_barrier([first, 1.0], CLOSING_BARRIER * CLOSING_SEGMENTS as f64);
    }

    /// Of the round; none during the pilot.
    pub fn stages(&self) -> usize {
        self.importance.as_ref().map_or(self.alphas.len(), ImportancePlan::stages)
    }

    /// The alpha at the end of a stage of the round, and whether it resamples.
    pub fn stage(&self, index: usize) -> (f64, bool) {
        match &self.importance {
            Some(own) => (own.alpha(index), own.resamples.get(index) == Some(&true)),
            None => (self.alphas[index], self.resamples[index]),
        }
    }

    pub fn ends_a_segment(&self, [from, to]: [f64; 2]) -> bool {
        self.segments.iter().any(|segment| from < segment.end && segment.end <= to)
    }

    /// Notes a stage of a frozen round. The segments that end in it get these of its particles.
    pub fn observe(&mut self, ensemble: &Ensemble, seen: Observation, kept: &Archive) {
        self.keep_examples(ensemble, &seen.lessons.examples);
        // An importance round shows nothing of the moves, so the pilot's notes stay.
        if self.importance.is_some() {
            return;
        }
        let [from, to] = seen.alphas;
        self.add_barrier(seen.alphas, seen.barrier);
        let index = self.index_of(to);
        for (sum, &score) in self.segments[index].scores.iter_mut().zip(&seen.lessons.scores) {
            *sum = sum.plus(score);
        }
        for segment in self.segments.iter_mut().filter(|segment| from < segment.end && segment.end <= to) {
            segment.particles.clone_from(kept);
        }
    }

    fn add_barrier(&mut self, [from, to]: [f64; 2], barrier: f64) {
        for index in self.index_of(from)..=self.index_of(to) {
            let overlap = self.segments[index].end.min(to) - self.start_of(index).max(from);
            self.segments[index].barrier += barrier * overlap.max(0.0) / (to - from).max(f64::MIN_POSITIVE);
        }
    }

    fn keep_examples(&mut self, ensemble: &Ensemble, examples: &[f32]) {
        let Some(surrogate) = &mut self.surrogate else { return };
        let columns = surrogate.columns(ensemble.model);
        surrogate.keep_examples(columns, examples);
        if surrogate.examples.len() > 2 * EXAMPLES_OF_A_ROUND * columns.len() {
            surrogate.thin_examples(columns, 3 * EXAMPLES_OF_A_ROUND / 2);
        }
    }

    fn index_of(&self, alpha: f64) -> usize {
        self.segments.partition_point(|segment| segment.end < alpha)
    }

    fn start_of(&self, index: usize) -> f64 {
        index.checked_sub(1).map_or(0.0, |before| self.segments[before].end)
    }

    pub fn segment_of(&self, alpha: f64) -> &Segment {
        &self.segments[self.index_of(alpha)]
    }

    /// The variance that closing the dead zone should have added to a population's log Z, by how far the particles moved
    /// meanwhile. Populations that all miss the rare peaks of the roughness agree with each other, but cannot hide this.
    pub fn closing_variance(&self, settings: &AsmcSpec) -> f64 {
        if let Some(own) = &self.importance {
            return own.variance(settings.particles as f64 / settings.populations as f64);
        }
        let closing = || {
            self.segments
                .iter()
                .filter(|segment| self.surrogate.is_some() && segment.end > dead_zone::CLOSING)
        };
        let renewals = |segment: &Segment| {
            (segment.scores.iter().map(|score| score.jumps()).sum::<f64>() / settings.particles as f64)
                .max(1e-3)
        };
        // Particles that never move still give an importance sample.
        let if_still = libm::expm1(libm::pow(closing().map(|segment| segment.barrier).sum(), 2.0));
        let total: f64 = closing()
            .map(|segment| CORRELATION_TIME * segment.barrier * segment.barrier / renewals(segment))
            .sum();
        total.min(if_still) * settings.populations as f64 / settings.particles as f64
    }
}
