//! A prior of the ground, and any sets of observations of it, as a model for the sampler. An evaluation leaves out the work
//! that cannot change its step.

use super::Section;
use super::observations::{Observations, Predictor, Scorer};
use super::prior::{self, Lattice, Prior};
use crate::inference::path::Path;
use crate::inference::{
    BatchModel, Evaluator, NoiseTerms, Outcomes, Parameter, RejectionBound, Role, failure_at,
};
use crate::support::Result;
use crate::support::random::Stream;
use std::sync::Arc;

pub struct Inversion {
    pub prior: Arc<dyn Prior>,
    pub lattice: Lattice,
    pub path: Box<dyn Path>,
    /// Those of the prior, and then those of each set's noise.
    pub parameters: Vec<Parameter>,
    /// The dearest comes last, since only the last can be given up half way.
    pub observations: Vec<Observations>,
    /// The likelihood is divided by the evidence of any observations that count as given.
    pub log_given_evidence: f64,
}

/// How much of the last forward model's work an evaluation did.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Solved {
    Nothing,
    Part,
    All,
}

#[derive(Clone, Default)]
struct Solution {
    section: Section,
    /// One list for each set.
    predictions: Vec<Vec<f64>>,
}

/// Of one place in a batch. Sections are compared cell by cell, so a wrong guess at which one to keep costs only time.
#[derive(Clone, Default)]
struct Memory {
    /// Meant to be that of the particle that is moving.
    kept: Solution,
    last: Solution,
    /// A particle that has this log-likelihood has accepted `last`.
    last_log_likelihood: Option<f64>,
}

/// One thread's.
pub struct Workspace<'a> {
    prior: prior::Workspace,
    sets: Vec<(Predictor<'a>, Scorer<'a>)>,
    memories: Vec<Memory>,
    /// The sections that are new, with their places in the batch.
    drawn: Vec<Section>,
    places: Vec<usize>,
    predicted: Vec<f64>,
    /// For each place; `None` where the prior has no section.
    pub solved: Vec<Option<Solved>>,
}

