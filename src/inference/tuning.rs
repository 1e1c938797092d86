//! The default method's constants. A run stores them, and so resumes with those that it began with.

use serde::{Deserialize, Serialize};

/// A kind of step in a mixture of guided moves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variant {
    pub trajectories: usize,
    /// The most in each trajectory.
    pub leapfrog_steps: usize,
    pub block: Block,
}

/// The parameters that a step moves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Block {
    All,
    /// About this share of them, which the model says belong together.
    Neighbours(f64),
    /// Up to this many, wherever they are.
    Scattered(usize),
}

/// The variant that takes the configured move, with no surrogate.
pub const PLAIN: usize = 0;
/// The longest trajectory of all parameters.
pub const LONG: usize = 2;
pub const VARIANTS: usize = 7;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Tuning {
    /// A fall of log Z or a drift counts from so many errors. A rise counts from one, since a missed lag is a wrong answer.
    pub significant_errors: f64,
    /// A change in log Z this small matters to no ranking.
    pub negligible_change: f64,
    /// A round with a larger error would agree with anything. The round before, with half the steps, may have twice this.
    pub largest_error: f64,
    /// The mean log-likelihood drifts if it rises by this share of its sd. Rounds that are still finding better models do.
    pub drift_sds: f64,
    /// It is compared with so many earlier rounds, since its drift in one doubling is hardly larger than its error.
    pub drift_rounds: usize,
    /// Importance sampling is reliable up to this Pareto shape (Vehtari, Simpson, Gelman, Yao and Gabry 2024).
    pub pareto_limit: f64,
    /// Before a target error may end a run, since an estimate from fewer is often small by luck.
    pub least_populations: usize,

    /// A population whose log Z lags by this much adds nothing to the mean, and so may not hold alpha back.
    pub negligible_lag: f64,
    /// The mixing that an adaptive stage needs to keep up with alpha, where an independent draw makes one.
    pub target_mixing: f64,
    /// To reach that, a stage takes up to so many times its steps.
    pub most_effort: f64,
    /// A pilot need not keep up, since it only plans.
    pub most_effort_of_a_pilot: f64,

    /// That of the first segment. Later ones grow with the root of their count, so that hard problems have not too many.
    pub segment_barrier: f64,
    /// Enough for DREAM's archive and for the step sizes, and few enough for one message.
    pub segment_particles: usize,
    /// Past this, a longer round takes more steps in a stage, so that its records stay small.
    pub most_stages: u64,
    /// A pilot does not take the smoothed path. This is a guess at the barrier of its tilt's fading, until a round measures it.
    pub fading_barrier: f64,
    /// The steps for which a particle's weights stay correlated, times the squared jump of a step. It would be two if all
    /// directions mixed alike, and the rest allows for the slower ones.
    pub correlation_time: f64,

    /// A wrong surrogate cannot lead the smoothed path further astray than this, in log density.
    pub largest_tilt: f64,
    /// Where the tilt starts to fade. What the surrogate misses acts as added noise, so its posterior is too narrow.
    /// Particles that follow it further lose regions that they cannot regain.
    pub fading_alpha: f64,

    /// The surrogate's power in the proposal of an importance round, which must be wider than the posterior.
    pub proposal_alpha: f64,
    /// Of the annealing on the surrogate. Both parts of the round then add about as much error for their cost.
    pub trajectories_per_draw: u64,
    /// The trajectories from one draw to the next. With one, a fifth of the draws would repeat the last.
    pub thinning: u64,
    /// What importance rounds of the full length give. A looser target shortens them.
    pub usual_error: f64,

    /// Long trajectories win where the path is smooth. Where it is rough, a small block meets less of the roughness.
    pub variants: [Variant; VARIANTS],
    /// Of the trajectories. The step size adapts to it, as is usual for Hamiltonian Monte Carlo.
    pub target_acceptance: f64,
    /// In evaluations. Timing it would make the result depend on the machine.
    pub leapfrog_cost: f64,
    /// Variants share the steps by this power of their efficiency. It favours the best, yet lets noise do little harm.
    pub share_power: f64,

    /// Those of the residuals that the surrogate predicts. With the rest of the squares, they fill whole vectors.
    pub directions: usize,
    /// In each layer. Half as many scatter log Z more, and half as many again take twice the time.
    pub hidden_units: usize,
    /// The most that a round keeps, which bounds the memory and the messages.
    pub round_examples: usize,
    /// The most that an adaptive stage adds, since few ranks can share the training. Training waits for as many, or
    /// for half of all.
    pub stage_examples: usize,
    /// An example counts half if its tempered log-likelihood lacks this much for each parameter. The surrogate only has
    /// to know that poor points are poor.
    pub tolerance: f64,
    /// How many examples training draws for each new one. That makes it about a quarter of a run's time.
    pub passes: usize,
    /// An error in the sum of squares, which is what the moves feel, counts so many times one along a direction.
    pub emphasis: f32,
    /// Of the standardised outputs, over all directions. The leading ones are then near one in size.
    pub output_variance: f64,
    /// Adam's at its peak, with the fewest replicas.
    pub learning_rate: f32,
    /// So many ranks can share any training.
    pub least_replicas: usize,
    /// Many particles get up to so many. More would learn no faster.
    pub most_replicas: usize,
    /// A replica's between two averagings, which then cost little beside them.
    pub local_steps: usize,
    /// Back-propagation does as well with transposed weights that are up to so many steps old.
    pub stale_steps: usize,
}

impl Default for Tuning {
    fn default() -> Self {
        let variant = |trajectories, leapfrog_steps, block| Variant { trajectories, leapfrog_steps, block };
        Self {
            significant_errors: 2.0,
            negligible_change: 0.25,
            largest_error: 0.6,
            drift_sds: 0.75,
            drift_rounds: 2,
            pareto_limit: 0.7,
            least_populations: 8,
            negligible_lag: 20.0,
            target_mixing: 0.4,
            most_effort: 6.0,
            most_effort_of_a_pilot: 2.0,
            segment_barrier: 0.25,
            segment_particles: 64,
            most_stages: 2048,
            fading_barrier: 3.0,
            correlation_time: 3.0,
            largest_tilt: 20.0,
            fading_alpha: 0.3,
            proposal_alpha: 0.65,
            trajectories_per_draw: 12,
            thinning: 2,
            usual_error: 0.1,
            variants: [
                variant(0, 0, Block::All),
                variant(1, 6, Block::All),
                variant(1, 22, Block::All),
                variant(2, 14, Block::Neighbours(0.4)),
                variant(1, 6, Block::Neighbours(0.2)),
                variant(2, 8, Block::Neighbours(0.03)),
                variant(2, 8, Block::Scattered(3)),
            ],
            target_acceptance: 0.8,
            leapfrog_cost: 0.004,
            share_power: 3.0,
            directions: 63,
            hidden_units: 128,
            round_examples: 20_000,
            stage_examples: 256,
            tolerance: 0.3,
            passes: 45,
            emphasis: 8.0,
            output_variance: 16.0,
            learning_rate: 5e-3,
            least_replicas: 8,
            most_replicas: 32,
            local_steps: 25,
            stale_steps: 5,
        }
    }
}
