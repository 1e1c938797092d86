//! An importance round. The particles first anneal on the surrogate L~ alone, up to some alpha. Then each goes on as a
//! Markov chain on `prior * L~^alpha`, whose states are draws with the weights `L / L~^alpha`.
//!
//! A particle's weight is multiplied by the mean weight of its draws, and it stands at one of them, chosen by weight. So
//! it is a properly weighted draw of the posterior, and its population's Z is unbiased. Where the surrogate is good, the
//! error is far smaller for the evaluations. Where the likelihood is rough, log Z stalls too low, and the tail is heavy.

use super::plan::{ImportancePlan, Lessons, Plan};
use crate::inference::evidence::log_add;
use crate::inference::kernel::{Batch, Kernel, Stage, Transition};
use crate::inference::moves::guided::{Guide, trajectory};
use crate::inference::moves::{Outcome, Proposal};
use crate::inference::pareto::Tail;
use crate::inference::path::Tempering;
use crate::inference::populations::Populations;
use crate::inference::surrogate::BATCH;
use crate::inference::tuning::{LONG, Tuning, VARIANTS, Variant};
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, ProposalChain, RejectionBound, stage};
use std::mem::take;
use std::sync::{Mutex, PoisonError};

/// In logarithms, this stands for a weight of zero, from which a particle's later draws can still recover.
const NO_WEIGHT: f64 = 1e6;
/// Stands for a prediction that is not a number.
const LEAST_PREDICTION: f64 = -1e100;

/// Some of these `stages`. The whole round keeps about so many `examples`.
pub(super) fn advance(
    (plan, ImportancePlan { annealing, sampling, .. }): (&Plan, &ImportancePlan),
    tuning: &Tuning,
    ensemble: &mut Ensemble,
    populations: &mut Populations,
    mut stages: Vec<Stage>,
    examples: usize,
) -> Result<Lessons, Halt> {
    let surrogate = plan.surrogate.as_ref().expect("an importance round has a surrogate");
    let guide =
        Guide::new(surrogate, ensemble, tuning, sampling.alphas.len() as u64 * sampling.steps, examples);
    if stages[0].from == 0.0 {
        let predicted =
            guide.target.log_likelihoods(populations.particles.iter().map(|particle| &particle.point[..]));
        for (particle, predicted) in populations.particles.iter_mut().zip(predicted) {
            particle.log_likelihood = predicted.max(LEAST_PREDICTION);
        }
    }
    let proposal_alpha = annealing.alphas[annealing.alphas.len() - 1];
    let draws = stages[0].alpha > proposal_alpha;
    stages.retain(|stage| (stage.alpha > proposal_alpha) == draws);
    let kernel = SurrogateKernel {
        plan,
        guide,
        proposal_alpha: draws.then_some(proposal_alpha),
        tail: Mutex::default(),
    };
    let outcomes = stage::advance(ensemble, populations, &Tempering, &kernel, &stages)?;
    let tail = kernel.tail.into_inner().unwrap_or_else(PoisonError::into_inner);
    Ok(Lessons { outcomes, examples: kernel.guide.examples.gather(ensemble.comm), tail, points: Vec::new() })
}

/// Hamiltonian Monte Carlo on the surrogate alone.
struct SurrogateKernel<'a> {
    plan: &'a Plan,
    guide: Guide<'a>,
    /// Once the particles make draws. Until then, the surrogate's log-likelihood stands in for the true one.
    proposal_alpha: Option<f64>,
    /// Of this rank's draws.
    tail: Mutex<Tail>,
}

impl Kernel for SurrogateKernel<'_> {
    fn prepare<'k>(&'k self, _: &Ensemble<'k>, _: &[Particle], _: Stage) -> Transition<'k> {
        Box::new(|batch| match self.proposal_alpha {
            Some(alpha) => self.draw(batch, alpha),
            None => self.anneal(batch),
        })
    }

    fn batch_size(&self) -> usize {
        BATCH
    }

    fn variants(&self) -> usize {
        VARIANTS
    }

    fn reweights(&self) -> bool {
        self.proposal_alpha.is_some()
    }
}

