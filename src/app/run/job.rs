//! The stage loop, with its checkpoints and its end.

use super::StopRequests;
use super::meter::Meter;
use super::model_checks::{self, Probes};
use super::opening::RootState;
use super::pace::Pace;
use super::progress::ProgressDisplay;
use super::transfer::Transfer;
use crate::app::summary::Summary;
use crate::cluster::Comm;
use crate::geophysics::logs::EvidenceOfLogs;
use crate::geophysics::tomography::{PosteriorSections, Share};
use crate::inference::methods::asmc::Round;
use crate::inference::methods::{MethodSpec, MethodState, Snapshot, State};
use crate::inference::{Ensemble, Interrupt, Moments, Particle, Progress, Role, Sampler};
use crate::io::store::{Contents, Status, Table, Usage, Writer};
use crate::io::{Inputs, Problem};
use crate::support::simd::VectorPath;
use crate::support::text::hundredths;
use crate::support::{Error, Result, log};
use std::path::Path;
use std::time::Instant;

pub enum End {
    /// The root gets the summary.
    Left(Status, Option<Box<Summary>>),
    /// The logs' own evidence is known, so the run on the picks can begin.
    LogsDone(EvidenceOfLogs, Box<Handover>),
}

/// What one job leaves to the next of the same run.
pub struct Handover {
    pub root: Option<RootState>,
    pub meter: Meter,
    /// Since this process started.
    pub stages: u64,
}

pub struct Job<'a> {
    comm: &'a Comm,
    inputs: &'a Inputs,
    problem: &'a Problem<'a>,
    threads: usize,
    sampler: Sampler<'a>,
    /// The stage that the newest checkpoint holds.
    stored_stage: Option<u64>,
    meter: Meter,
    root: Option<RootState>,
    /// Those that this process has done.
    stages: u64,
    probes: Probes,
}

impl<'a> Job<'a> {
    pub fn start(
        comm: &'a Comm,
        inputs: &'a Inputs,
        problem: &'a Problem<'a>,
        threads: usize,
        interrupt: Interrupt<'a>,
        Handover { root, mut meter, stages }: Handover,
    ) -> Result<Self> {
        let (spec, path) = (&inputs.spec, VectorPath::choose()?);
        let ensemble =
            Ensemble::new(comm, problem.model(), spec.method.slots(), spec.seed, threads, path, interrupt);
        let sampler = meter.compute(comm, || Sampler::start(&spec.method, ensemble));
        Ok(Self {
            comm,
            inputs,
            problem,
            threads,
            sampler,
            stored_stage: None,
            meter,
            root,
            stages,
            probes: Probes::default(),
        })
    }

    /// Before the run in the `folder` makes way for this one.
    pub fn try_model(&mut self, folder: &Path) -> Result<()> {
        let anneals = self.inputs.spec.method.anneals();
        self.meter
            .compute(self.comm, || model_checks::require_start(&mut self.sampler.ensemble, anneals, folder))
    }

    /// Goes on from the root's checkpoint, which has this state, and may hold chains of fewer iterations.
    pub fn resume(
        &mut self,
        state: State,
        stored_iterations: Option<usize>,
        probes: Vec<Particle>,
        folder: &Path,
    ) -> Result<()> {
        let reader = self.root.as_mut().and_then(|root| root.checkpoint.take());
        let mut stored_method = self.inputs.spec.method.clone();
        if let (MethodSpec::Mcmc(mcmc), Some(iterations)) = (&mut stored_method, stored_iterations) {
            mcmc.iterations = iterations;
        }
        let transfer = Transfer::new(&self.sampler.ensemble, &stored_method);
        let mut load = |table| self.meter.io(self.comm, || transfer.load(table, reader.as_ref()));
        let (mut draws, finished_draws) = (load(Table::Draws)?, load(Table::FinishedDraws)?);
        if let (MethodSpec::Mcmc(longer), MethodSpec::Mcmc(shorter)) =
            (&self.inputs.spec.method, &stored_method)
            && shorter.iterations < longer.iterations
        {
            draws = longer.thinned(shorter, &draws, state.progress.stage);
        }
        let (stored, last_round) =
            (state.progress, state.asmc().and_then(|asmc| asmc.rounds.all.last()).map(Round::log_evidence));
        self.sampler.restore(Snapshot { state, draws, finished_draws })?;
        if self.inputs.spec.model.is_users() && stored.stage > 0 {
            self.probes =
                self.meter.compute(self.comm, || Probes::confirmed(probes, &mut self.sampler, folder))?;
        }
        if self.sampler.progress.alpha == stored.alpha {
            self.stored_stage = Some(stored.stage).filter(|_| stored_iterations.is_none());
        } else if let Some((record, of_last_round)) =
            self.root.as_mut().and_then(|root| root.records.last_mut()).zip(last_round)
        {
            // The run goes on to another round, so its last record no longer holds the pooled evidence.
            record.log_evidence = of_last_round;
        }
        Ok(())
    }

