//! Drives a job: start or resume, the stage loop, stop requests, progress.

mod job;
mod limits;
mod meter;
mod opening;
mod progress;
mod stop;
mod summary;
mod transfer;

pub use opening::{IfPresent, Source};
pub use progress::rough_duration;
pub use stop::StopRequests;
pub use summary::Summary;

use crate::cluster::{self, World};
use crate::error::{Result, log};
use crate::problem::Problem;
use crate::sampler::Model;
use crate::store::Status;
use job::Job;
use meter::Meter;
use opening::{Opening, Plan};
use std::path::Path;

/// Every rank gets the status, and the root the summary too.
pub fn run(
    world: &World,
    source: &Source,
    folder: &Path,
    threads: Option<usize>,
    stop: &StopRequests,
) -> Result<(Status, Option<Summary>)> {
    let mut meter = Meter::start();
    let (mut desk, mut summary) = (None, None);
    let opening = world.is_root().then(|| meter.io(world, || opening::open(source, folder, world.size())));
    world.wait_and_sum(&mut [0]);
    let plan = world.share(|| {
        Ok(match opening.transpose()? {
            Some(Opening::Work(work)) => {
                desk = Some(work.1);
                Some(work.0)
            }
            Some(Opening::AlreadyFinished(found)) => {
                summary = Some(*found);
                None
            }
            None => None,
        })
    })?;
    let Some(plan) = plan else { return Ok((Status::Finished, summary)) };

    let problem = Problem::build(&plan.inputs)?;
    let share = cluster::core_share(world);
    if world.is_root() {
        announce(&plan, &problem, folder, world.size(), threads, share);
    }
    Job::new(world, &problem, plan, desk, threads.unwrap_or(share).min(share), meter)?.run(stop)
}

fn announce(
    plan: &Plan,
    problem: &Problem,
    folder: &Path,
    ranks: usize,
    threads: Option<usize>,
    share: usize,
) {
    if threads.is_some_and(|threads| threads > share) {
        log!("warning: --threads is lowered to {share}, a rank's share of this node's cores");
    }
    if let Some(model) = problem.model.tomography() {
        model.prior.notice().iter().for_each(|notice| log!("notice: {notice}"));
        model.warnings(&plan.inputs.survey).iter().for_each(|warning| log!("warning: {warning}"));
    }
    log!(
        "{} {}: {} particles of {} parameters, ranks x threads {ranks} x {} ({})",
        plan.resume_from
            .as_ref()
            .map_or("starting".into(), |common| format!("resuming after stage {} in", common.stage)),
        folder.display(),
        problem.sampler.particles,
        problem.model.prior().len(),
        threads.unwrap_or(share).min(share),
        problem.vector_path.name()
    );
}
