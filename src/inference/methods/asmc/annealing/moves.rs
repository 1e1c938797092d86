//! The moves of a stretch: each particle takes the steps of all its stages, and notes what the weights will need.

use super::Transition;
use crate::inference::methods::asmc::AsmcSpec;
use crate::inference::methods::asmc::plan::{KEPT_PARTICLES, Plan};
use crate::inference::moves::archive::Archive;
use crate::inference::moves::guided::{Lessons, Score, dead_zone};
use crate::inference::moves::metropolis::Steps;
use crate::inference::moves::{Move, Stage};
use crate::inference::surrogate::{EXAMPLES_OF_A_ROUND, SurrogateTarget};
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle};
use serde::{Deserialize, Serialize};
use std::mem::take;
use std::sync::atomic::{AtomicU64, Ordering};

/// Of one particle.
#[derive(Default, Serialize, Deserialize)]
pub struct History {
    /// Of its weight, in each stage but the first.
    pub log_factors: Vec<f64>,
    /// At the end of each stage.
    pub log_likelihoods: Vec<f64>,
    /// Those that the plan keeps, by stage and slot.
    points: Vec<([usize; 2], Vec<f64>)>,
}

impl History {
    /// For a stage in which it takes no step.
    pub fn at_rest(particle: &Particle) -> Self {
        Self { log_likelihoods: vec![particle.log_likelihood], ..Self::default() }
    }
}

/// What a stage's steps have done, on all ranks.
pub struct Moved {
    pub acceptance: f64,
    pub guided_share: Option<f64>,
    pub lessons: Lessons,
    /// Empty unless a segment ends in the stage.
    pub kept: Archive,
}

pub struct Outcome {
    pub evaluations: u64,
    pub stages: Vec<Moved>,
    /// Of this rank's particles.
    pub histories: Vec<History>,
}

/// Of the particles' weights, as alpha goes from one value to another.
pub fn log_factors(
    target: Option<&SurrogateTarget>,
    particles: &[Particle],
    [from, to]: [f64; 2],
) -> Vec<f64> {
    let predicted = target.map(|target| target.log_likelihoods(particles.iter().map(|own| &own.point)));
    let log_factor = |(index, &Particle { log_likelihood, .. }): (usize, &Particle)| {
        let term =
            |alpha| predicted.as_ref().map_or(0.0, |all| dead_zone::term(alpha, log_likelihood, all[index]));
        if log_likelihood.is_finite() {
            (to - from) * log_likelihood + (term(to) - term(from))
        } else {
            log_likelihood
        }
    };
    particles.iter().enumerate().map(log_factor).collect()
}

pub fn run(
    settings: &AsmcSpec,
    plan: &Plan,
    target: Option<&SurrogateTarget>,
    ensemble: &mut Ensemble,
    particles: &mut [Particle],
    transitions: &[Transition],
) -> Result<Outcome, Halt> {
    let (slots, steps) = (ensemble.size(), plan.steps as usize);
    let stages: Vec<_> =
        transitions.iter().map(|own| Stage { number: own.number, alpha: own.alphas[1], steps }).collect();
    let plain =
        |stage: &Stage| plan.segment_of(stage.alpha).plain.prepare(&settings.mutation, ensemble, particles);
    let plain: Vec<_> = stages.iter().map(plain).collect();
    let counts = [slots, steps, EXAMPLES_OF_A_ROUND.div_ceil(plan.alphas.len())];
    let guided = stages.iter().zip(&plain).filter_map(|(stage, plain)| {
        Some(plan.segment_of(stage.alpha).guided.frozen(target?.at_alpha(stage.alpha), &**plain, counts))
    });
    let guided: Vec<_> = guided.collect();
    let kernel = |index: usize| guided.get(index).map_or(&*plain[index], |own| own as &dyn Move);
    let all_steps: Vec<_> =
        (0..stages.len()).map(|index| Steps::new(kernel(index), ensemble, stages[index])).collect();
    let accepted: Vec<_> = stages.iter().map(|_| AtomicU64::new(0)).collect();
    let kept_slots = Archive::slots(slots, KEPT_PARTICLES);

    let mut items: Vec<_> = particles.iter_mut().map(|own| (take(own), History::default())).collect();
    let tally = ensemble.in_batches(&mut items, kernel(0).batch_size(), |worker, slots, items| {
        let mut particles: Vec<_> = items.iter_mut().map(|(own, _)| take(own)).collect();
        for (stage, (steps, transition)) in all_steps.iter().zip(transitions).enumerate() {
            if stage > 0 {
                let log_factors = log_factors(target, &particles, transition.alphas);
                items
                    .iter_mut()
                    .zip(log_factors)
                    .for_each(|((_, history), own)| history.log_factors.push(own));
            }
            let before = worker.accepted;
            steps.take(worker, slots, &mut particles)?;
            accepted[stage].fetch_add(worker.accepted - before, Ordering::Relaxed);
            let keeps_points = plan.ends_a_segment(transition.alphas);
            for (((_, history), particle), &slot) in items.iter_mut().zip(&particles).zip(slots) {
                history.log_likelihoods.push(particle.log_likelihood);
                if keeps_points && kept_slots.binary_search(&slot).is_ok() {
                    history.points.push(([stage, slot], particle.point.clone()));
                }
            }
        }
        items.iter_mut().zip(particles).for_each(|((own, _), moved)| *own = moved);
        Ok(())
    })?;
    particles.iter_mut().zip(&mut items).for_each(|(own, (moved, _))| *own = take(moved));
    let mut histories: Vec<_> = items.into_iter().map(|(_, history)| history).collect();

    let (comm, tries) = (ensemble.comm, (slots * steps) as u64);
    let mut accepted: Vec<_> = accepted.into_iter().map(AtomicU64::into_inner).collect();
    comm.sum(&mut accepted);
    let mut lessons = Lessons::gather(comm, guided).into_iter();
    let moved = |accepted: u64| {
        let plain =
            || Lessons { scores: vec![Score { tries, accepted, ..Score::default() }], examples: Vec::new() };
        let lessons = lessons.next().unwrap_or_else(plain);
        Moved {
            acceptance: accepted as f64 / tries as f64,
            guided_share: lessons.guided_share(),
            lessons,
            kept: Archive::default(),
        }
    };
    let mut stages: Vec<_> = accepted.into_iter().map(moved).collect();
    let points = histories.iter_mut().flat_map(|history| take(&mut history.points)).collect();
    for ([stage, _], point) in comm.gather_sorted(points) {
        stages[stage].kept.states.push(point);
        stages[stage].kept.offered += 1;
    }
    Ok(Outcome { evaluations: tally.evaluations, stages, histories })
}
