//! Fits a round's plan to what the round before has seen (after Syed, Bouchard-Côté, Chern and Doucet 2024).

use super::{EXAMPLES_OF_A_ROUND, Plan, Segment};
use crate::cluster::threads;
use crate::inference::Ensemble;
use crate::inference::methods::asmc::{AsmcSpec, Rounds, Rule};
use crate::inference::moves::guided::{GuidedKernel, PLAIN, Score, dead_zone, frozen};
use crate::inference::moves::mutation::Mutation;
use crate::inference::surrogate::SurrogateTarget;
use crate::inference::worker::Halt;
use crate::support::Result;
use crate::support::random::{Purpose, Stream};

/// Past this many stages, a longer round takes more steps in each.
const MANY_STAGES: u64 = 400;
/// A segment gets at most the steps that this efficiency asks for.
const LEAST_EFFICIENCY: f64 = 0.03;

/// Makes a few importance draws at a segment's end. Gives the spread of their log weights, and the evaluations.
type Trial = fn(&Plan, &Segment, &mut Ensemble, u64) -> Result<(f64, u64), Halt>;

impl Plan {
    /// The plan of the round after these, which is as long as the pilot's stages with these `steps` in each, and the
    /// evaluations that it took to make. `number` is that of the next stage.
    pub fn next(
        &self,
        settings: &AsmcSpec,
        ensemble: &mut Ensemble,
        rounds: &Rounds,
        steps: u64,
        number: u64,
        trial: Trial,
    ) -> Result<(Self, u64), Halt> {
        let (mut plan, stages) = (self.clone(), rounds.all[0].stages);
        let mut least_rest = f64::NEG_INFINITY;
        if let Some(surrogate) = &mut plan.surrogate {
            let columns = surrogate.columns(ensemble.model);
            // Importance rounds give examples only of the posterior. Further training would forget the way there, and open holes.
            if !(rounds.converged && self.importance.is_some()) {
                surrogate.train_for_path(ensemble, rounds.typical_log_likelihood(), number)?;
            }
            least_rest = surrogate.least_rest(columns);
            surrogate.thin_examples(columns, EXAMPLES_OF_A_ROUND / 2);
        }
        let (mut efforts, mut kernels) = (Vec::new(), plan.fit_kernels(ensemble, number)?.into_iter());
        for (index, segment) in plan.segments.iter_mut().enumerate() {
            let scores = self.scores_near(index);
            let scale = settings.mutation.corrected_scale(segment.plain.scale, scores[PLAIN]);
            segment.plain = Mutation { scale, archive: segment.particles.clone() };
            let mut efficiency = 1.0;
            if let Some((_, kernel)) = kernels.next() {
                segment.guided = kernel;
                let guess = if segment.end > dead_zone::CLOSING { 0.25 } else { 1.0 };
                efficiency = segment.guided.efficiency(&scores).unwrap_or(guess).max(LEAST_EFFICIENCY);
            }
            // The lag behind alpha is least if the steps go by the barrier times the root of the mixing time. By the
            // gaps between a round and its reverse, this power of the efficiency stands for that root.
            efforts.push((segment.barrier + 1e-3) / libm::pow(efficiency, 0.75));
        }
        let draws = (stages * steps).div_ceil(settings.rule.map_or(1, Rule::importance_saving));
        let evaluations =
            plan.try_importance_sampling(settings, rounds, draws, least_rest, |plan, segment| {
                trial(plan, segment, ensemble, number)
            })?;
        for segment in plan.segments.iter_mut().filter(|_| plan.importance.is_none()) {
            (segment.barrier, segment.particles) = Default::default();
            segment.scores.fill(Score::default());
        }
        let (mut stages, mut steps) = (stages, steps);
        while steps > settings.mutation.steps as u64 && stages < MANY_STAGES {
            (stages, steps) = (2 * stages, steps / 2);
        }
        (plan.alphas, plan.resamples) = self.schedule(&efforts, stages, settings.ess);
        Ok((Self { steps, ..plan }, evaluations))
    }

    /// The guided moves of each segment, if there is a surrogate. The ranks and threads share the segments.
    fn fit_kernels(&self, ensemble: &Ensemble, number: u64) -> Result<Vec<(usize, GuidedKernel)>> {
        let Some(surrogate) = &self.surrogate else { return Ok(Vec::new()) };
        let Ensemble { comm, model, seed, simd: path, .. } = *ensemble;
        let target = SurrogateTarget::new(surrogate, model, 1.0, path);
        let own = ensemble.balance.divide(self.segments.len()).part(comm.rank());
        let mut kernels: Vec<_> = own.map(|index| (index, GuidedKernel::default())).collect();
        threads::for_each_batch(&mut vec![(); ensemble.threads()], &mut kernels, 1, |(), _, own| {
            let (index, segment) = (own[0].0, &self.segments[own[0].0]);
            let stream = |point| Stream::new(seed, Purpose::StepSize, number, (index << 16) + point);
            let (target, scores) = (target.at_alpha(segment.end), self.scores_near(index));
            own[0].1 = GuidedKernel::fit(&target, &segment.particles.states, &scores, stream);
            Result::<()>::Ok(())
        })?;
        Ok(comm.waiting(|| comm.gather_sorted(kernels)))
    }

    /// One segment's are too few to go by.
    fn scores_near(&self, index: usize) -> Vec<Score> {
        let near = &self.segments[index.saturating_sub(1)..self.segments.len().min(index + 2)];
        let sum = |variant: usize| {
            near.iter().fold(Score::default(), |sum, segment| sum.plus(segment.scores[variant]))
        };
        (0..frozen::VARIANTS.len()).map(sum).collect()
    }

    /// Gives each of the first segments its share of the stages, by its effort. A stage resamples once particles that never moved would have fallen
    /// to this `ess`, so that no population's weights bear on another's.
    pub(super) fn schedule(&self, efforts: &[f64], stages: u64, ess: f64) -> (Vec<f64>, Vec<bool>) {
        let (total, between) = (efforts.iter().sum::<f64>(), (-libm::log(ess)).sqrt());
        let end = self.segments[efforts.len() - 1].end;
        let (mut index, mut effort, mut barrier, mut resampled_at) = (0, 0.0, 0.0, 0.0);
        let stage = |stage: u64| {
            let wanted = total * stage as f64 / stages as f64;
            while index + 1 < efforts.len() && effort + efforts[index] < wanted {
                (index, effort, barrier) =
                    (index + 1, effort + efforts[index], barrier + self.segments[index].barrier);
            }
            let (share, start, segment) =
                ((wanted - effort) / efforts[index], self.start_of(index), &self.segments[index]);
            let reached = barrier + share * segment.barrier;
            let resamples = reached - resampled_at >= between;
            if resamples {
                resampled_at = reached;
            }
            let alpha = (start + share * (segment.end - start)).clamp(f64::MIN_POSITIVE, end.next_down());
            (if stage == stages { end } else { alpha }, resamples)
        };
        (1..=stages).map(stage).unzip()
    }
}