    /// Runs to the end or to a stop.
    pub fn run(mut self, stop: &StopRequests) -> Result<End> {
        // Storing at once shows an unwritable folder now, not hours later, and lets `summary` see the run.
        if self.stored_stage.is_none() && !stop.is_enough(0) {
            self.checkpoint()?;
        }
        self.advance(stop)?;
        // The final state is stored before anything is made of it.
        let contents = self.checkpoint()?;
        if !self.is_finished() {
            return Ok(End::Left(
                Status::Stopped,
                contents.map(|contents| Summary::new(&contents, Status::Stopped).into()),
            ));
        }
        if self.inputs.is_on_logs_alone() {
            return self.end_logs();
        }
        Ok(End::Left(Status::Finished, self.finish()?.map(Box::new)))
    }

    fn end_logs(mut self) -> Result<End> {
        let State { progress: Progress { log_evidence, .. }, log_evidence_sd, method, .. } =
            self.estimate().state;
        let is_lower_bound = self.inputs.spec.method.rule().is_some_and(|rule| rule.check)
            && matches!(method, MethodState::Asmc(asmc) if !asmc.rounds.converged);
        if !(log_evidence + log_evidence_sd).is_finite() {
            return Err(Error::input(
                "the chains are too short to give the logs an evidence; raise sampler.iterations",
            )
            .on_every_rank());
        }
        if let Some(root) = &mut self.root {
            root.records.clear();
            log!("the logs alone have a log Z of {}; now for the picks", hundredths(log_evidence));
        }
        let Self { root, meter, stages, .. } = self;
        Ok(End::LogsDone(
            EvidenceOfLogs { log_evidence, log_evidence_sd, is_lower_bound },
            Box::new(Handover { root, meter, stages }),
        ))
    }

    /// Its error includes that of the logs' own evidence, by which the likelihood is divided.
    fn estimate(&mut self) -> Snapshot {
        let mut snapshot = self.meter.compute(self.comm, || self.sampler.estimate());
        if let Some(logs) = self.inputs.data.evidence_of_logs {
            snapshot.state.log_evidence_sd =
                libm::hypot(snapshot.state.log_evidence_sd, logs.log_evidence_sd);
        }
        snapshot
    }

    fn is_finished(&self) -> bool {
        self.inputs.spec.method.is_finished(&self.sampler.progress)
    }

    fn advance(&mut self, stop: &StopRequests) -> Result<()> {
        let (comm, spec, first) = (self.comm, &self.inputs.spec, self.sampler.progress);
        let dimensions = self.problem.model().priors().len();
        let mut display = comm.is_root().then(|| ProgressDisplay::new(&spec.method, dimensions, first));
        let (mut last_checkpoint, mut pace) = (Instant::now(), Pace::start(comm, spec.checkpoint_every));
        while !self.is_finished() && !stop.is_enough(self.stages) {
            // Clocks differ, so the ranks go by the root's. A rank with no particles has no other say in stopping.
            let is_due = comm.is_root() && last_checkpoint.elapsed() >= spec.checkpoint_every;
            let most = if comm.is_root() { pace.stages(comm).min(stop.stages_left(self.stages)) } else { 0 };
            let mut votes = [stop.is_urgent().into(), is_due.into(), most];
            comm.sum(&mut votes);
            if votes[0] > 0 {
                break;
            }
            if votes[1] > 0 && self.stored_stage != Some(self.sampler.progress.stage) {
                self.checkpoint()?;
                last_checkpoint = Instant::now();
            }
            let start = comm.seconds();
            let Some(records) = self.meter.compute(comm, || self.sampler.advance(votes[2] as usize))? else {
                break;
            };
            pace.note(comm.seconds() - start, records.len());
            self.stages += records.len() as u64;
            if spec.model.is_users() {
                self.probes.renew(&self.sampler);
            }
            if let (Some(root), Some(display)) = (&mut self.root, &mut display) {
                root.records.extend(records);
                display.show(&self.sampler.progress, &root.records, self.sampler.work_left());
            }
        }
        if comm.is_root() && self.stages == 0 && !self.is_finished() && stop.is_urgent() {
            log!("warning: no stage was completed before the stop; allow more time or more ranks");
        }
        Ok(())
    }

