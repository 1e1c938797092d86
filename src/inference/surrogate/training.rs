//! Local Adam: a fixed number of replicas of the perceptron, spread over the ranks and threads, take steps on their own
//! and then average their weights. The mean is a sum of integers, so it is the same on any layout.

use super::perceptron::{Pass, Perceptron};
use super::{BATCH, Columns, Surrogate};
use crate::cluster::{Comm, threads};
use crate::inference::particle::mean_log_likelihood;
use crate::inference::tuning::Tuning;
use crate::inference::{Ensemble, Particle, Progress};
use crate::support::Result;
use crate::support::random::{Purpose, Stream};
use crate::support::simd::{AlignedBuffer, Kernel, Vector};
use std::collections::HashSet;

/// What a step leaves of Adam's running means of the gradient and of its square, as is usual.
const BETAS: [f32; 2] = [0.9, 0.99];
/// The integer for a change of one in a weight.
const ONE: f32 = (1u64 << 30) as f32;

/// How a training is spread. It goes by the number of particles, since no result may depend on that of the ranks.
pub struct Replication {
    pub replicas: usize,
    /// A factor on the learning rate, and on the examples that are drawn.
    pub growth: f32,
}

impl Replication {
    /// Many particles can use many ranks, and dwarf the training's work. The mean of four times the replicas has half the
    /// noise, so it bears twice the rate, and learns as much in half the steps.
    pub fn new(particles: usize, tuning: &Tuning) -> Self {
        let replicas = (particles / BATCH).clamp(tuning.least_replicas, tuning.most_replicas);
        Self { replicas, growth: (replicas as f32 / tuning.least_replicas as f32).sqrt() }
    }
}

/// An example's importance is split evenly between how often it is drawn and how hard it pulls.
struct TrainingSet<'a> {
    surrogate: &'a Surrogate,
    tuning: &'a Tuning,
    columns: Columns,
    importance: &'a [f32],
    /// Of the chances to be drawn.
    cumulative: &'a [f64],
}

struct Replica {
    perceptron: Perceptron,
    pass: Pass,
    stream: Stream,
    gradient: AlignedBuffer,
    means: [AlignedBuffer; 2],
    /// For the bias correction of means that start at zero.
    beta_powers: [f32; 2],
}

impl Surrogate {
    /// For the particles as they stand, if enough examples are new.
    pub fn train_if_due(
        &mut self,
        ensemble: &Ensemble,
        tuning: &Tuning,
        particles: &[Particle],
        progress: Progress,
    ) -> Result<()> {
        let columns = self.columns(ensemble.model);
        let known = self.examples.len() / columns.len();
        if progress.alpha == 0.0
            || known == 0
            || (self.new_examples as usize) < (known / 2).min(tuning.stage_examples)
        {
            return Ok(());
        }
        let typical = mean_log_likelihood(ensemble.comm, particles);
        let importance = self.typical_alphas(columns, tuning, progress.alpha, typical);
        let mut importance: Vec<_> = importance.map(|share| share * share).collect();
        self.standardise(
            columns,
            &self.perceptron(columns, ensemble.simd),
            &importance,
            tuning.output_variance,
        );
        self.examples_at(ensemble, particles).for_each(|index| importance[index] = 0.0);
        train(self, ensemble, tuning, &importance, progress.stage)
    }

    /// For all alphas at once, given the posterior's `typical` log-likelihood.
    pub fn train_for_path(
        &mut self,
        ensemble: &Ensemble,
        tuning: &Tuning,
        typical: f64,
        stage: u64,
    ) -> Result<()> {
        let columns = self.columns(ensemble.model);
        let rests = self.examples.chunks(columns.len()).map(|example| example[columns.rest()]);
        let Some(least_rest) = rests.reduce(f32::min) else { return Ok(()) };
        let importance: Vec<_> = self.typical_alphas(columns, tuning, 1.0, typical).collect();
        self.standardise(
            columns,
            &self.perceptron(columns, ensemble.simd),
            &importance,
            tuning.output_variance,
        );
        self.least_rest = least_rest.into();
        train(self, ensemble, tuning, &importance, stage)
    }

