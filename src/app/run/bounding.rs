//! Anneals a finished run's true model back to the prior, for an upper bound on its log Z.

use super::Runner;
use crate::app::bounds::{Bounds, frozen_plan};
use crate::cluster;
use crate::geophysics::tomography::replay;
use crate::inference::Ensemble;
use crate::inference::methods::asmc::anneal_back;
use crate::io::Problem;
use crate::io::store::{Contents, Folder, Status};
use crate::support::simd::VectorPath;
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

impl Runner<'_> {
    /// Leaves the bounds in the folder, unless it holds them already or the run has no frozen round. A stop loses this work.
    pub fn bound(self, path: &Path, seed: Option<u64>) -> Result<Status> {
        let (comm, folder, mut root) = (self.comm, Folder::new(path), None);
        let work = comm.share(|| {
            let contents = folder.finished()?.contents()?;
            let Some(plan) = frozen_plan(&contents).filter(|_| Bounds::stored(&folder, &contents).is_none())
            else {
                return Ok(None);
            };
            let work = (contents.inputs.clone(), plan.clone(), truth(&contents, seed, path)?);
            super::limits::check(&contents.inputs.spec, comm.size())?;
            log!("annealing back from the true model of {}, in {} stages", path.display(), plan.alphas.len());
            root = Some((folder.claim()?, contents));
            Ok(Some(work))
        })?;
        let Some((inputs, plan, truth)) = work else { return Ok(Status::Finished) };
        let Some(settings) = inputs.spec.method.asmc().map(|own| own.for_reverse()) else {
            return Ok(Status::Finished);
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
        let Some(upper) = anneal_back(&settings, &plan, &mut ensemble, &truth)? else {
            return Ok(Status::Stopped);
        };
        comm.share(|| {
            let json = |contents| {
                serde_json::to_string_pretty(&Bounds::new(contents, upper)).expect("bounds are plain data")
                    + "\n"
            };
            root.iter().try_for_each(|(claim, contents)| claim.commit_bounds(&json(contents)))
        })?;
        Ok(Status::Finished)
    }
}
