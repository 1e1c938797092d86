//! Drives a job: start or resume, the stage loop, stop requests, progress.

mod bounding;
mod calibration;
mod idling;
mod job;
mod limits;
mod meter;
mod model_checks;
mod opening;
mod pace;
mod progress;
mod replicates;
mod stop;
mod transfer;

pub use bounding::Bounding;
pub use calibration::set_folder;
pub use opening::{IfPresent, NewRun, Source};
pub use stop::StopRequests;

use super::report;
use super::summary::{Summary, describe_method};
use crate::cluster::{self, Comm};
use crate::inference::methods::MethodSpec;
use crate::io::store::{REPORT, Status};
use crate::io::{Linked, Problem};
use crate::support::files::program_name;
use crate::support::simd::VectorPath;
use crate::support::text::{print, shell_word, warn};
use crate::support::{Result, log};
use job::{End, Handover, Job};
use meter::Meter;
use opening::{Opening, Plan};
use std::path::Path;

/// What stays the same for all the runs of one command.
#[derive(Clone, Copy)]
pub struct Runner<'a> {
    pub comm: &'a Comm,
    pub linked: Linked<'a>,
    pub threads: Option<usize>,
    pub stop: &'a StopRequests,
}

pub fn resume_command(folder: &Path) -> String {
    format!("{} resume {}", shell_word(program_name().as_ref()), shell_word(folder))
}

impl Runner<'_> {
    /// All ranks must ask together.
    fn usable_threads(self) -> usize {
        let share = cluster::core_share(self.comm);
        self.threads.unwrap_or(share).min(share)
    }

    /// Runs to the end or to a stop. The root prints the summary, and writes a finished run's report.
    pub fn run(self, source: &Source, folder: &Path) -> Result<Status> {
        let (status, summary) = self.sample(source, folder)?;
        let Some(summary) = summary else { return Ok(status) };
        print(&summary.to_string())?;
        warn(&summary.warnings);
        if status == Status::Finished {
            let page = report::of_run(folder, None, &[]).and_then(|page| page.write(&folder.join(REPORT)));
            page.map_err(|error| error.within("the result is stored, but the report is not"))?;
            if let Some(budget) = summary.budget_to_go_on {
                log!("to go on: {} --max-evaluations {budget}", resume_command(folder));
            }
            log!("the result is in {}, and {REPORT} beside it shows it", folder.join("result.h5").display());
        }
        Ok(status)
    }

    /// Every rank gets the status, and the root the summary too.
    fn sample(self, source: &Source, folder: &Path) -> Result<(Status, Option<Summary>)> {
        let comm = self.comm;
        let mut meter = Meter::start(comm);
        let (mut root, mut summary) = (None, None);
        let opening = comm
            .is_root()
            .then(|| meter.io(comm, || opening::open(source, folder, comm.size(), self.linked)));
        comm.wait_and_sum(&mut [0]);
        let plan = comm.share(|| {
            let mut plan = None;
            match opening.transpose()? {
                Some(Opening::Work(work, state)) => (plan, root) = (Some(*work), Some(*state)),
                Some(Opening::AlreadyFinished) => summary = Some(Summary::of_folder(folder)?),
                None => {}
            }
            Ok(plan)
        })?;
        let Some(plan) = plan else { return Ok((Status::Finished, summary)) };

        let (mut plan, mut handover) = (plan, Handover { root, meter, stages: 0 });
        let (threads, path, interrupt) =
            (self.usable_threads(), VectorPath::choose()?, || self.stop.is_urgent());
        let mut is_announced = !comm.is_root() || self.stop.is_enough(0);
        // With logs there are two jobs: the logs alone, and then the picks given the logs.
        loop {
            let problem = Problem::build(&plan.inputs, self.linked)?;
            if !std::mem::replace(&mut is_announced, true) {
                self.announce(&plan, &problem, folder, threads, path);
            }
            let mut job = Job::start(comm, &plan.inputs, &problem, threads, &interrupt, handover)?;
            if let Some(state) = plan.resume_from.take() {
                job.resume(state, plan.stored_iterations, std::mem::take(&mut plan.probes), folder)?;
            } else if std::mem::take(&mut plan.replaces) {
                self.stop.despite_walltime(|| job.try_model(folder))?;
            }
            match job.run(self.stop)? {
                End::Left(status, summary) => return Ok((status, summary.map(|summary| *summary))),
                End::LogsDone(evidence, next) => {
                    (plan.inputs.data.evidence_of_logs, handover) = (Some(evidence), *next)
                }
            }
        }
    }

    fn announce(
        self,
        Plan { inputs, resume_from, .. }: &Plan,
        problem: &Problem,
        folder: &Path,
        threads: usize,
        path: VectorPath,
    ) {
        if self.threads.is_some_and(|wanted| wanted > threads) {
            log!("warning: --threads is lowered to {threads}, a rank's share of this node's cores");
        }
        if let Some(model) = problem.tomography() {
            log!("{}", inputs.data.survey.describe(model.settings.unit));
            model.prior.notice().iter().for_each(|notice| log!("notice: {notice}"));
            warn(&model.warnings(&inputs.data.survey));
        }
        if let Some(forward) = inputs.forward(None) {
            forward.announce(inputs.spec.time_unit());
        }
        log!("method: {}", describe_method(inputs));
        let method = &inputs.spec.method;
        let populations = method.asmc().map(|asmc| asmc.populations).filter(|&count| count > 1);
        log!(
            "{} {}: {} {} of {} parameters{}, ranks x threads {} x {threads} ({})",
            resume_from.as_ref().map_or("starting".into(), |state| format!(
                "resuming after stage {} in",
                state.progress.stage
            )),
            folder.display(),
            method.particles(),
            match method {
                MethodSpec::Asmc(_) | MethodSpec::Ais(_) => "particles",
                MethodSpec::Mcmc(_) => "chains",
                MethodSpec::BruteForce(_) => "prior draws",
            },
            problem.model().priors().len(),
            populations.map_or(String::new(), |count| format!(" in {count} populations")),
            self.comm.size(),
            path.name()
        );
        warn(idling::warning(inputs, problem, self.comm.size(), threads).as_slice());
        if inputs.is_on_logs_alone() {
            log!("first the evidence of the {} rows of the logs alone", inputs.data.logs.len());
        }
    }
}
