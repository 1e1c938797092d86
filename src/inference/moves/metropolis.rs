//! The Metropolis-Hastings steps of a stage, for any move.

use super::{Move, Outcome, Proposal, Stage};
use crate::inference::worker::{Halt, Worker};
use crate::inference::{Ensemble, Particle, RejectionBound, Trace};
use crate::support::random::{Purpose, Stream};

/// What a stage's steps have done, on all ranks.
pub struct Moved {
    pub evaluations: u64,
    pub acceptance: f64,
    /// That of the steps which no surrogate guided; NaN if there were none.
    pub plain_acceptance: f64,
    pub guided_share: Option<f64>,
    pub traces: Vec<Trace>,
}

/// A step is accepted if `ln u < log_ratio + alpha * (ln L' - ln L)`, for a uniform u. That is drawn before the
/// evaluation, so that the model can stop as soon as it knows that the step fails.
struct Test {
    /// The particle's place in its batch.
    index: usize,
    log_ratio: f64,
    log_uniform: f64,
}

impl Test {
    fn bound(&self, current: f64, alpha: f64) -> RejectionBound {
        // The margin keeps rounding from making the floor stricter than the test itself.
        let margin = 1e-9 * (current.abs() + (self.log_uniform.abs() + self.log_ratio.abs()) / alpha);
        RejectionBound { current, floor: current + (self.log_uniform - self.log_ratio) / alpha - margin }
    }
}

pub fn take_steps(
    kernel: &dyn Move,
    ensemble: &mut Ensemble,
    particles: &mut [Particle],
    stage: Stage,
) -> Result<Moved, Halt> {
    let steps = Steps::new(kernel, ensemble, stage);
    let tally = ensemble.in_batches_with_traces(particles, kernel.batch_size(), |worker, slots, batch| {
        steps.take(worker, slots, batch)
    })?;
    let acceptance = tally.accepted as f64 / (ensemble.size() * stage.steps) as f64;
    Ok(Moved {
        evaluations: tally.evaluations,
        acceptance,
        plain_acceptance: acceptance,
        guided_share: None,
        traces: tally.traces,
    })
}

/// A stage's steps, which any rank can take for any particle.
pub struct Steps<'a> {
    pub kernel: &'a dyn Move,
    stage: Stage,
    seed: u64,
    /// How many of a point's residuals the kernel needs.
    residuals: usize,
}

impl<'a> Steps<'a> {
    pub fn new(kernel: &'a dyn Move, ensemble: &Ensemble, stage: Stage) -> Self {
        let residuals = if kernel.needs_residuals() { ensemble.model.residuals() } else { 0 };
        Self { kernel, stage, seed: ensemble.seed, residuals }
    }

    pub fn take(&self, worker: &mut Worker, slots: &[usize], particles: &mut [Particle]) -> Result<(), Halt> {
        let Self { kernel, stage: Stage { number, alpha, steps }, seed, residuals } = *self;
        let with_residuals = kernel.needs_residuals();
        let proposal =
            |&slot| Proposal::new(slot, Stream::new(seed, Purpose::Move, number, slot), Vec::new());
        let mut proposals: Vec<_> = slots.iter().map(proposal).collect();
        let (mut points, mut bounds, mut tests) = (Vec::new(), Vec::new(), Vec::new());
        for step in 0..steps {
            proposals
                .iter_mut()
                .zip(&*particles)
                .for_each(|(own, particle)| own.point.clone_from(&particle.point));
            kernel.propose(&mut proposals);
            bounds.clear();
            for (index, proposal) in proposals.iter_mut().enumerate() {
                let Some(log_ratio) = proposal.log_ratio.take() else { continue };
                let test = Test { index, log_ratio, log_uniform: libm::log(proposal.stream.uniform()) };
                bounds.push(if with_residuals {
                    RejectionBound::NONE
                } else {
                    test.bound(particles[index].log_likelihood, alpha)
                });
                points.push(std::mem::take(&mut proposal.point));
                tests.push(test);
            }
            worker.evaluate(&points, &bounds, with_residuals)?;
            for (place, (point, test)) in points.drain(..).zip(tests.drain(..)).enumerate() {
                let (particle, proposal) = (&mut particles[test.index], &mut proposals[test.index]);
                let log_likelihood = worker.outcomes.log_likelihoods[place];
                // From -inf to -inf this is NaN, and the step is rejected.
                let tempered = alpha * (log_likelihood - particle.log_likelihood);
                let [before, after] = proposal.predicted;
                let rest = kernel.path_term(log_likelihood, after)
                    - kernel.path_term(particle.log_likelihood, before);
                let is_accepted = test.log_uniform < test.log_ratio + tempered + rest;
                let residuals = worker.outcomes.residuals_of(place, residuals);
                proposal.point = point;
                kernel.observe(
                    proposal,
                    &Outcome { step, origin: &particle.point, log_likelihood, residuals, is_accepted },
                );
                if is_accepted {
                    std::mem::swap(&mut particle.point, &mut proposal.point);
                    particle.log_likelihood = log_likelihood;
                    worker.accepted += 1;
                }
            }
        }
        Ok(())
    }
}