    /// For each example, about the share of `alpha` at which it would be as `typical` as the particles are now.
    fn typical_alphas(
        &self,
        columns: Columns,
        tuning: &Tuning,
        alpha: f64,
        typical: f64,
    ) -> impl Iterator<Item = f32> {
        self.examples.chunks(columns.len()).map(move |example| {
            let shortfall = (alpha * (typical - f64::from(example[columns.len() - 1]))).max(0.0);
            let share = (1.0 + shortfall / (tuning.tolerance * columns.parameters as f64)).recip();
            (share as f32).max(f32::MIN_POSITIVE.sqrt())
        })
    }

    /// The examples at which any rank has a particle. A perceptron that had seen those would know just
    /// how lucky each particle is, and its moves would no longer leave the target unchanged.
    fn examples_at(
        &self,
        ensemble: &Ensemble,
        particles: &[Particle],
    ) -> impl Iterator<Item = usize> + use<> {
        let (first, length) = (&ensemble.model.priors()[0], self.columns(ensemble.model).len());
        let key = |particle: &Particle| {
            [first.to_standard(particle.point[0]), particle.log_likelihood].map(|x| (x as f32).to_bits())
        };
        let local: HashSet<_> = particles.iter().map(key).collect();
        let is_local = |example: &[f32]| local.contains(&[example[0], example[length - 1]].map(f32::to_bits));
        let mut counts: Vec<u64> = self.examples.chunks(length).map(is_local).map(u64::from).collect();
        ensemble.comm.sum(&mut counts);
        (0..counts.len()).filter(move |&index| counts[index] > 0)
    }
}

fn train(
    surrogate: &mut Surrogate,
    ensemble: &Ensemble,
    tuning: &Tuning,
    importance: &[f32],
    stage: u64,
) -> Result<()> {
    let (&Ensemble { comm, seed, simd, model, .. }, steps) = (ensemble, tuning.local_steps);
    let columns = surrogate.columns(model);
    let replica = |index| {
        let perceptron = surrogate.perceptron(columns, simd);
        let [gradient, means @ ..] = [(); 3].map(|()| AlignedBuffer::filled(0.0, surrogate.weights.len()));
        Replica {
            pass: perceptron.pass(BATCH),
            perceptron,
            stream: Stream::new(seed, Purpose::Training, stage, index),
            gradient,
            means,
            beta_powers: [1.0; 2],
        }
    };
    let Replication { replicas: count, growth } = Replication::new(ensemble.size(), tuning);
    let shares = ensemble.balance.divide(count);
    let mut replicas: Vec<_> = shares.part(comm.rank()).map(replica).collect();
    let trainers = comm.split((!replicas.is_empty()).then_some(0));
    let new_examples = importance.len().min(std::mem::take(&mut surrogate.new_examples) as usize);
    let draws =
        if replicas.is_empty() { 0 } else { (growth * (tuning.passes * new_examples) as f32) as usize };
    let (rounds, mut total) = (draws.div_ceil(count * BATCH * steps), 0.0);
    let running_total = |&importance: &f32| {
        total += f64::from(importance).sqrt();
        total
    };
    let cumulative: Vec<f64> = importance.iter().map(running_total).collect();
    for round in 0..rounds {
        let set = TrainingSet { surrogate, tuning, columns, importance, cumulative: &cumulative };
        threads::for_each_batch(&mut vec![(); ensemble.threads()], &mut replicas, 1, |(), _, batch| {
            let replica = &mut batch[0];
            replica.perceptron.weights.copy_from_slice(&set.surrogate.weights);
            for step in 0..steps {
                if step % tuning.stale_steps == 0 {
                    replica.perceptron.transpose();
                }
                // Up while Adam's means settle, and down to nothing, which takes the noise out of the weights.
                let done = (round * steps + step + 1) as f32;
                let share = (done / steps as f32).min(1.0 - done / (rounds * steps + 1) as f32);
                replica.find_gradient(&set);
                simd.run(Adam { replica, rate: growth * tuning.learning_rate * share });
            }
            Result::<()>::Ok(())
        })?;
        average(&trainers, &replicas, count, &mut surrogate.weights);
    }
    let weights = (comm.rank() == shares.owner(0)).then(|| std::mem::take(&mut surrogate.weights));
    surrogate.weights = comm.waiting(|| comm.broadcast(shares.owner(0), weights));
    Ok(())
}

