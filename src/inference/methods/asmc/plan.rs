//! The plan of a frozen round: its alphas, when it resamples, and its moves. Each round's plan is fitted to what the round
//! before has seen (after Syed, Bouchard-Côté, Chern and Doucet 2024), and nothing changes it while the round runs.

use super::Settings;
use crate::inference::knob;
use crate::inference::moves::archive::Archive;
use crate::inference::moves::guided::{GuidedKernel, Lessons, PLAIN, Score, dead_zone, frozen};
use crate::inference::moves::mutation::Mutation;
use crate::inference::surrogate::{Surrogate, SurrogateTarget};
use crate::inference::{Ensemble, Particle};
use crate::support::Result;
use crate::support::random::{Purpose, Stream};
use serde::{Deserialize, Serialize};

/// The barrier of the pilot's first segment. Later ones are longer, which bounds their number.
const FIRST_BARRIER: f64 = 0.5;
/// The particles that a segment keeps.
const KEPT_PARTICLES: usize = 64;
/// The pilot does not see the dead zone close, so that gets this many segments, and a guess at their barrier.
const CLOSING_SEGMENTS: usize = 6;
const CLOSING_BARRIER: f64 = 0.5;
/// Past this many stages, a longer round takes more steps in each.
const MANY_STAGES: u64 = 400;
/// A segment gets at most the steps that this efficiency asks for.
const LEAST_EFFICIENCY: f64 = 0.01;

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
}

/// What a stage has shown.
pub struct Observation<'a> {
    pub alphas: [f64; 2],
    pub barrier: f64,
    pub lessons: Lessons,
    pub particles: &'a [Particle],
}

pub fn examples_of_a_round() -> usize { knob("EX", 20_000.0) as usize }

impl Plan {
    /// Notes a stage of the pilot, whose plain moves had this `scale`. Segments begin and end with its stages.
    pub fn observe_pilot(&mut self, ensemble: &Ensemble, seen: Observation, scale: f64) {
        if self.segments.last().is_none_or(|last| !last.particles.states.is_empty()) {
            self.segments.push(Segment { scores: vec![Score::default(); frozen::VARIANTS.len()], ..Segment::default() });
        }
        let (longest, [_, alpha]) = (FIRST_BARRIER * (1.0 + self.segments.len() as f64 / 20.0), seen.alphas);
        let Some(last) = self.segments.last_mut() else { return };
        (last.end, last.plain.scale, last.barrier) = (alpha, scale, last.barrier + seen.barrier);
        if last.barrier >= longest || alpha == 1.0 {
            last.particles = Archive::of_particles(ensemble, seen.particles, KEPT_PARTICLES);
        }
        self.keep_examples(ensemble, &seen.lessons.examples);
        if alpha == 1.0 && self.surrogate.is_some() {
            self.add_closing_segments();
        }
    }

    fn add_closing_segments(&mut self) {
        let first = *dead_zone::CLOSING;
        for step in 0..CLOSING_SEGMENTS {
            let end = first + (1.0 - first) * step as f64 / CLOSING_SEGMENTS as f64;
            let index = self.index_of(end);
            let (start, own) = (self.start_of(index), &mut self.segments[index]);
            if end < own.end {
                let before = Segment { end, barrier: own.barrier * (end - start) / (own.end - start), ..own.clone() };
                own.barrier -= before.barrier;
                self.segments.insert(index, before);
            }
        }
        self.add_barrier([first, 1.0], CLOSING_BARRIER * CLOSING_SEGMENTS as f64);
    }

