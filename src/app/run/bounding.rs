//! Anneals a finished run's true model back to the prior, for an upper bound on its log Z.

use super::Runner;
use crate::app::bounds::{Bounds, frozen_state};
use crate::geophysics::tomography::replay;
use crate::inference::Ensemble;
use crate::inference::methods::asmc::{Bound, Effort, State};
use crate::io::store::{Contents, Folder};
use crate::io::{Inputs, Problem};
use crate::support::simd::VectorPath;
use crate::support::text::hundredths;
use crate::support::{Result, log, refuse};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The parameters behind a run's picks: those that a calibration has stored, or those that `simulate` draws with `seed`.
fn truth(contents: &Contents, seed: Option<u64>, folder: &Path) -> Result<Vec<f64>> {
    let (data, seed) = (&contents.inputs.data, seed.unwrap_or(contents.inputs.spec.seed));
    if !data.true_parameters.is_empty() {
        return Ok(data.true_parameters.clone());
    }
    match contents.inputs.tomography()?.map(|model| replay(&model, &data.survey, seed)).transpose()?.flatten()
    {
        Some(truth) => Ok(truth),
        None => refuse!(
            "{}: an upper bound needs the true model, and these are not the picks that asmc simulate makes from this run's settings \
             with seed {seed}; give that command's seed with --seed, or use asmc calibrate, which also takes variability and logs",
            folder.display()
        ),
    }
}

/// What became of the bounds.
pub enum Bounding {
    Found(Bounds),
    NoFrozenRound,
    /// A stop loses this work.
    Stopped,
}

/// What the root finds in a finished run's folder.
#[derive(Serialize, Deserialize)]
enum Opened {
    Stored(Bounds),
    NoFrozenRound,
    ToAnneal(Box<Task>),
}

#[derive(Serialize, Deserialize)]
struct Task {
    inputs: Inputs,
    state: State,
    truth: Vec<f64>,
}

impl Runner<'_> {
    /// The usual bounds are kept in the folder, and found only once. `longer` ones, with that many times the last round's
    /// steps in both ways, are not kept.
    pub fn bound(self, path: &Path, seed: Option<u64>, longer: Option<u64>) -> Result<Bounding> {
        let (folder, mut root) = (Folder::new(path), None);
        let opened = self.comm.share(|| {
            let contents = folder.finished()?.contents()?;
            if let Some(bounds) = Bounds::stored(&folder, &contents).filter(|_| longer.is_none()) {
                return Ok(Opened::Stored(bounds));
            }
            let Some(state) = frozen_state(&contents).cloned() else { return Ok(Opened::NoFrozenRound) };
            let task = Task { inputs: contents.inputs.clone(), state, truth: truth(&contents, seed, path)? };
            longer.map_or_else(|| folder.require_room_for_bounds(), |_| Ok(()))?;
            super::limits::check(&task.inputs.spec, self.comm.size())?;
            log!(
                "annealing back from the true model of {}, in {} stages",
                path.display(),
                task.state.plan.schedule.alphas.len()
            );
            root = Some((longer.is_none().then(|| folder.claim()).transpose()?, contents));
            Ok(Opened::ToAnneal(Box::new(task)))
        })?;
        let task = match opened {
            Opened::Stored(bounds) => return Ok(Bounding::Found(bounds)),
            Opened::NoFrozenRound => return Ok(Bounding::NoFrozenRound),
            Opened::ToAnneal(task) => task,
        };
        let Some((lower, upper)) = self.anneal(&task, longer)? else { return Ok(Bounding::Stopped) };
        let bounds = self.comm.share(|| {
            let (claim, contents) = root.as_ref().expect("the root has opened the run");
            let bounds = Bounds::new(contents, lower, upper);
            let json = serde_json::to_string_pretty(&bounds).expect("bounds are plain data") + "\n";
            claim.iter().try_for_each(|claim| claim.commit_bounds(&json)).map(|()| bounds)
        });
        bounds.map(Bounding::Found)
    }

    /// Returns any new lower bound and the upper one, unless it is stopped.
    fn anneal(
        self,
        Task { inputs, state, truth }: &Task,
        longer: Option<u64>,
    ) -> Result<Option<(Option<Bound>, Bound)>> {
        let effort = longer.map_or(Effort::USUAL, Effort::longer);
        let settings = effort.settings(inputs.spec.method.asmc().expect("only ASMC has frozen rounds"));
        let (problem, interrupt) = (Problem::build(inputs, self.linked)?, || self.stop.is_urgent());
        let (model, seed, threads, path) =
            (problem.model(), inputs.spec.seed, self.usable_threads(), VectorPath::choose()?);
        let mut ensemble =
            Ensemble::new(self.comm, model, settings.particles, seed, threads, path, &interrupt);
        let Some(upper) = effort.anneal(&settings, state, &mut ensemble, Some(truth))? else {
            return Ok(None);
        };
        if longer.is_none() {
            return Ok(Some((None, upper)));
        }
        if self.comm.is_root() {
            log!("the upper bound is {}; now annealing from the prior", hundredths(upper.log_evidence));
        }
        Ok(effort.anneal(&settings, state, &mut ensemble, None)?.map(|lower| (Some(lower), upper)))
    }
}
