//! What the particles do in an importance round. They first anneal on the surrogate L~ alone, up to some alpha. Then each
//! goes on as a Markov chain on `prior * L~^alpha`, whose states are draws with the weights `L / L~^alpha`.
//!
//! A particle's weight is multiplied by the mean weight of its draws, and it stands at one of them, chosen by weight. So
//! it is a properly weighted draw of the posterior, and its population's Z is unbiased.

use super::Transition;
use super::moves::{History, Moved, Outcome};
use super::spread::spread;
use crate::inference::evidence::log_add;
use crate::inference::methods::asmc::{ImportancePlan, Plan, Segment, Tail};
use crate::inference::moves::Proposal;
use crate::inference::moves::archive::Archive;
use crate::inference::moves::guided::{LEAST_LOG_LIKELIHOOD, Lessons, Sample, SurrogateChain};
use crate::inference::particle::ProposalChain;
use crate::inference::surrogate::SurrogateTarget;
use crate::inference::worker::Halt;
use crate::inference::{Ensemble, Particle, RejectionBound};
use crate::support::linear::add_scaled;
use crate::support::random::{Purpose, Stream};
use std::mem::take;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

/// Chains that go in step share each load of the surrogate's weights.
const BATCH: usize = 32;
/// From one draw to the next. With one, a fifth of the draws would repeat the last.
const TRAJECTORIES: usize = 2;
/// A likelihood of zero counts as this far below the surrogate's. So a particle whose first draws have no weight can gain some.
const LARGEST_SHORTFALL: f64 = 1e6;
/// Those that measure the spread before the first round: about so many in all, and at most so many for a particle.
const TRIAL_DRAWS: [usize; 2] = [512, 4];
/// The most log weights that a spread is taken from.
const SPREAD_DRAWS: usize = 2048;

fn target<'a>(plan: &'a Plan, ensemble: &Ensemble<'a>) -> SurrogateTarget<'a> {
    let surrogate = plan.surrogate.as_ref().expect("an importance round has a surrogate");
    let mut target = SurrogateTarget::new(surrogate, ensemble.model, 1.0, ensemble.simd);
    target.least_rest = plan.importance.as_ref().map_or(target.least_rest, |own| own.least_rest);
    target
}

fn chain_at<'a>(plan: &'a Plan, target: &SurrogateTarget<'a>, alpha: f64) -> SurrogateChain<'a> {
    SurrogateChain { target: target.at_alpha(alpha), step_sizes: &plan.segment_of(alpha).guided.step_sizes }
}

/// Until the draws begin, the surrogate's log-likelihood stands in for the true one.
pub fn predict(plan: &Plan, ensemble: &Ensemble, particles: &mut [Particle]) {
    let predicted = target(plan, ensemble).log_likelihoods(particles.iter().map(|own| &own.point));
    particles
        .iter_mut()
        .zip(predicted)
        .for_each(|(own, value)| own.log_likelihood = value.max(LEAST_LOG_LIKELIHOOD));
}

/// A stretch of stages on the surrogate. With each trajectory, alpha rises a little towards the next stage's. So that stage
/// weights a particle by the mean of its log-likelihoods along the way, which scatters far less than the last alone.
pub fn anneal(
    plan: &Plan,
    own: &ImportancePlan,
    ensemble: &mut Ensemble,
    particles: &mut [Particle],
    transitions: &[Transition],
) -> Result<Outcome, Halt> {
    let (target, seed, trajectories) = (target(plan, ensemble), ensemble.seed, own.trajectories);
    let accepted: Vec<_> = transitions.iter().map(|_| AtomicU64::new(0)).collect();
    let mut items: Vec<_> =
        particles.iter_mut().map(|own| (take(&mut own.point), History::default())).collect();
    ensemble.in_batches(&mut items, BATCH, |worker, slots, items| {
        for (&Transition { number, alphas: [from, to], .. }, accepted) in transitions.iter().zip(&accepted) {
            let start = |((point, _), &slot): (&mut (Vec<f64>, History), &usize)| {
                Proposal::new(slot, Stream::new(seed, Purpose::Move, number, slot), take(point))
            };
            let mut points: Vec<_> = items.iter_mut().zip(slots).map(start).collect();
            let (increment, mut means) =
                ((own.alpha_after(to) - to) / trajectories as f64, vec![0.0; slots.len()]);
            for step in 0..trajectories {
                worker.stop_if_interrupted()?;
                let (predicted, count) =
                    chain_at(plan, &target, to + step as f64 * increment).advance(&mut points, 1);
                accepted.fetch_add(count, Ordering::Relaxed);
                add_scaled(&mut means, 1.0 / trajectories as f64, &predicted);
            }
            for (((point, history), moved), mean) in items.iter_mut().zip(points).zip(means) {
                history.log_factors.extend(history.log_likelihoods.last().map(|last| (to - from) * last));
                history.log_likelihoods.push(mean);
                *point = moved.point;
            }
        }
        Ok(())
    })?;
    particles.iter_mut().zip(&mut items).for_each(|(own, (point, _))| own.point = take(point));
    let mut accepted: Vec<_> = accepted.into_iter().map(AtomicU64::into_inner).collect();
    ensemble.comm.sum(&mut accepted);
    let tries = ensemble.size() as u64 * trajectories;
    Ok(Outcome {
        evaluations: 0,
        stages: accepted.into_iter().map(|accepted| moved(accepted, tries, Vec::new())).collect(),
        histories: items.into_iter().map(|(_, history)| history).collect(),
    })
}

