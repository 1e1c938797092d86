//! The stage loop, with its checkpoints and its end.

use super::meter::Meter;
use super::opening::{Desk, Plan};
use super::progress::Progress;
use super::{StopRequests, Summary, transfer};
use crate::cluster::World;
use crate::error::{Result, log};
use crate::problem::{Inputs, Problem};
use crate::sampler::{Sampler, State};
use crate::store::{Contents, Status, Usage, Writer};
use std::time::Instant;

pub struct Job<'a> {
    world: &'a World,
    problem: &'a Problem<'a>,
    inputs: Inputs,
    threads: usize,
    sampler: Sampler<'a>,
    state: State,
    /// The stage that the newest checkpoint holds.
    stored_stage: Option<u64>,
    meter: Meter,
    /// On the root.
    desk: Option<Desk>,
}

impl<'a> Job<'a> {
    pub fn new(
        world: &'a World,
        problem: &'a Problem<'a>,
        plan: Plan,
        mut desk: Option<Desk>,
        threads: usize,
        mut meter: Meter,
    ) -> Result<Self> {
        let sampler = Sampler::new(
            world,
            problem.model(),
            &problem.sampler,
            problem.seed,
            threads,
            problem.vector_path,
        );
        let stored_stage = plan.resume_from.as_ref().map(|common| common.stage);
        let state = match plan.resume_from {
            None => meter.compute(world, || sampler.start()),
            Some(common) => {
                let reader = desk.as_mut().and_then(|desk| desk.checkpoint.take());
                let load =
                    || transfer::load(world, &sampler.partition(), problem.dimensions(), reader.as_ref());
                State { common, particles: meter.io(world, load)? }
            }
        };
        Ok(Self { world, problem, inputs: plan.inputs, threads, sampler, state, stored_stage, meter, desk })
    }

    /// Runs to the end or to a stop. The root gets the summary.
    pub fn run(mut self, stop: &StopRequests) -> Result<(Status, Option<Summary>)> {
        // Storing at once shows an unwritable folder now, not hours later, and lets `summary` see the run.
        if self.stored_stage.is_none() && !stop.is_enough(0) {
            self.checkpoint()?;
        }
        self.advance(stop)?;
        // The final state is stored before anything is made of it.
        let contents = self.checkpoint()?;
        if !self.is_finished() {
            return Ok((
                Status::Stopped,
                contents.map(|contents| Summary::new(&contents, Status::Stopped)).transpose()?,
            ));
        }
        Ok((Status::Finished, self.finish()?))
    }

    fn is_finished(&self) -> bool {
        self.problem.sampler.is_finished(&self.state.common)
    }

    fn advance(&mut self, stop: &StopRequests) -> Result<()> {
        let (world, problem) = (self.world, self.problem);
        let every = self.inputs.config()?.checkpoint_every()?;
        let mut progress = world
            .is_root()
            .then(|| Progress::new(&problem.sampler, problem.dimensions(), &self.state.common));
        let (first_stage, mut last_checkpoint) = (self.state.common.stage, Instant::now());
        while !self.is_finished() && !stop.is_enough(self.state.common.stage - first_stage) {
            // Clocks differ, so the ranks go by the root's. A rank with no particles has no other say in stopping.
            let is_due = world.is_root() && last_checkpoint.elapsed() >= every;
            let mut votes = [stop.is_urgent(), is_due].map(u64::from);
            world.sum(&mut votes);
            if votes[0] > 0 {
                break;
            }
            if votes[1] > 0 && self.stored_stage != Some(self.state.common.stage) {
                self.checkpoint()?;
                last_checkpoint = Instant::now();
            }
            let stage = || self.sampler.advance(&mut self.state, &|| stop.is_urgent());
            let Some(record) = self.meter.compute(world, stage)? else { break };
            if let (Some(desk), Some(progress)) = (&mut self.desk, &mut progress) {
                desk.records.push(record);
                progress.show(&self.state.common, &desk.records);
            }
        }
        if world.is_root()
            && self.state.common.stage == first_stage
            && !self.is_finished()
            && stop.is_urgent()
        {
            log!("warning: no stage was completed before the stop; allow more time or more ranks");
        }
        Ok(())
    }

    fn checkpoint(&mut self) -> Result<Option<Contents>> {
        let written = self.write_particles()?;
        self.stored_stage = Some(self.state.common.stage);
        let commit = || {
            let (Some((writer, contents)), Some(desk)) = (written, &self.desk) else { return Ok(None) };
            desk.claim.commit_checkpoint(writer, &contents).map(|()| Some(contents))
        };
        // Waiting here keeps the root's writing from being counted as communication.
        let contents = self.meter.io(self.world, commit)?;
        self.world.wait_and_sum(&mut [0]);
        Ok(contents)
    }

    fn finish(&mut self) -> Result<Option<Summary>> {
        let moments = || {
            self.problem
                .tomography()
                .map(|model| model.posterior(self.world, &mut self.state.particles, self.threads))
        };
        let posterior = self.meter.compute(self.world, moments).transpose()?;
        let (Some((writer, contents)), Some(desk)) = (self.write_particles()?, &self.desk) else {
            return Ok(None);
        };
        let summary = Summary::new(&contents, Status::Finished)?;
        desk.claim.commit_result(writer, &contents, posterior.as_ref(), &summary.to_json())?;
        Ok(Some(summary))
    }

    /// Begins a file. The root gets it back, with all else that belongs in it.
    fn write_particles(&mut self) -> Result<Option<(Writer, Contents)>> {
        let Self { world, problem, sampler, state, desk, meter, .. } = self;
        let dimensions = problem.dimensions();
        let log_evidence_sd = meter.compute(world, || sampler.settle(state));
        let infers_sigma = problem.tomography().is_some_and(|model| model.noise.inferred().is_some());
        let sigma =
            infers_sigma.then(|| meter.compute(world, || sampler.moments(&state.particles, dimensions - 1)));
        let writer = meter.io(world, || {
            let writer = desk
                .as_ref()
                .map(|desk| desk.claim.writer(problem.sampler.slots(), dimensions))
                .transpose()?;
            transfer::store(world, &sampler.partition(), dimensions, &state.particles, writer.as_ref())
                .map(|()| writer)
        })?;
        let earlier = desk.as_ref().map_or(Usage::default(), |desk| desk.earlier.clone());
        let usage =
            meter.usage(world, &earlier, sampler.model_time(), self.threads, problem.vector_path.name());
        Ok(writer.zip(desk.as_ref()).map(|(writer, desk)| {
            let (inputs, common, records) = (self.inputs.clone(), state.common.clone(), desk.records.clone());
            (writer, Contents { inputs, common, records, log_evidence_sd, sigma, usage })
        }))
    }
}
