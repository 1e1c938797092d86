//! A model of a run's time on many ranks.

use crate::inference::methods::MethodSpec;
use crate::inference::surrogate::Replication;
use crate::inference::tuning::Tuning;
use crate::io::config::MAX_PARTICLES;
use crate::support::text::{rough_duration, significant};
use serde::Serialize;
use std::time::Duration;

/// In multiply-adds at the core's peak rate: a guided step's trajectories, and one example in training.
const TRAJECTORIES: f64 = 6e6;
const EXAMPLE: f64 = 2.5e5;
/// What every rank repeats, in the same unit: for a stage that trains, and once for a tomography's set-up and report.
const REPEATED_IN_A_STAGE: f64 = 2.5e8;
const REPEATED_ONCE: f64 = 3e10;
/// The sd of a step's cost over its mean, without and with a surrogate. They are fitted to the projections, and so also
/// stand for a particle that stays dear from step to step.
const UNEVENNESS: [f64; 2] = [0.55, 0.85];
/// A modest network and file system, in seconds and in bytes a second.
const LATENCY: f64 = 5e-6;
const BANDWIDTH: f64 = 1e9;
const DISK: f64 = 2e8;
/// As counted in runs: collectives and bytes in a stage, without and with a surrogate, and the stages between resamplings.
const COLLECTIVES: [f64; 2] = [12.0, 20.0];
const BYTES: [f64; 2] = [4e4, 1e5];
const SERIES: f64 = 12.0;
/// A surrogate's weights and examples, in a checkpoint.
const SURROGATE_BYTES: f64 = 1e7;
/// Particles are said to use their ranks from this efficiency on.
const GOOD_USE: f64 = 0.8;

/// What a run has to do.
#[derive(Clone, Copy)]
pub struct Workload {
    slots: usize,
    /// Of all rounds: first those after each of which the ranks meet, and then those of frozen rounds.
    stages: [f64; 2],
    /// Each slot's in one of those stages.
    steps: [f64; 2],
    step_seconds: f64,
    slot_bytes: f64,
    populations: usize,
    /// If it has a surrogate, the most examples that a stage adds.
    examples: Option<f64>,
    peak_rate: f64,
}

/// Seconds of wall time, by their cause.
#[derive(Serialize)]
pub struct Parts {
    /// If it were evenly shared.
    pub work: f64,
    /// Waiting for the ranks that have the most particles, or the dearest.
    pub uneven_load: f64,
    pub training: f64,
    pub repeated_work: f64,
    pub messages: f64,
    pub checkpoints: f64,
}

#[derive(Serialize)]
pub struct Projection {
    pub ranks: usize,
    pub particles: usize,
    pub seconds: f64,
    pub speed_up: f64,
    pub efficiency: f64,
    /// What loses the most.
    pub limit: &'static str,
    pub seconds_by_part: Parts,
}

impl Workload {
    /// For a first round of this many `stages`, and evaluations of this many `seconds`.
    pub fn new(settings: &MethodSpec, dimensions: usize, stages: f64, seconds: f64, peak_rate: f64) -> Self {
        let (slots, asmc) = (settings.slots(), settings.asmc());
        let (is_guided, has_pilot) = asmc.map_or((false, false), |asmc| (asmc.surrogate, asmc.has_pilot()));
        let (stages, tuning) = (stages.max(1.0), Tuning::default());
        let most_effort = if has_pilot { tuning.most_effort_of_a_pilot } else { tuning.most_effort };
        let steps = settings.evaluations(stages) / (slots as f64 * stages);
        // How many more steps a surrogate will need shows only in the run.
        let effort = if is_guided { most_effort.min(3.0) } else { 1.0 };
        // The least that a check takes is two rounds, each with twice the steps of the one before, after any pilot.
        let rounds = match asmc {
            _ if has_pilot => [1.0, 6.0],
            Some(asmc) if asmc.checks_itself() => [3.0, 0.0],
            _ => [1.0, 0.0],
        };
        Self {
            slots,
            stages: rounds.map(|rounds| rounds * stages),
            steps: [effort * steps, steps],
            step_seconds: seconds + if is_guided { TRAJECTORIES / peak_rate } else { 0.0 },
            slot_bytes: (settings.draws_per_slot() * (8 * dimensions + 32)) as f64,
            populations: asmc.map_or(1, |asmc| asmc.populations),
            examples: is_guided.then_some(tuning.stage_examples as f64),
            peak_rate,
        }
    }

    pub fn evaluations(&self) -> f64 {
        self.slots as f64 * (self.stages[0] * self.steps[0] + self.stages[1] * self.steps[1])
    }

    pub fn core_seconds(&self) -> f64 {
        self.evaluations() * self.step_seconds + self.training_seconds()
    }

