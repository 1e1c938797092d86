//! Fits a round's plan to what the round before has seen (after Syed, Bouchard-Côté, Chern and Doucet 2024).

use super::{ImportancePlan, Plan};
use crate::inference::Ensemble;
use crate::inference::methods::asmc::AsmcSpec;
use crate::inference::methods::asmc::rounds::{Round, RoundKind};
use crate::inference::methods::asmc::verdict::importance_has_failed;
use crate::inference::moves::guided::{GuidedMoves, adapted_step_size};
use crate::inference::moves::mutation::Mutation;
use crate::inference::schedule::FixedSchedule;
use crate::inference::surrogate::SurrogateTarget;
use crate::inference::tuning::{PLAIN, Tuning};
use crate::support::Result;
use crate::support::linear::{mean, variance};
use crate::support::random::{Purpose, Stream};

impl Plan {
    /// Makes it the plan of the round after these, in which each particle takes so many `steps` for each of the pilot's stages.
    pub fn fit(
        &mut self,
        settings: &AsmcSpec,
        tuning: &Tuning,
        ensemble: &Ensemble,
        rounds: &[Round],
        steps: u64,
    ) -> Result<()> {
        let last = &rounds[rounds.len() - 1];
        self.train_surrogate(tuning, ensemble, last, rounds.iter().map(|round| round.stages).sum())?;
        let efforts = self.fit_moves(settings, tuning, ensemble);
        let work = rounds[0].stages * steps;
        self.schedule = self.schedule_by(
            &efforts,
            1.0,
            divide(work, settings.mutation.steps as u64, tuning),
            settings.ess,
        );

        let may_sample = settings.surrogate && settings.importance_sampling && last.kind != RoundKind::Frozen;
        self.importance = (may_sample && !importance_has_failed(rounds, tuning)).then(|| {
            // The error goes with the root of the draws. The check cannot use a larger one than a negligible change.
            let target = settings.rule.and_then(|rule| rule.target_error).unwrap_or(0.0);
            let looseness = target.clamp(tuning.usual_error, tuning.negligible_change) / tuning.usual_error;
            let draws = (work as f64 / tuning.thinning as f64 / (looseness * looseness)).ceil() as u64;
            let barriers = Vec::from_iter(self.segments.iter().map(|segment| segment.barrier));
            let length = divide(draws * tuning.trajectories_per_draw, 1, tuning);
            let mut annealing = self.schedule_by(&barriers, tuning.proposal_alpha, length, settings.ess);
            // Every particle makes as many draws, so all should weigh the same.
            annealing.resamples[length[0] as usize - 1] = true;
            let [stages, steps] = divide(draws, 1, tuning);
            let sampling = FixedSchedule::even(tuning.proposal_alpha, stages, steps);
            ImportancePlan { annealing, sampling, tail: Default::default() }
        });
        // An importance round shows nothing of the true likelihood's moves, so the pilot's notes stay.
        if self.importance.is_none() {
            self.clear_notes();
        }
        Ok(())
    }

    pub fn clear_notes(&mut self) {
        for segment in &mut self.segments {
            (segment.barrier, segment.scores) = Default::default();
        }
    }

    fn train_surrogate(
        &mut self,
        tuning: &Tuning,
        ensemble: &Ensemble,
        last: &Round,
        stage: u64,
    ) -> Result<()> {
        let Some(surrogate) = &mut self.surrogate else { return Ok(()) };
        // The pilot's has closed in on the posterior, and forgotten the way there.
        if last.kind == RoundKind::Pilot {
            let mut stream = Stream::new(ensemble.seed, Purpose::SurrogateStart, stage, 0);
            surrogate.forget(ensemble.model, ensemble.simd, &mut stream);
        }
        let log_evidence = last.log_evidence();
        let terms = last
            .populations
            .iter()
            .map(|part| libm::exp(part.log_evidence - log_evidence) * part.log_likelihood()[0]);
        surrogate.train_for_path(ensemble, tuning, mean(terms), stage)?;
        surrogate.thin_examples(ensemble.model, tuning.round_examples / 2);
        Ok(())
    }

