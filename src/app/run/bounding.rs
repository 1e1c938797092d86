//! Anneals a finished run's true model back to the prior, for an upper bound on its log Z.

use super::Runner;
use crate::app::bounds::{Bounds, frozen_plan};
use crate::cluster;
use crate::geophysics::tomography::replay;
use crate::inference::Ensemble;
use crate::inference::methods::asmc::Effort;
use crate::io::Problem;
use crate::io::store::{Contents, Folder};
use crate::support::simd::VectorPath;
use crate::support::text::hundredths;
use crate::support::{Result, log, refuse};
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
    /// The root has them.
    Found(Option<Bounds>),
    NoFrozenRound,
    /// A stop loses this work.
    Stopped,
}

impl Runner<'_> {
    /// The usual bounds are kept in the folder, and found only once. `longer` ones, with that many times the last round's
    /// steps in both ways, are not kept.
    pub fn bound(self, path: &Path, seed: Option<u64>, longer: Option<u64>) -> Result<Bounding> {
        let (comm, folder, mut root) = (self.comm, Folder::new(path), None);
        let (stored, work) = comm.share(|| {
            let contents = folder.finished()?.contents()?;
            let stored = Bounds::stored(&folder, &contents).filter(|_| longer.is_none());
            let Some(plan) = frozen_plan(&contents).filter(|_| stored.is_none()) else {
                return Ok((stored, None));
            };
            let work = (contents.inputs.clone(), plan.clone(), truth(&contents, seed, path)?);
            super::limits::check(&contents.inputs.spec, comm.size())?;
            log!("annealing back from the true model of {}, in {} stages", path.display(), plan.alphas.len());
            root = Some((longer.is_none().then(|| folder.claim()).transpose()?, contents));
            Ok((None, Some(work)))
        })?;
        let effort = longer.map_or(Effort::USUAL, Effort::longer);
        let settings =
            work.as_ref().and_then(|(inputs, ..)| Some(effort.settings(inputs.spec.method.asmc()?)));
        let Some(((inputs, plan, truth), settings)) = work.zip(settings) else {
            return Ok(stored.map_or(Bounding::NoFrozenRound, |bounds| Bounding::Found(Some(bounds))));
        };
        let (problem, share, interrupt) =
            (Problem::build(&inputs, self.linked)?, cluster::core_share(comm), || self.stop.is_urgent());
        let (threads, path) = (self.threads.unwrap_or(share).min(share), VectorPath::choose()?);
        let mut ensemble = Ensemble::new(
            comm,
            problem.model(),
            settings.particles,
            inputs.spec.seed,
            threads,
            path,
            &interrupt,
        );
        let Some(upper) = effort.anneal(&settings, &plan, &mut ensemble, Some(&truth))? else {
            return Ok(Bounding::Stopped);
        };
        let mut lower = None;
        if longer.is_some() {
            if comm.is_root() {
                log!("the upper bound is {}; now annealing from the prior", hundredths(upper.log_evidence));
            }
            lower = effort.anneal(&settings, &plan, &mut ensemble, None)?;
            if lower.is_none() {
                return Ok(Bounding::Stopped);
            }
        }
        let bounds = root.as_ref().map(|(_, contents)| Bounds::new(contents, lower, upper));
        comm.share(|| {
            let json = serde_json::to_string_pretty(&bounds).expect("bounds are plain data") + "\n";
            root.iter().flat_map(|(claim, _)| claim).try_for_each(|claim| claim.commit_bounds(&json))
        })?;
        Ok(Bounding::Found(bounds))
    }
}
