//! The stages of a round that follows a plan.

use super::importance;
use super::plan::{Lessons, Plan};
use super::smoothed_path::SmoothedPath;
use super::{AsmcSpec, State};
use crate::inference::kernel::{Kernel, Stage, Transition};
use crate::inference::moves::guided::{Guide, Sample};
use crate::inference::moves::mutation::Metropolis;
use crate::inference::path::Path;
use crate::inference::populations::Populations;
use crate::inference::stage;
use crate::inference::traces::spread_slots;
use crate::inference::tuning::Tuning;
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, Record};

impl State {
    /// Does up to `most` stages. A round's first begins by fitting its plan, unless the round only repeats a converged one.
    pub(super) fn planned_stages(
        &mut self,
        settings: &AsmcSpec,
        ensemble: &mut Ensemble,
        populations: &mut Populations,
        most: usize,
    ) -> Result<Vec<Record>, Halt> {
        let (tuning, rounds) = (&self.tuning, &self.rounds);
        let mut fitted = (populations.progress.alpha == 0.0).then(|| self.plan.clone());
        if let Some(plan) = &mut fitted {
            match rounds.converged {
                false => plan.fit(settings, tuning, ensemble, &rounds.all, self.steps)?,
                true if plan.importance.is_none() => plan.clear_notes(),
                true => {}
            }
            if plan.importance.is_none() {
                populations.evaluate(ensemble)?;
                self.revive(ensemble, populations)?;
            }
        }
        let (plan, done) = (fitted.as_ref().unwrap_or(&self.plan), populations.progress.stage);
        let stages =
            plan.stages(rounds.stages() + 1).skip_while(|stage| stage.number <= done).take(most).collect();
        let examples = if rounds.converged { 0 } else { tuning.round_examples };
        let lessons = match &plan.importance {
            Some(parts) => {
                importance::advance((plan, parts), tuning, ensemble, populations, stages, examples)?
            }
            None => anneal(plan, settings, tuning, ensemble, populations, stages, examples)?,
        };

        // From here on nothing can be interrupted.
        if let Some(plan) = fitted {
            self.plan = plan;
        }
        Ok(self.plan.learn(ensemble, lessons))
    }
}

/// Some of these `stages`, with the true likelihood. The whole round keeps about so many `examples`.
pub(super) fn anneal(
    plan: &Plan,
    settings: &AsmcSpec,
    tuning: &Tuning,
    ensemble: &mut Ensemble,
    populations: &mut Populations,
    stages: Vec<Stage>,
    examples: usize,
) -> Result<Lessons, Halt> {
    let steps = plan.schedule.alphas.len() as u64 * plan.schedule.steps;
    let guide =
        plan.surrogate.as_ref().map(|surrogate| Guide::new(surrogate, ensemble, tuning, steps, examples));
    let smoothed = guide.as_ref().map(|guide| SmoothedPath { target: &guide.target, tuning });
    let path = smoothed.as_ref().map_or(ensemble.model.path(), |path| path as &dyn Path);
    let moves_at = Box::new(|alpha| (&plan.segment_of(alpha).plain, &plan.segment_of(alpha).guided));
    let moves = Metropolis { settings: &settings.mutation, guide: guide.as_ref(), moves_at };
    let slots = spread_slots(ensemble.size(), tuning.segment_particles).collect();
    let kernel = Keeping { moves, plan, slots, points: Sample::new(1, 1) };
    let outcomes = stage::advance(ensemble, populations, path, &kernel, &stages)?;
    let points = { kernel }.points.gather(ensemble.comm);
    let examples = guide.map_or(Vec::new(), |guide| guide.examples.gather(ensemble.comm));
    Ok(Lessons { outcomes, examples, points, ..Lessons::default() })
}

/// Moves that keep the points of some slots wherever a segment ends.
struct Keeping<'a> {
    moves: Metropolis<'a>,
    plan: &'a Plan,
    slots: Vec<usize>,
    points: Sample<(u64, Vec<f64>)>,
}

impl Kernel for Keeping<'_> {
    fn prepare<'k>(
        &'k self,
        ensemble: &Ensemble<'k>,
        particles: &[Particle],
        stage: Stage,
    ) -> Transition<'k> {
        let (transition, Self { slots, points, .. }) = (self.moves.prepare(ensemble, particles, stage), self);
        if !self.plan.segments.iter().any(|segment| segment.ends_in(stage)) {
            return transition;
        }
        Box::new(move |batch| {
            transition(batch)?;
            for (slot, particle) in
                batch.slots.iter().zip(&*batch.particles).filter(|(slot, _)| slots.contains(slot))
            {
                points.offer((stage.number, *slot), || Some((stage.number, particle.point.clone())));
            }
            Ok(())
        })
    }

    fn batch_size(&self) -> usize {
        self.moves.batch_size()
    }

    fn variants(&self) -> usize {
        self.moves.variants()
    }
}
