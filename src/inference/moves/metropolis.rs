//! The Metropolis-Hastings steps of a stage, for any move.

use super::{Move, Outcome, Proposal};
use crate::inference::kernel::{Batch, Stage, Transition};
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, RejectionBound};
use std::mem::take;

/// A step is accepted if `ln u` is below `log_ratio` plus the path's, for a uniform u. That is drawn before the
/// evaluation, so that the model can stop as soon as it knows that the step fails.
struct Test {
    /// The particle's place in its batch.
    index: usize,
    log_ratio: f64,
    log_uniform: f64,
}

impl Test {
    /// On the geometric path.
    fn bound(&self, current: f64, alpha: f64) -> RejectionBound {
        // The margin keeps rounding from making the floor stricter than the test itself.
        let margin = 1e-9 * (current.abs() + (self.log_uniform.abs() + self.log_ratio.abs()) / alpha);
        RejectionBound { current, floor: current + (self.log_uniform - self.log_ratio) / alpha - margin }
    }
}

pub fn transition<'a>(proposer: Box<dyn Move + 'a>, ensemble: &Ensemble) -> Transition<'a> {
    let residuals = if proposer.needs_residuals() { ensemble.model.residuals() } else { 0 };
    Box::new(move |batch| take_steps(&*proposer, residuals, batch))
}

/// The move needs so many of a point's `residuals`.
fn take_steps(proposer: &dyn Move, residuals: usize, batch: &mut Batch) -> Result<(), Halt> {
    let mut proposals = Proposal::of_batch(batch);
    let Batch { worker, path, stage: Stage { alpha, steps, .. }, particles, predicted, scores, .. } = batch;
    let may_give_up = path.is_geometric() && !proposer.needs_residuals();
    let (mut points, mut bounds, mut tests, mut proposed) =
        (Vec::new(), Vec::new(), Vec::new(), predicted.to_vec());
    for step in 0..*steps {
        proposer.propose(&mut proposals);
        bounds.clear();
        for (index, proposal) in proposals.iter_mut().enumerate() {
            scores[proposal.variant].tries += 1;
            scores[proposal.variant].accepted_trajectories += take(&mut proposal.accepted_trajectories);
            let Some(log_ratio) = proposal.log_ratio.take() else { continue };
            let test = Test { index, log_ratio, log_uniform: libm::log(proposal.stream.uniform()) };
            let bound = may_give_up.then(|| test.bound(particles[index].log_likelihood, *alpha));
            bounds.push(bound.unwrap_or(RejectionBound::NONE));
            points.push(take(&mut proposal.point));
            tests.push(test);
        }
        worker.evaluate(&points, &bounds, proposer.needs_residuals())?;
        path.predict(&mut points.iter().map(Vec::as_slice), &mut proposed);
        for (place, (point, test)) in points.drain(..).zip(tests.drain(..)).enumerate() {
            let (particle, proposal) = (&mut particles[test.index], &mut proposals[test.index]);
            let log_likelihood = worker.outcomes.log_likelihoods[place];
            let candidate = Particle { point, log_likelihood, ..Particle::default() };
            let ends = [(&*particle, predicted[test.index]), (&candidate, proposed[place])];
            let is_accepted = test.log_uniform < test.log_ratio + path.log_ratio(*alpha, ends);
            let (residuals, score) =
                (worker.outcomes.residuals_of(place, residuals), &mut scores[proposal.variant]);
            (score.evaluations, score.accepted) =
                (score.evaluations + 1, score.accepted + u64::from(is_accepted));
            proposal.point = candidate.point;
            let outcome = Outcome { step, origin: &particle.point, log_likelihood, residuals, is_accepted };
            proposer.observe(proposal, &outcome, score);
            if is_accepted {
                particle.point.clone_from(&proposal.point);
                (particle.log_likelihood, predicted[test.index]) = (log_likelihood, proposed[place]);
            } else {
                proposal.point.clone_from(&particle.point);
            }
        }
    }
    Ok(())
}
