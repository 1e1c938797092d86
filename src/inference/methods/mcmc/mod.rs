//! Parallel Markov chains on the posterior. Each stores a bounded number of thinned draws.

mod laplace;
mod variances;

use super::{Method, MethodState, Snapshot};
use crate::cluster::{Group, exact};
use crate::inference::kernel::Stage;
use crate::inference::moves::mutation::{self, Metropolis, Mutation};
use crate::inference::path::Tempering;
use crate::inference::populations::{Populations, groups};
use crate::inference::stage;
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, Progress, Record, draw};
use crate::support::Error;
use crate::support::random::{Purpose, Stream};
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::rc::Rc;
use variances::Variances;

/// The paper's bound on R-hat.
pub const CONVERGED: f64 = 1.2;
/// For a chain's start.
const MAX_TRIES: u64 = 10_000;

#[derive(Clone, Debug)]
pub struct McmcSpec {
    pub chains: usize,
    pub iterations: usize,
    /// As a share of the chain.
    pub burn_in: f64,
    /// The most that a chain stores.
    pub draws: usize,
    pub mutation: mutation::MutationSpec,
}

impl McmcSpec {
    pub fn stages(&self) -> usize {
        self.iterations.div_ceil(self.mutation.steps)
    }

    fn stages_per_draw(&self) -> usize {
        self.stages().div_ceil(self.draws)
    }

    pub fn stored_draws(&self) -> usize {
        self.stages().div_ceil(self.stages_per_draw())
    }

    /// A chain's stored draws that are past the burn-in after this many stages. The last is its current state.
    pub fn kept_draws(&self, stages: u64) -> Range<usize> {
        let filled = (stages as usize).div_ceil(self.stages_per_draw()).max(1);
        (filled as f64 * self.burn_in) as usize..filled
    }

    /// The `draws` of `shorter` chains after this many stages, as these chains would store them. Each place gets the latest
    /// state that was stored by its own stage, so none stands twice.
    pub fn thinned(&self, shorter: &Self, draws: &[Particle], stages: u64) -> Vec<Particle> {
        let [head, last] = [shorter, self].map(|settings| settings.kept_draws(stages).end - 1);
        let source = |place: usize| match place < last {
            true => (place + 1) * self.stages_per_draw() / shorter.stages_per_draw() - 1,
            false => head,
        };
        let chains = draws.chunks(shorter.stored_draws());
        chains.flat_map(|chain| (0..self.stored_draws()).map(|place| chain[source(place)].clone())).collect()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub mutation: Mutation,
    /// For each parameter.
    pub r_hat: Vec<f64>,
}

pub struct Mcmc<'a> {
    settings: &'a McmcSpec,
    state: State,
    /// Chain by chain. Those not yet made are copies of an earlier state.
    draws: Vec<Particle>,
    groups: Rc<[Group]>,
}

impl<'a> Mcmc<'a> {
    pub fn start(settings: &'a McmcSpec, ensemble: &Ensemble) -> Self {
        let chain = |start| std::iter::repeat_n(start, settings.stored_draws());
        let state = State { mutation: Mutation::new(&settings.mutation, ensemble, 0), r_hat: Vec::new() };
        Self {
            settings,
            state,
            draws: ensemble.prior_draws(0).into_iter().flat_map(chain).collect(),
            groups: groups(ensemble, 1),
        }
    }

    /// This rank's chains, past their burn-in.
    fn kept(&self, stages: u64) -> Chains<'_> {
        let kept = self.settings.kept_draws(stages);
        let local =
            self.draws.chunks(self.settings.stored_draws()).map(|chain| &chain[kept.clone()]).collect();
        Chains { local, length: kept.len() }
    }
}

struct Chains<'a> {
    local: Vec<&'a [Particle]>,
    length: usize,
}

/// Draws each start again until its likelihood is not zero, since a chain could stay there for ever. Returns the
/// number of evaluations.
fn find_starts(ensemble: &mut Ensemble, starts: &mut [Particle]) -> Result<u64, Halt> {
    let (priors, seed) = (ensemble.model.priors(), ensemble.seed);
    let tally = ensemble.in_batches(starts, 1, |worker, chains, batch| {
        worker.evaluate_particles(batch, false)?;
        for (&chain, start) in chains.iter().zip(batch) {
            let mut tries = 1..MAX_TRIES;
            while start.log_likelihood == f64::NEG_INFINITY {
                let round = tries.next().ok_or_else(no_start)?;
                start.point = draw(priors, &mut Stream::new(seed, Purpose::Start, round, chain));
                worker.evaluate_particles(std::slice::from_mut(start), false)?;
            }
        }
        Ok(())
    });
    Ok(tally?.evaluations)
}