    /// On one core.
    fn training_seconds(&self) -> f64 {
        let Some(most) = self.examples else { return 0.0 };
        let in_stages = self.stages[0] * most.min(self.slots as f64 * self.steps[0]);
        let tuning = Tuning::default();
        let between_rounds =
            if self.stages[1] > 0.0 { in_stages + tuning.round_examples as f64 } else { 0.0 };
        let examples = tuning.passes as f64 * (in_stages + between_rounds);
        f64::from(Replication::new(self.slots, &tuning).growth) * examples * EXAMPLE / self.peak_rate
    }

    fn parts(&self, ranks: usize, checkpoint_every: Duration) -> Parts {
        let (count, most, guided) =
            (ranks as f64, self.slots.div_ceil(ranks) as f64, usize::from(self.examples.is_some()));
        let work = self.evaluations() * self.step_seconds / count;
        // The largest of P normal values lies about sqrt(2 ln P) sds above their mean.
        let busiest = |(kind, stages_between_meetings): (usize, f64)| {
            let steps = most * self.steps[kind];
            let excess = UNEVENNESS[guided] * (2.0 * count.ln() / (steps * stages_between_meetings)).sqrt();
            self.stages[kind] * steps * (1.0 + excess) * self.step_seconds
        };
        let busiest: f64 = [(0, 1.0), (1, SERIES)].map(busiest).iter().sum();
        let training = self.training_seconds()
            / ranks.min(Replication::new(self.slots, &Tuning::default()).replicas) as f64;
        let repeated_work =
            (REPEATED_ONCE + guided as f64 * REPEATED_IN_A_STAGE * self.stages[0]) / self.peak_rate;

        // A collective takes 2 log2 P messages in a row. Resampling takes one for each rank that it spans.
        let each_stage = COLLECTIVES[guided] * 2.0 * count.log2() * LATENCY + 2.0 * BYTES[guided] / BANDWIDTH;
        let resampling =
            |ranks: f64| 2.0 * ranks * LATENCY + (160.0 * ranks + most * self.slot_bytes) / BANDWIDTH;
        let spans = [count, count / self.populations as f64];
        let messages = |kind: usize| self.stages[kind] * (each_stage + resampling(spans[kind]) / SERIES);
        let messages = if ranks > 1 { messages(0) + messages(1) } else { 0.0 };

        // The root takes each rank's particles in turn. It stores the first state, the last and the result.
        let bytes = self.slots as f64 * self.slot_bytes + guided as f64 * SURROGATE_BYTES;
        let between = checkpoint_every.as_secs_f64().max(1e-9);
        let stores = 3.0 + ((busiest + training) / between).min(self.stages.iter().sum()).floor();
        let checkpoints = stores * (bytes / DISK + bytes / BANDWIDTH + 3.0 * count * LATENCY);
        Parts { work, uneven_load: (busiest - work).max(0.0), training, repeated_work, messages, checkpoints }
    }

    /// Each rank has one thread.
    pub fn on_ranks(&self, ranks: usize, checkpoint_every: Duration) -> Projection {
        let total =
            |parts: &Parts| parts.work + parts.losses().iter().map(|(seconds, _)| seconds).sum::<f64>();
        let parts = self.parts(ranks, checkpoint_every);
        let (seconds, alone) = (total(&parts), total(&self.parts(1, checkpoint_every)));
        let limit =
            parts.losses().into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map_or("", |(_, name)| name);
        let (speed_up, efficiency) = (alone / seconds, alone / seconds / ranks as f64);
        Projection {
            ranks,
            particles: self.slots,
            seconds,
            speed_up,
            efficiency,
            limit,
            seconds_by_part: parts,
        }
    }

    /// With the fewest particles that use the ranks well, if it has too few and some number will do.
    pub fn filling(&self, ranks: usize, checkpoint_every: Duration) -> Option<Projection> {
        let larger = (0..=10)
            .map(|power| ranks << power)
            .filter(|&slots| slots > self.slots && slots <= MAX_PARTICLES);
        let mut all = [self.slots]
            .into_iter()
            .chain(larger)
            .map(|slots| Self { slots, ..*self }.on_ranks(ranks, checkpoint_every));
        all.find(|scaling| scaling.efficiency >= GOOD_USE).filter(|scaling| scaling.particles > self.slots)
    }
}

impl Parts {
    fn losses(&self) -> [(f64, &'static str); 5] {
        [
            (self.uneven_load, "uneven load"),
            (self.training, "the surrogate's training"),
            (self.repeated_work, "work that every rank repeats"),
            (self.messages, "messages"),
            (self.checkpoints, "checkpoints"),
        ]
    }
}

impl std::fmt::Display for Projection {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (time, speed_up, percent) =
            (rough_duration(self.seconds), significant(self.speed_up, 2), 100.0 * self.efficiency);
        write!(formatter, "about {time}, {speed_up} times as fast as on one ({percent:.0}% efficiency)")
    }
}
