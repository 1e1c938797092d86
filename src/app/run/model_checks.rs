//! What a job makes sure of about its model: that it starts, that it has not changed, and that it gave an answer.

use crate::cluster::Comm;
use crate::inference::methods::Snapshot;
use crate::inference::probes::{self, Mismatch};
use crate::inference::{Ensemble, Particle, Sampler};
use crate::support::linear::range_of;
use crate::support::{Error, Result, log};
use std::path::Path;

/// Below this, a log-likelihood is that of a number which rounds to zero.
const UNDERFLOW: f64 = -745.0;

/// This rank's share of the latest probes, each with its place among all.
#[derive(Default)]
pub struct Probes(Vec<(usize, Particle)>);

impl Probes {
    /// Those of a checkpoint, if the model still gives their log-likelihoods. Its program may have changed in any file that
    /// it imports, so they are always evaluated. Before format 4 none were stored, and the particles serve if they can.
    pub fn confirmed(mut stored: Vec<Particle>, sampler: &mut Sampler, folder: &Path) -> Result<Self> {
        let (comm, folder) = (sampler.ensemble.comm, folder.display());
        if stored.is_empty() {
            stored = Self(sampler.probes().unwrap_or_default()).of_all_ranks(comm);
        }
        if stored.is_empty() && comm.is_root() {
            log!(
                "warning: {folder}: its checkpoint holds no evaluations to repeat; if the model has changed, start again with --force"
            );
        }
        if let Some(Mismatch { stored, log_likelihood }) =
            probes::first_mismatch(&mut sampler.ensemble, &stored)?
        {
            return Err(Error::input(format!(
                "{folder}: cannot resume, since the model's program has changed what it computes. At the parameters {:?}, the \
                 log-likelihood was {} and is now {log_likelihood}. Undo the change, or start again with --force or another --out",
                stored.point, stored.log_likelihood
            ))
            .on_every_rank());
        }
        Ok(Self(stored.into_iter().enumerate().filter(|_| comm.is_root()).collect()))
    }

    pub fn renew(&mut self, sampler: &Sampler) {
        if let Some(latest) = sampler.probes() {
            self.0 = latest;
        }
    }

    pub fn of_all_ranks(&self, comm: &Comm) -> Vec<Particle> {
        comm.gather_sorted(self.0.clone()).into_iter().map(|(_, probe)| probe).collect()
    }
}

/// For a run that is to replace the one in `folder`.
pub fn require_start(ensemble: &mut Ensemble, anneals: bool, folder: &Path) -> Result<()> {
    let kept = format!("the run in {} is kept", folder.display());
    match probes::try_prior_draws(ensemble, anneals) {
        Ok(true) => Ok(()),
        Ok(false) => {
            Err(Error::failure(format!("stopped before the new run had begun, so {kept}")).on_every_rank())
        }
        Err(error) => Err(error.followed_by(&format!("\nThe new run cannot start, so {kept}"))),
    }
}

/// If log Z is the one log-likelihood that all particles have, every draw had it. So low a value then stands for zero.
pub fn refuse_stand_in(comm: &Comm, Snapshot { state, draws, .. }: &Snapshot) -> Result<()> {
    let living = draws.iter().filter(|draw| draw.log_weight > f64::NEG_INFINITY);
    let [least, most] = range_of(living.map(|draw| draw.log_likelihood));
    let mut extremes = [-least, most];
    comm.max(&mut extremes);
    let value = extremes[1];
    if -extremes[0] == value && value < UNDERFLOW && (state.progress.log_evidence / value - 1.0).abs() < 1e-9
    {
        return Err(Error::failure(format!(
            "every draw had the same log-likelihood, {value:e}, which seems to stand for zero likelihood, so there is no evidence to \
             report; check the model, narrow the priors, or raise sampler.particles"
        ))
        .on_every_rank());
    }
    Ok(())
}