fn no_start() -> Error {
    Error::failure(format!(
        "every prior draw has zero likelihood, in {MAX_TRIES} tries to start a chain; check the model, or narrow the prior"
    ))
}

impl Method for Mcmc<'_> {
    fn advance(
        &mut self,
        ensemble: &mut Ensemble,
        progress: &mut Progress,
        _: usize,
    ) -> Result<Vec<Record>, Halt> {
        let McmcSpec { chains, iterations, burn_in, mutation: ref settings, .. } = *self.settings;
        let (length, head) =
            (self.settings.stored_draws(), |stages| self.settings.kept_draws(stages).end - 1);
        let log_weight = -libm::log(chains as f64);
        let current = |chain: &[Particle]| Particle { log_weight, ..chain[head(progress.stage)].clone() };
        let mut heads: Vec<_> = self.draws.chunks(length).map(current).collect();
        let evaluations = if progress.stage == 0 { find_starts(ensemble, &mut heads)? } else { 0 };
        let done = progress.stage as usize * settings.steps;
        let steps = settings.steps.min(iterations - done);
        let stage = Stage::new(progress.stage + 1, [1.0; 2], steps);
        let (mut moved, mutation) =
            (Populations::single(ensemble, self.groups.clone(), heads, *progress), &self.state.mutation);
        let mut outcomes = stage::advance(
            ensemble,
            &mut moved,
            &Tempering,
            &Metropolis::plain(settings, mutation),
            &vec![stage],
        )?;

        let Record { alpha, acceptance, eve_survivors, traces, .. } = outcomes.swap_remove(0).record;
        let (log_evidence, scale, heads) = (f64::NAN, mutation.scale, moved.particles);
        let record =
            Record { alpha, log_evidence, acceptance, scale, eve_survivors, traces, ..Record::default() };
        *progress = Progress {
            evaluations: moved.progress.evaluations + evaluations,
            log_evidence,
            ..moved.progress
        };
        self.state.mutation.update_archive(settings, ensemble, &heads, stage);
        for (chain, moved) in self.draws.chunks_mut(length).zip(heads) {
            chain[head(stage.number)] = moved;
        }
        // A scale that went on adapting would not leave the posterior unchanged.
        if ((done + stage.steps) as f64) < burn_in * iterations as f64 {
            self.state.mutation.adapt_scale(settings, record.acceptance, true);
        }
        let kept = self.kept(stage.number);
        let log_likelihoods = kept.local.iter().copied().flatten().map(|draw| draw.log_likelihood);
        let mean_log_likelihood =
            exact::total(ensemble.comm, log_likelihoods) / (chains * kept.length) as f64;
        self.state.r_hat = Variances::new(ensemble, &kept, |_, value| value).r_hat();
        Ok(vec![Record {
            mean_log_likelihood,
            r_hat: self.state.r_hat.iter().copied().reduce(f64::max),
            ..record
        }])
    }

    /// The draws past the burn-in have equal weights, and the rest none.
    fn estimate(&self, ensemble: &Ensemble, progress: Progress) -> Snapshot {
        let laplace::Estimate { log_evidence, error } = match progress.stage {
            0 => laplace::Estimate { log_evidence: f64::NAN, error: f64::NAN },
            stages => laplace::estimate(ensemble, &self.kept(stages)),
        };
        let (kept, mut draws) = (self.settings.kept_draws(progress.stage), self.draws.clone());
        let log_weight = -libm::log((self.settings.chains * kept.len()) as f64);
        for (index, draw) in (0..self.settings.stored_draws()).cycle().zip(&mut draws) {
            draw.log_weight = if kept.contains(&index) { log_weight } else { f64::NEG_INFINITY };
        }
        Snapshot::new(
            Progress { log_evidence, ..progress },
            error,
            MethodState::Mcmc(self.state.clone()),
            draws,
        )
    }

    fn evaluated(&self, progress: &Progress) -> Option<Vec<&Particle>> {
        let heads = self.draws.iter().skip(self.settings.kept_draws(progress.stage).end - 1);
        (progress.stage > 0).then(|| heads.step_by(self.settings.stored_draws()).collect())
    }

    fn restore(&mut self, snapshot: Snapshot) -> Option<()> {
        let MethodState::Mcmc(state) = snapshot.state.method else { return None };
        (self.state, self.draws) = (state, snapshot.draws);
        Some(())
    }
}