/// Over the `count` replicas of all ranks.
fn average(comm: &Comm, replicas: &[Replica], count: usize, weights: &mut [f32]) {
    let mut changes = vec![0u64; weights.len()];
    for replica in replicas {
        for ((sum, new), old) in changes.iter_mut().zip(&replica.perceptron.weights[..]).zip(&*weights) {
            *sum = sum.wrapping_add(((new - old) * ONE) as i64 as u64);
        }
    }
    comm.wait_and_sum(&mut changes);
    for (weight, change) in weights.iter_mut().zip(changes) {
        *weight += change as i64 as f32 / (ONE * count as f32);
    }
}

impl Replica {
    /// The loss is the squared error along each direction, and that of the whole sum of squares, which is what counts.
    fn find_gradient(
        &mut self,
        &TrainingSet { surrogate, tuning, columns, importance, cumulative }: &TrainingSet,
    ) {
        let (Self { perceptron, pass, stream, gradient, .. }, &Tuning { emphasis, output_variance, .. }) =
            (self, tuning);
        let (Surrogate { centres, scales, .. }, [inputs, outputs]) = (surrogate, perceptron.widths());
        let example = |index: usize| &surrogate.examples[index * columns.len()..][..columns.len()];
        let drawn = [(); BATCH].map(|()| {
            let place = stream.uniform() * cumulative[cumulative.len() - 1];
            cumulative.partition_point(|&sum| sum < place)
        });
        for (&index, row) in drawn.iter().zip(pass.values[0].chunks_mut(inputs)) {
            surrogate.fill_inputs(row, example(index)[..columns.parameters].iter().copied());
        }
        perceptron.forward(pass);
        let (last, directions, rest) =
            (perceptron.layers.len(), columns.parameters..columns.rest(), columns.rest());
        let rows = pass.values[last].chunks(outputs).zip(pass.gradients[last].chunks_mut(outputs));
        for ((found, errors), index) in rows.zip(drawn) {
            let (wanted, scale) = (example(index), scales[directions.start]);
            let along =
                found.iter().zip(&centres[directions.clone()]).map(|(found, centre)| centre + scale * found);
            let pairs = along.zip(&wanted[directions.clone()]);
            let (mut excess, mut squares) =
                (centres[rest] + scales[rest] * found[columns.directions] - wanted[rest], 0.0);
            for (found, wanted) in pairs.clone() {
                excess += (found - wanted) * (found + wanted);
                squares += (found - wanted) * (found - wanted);
            }
            let (excess, squares) = (excess / scales[rest], squares / (scale * scale));
            // An error that is larger than the examples' spread pulls no harder.
            let weight = (importance[index]
                / (1.0 + (squares + emphasis * excess * excess) / output_variance as f32))
                .sqrt();
            let pull = 2.0 * emphasis * excess * scale / scales[rest];
            for (error, (found, wanted)) in errors.iter_mut().zip(pairs) {
                *error = weight * ((found - wanted) / scale + pull * found);
            }
            errors[columns.directions] = weight * emphasis * excess;
            if !errors.iter().all(|error| error.is_finite()) {
                errors.fill(0.0);
            }
        }
        perceptron.backward(pass, Some(gradient));
    }
}

struct Adam<'a> {
    replica: &'a mut Replica,
    rate: f32,
}

impl Kernel for Adam<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let Replica { perceptron, gradient, means: [first, second], beta_powers, .. } = self.replica;
        *beta_powers = [beta_powers[0] * BETAS[0], beta_powers[1] * BETAS[1]];
        let rate = self.rate * (1.0 - beta_powers[1]).sqrt() / (1.0 - beta_powers[0]);
        let means = first.iter_mut().zip(&mut second[..]);
        for ((weight, &slope), (first, second)) in perceptron.weights.iter_mut().zip(&gradient[..]).zip(means)
        {
            *first = BETAS[0] * *first + (1.0 - BETAS[0]) * slope;
            *second = BETAS[1] * *second + (1.0 - BETAS[1]) * slope * slope;
            *weight -= rate * *first / (*second + 1e-12).sqrt();
        }
    }
}
