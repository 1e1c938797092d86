//! The evaluation of a batch of points, which leaves out the work that cannot change their steps.

use super::{PickLikelihood, Tomography, Workspace};
use crate::geophysics::traveltime::MAX_BATCH;
use crate::inference::{BatchModel, Outcomes, RejectionBound, Role, failure_at};
use crate::support::Result;

/// How much of the solver's work an evaluation did.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Solved {
    #[default]
    Nothing,
    Part,
    All,
}

#[derive(Default)]
struct Solution {
    slowness: Vec<f32>,
    times: Vec<f64>,
}

/// Of one place in a batch. Grids are compared cell by cell, so a wrong guess at which one to keep costs only time.
#[derive(Default)]
pub struct Memory {
    /// Meant to be that of the particle that is moving.
    kept: Solution,
    last: Solution,
    /// A particle that has this log-likelihood has accepted `last`.
    last_log_likelihood: Option<f64>,
}

/// Where a point's times are to be had.
#[derive(Clone, Copy, PartialEq)]
enum Times {
    NotNeeded,
    Kept,
    /// In `last`, once its slowness is solved.
    Last,
}

#[derive(Clone, Copy)]
struct Prepared {
    times: Times,
    /// The log-likelihood but for the picks' part.
    rest: f64,
}

const REJECTED: Prepared = Prepared { times: Times::NotNeeded, rest: f64::NEG_INFINITY };

impl Tomography {
    /// Takes up to `batch_size` points, and adds to the `outcomes`.
    pub(super) fn evaluate(
        &self,
        points: &[Vec<f64>],
        bounds: &[RejectionBound],
        workspace: &mut Workspace,
        outcomes: &mut Outcomes,
    ) -> Result<[Solved; MAX_BATCH]> {
        let mut batch = [REJECTED; MAX_BATCH];
        for (place, (point, &bound)) in points.iter().zip(bounds).enumerate() {
            batch[place] =
                self.prepare(point, bound, place, workspace).map_err(|error| failure_at(point, error))?;
        }
        let mut solved =
            batch.map(|own| if own.times == Times::Last { Solved::All } else { Solved::Nothing });
        if solved == [Solved::All; MAX_BATCH] {
            let Workspace { solver, memories, .. } = workspace;
            let times =
                self.solver.solve_batch(&memories.each_ref().map(|own| &own.last.slowness[..]), solver);
            for (memory, times) in memories.iter_mut().zip(times.chunks(times.len() / MAX_BATCH)) {
                times.clone_into(&mut memory.last.times);
            }
        } else if let Some(place) = solved.iter().position(|&own| own == Solved::All) {
            let floor = bounds[place].floor;
            if !self.solve_unless_rejected(&points[place], batch[place].rest, floor, place, workspace) {
                (batch[place], solved[place]) = (REJECTED, Solved::Part);
            }
        }
        for (place, point) in points.iter().enumerate() {
            self.finish(point, batch[place], place, workspace, outcomes);
        }
        Ok(solved)
    }

    fn prepare(
        &self,
        values: &[f64],
        bound: RejectionBound,
        place: usize,
        workspace: &mut Workspace,
    ) -> Result<Prepared> {
        if !self.generate(values, workspace)? {
            return Ok(REJECTED);
        }
        let (slowness, memory) = (&workspace.slowness, &mut workspace.memories[place]);
        let rest = self.logs.as_ref().map_or(0.0, |logs| {
            logs.score(&workspace.prior.facies) - self.log_evidence_of_logs.unwrap_or(0.0)
        });
        if !self.uses_picks() {
            return Ok(Prepared { times: Times::NotNeeded, rest });
        }
        if let Some(lengths) = &self.times_per_slowness {
            memory.kept.times.clear();
            memory.kept.times.extend(lengths.iter().map(|length| length * f64::from(slowness[0])));
            return Ok(Prepared { times: Times::Kept, rest });
        }
        if memory.last_log_likelihood.take() == Some(bound.current) {
            std::mem::swap(&mut memory.kept, &mut memory.last);
        }
        if memory.kept.slowness == *slowness {
            return Ok(Prepared { times: Times::Kept, rest });
        }
        memory.last.slowness.clone_from(slowness);
        Ok(Prepared { times: Times::Last, rest })
    }

    /// Gives up, with `false`, once the picks so far hold the log-likelihood below the `floor`.
    fn solve_unless_rejected(
        &self,
        values: &[f64],
        rest: f64,
        floor: f64,
        place: usize,
        workspace: &mut Workspace,
    ) -> bool {
        let (sigma, mut squares) = (self.values_of(Role::Noise, values).first().copied(), 0.0);
        let mut should_continue = |picks: &[usize], times: &[f64]| {
            // The field could explain any of the picks.
            let PickLikelihood::Plain(noise) = &self.picks else { return true };
            squares += noise.squares(picks, times);
            let is_rejected = noise.ceiling(squares, sigma) + rest < floor;
            !is_rejected
        };
        let last = &mut workspace.memories[place].last;
        let times = self.solver.solve_while(&[&last.slowness], &mut workspace.solver, &mut should_continue);
        times.inspect(|&times| times.clone_into(&mut last.times)).is_some()
    }

    fn finish(
        &self,
        values: &[f64],
        prepared: Prepared,
        place: usize,
        workspace: &mut Workspace,
        outcomes: &mut Outcomes,
    ) {
        let (memory, scratch) = (&mut workspace.memories[place], &mut workspace.scratch);
        let times = match prepared.times {
            Times::NotNeeded => None,
            Times::Kept => Some(&memory.kept.times[..]),
            Times::Last => Some(&memory.last.times[..]),
        };
        let log_likelihood =
            times.map_or(prepared.rest, |times| self.compare(values, times, scratch) + prepared.rest);
        outcomes.log_likelihoods.push(log_likelihood);
        if prepared.times == Times::Last {
            memory.last_log_likelihood = Some(log_likelihood);
        }
        let Some(residuals) = &mut outcomes.residuals else { return };
        match &self.picks {
            _ if times.is_none() || !log_likelihood.is_finite() => {
                residuals.resize(residuals.len() + self.residuals(), 0.0)
            }
            PickLikelihood::Plain(own) => {
                own.whiten(times, self.values_of(Role::Noise, values).first().copied(), residuals)
            }
            PickLikelihood::WithVariability(own) => own.whiten(&scratch.variability, residuals),
        }
    }
}