    /// Notes a stage of a frozen round.
    pub fn observe(&mut self, ensemble: &Ensemble, seen: Observation) {
        let [from, to] = seen.alphas;
        self.add_barrier(seen.alphas, seen.barrier);
        let index = self.index_of(to);
        for (sum, &score) in self.segments[index].scores.iter_mut().zip(&seen.lessons.scores) {
            *sum = sum.plus(score);
        }
        for segment in self.segments.iter_mut().filter(|segment| from < segment.end && segment.end <= to) {
            segment.particles = Archive::of_particles(ensemble, seen.particles, KEPT_PARTICLES);
        }
        self.keep_examples(ensemble, &seen.lessons.examples);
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
        if surrogate.examples.len() > 2 * examples_of_a_round() * columns.len() {
            surrogate.thin_examples(columns, 3 * examples_of_a_round() / 2);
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

    /// The plan of the next round, which is as long as the pilot's `stages` with these `steps` in each. `typical` is the
    /// posterior's log-likelihood, and `number` that of the next stage.
    pub fn next(&self, settings: &Settings, ensemble: &Ensemble, [stages, steps]: [u64; 2], typical: f64, number: u64) -> Result<Self> {
        let mut plan = self.clone();
        if let Some(surrogate) = &mut plan.surrogate {
            surrogate.train_for_path(ensemble, typical, number)?;
            surrogate.thin_examples(surrogate.columns(ensemble.model), examples_of_a_round() / 2);
        }
        let mut efforts = Vec::new();
        for (index, segment) in plan.segments.iter_mut().enumerate() {
            let scores = self.scores_near(index);
            let scale = settings.mutation.corrected_scale(segment.plain.scale, scores[PLAIN]);
            segment.plain = Mutation { scale, archive: std::mem::take(&mut segment.particles) };
            let mut efficiency = 1.0;
            if let Some(surrogate) = &plan.surrogate {
                let target = SurrogateTarget::new(surrogate, ensemble.model, segment.end, ensemble.path);
                let stream = |point| Stream::new(ensemble.seed, Purpose::StepSize, number, (index << 16) + point);
                segment.guided = GuidedKernel::fit(&target, &segment.plain.archive.states, &scores, stream);
                let guess = if segment.end > *dead_zone::CLOSING { 0.25 } else { 1.0 };
                efficiency = segment.guided.efficiency(&scores).unwrap_or(guess).max(LEAST_EFFICIENCY);
            }
            if knob("V", 0.0) > 0.0 {
                eprintln!("seg {:.4} bar {:.2} eff {:.3} scale {:.2} step {:.3} shares {:.2?} acc {:.2?}", segment.end, segment.barrier, efficiency, scale, segment.guided.step_sizes.first().unwrap_or(&0.0), segment.guided.shares, scores.iter().map(|s| s.accepted as f64 / s.tries as f64).collect::<Vec<_>>());
            }
            // The lag behind alpha is least if the steps go by the barrier over the root of the efficiency.
            efforts.push((segment.barrier + 1e-3) / libm::pow(efficiency, knob("EP", 0.5)));
            (segment.barrier, segment.scores) = (0.0, vec![Score::default(); scores.len()]);
        }
        let (mut stages, mut steps) = (stages, steps);
        while steps > settings.mutation.steps as u64 && stages < MANY_STAGES {
            (stages, steps) = (2 * stages, steps / 2);
        }
        (plan.alphas, plan.resamples) = self.schedule(&efforts, stages, settings.ess);
        Ok(Self { steps, ..plan })
    }

    /// One segment's are too few to go by.
    fn scores_near(&self, index: usize) -> Vec<Score> {
        let near = &self.segments[index.saturating_sub(1)..self.segments.len().min(index + 2)];
        let sum = |variant: usize| near.iter().fold(Score::default(), |sum, segment| sum.plus(segment.scores[variant]));
        (0..frozen::VARIANTS.len()).map(sum).collect()
    }

    /// Gives each segment its share of the stages. A stage resamples once particles that never moved would have fallen
    /// to this `ess`, so that no population's weights bear on another's.
    fn schedule(&self, efforts: &[f64], stages: u64, ess: f64) -> (Vec<f64>, Vec<bool>) {
        let (total, between) = (efforts.iter().sum::<f64>(), knob("RS", 1.0) * (-libm::log(ess)).sqrt());
        let (mut index, mut effort, mut barrier, mut resampled_at) = (0, 0.0, 0.0, 0.0);
        let stage = |stage: u64| {
            let wanted = total * stage as f64 / stages as f64;
            while index + 1 < efforts.len() && effort + efforts[index] < wanted {
                (index, effort, barrier) = (index + 1, effort + efforts[index], barrier + self.segments[index].barrier);
            }
            let (share, start, segment) = ((wanted - effort) / efforts[index], self.start_of(index), &self.segments[index]);
            let reached = barrier + share * segment.barrier;
            let resamples = reached - resampled_at >= between;
            if resamples {
                resampled_at = reached;
            }
            let alpha = (start + share * (segment.end - start)).clamp(f64::MIN_POSITIVE, 1f64.next_down());
            (if stage == stages { 1.0 } else { alpha }, resamples)
        };
        (1..=stages).map(stage).unzip()
    }
}
