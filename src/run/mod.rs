//! Drives a job: start or resume, the stage loop, stop requests, progress.

mod advice;
mod job;
mod limits;
mod meter;
mod opening;
mod progress;
mod stop;
mod summary;
mod transfer;

pub use advice::doubt_about_error;
pub use opening::{IfPresent, Source};
pub use progress::rough_duration;
pub use stop::StopRequests;
pub use summary::Summary;

use crate::cluster::{self, World};
use crate::error::{Result, log};
use crate::problem::{Linked, Problem};
use crate::sampler::Method;
use crate::store::Status;
use job::Job;
use meter::Meter;
use opening::{Opening, Plan};
use std::path::Path;

/// What stays the same for all the runs of one command.
#[derive(Clone, Copy)]
pub struct Runner<'a> {
    pub world: &'a World,
    pub linked: Linked<'a>,
    pub threads: Option<usize>,
    pub stop: &'a StopRequests,
}

impl Runner<'_> {
    /// Every rank gets the status, and the root the summary too.
    pub fn run(self, source: &Source, folder: &Path) -> Result<(Status, Option<Summary>)> {
        let world = self.world;
        let mut meter = Meter::start(world);
        let (mut desk, mut summary) = (None, None);
        let opening = world
            .is_root()
            .then(|| meter.io(world, || opening::open(source, folder, world.size(), self.linked)));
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

        let problem = Problem::build(&plan.inputs, self.linked)?;
        let share = cluster::core_share(world);
        let threads = self.threads.unwrap_or(share).min(share);
        if world.is_root() && !self.stop.is_enough(0) {
            self.announce(&plan, &problem, folder, threads);
        }
        Job::new(world, &problem, plan, desk, threads, meter)?.run(self.stop)
    }

    fn announce(self, plan: &Plan, problem: &Problem, folder: &Path, threads: usize) {
        if self.threads.is_some_and(|wanted| wanted > threads) {
            log!("warning: --threads is lowered to {threads}, a rank's share of this node's cores");
        }
        if let Some(model) = problem.tomography() {
            log!("{}", plan.inputs.survey.describe(model.unit));
            model.prior.notice().iter().for_each(|notice| log!("notice: {notice}"));
            model.warnings(&plan.inputs.survey).iter().for_each(|warning| log!("warning: {warning}"));
        }
        let count = problem.sampler.populations;
        let populations = if count > 1 { format!(" in {count} populations") } else { String::new() };
        let surrogate = if problem.sampler.surrogate { " with a surrogate" } else { "" };
        log!(
            "{} {}: {} {} of {} parameters{populations}{surrogate}, ranks x threads {} x {threads} ({})",
            plan.resume_from
                .as_ref()
                .map_or("starting".into(), |common| format!("resuming after stage {} in", common.stage)),
            folder.display(),
            problem.sampler.particles,
            match problem.sampler.method {
                Method::Asmc | Method::Ais => "particles",
                Method::Mcmc => "chains",
                Method::BruteForce => "prior draws",
            },
            problem.dimensions(),
            self.world.size(),
            problem.vector_path.name()
        );
    }
}