    /// Returns the effort that each segment needs. The lag behind alpha is least if that is its barrier times the root of
    /// its mixing time.
    fn fit_moves(&mut self, settings: &AsmcSpec, tuning: &Tuning, ensemble: &Ensemble) -> Vec<f64> {
        let all_scores = Vec::from_iter((0..self.segments.len()).map(|index| self.scores_near(index)));
        let target = self.surrogate.as_ref().map(|surrogate| SurrogateTarget::new(surrogate, ensemble));
        // Only a frozen round has tried the moves as they stand.
        let (is_tried, mut efforts) =
            (!self.schedule.alphas.is_empty() && self.importance.is_none(), Vec::new());
        for (segment, scores) in self.segments.iter_mut().zip(all_scores) {
            let tried = if is_tried { scores } else { Default::default() };
            let scale = settings.mutation.corrected_scale(segment.plain.scale, tried[PLAIN]);
            segment.plain = Mutation { scale, archive: segment.particles.clone() };
            segment.step_size = adapted_step_size(segment.step_size, &tried, tuning);
            let efficiency = target.as_ref().map_or(1.0, |target| {
                let positions =
                    Vec::from_iter(segment.particles.states.iter().map(|point| target.position(point)));
                let sd = |index: usize| variance(positions.iter().map(|position| position[index])).sqrt();
                let sds = (0..positions[0].len()).map(|index| sd(index).max(f64::EPSILON)).collect();
                let target = target.at_alpha(segment.end);
                segment.guided =
                    GuidedMoves::fit(&target, (positions, sds), (segment.step_size, &scores), tuning);
                segment.guided.efficiency(&scores, tuning)
            });
            efforts.push(segment.barrier / efficiency.sqrt());
        }
        efforts
    }

    /// Up to the alpha `end`, each segment gets stages by its effort. A stage resamples once particles that never moved would
    /// have fallen to this `ess`, so that no population's weights bear on another's.
    fn schedule_by(&self, efforts: &[f64], end: f64, [stages, steps]: [u64; 2], ess: f64) -> FixedSchedule {
        let ends = Vec::from_iter([0.0].into_iter().chain(self.segments.iter().map(|segment| segment.end)));
        let barriers = running_sums(self.segments.iter().map(|segment| segment.barrier));
        // Even a flat likelihood needs a rising sum.
        let efforts = running_sums(efforts.iter().map(|effort| effort + f64::EPSILON.sqrt()));
        let (total, between, mut resampled_at) =
            (interpolate(&ends, &efforts, end), (-libm::log(ess)).sqrt(), 0.0);
        let stage = |stage: u64| {
            let alpha = interpolate(&efforts, &ends, total * stage as f64 / stages as f64);
            let barrier = interpolate(&ends, &barriers, alpha);
            let resamples = barrier - resampled_at >= between;
            if resamples {
                resampled_at = barrier;
            }
            (if stage == stages { end } else { alpha.clamp(f64::MIN_POSITIVE, end.next_down()) }, resamples)
        };
        let (alphas, resamples) = (1..=stages).map(stage).unzip();
        FixedSchedule { alphas, resamples, steps }
    }
}

/// So many steps in all, as stages and the steps in each.
fn divide(work: u64, least_steps: u64, tuning: &Tuning) -> [u64; 2] {
    let steps = work.div_ceil(tuning.most_stages).max(least_steps);
    [work.div_ceil(steps), steps]
}

/// From zero.
fn running_sums(terms: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sums = vec![0.0];
    terms.for_each(|term| sums.push(sums[sums.len() - 1] + term));
    sums
}

/// The `xs` rise.
fn interpolate(xs: &[f64], ys: &[f64], x: f64) -> f64 {
    let upper = xs.partition_point(|&node| node < x).clamp(1, xs.len() - 1);
    ys[upper - 1] + (ys[upper] - ys[upper - 1]) * ((x - xs[upper - 1]) / (xs[upper] - xs[upper - 1]))
}