fn moved(accepted: u64, tries: u64, examples: Vec<f32>) -> Moved {
    let lessons = Lessons { scores: Vec::new(), examples };
    Moved {
        acceptance: accepted as f64 / tries as f64,
        guided_share: Some(1.0),
        lessons,
        kept: Archive::default(),
    }
}

/// A few draws from the pilot's particles at the end of this segment, before the stage with this `number`. Gives their
/// spread, and the evaluations.
pub fn trial(
    plan: &Plan,
    segment: &Segment,
    ensemble: &mut Ensemble,
    number: u64,
) -> Result<(f64, u64), Halt> {
    let points = &segment.particles.states;
    let start = |slot: usize| Particle { point: points[slot % points.len()].clone(), ..Particle::default() };
    let mut particles: Vec<_> = ensemble.local_slots().map(start).collect();
    let draws = TRIAL_DRAWS[0].div_ceil(ensemble.size()).min(TRIAL_DRAWS[1]);
    let trial = sample(plan, segment.end, ensemble, &mut particles, [draws, 0], !number)?;
    Ok((trial.spread, trial.evaluations))
}

/// What a stage of draws has found.
pub struct Sampled {
    /// Of the weights of this rank's particles.
    pub log_factors: Vec<f64>,
    pub moved: Moved,
    pub evaluations: u64,
    /// Of the draws' log weights.
    pub spread: f64,
    pub tail: Tail,
}

/// Each particle makes so many more `draws`, of which up to so many on all ranks become `examples` for the surrogate.
pub fn sample(
    plan: &Plan,
    alpha: f64,
    ensemble: &mut Ensemble,
    particles: &mut [Particle],
    [draws, examples]: [usize; 2],
    number: u64,
) -> Result<Sampled, Halt> {
    let (Ensemble { comm, model, seed, .. }, size) = (&*ensemble, ensemble.size());
    let (comm, model, seed, chain) = (*comm, *model, *seed, chain_at(plan, &target(plan, ensemble), alpha));
    let (log_weights, kept) =
        (Sample::new(size * draws, SPREAD_DRAWS), Sample::new(size * draws, examples.max(1)));
    let before: Vec<_> =
        particles.iter().map(|own| own.chain.as_ref().map_or(0.0, |chain| chain.log_mean_weight())).collect();
    let tail = Mutex::new(Tail::default());
    let tally = ensemble.in_batches(particles, BATCH, |worker, slots, particles| {
        let mut found = Vec::new();
        let mut sums: Vec<_> = particles.iter_mut().map(ProposalChain::take_from).collect();
        let start = |(own, &slot): (&mut ProposalChain, &usize)| {
            Proposal::new(slot, Stream::new(seed, Purpose::Move, number, slot), take(&mut own.point))
        };
        let mut states: Vec<_> = sums.iter_mut().zip(slots).map(start).collect();
        for draw in 0..draws {
            let (predicted, accepted) = chain.advance(&mut states, TRAJECTORIES);
            let points: Vec<_> = states.iter().map(|own| own.point.clone()).collect();
            worker.evaluate(&points, &vec![RejectionBound::NONE; points.len()], true)?;
            worker.accepted += accepted;
            for (index, point) in points.into_iter().enumerate() {
                let (log_likelihood, place) =
                    (worker.outcomes.log_likelihoods[index], draw * size + slots[index]);
                let residuals = worker.outcomes.residuals_of(index, model.residuals());
                kept.offer(place, || {
                    chain.target.surrogate.example(model, &point, log_likelihood, residuals)
                });
                let floor = predicted[index] - LARGEST_SHORTFALL;
                let is_zero = log_likelihood < floor || predicted[index] == LEAST_LOG_LIKELIHOOD;
                let log_likelihood = if is_zero { floor } else { log_likelihood };
                let (log_weight, sum) = (log_likelihood - alpha * predicted[index], &mut sums[index]);
                found.push(if is_zero { f64::NEG_INFINITY } else { log_weight });
                log_weights.offer(place, || found.last().copied());
                (sum.log_weights, sum.draws) = (log_add(sum.log_weights, log_weight), sum.draws + 1);
                // Weighted reservoir sampling.
                if libm::log(states[index].stream.uniform()) < log_weight - sum.log_weights {
                    (particles[index].point, particles[index].log_likelihood) = (point, log_likelihood);
                }
            }
        }
        for ((particle, sum), state) in particles.iter_mut().zip(sums).zip(states) {
            particle.chain = Some(Box::new(ProposalChain { point: state.point, ..sum }));
        }
        tail.lock().unwrap_or_else(PoisonError::into_inner).extend(found);
        Ok(())
    })?;
    let chains = particles.iter().flat_map(|own| &own.chain);
    let examples = comm.gather_sorted(kept.into_own()).into_iter().flat_map(|(_, row)| row).collect();
    let log_weights = comm.gather_sorted(log_weights.into_own()).into_iter().map(|own| own.1).collect();
    let tail = tail.into_inner().unwrap_or_else(PoisonError::into_inner).of_all_ranks(comm);
    Ok(Sampled {
        log_factors: chains.zip(before).map(|(chain, before)| chain.log_mean_weight() - before).collect(),
        moved: moved(tally.accepted, (size * draws * TRAJECTORIES) as u64, examples),
        evaluations: tally.evaluations,
        spread: spread(log_weights),
        tail,
    })
}