    fn checkpoint(&mut self) -> Result<Option<Contents>> {
        let snapshot = self.estimate();
        let written = self.write_particles(snapshot)?;
        self.stored_stage = Some(self.sampler.progress.stage);
        let commit = || {
            let (Some((writer, contents)), Some(root)) = (written, &self.root) else { return Ok(None) };
            root.claim.commit_checkpoint(writer, &contents).map(|()| Some(contents))
        };
        // Waiting here keeps the root's writing from being counted as communication.
        let contents = self.meter.io(self.comm, commit)?;
        self.comm.wait_and_sum(&mut [0]);
        Ok(contents)
    }

    fn finish(&mut self) -> Result<Option<Summary>> {
        let (snapshot, Inputs { spec, data, .. }) = (self.estimate(), self.inputs);
        if spec.model.is_users() {
            model_checks::refuse_stand_in(self.comm, &snapshot)?;
        }
        let first = self.sampler.ensemble.local_slots().start * spec.method.draws_per_slot();
        let share = Share { comm: self.comm, particles: &snapshot.draws, first, threads: self.threads };
        let of_model = |model| -> Result<_> {
            let sections = PosteriorSections::new(model, &data.survey);
            Ok((sections.posterior(&share)?, sections.fit(&share, spec.seed)?))
        };
        let (posterior, fit) =
            self.meter.compute(self.comm, || self.problem.tomography().map(of_model)).transpose()?.unzip();
        let (Some((writer, contents)), Some(root)) = (self.write_particles(snapshot)?, &self.root) else {
            return Ok(None);
        };
        let contents = Contents { fit, ..contents };
        let summary = Summary::new(&contents, Status::Finished);
        root.claim.commit_result(writer, &contents, posterior.as_ref(), &summary.to_json())?;
        Ok(Some(summary))
    }

    /// Begins a file. The root gets it back, with all else that belongs in it.
    fn write_particles(
        &mut self,
        Snapshot { state, draws, finished_draws }: Snapshot,
    ) -> Result<Option<(Writer, Contents)>> {
        let Self { comm, inputs, sampler: Sampler { ensemble, .. }, root, meter, probes, .. } = self;
        let probes = if inputs.spec.model.is_users() { probes.of_all_ranks(comm) } else { Vec::new() };
        let (priors, transfer) = (ensemble.model.priors(), Transfer::new(ensemble, &inputs.spec.method));
        let moments = |index: usize| (priors[index].name.clone(), Moments::of_parameter(comm, &draws, index));
        let scalars =
            meter.compute(comm, || (Role::Latent.range(priors).end..priors.len()).map(moments).collect());
        let writer = meter.io(comm, || -> Result<_> {
            let writer =
                root.as_ref().map(|root| root.claim.writer(&inputs.spec.method, priors.len())).transpose()?;
            transfer.store(Table::Draws, &draws, writer.as_ref())?;
            transfer.store(Table::FinishedDraws, &finished_draws, writer.as_ref()).map(|()| writer)
        })?;
        let earlier = root.as_ref().map_or(Usage::default(), |root| root.earlier.clone());
        let usage = meter.usage(comm, &earlier, ensemble.model_time(), self.threads, ensemble.simd.name());
        let contents = |root: &RootState| Contents {
            inputs: inputs.clone(),
            state,
            records: root.records.clone(),
            scalars,
            fit: None,
            usage,
            probes,
        };
        Ok(writer.zip(root.as_ref().map(contents)))
    }
}
