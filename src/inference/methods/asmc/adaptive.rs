//! A stage of an adaptive round: the paper's, or a pilot's.

use super::plan::Plan;
use super::rounds::RoundKind;
use super::{AsmcSpec, State};
use crate::inference::moves::guided::{Guide, GuidedMoves, Sample};
use crate::inference::moves::mutation::Metropolis;
use crate::inference::populations::Populations;
use crate::inference::schedule::AdaptiveStage;
use crate::inference::surrogate::{LARGEST, Surrogate, SurrogateTarget};
use crate::inference::tuning::{PLAIN, Tuning};
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Record, stage};
use crate::support::random::{Purpose, Stream};

impl State {
    pub(super) fn adaptive_stage(
        &mut self,
        settings: &AsmcSpec,
        ensemble: &mut Ensemble,
        populations: &mut Populations,
    ) -> Result<Vec<Record>, Halt> {
        let (tuning, is_pilot, mut plan) =
            (&self.tuning, self.kind(settings) == RoundKind::Pilot, self.plan.clone());
        if populations.progress.alpha == 0.0 {
            match settings.surrogate {
                true => plan.surrogate = Some(start_surrogate(ensemble, populations, tuning)?),
                false => populations.evaluate(ensemble)?,
            }
            self.revive(ensemble, populations)?;
        }
        let (mut steps, mut guided) = (self.steps, GuidedMoves::NONE);
        if let Some(surrogate) = &mut plan.surrogate {
            surrogate.train_if_due(ensemble, tuning, &populations.particles, populations.progress)?;
        }
        if let Some(surrogate) = &plan.surrogate {
            let target = SurrogateTarget::new(surrogate, ensemble).at_alpha(populations.progress.alpha);
            let efficiency;
            (guided, efficiency) = fit_moves(&plan, &target, tuning);
            let most = if is_pilot { tuning.most_effort_of_a_pilot } else { tuning.most_effort };
            steps = ((tuning.target_mixing / efficiency).clamp(1.0, most) * steps as f64).round() as u64;
        }
        let guide = |surrogate| Guide::new(surrogate, ensemble, tuning, steps, tuning.stage_examples);
        let guide = plan.surrogate.as_ref().map(guide);
        let moves_at = Box::new(|_| (&self.mutation, &guided));
        let kernel = Metropolis { settings: &settings.mutation, guide: guide.as_ref(), moves_at };
        let (least_ess, negligible_lag) = (settings.ess, tuning.negligible_lag);
        let schedule =
            AdaptiveStage { schedule: settings.schedule, steps: steps as usize, least_ess, negligible_lag };
        let outcome =
            stage::advance(ensemble, populations, ensemble.model.path(), &kernel, &schedule)?.swap_remove(0);
        drop(kernel);

        // From here on nothing can be interrupted.
        if let Some((examples, surrogate)) = guide.map(|guide| guide.examples).zip(plan.surrogate.as_mut()) {
            surrogate.add_examples(examples.gather(ensemble.comm));
            surrogate.thin_examples(ensemble.model, tuning.round_examples);
        }
        if is_pilot || settings.surrogate {
            plan.extend(ensemble, &populations.particles, &self.mutation, &outcome, tuning);
        }
        let record = Record { scale: self.mutation.scale, ..outcome.record };
        self.mutation.update_archive(&settings.mutation, ensemble, &populations.particles, outcome.stage);
        // Beside a surrogate, plain moves are too few for a fall of their scale to be final.
        self.mutation.adapt_scale(&settings.mutation, outcome.scores[PLAIN].acceptance(), settings.surrogate);
        self.plan = plan;
        Ok(vec![record])
    }
}

/// Evaluates the prior draws, and begins a surrogate from them.
fn start_surrogate(
    ensemble: &mut Ensemble,
    populations: &mut Populations,
    tuning: &Tuning,
) -> Result<Surrogate, Halt> {
    let (model, sample) = (ensemble.model, Sample::new(ensemble.size() as u64, tuning.stage_examples));
    let tally = ensemble.in_batches(&mut populations.particles, 1, |worker, slots, batch| {
        worker.evaluate_particles(batch, true)?;
        for (index, particle) in batch.iter().enumerate() {
            let residuals = worker.outcomes.residuals_of(index, model.residuals());
            let is_usable =
                particle.log_likelihood.is_finite() && residuals.iter().all(|value| value.abs() < LARGEST);
            sample.offer((0, slots[index]), || is_usable.then(|| (particle.clone(), residuals.to_vec())));
        }
        Ok(())
    })?;
    populations.progress.evaluations += tally.evaluations;
    let (draws, residuals): (Vec<_>, Vec<_>) = sample.gather(ensemble.comm).into_iter().unzip();
    let mut surrogate = Surrogate::new(model, &residuals.concat(), tuning);
    let examples = draws.iter().zip(&residuals);
    let examples = examples.filter_map(|(draw, residuals)| {
        surrogate.example(model, &draw.point, draw.log_likelihood, residuals)
    });
    surrogate.add_examples(examples.collect());
    let mut stream = Stream::new(ensemble.seed, Purpose::SurrogateStart, populations.progress.stage, 0);
    surrogate.forget(model, ensemble.simd, &mut stream);
    Ok(surrogate)
}

/// To the latest examples and scores, and not to the particles that they will move. It also gives their efficiency.
fn fit_moves(plan: &Plan, target: &SurrogateTarget, tuning: &Tuning) -> (GuidedMoves, f64) {
    let (surrogate, columns) = (target.surrogate, target.surrogate.columns(target.model));
    let parameters = |row: &[f32]| Vec::from_iter(row[..columns.parameters].iter().copied().map(f64::from));
    let latest =
        surrogate.examples.rchunks(columns.len()).take(tuning.stage_examples).map(parameters).collect();
    let scores = plan.scores_near(plan.segments.len().saturating_sub(2));
    let moves = GuidedMoves::fit(
        target,
        (latest, parameters(&surrogate.scales)),
        (plan.latest_step_size(), &scores),
        tuning,
    );
    let efficiency = moves.efficiency(&scores, tuning);
    (moves, efficiency)
}
