//! One thread's way to the likelihood.

use super::{
    BatchModel, Evaluator, Interrupt, Outcomes, Particle, RejectionBound, Score, as_taken, require_legal,
};
use crate::support::Error;
use std::time::{Duration, Instant};

/// Why a stage was not completed.
#[derive(Debug)]
pub enum Halt {
    /// The run can go on from the stage before.
    Interrupted,
    Failed(Error),
}

impl Halt {
    pub fn unless_interrupted<T>(outcome: Result<T, Self>) -> Result<Option<T>, Error> {
        match outcome {
            Ok(done) => Ok(Some(done)),
            Err(Self::Interrupted) => Ok(None),
            Err(Self::Failed(error)) => Err(error),
        }
    }
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub struct Worker<'a> {
    evaluator: Evaluator<'a>,
    batch_size: usize,
    interrupt: Interrupt<'a>,
    pub outcomes: Outcomes,
    /// These two count from the start of the work in hand.
    pub evaluations: u64,
    pub scores: Vec<Score>,
    pub model_time: Duration,
}

impl<'a> Worker<'a> {
    pub fn new(model: &'a dyn BatchModel, interrupt: Interrupt<'a>) -> Self {
        let (evaluator, batch_size) = (model.evaluator(), model.batch_size());
        let (outcomes, evaluations, scores, model_time) = Default::default();
        Self { evaluator, batch_size, interrupt, outcomes, evaluations, scores, model_time }
    }

    pub fn stop_if_interrupted(&self) -> Result<(), Halt> {
        if (self.interrupt)() { Err(Halt::Interrupted) } else { Ok(()) }
    }

    /// Leaves what it finds in `outcomes`.
    pub fn evaluate(
        &mut self,
        points: &[Vec<f64>],
        bounds: &[RejectionBound],
        with_residuals: bool,
    ) -> Result<(), Halt> {
        self.outcomes.log_likelihoods.clear();
        self.outcomes.residuals = with_residuals.then(Vec::new);
        for (points, bounds) in points.chunks(self.batch_size).zip(bounds.chunks(self.batch_size)) {
            self.stop_if_interrupted()?;
            let start = Instant::now();
            let outcome = (self.evaluator)(points, bounds, &mut self.outcomes, self.interrupt);
            self.model_time += start.elapsed();
            // The signal that stops the job may also have ended an external program.
            outcome.map_err(|error| if (self.interrupt)() { Halt::Interrupted } else { error.into() })?;
        }
        self.outcomes.log_likelihoods.iter_mut().for_each(|value| *value = as_taken(*value));
        self.evaluations += points.len() as u64;
        Ok(require_legal(&self.outcomes.log_likelihoods, points)?)
    }

    /// Gives each particle its log-likelihood.
    pub fn evaluate_particles(
        &mut self,
        particles: &mut [Particle],
        with_residuals: bool,
    ) -> Result<(), Halt> {
        let points: Vec<_> = particles.iter().map(|particle| particle.point.clone()).collect();
        self.evaluate(&points, &vec![RejectionBound::NONE; points.len()], with_residuals)?;
        for (particle, &value) in particles.iter_mut().zip(&self.outcomes.log_likelihoods) {
            particle.log_likelihood = value;
        }
        Ok(())
    }
}