impl Inversion {
    pub fn workspace(&self) -> Workspace<'_> {
        let blank =
            Solution { predictions: vec![Vec::new(); self.observations.len()], ..Solution::default() };
        let memory = Memory { kept: blank.clone(), last: blank, last_log_likelihood: None };
        let (prior, places, predicted, solved) = Default::default();
        let sets =
            self.observations.iter().map(|set| (set.forward.predictor(), set.noise.scorer())).collect();
        let (memories, drawn) =
            (vec![memory; self.batch_size()], vec![Section::default(); self.batch_size()]);
        Workspace { prior, sets, memories, drawn, places, predicted, solved }
    }

    pub fn values_of<'a>(&self, role: Role, values: &'a [f64]) -> &'a [f64] {
        &values[role.range(&self.parameters)]
    }

    fn noise_of<'a>(&self, set: &Observations, values: &'a [f64]) -> &'a [f64] {
        &self.values_of(Role::Noise, values)[set.noise_parameters.clone()]
    }

    /// Takes up to `batch_size` points, and adds to the `outcomes`.
    pub fn evaluate(
        &self,
        points: &[Vec<f64>],
        bounds: &[RejectionBound],
        workspace: &mut Workspace,
        outcomes: &mut Outcomes,
    ) -> Result<()> {
        self.draw(points, bounds, workspace)?;
        self.predict(points, bounds, workspace)?;
        let Workspace { sets, memories, solved, .. } = workspace;
        for ((point, memory), &solved) in points.iter().zip(memories).zip(&*solved) {
            let length = outcomes.residuals.as_ref().map_or(0, Vec::len) + self.residuals();
            let mut score = |solution: &Solution| {
                self.score(point, &solution.predictions, sets, outcomes.residuals.as_mut())
            };
            let log_likelihood = match solved {
                None | Some(Solved::Part) => f64::NEG_INFINITY,
                Some(Solved::Nothing) => score(&memory.kept),
                Some(Solved::All) => *memory.last_log_likelihood.insert(score(&memory.last)),
            };
            outcomes.log_likelihoods.push(log_likelihood);
            outcomes.residuals.iter_mut().for_each(|residuals| residuals.resize(length, 0.0));
        }
        Ok(())
    }

    fn draw(&self, points: &[Vec<f64>], bounds: &[RejectionBound], workspace: &mut Workspace) -> Result<()> {
        let Workspace { prior, memories, drawn, places, solved, .. } = workspace;
        places.clear();
        solved.clear();
        for (place, ((point, bound), memory)) in points.iter().zip(bounds).zip(memories).enumerate() {
            if memory.last_log_likelihood.take() == Some(bound.current) {
                std::mem::swap(&mut memory.kept, &mut memory.last);
            }
            let section = &mut drawn[places.len()];
            let is_drawn =
                self.prior.section(point, prior, section).map_err(|error| failure_at(point, error))?;
            let is_new = is_drawn && *section != memory.kept.section;
            places.extend(is_new.then_some(place));
            solved.push(is_drawn.then_some(if is_new { Solved::All } else { Solved::Nothing }));
        }
        Ok(())
    }

    /// Leaves each new section in `last`, with its predictions.
    fn predict(
        &self,
        points: &[Vec<f64>],
        bounds: &[RejectionBound],
        workspace: &mut Workspace,
    ) -> Result<()> {
        let Workspace { sets, memories, drawn, places, predicted, solved, .. } = workspace;
        for (index, set) in self.observations.iter().enumerate() {
            let size = set.forward.batch_size();
            for (places, sections) in places.chunks(size).zip(drawn[..places.len()].chunks(size)) {
                let (point, mut squares) = (&points[places[0]], 0.0);
                // A lone section is given up once the observations so far hold its log-likelihood below the floor.
                let floor = if places.len() == 1 && index + 1 == sets.len() {
                    bounds[places[0]].floor
                        - self.score(point, &memories[places[0]].last.predictions[..index], sets, None)
                } else {
                    f64::NEG_INFINITY
                };
                let mut should_continue = |indices: &[usize], predicted: &[f64]| {
                    squares += set.noise.squares(indices, predicted);
                    let is_rejected = set.noise.ceiling(squares, self.noise_of(set, point)) < floor;
                    !is_rejected
                };
                if !sets[index].0(sections, predicted, &mut should_continue)? {
                    solved[places[0]] = Some(Solved::Part);
                    continue;
                }
                let length = predicted.len() / places.len();
                for (order, &place) in places.iter().enumerate() {
                    predicted[order * length..][..length]
                        .clone_into(&mut memories[place].last.predictions[index]);
                }
            }
        }
        places
            .iter()
            .zip(drawn)
            .for_each(|(&place, section)| std::mem::swap(&mut memories[place].last.section, section));
        Ok(())
    }

    /// Of as many sets as have `predictions`. All residuals are scaled to the variance that `noise_terms` gives.
    fn score(
        &self,
        point: &[f64],
        predictions: &[Vec<f64>],
        sets: &mut [(Predictor, Scorer)],
        mut residuals: Option<&mut Vec<f32>>,
    ) -> f64 {
        let mut log_likelihood = -self.log_given_evidence;
        for (index, (predicted, (_, scorer))) in predictions.iter().zip(sets).enumerate() {
            let (set, start) = (&self.observations[index], residuals.as_ref().map_or(0, |list| list.len()));
            log_likelihood += scorer(predicted, self.noise_of(set, point), residuals.as_deref_mut());
            if let Some(residuals) =
                residuals.as_mut().filter(|list| list.len() > start && index + 1 < predictions.len())
            {
                let common = self.noise_terms(self.values_of(Role::Noise, point)).variance;
                let factor = (common / set.noise.terms(self.noise_of(set, point)).variance).sqrt() as f32;
                residuals[start..].iter_mut().for_each(|residual| *residual *= factor);
            }
        }
        log_likelihood
    }
}

impl BatchModel for Inversion {
    fn priors(&self) -> &[Parameter] {
        &self.parameters
    }

    fn batch_size(&self) -> usize {
        self.observations.iter().map(|set| set.forward.batch_size()).max().unwrap_or(1)
    }

    fn timed_batch_size(&self) -> usize {
        self.batch_size()
    }

    fn evaluator(&self) -> Evaluator<'_> {
        let mut workspace = self.workspace();
        Box::new(move |points, bounds, outcomes, _| self.evaluate(points, bounds, &mut workspace, outcomes))
    }

    fn residuals(&self) -> usize {
        self.observations.iter().map(|set| set.noise.residuals()).sum()
    }

    fn path(&self) -> &dyn Path {
        &*self.path
    }

    fn block(&self, share: f64, stream: &mut Stream) -> Vec<usize> {
        self.lattice.block(share, self.parameters.len(), stream)
    }

    /// With the last set's variance.
    fn noise_terms(&self, noise: &[f64]) -> NoiseTerms {
        let terms = self.observations.iter().map(|set| set.noise.terms(&noise[set.noise_parameters.clone()]));
        terms.fold(NoiseTerms::NONE, |sum, last| NoiseTerms {
            log_normaliser: sum.log_normaliser + last.log_normaliser,
            ..last
        })
    }
}