impl SurrogateKernel<'_> {
    /// Returns the surrogate's log-likelihood at each end.
    fn travel(
        &self,
        batch: &mut Batch,
        states: &mut [Proposal],
        alpha: f64,
        trajectories: usize,
    ) -> Vec<f64> {
        let variant = Variant { trajectories, ..self.guide.tuning.variants[LONG] };
        let (target, step_sizes) =
            (self.guide.target.at_alpha(alpha), &self.plan.segment_of(alpha).guided.step_sizes);
        let predicted =
            trajectory::follow(&target, step_sizes, states.iter_mut().map(|state| (variant, state)));
        for state in states {
            batch.scores[LONG].tries += trajectories as u64;
            batch.scores[LONG].accepted += take(&mut state.accepted_trajectories);
        }
        predicted.into_iter().map(|value| value.max(LEAST_PREDICTION)).collect()
    }

    fn anneal(&self, batch: &mut Batch) -> Result<(), Halt> {
        batch.worker.stop_if_interrupted()?;
        let mut states = Proposal::of_batch(batch);
        let predicted = self.travel(batch, &mut states, batch.stage.alpha, batch.stage.steps);
        for ((particle, state), predicted) in batch.particles.iter_mut().zip(states).zip(predicted) {
            (particle.point, particle.log_likelihood) = (state.point, predicted);
        }
        Ok(())
    }

    fn draw(&self, batch: &mut Batch, alpha: f64) -> Result<(), Halt> {
        let (mut states, mut log_weights) = (Proposal::of_batch(batch), Vec::new());
        let mut chains: Vec<_> = batch.particles.iter_mut().map(ProposalChain::take_from).collect();
        for ((state, chain), log_factor) in states.iter_mut().zip(&mut chains).zip(&mut *batch.log_factors) {
            (state.point, *log_factor) = (take(&mut chain.point), -chain.log_mean_weight());
        }
        for step in 0..batch.stage.steps {
            let predicted = self.travel(batch, &mut states, alpha, self.guide.tuning.thinning as usize);
            let points: Vec<_> = states.iter().map(|state| state.point.clone()).collect();
            batch.worker.evaluate(&points, &vec![RejectionBound::NONE; points.len()], true)?;
            for (index, (point, predicted)) in points.into_iter().zip(predicted).enumerate() {
                let (found, state, chain) = (&batch.worker.outcomes, &mut states[index], &mut chains[index]);
                let residuals = found.residuals_of(index, self.guide.target.model.residuals());
                let (log_likelihood, floor) = (found.log_likelihoods[index], predicted - NO_WEIGHT);
                let outcome = Outcome { step, origin: &point, log_likelihood, residuals, is_accepted: true };
                self.guide.offer_example(batch.stage, state, &outcome);
                let log_likelihood =
                    if predicted == LEAST_PREDICTION { floor } else { log_likelihood.max(floor) };
                let log_weight = log_likelihood - alpha * predicted;
                log_weights.push(log_weight);
                (chain.log_weights, chain.draws) = (log_add(chain.log_weights, log_weight), chain.draws + 1);
                // Weighted reservoir sampling.
                if libm::log(state.stream.uniform()) < log_weight - chain.log_weights {
                    (batch.particles[index].point, batch.particles[index].log_likelihood) =
                        (point, log_likelihood);
                }
            }
        }
        for (index, (chain, state)) in chains.into_iter().zip(states).enumerate() {
            batch.log_factors[index] += chain.log_mean_weight();
            batch.particles[index].chain =
                (batch.stage.alpha < 1.0).then(|| Box::new(ProposalChain { point: state.point, ..chain }));
        }
        self.tail.lock().unwrap_or_else(PoisonError::into_inner).extend(log_weights);
        Ok(())
    }
}
