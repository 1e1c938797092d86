//! Local Adam: a fixed number of replicas of the perceptron, spread over the ranks and threads, take steps on their own
//! and then average their weights. The mean is a sum of integers, so it is the same on any layout.

use super::perceptron::{Pass, Perceptron};
use super::standardisation::SPREAD;
use super::{Columns, NEW_EXAMPLES, Surrogate};
use crate::cluster::{Comm, threads};
use crate::inference::particle::mean_log_likelihood;
use crate::inference::{Ensemble, Particle};
use crate::support::Result;
use crate::support::random::{Purpose, Stream};
use crate::support::simd::{AlignedBuffer, Kernel, Vector};
use std::collections::HashSet;

/// Training waits for this many new examples, or for half of all, to be worth its start.
const WORTHWHILE: usize = 500;
/// An example has a quarter of the importance if its tempered log-likelihood lacks this much for each parameter.
const TOLERANCE: f64 = 0.3;
/// The centres and scales follow this many of the latest examples.
const RECENT: usize = 2000;
/// Examples in a step, and steps between two averagings.
const BATCH: usize = 32;
const STEPS: usize = 25;
/// The way back does as well with weights that are up to this many steps old.
const STALE_STEPS: usize = 5;
/// How many examples are drawn for each new one, during a round and between two.
pub const PASSES: usize = 36;
pub const PATH_PASSES: usize = 50;
/// What a step leaves of Adam's running means of the gradient and of its square.
const BETAS: [f32; 2] = [0.9, 0.99];
/// An error in the sum of squares counts this many times as much as one along a direction.
const EMPHASIS: f32 = 8.0;
/// The integer for a change of one in a weight.
const ONE: f32 = (1u64 << 30) as f32;

/// How a training is spread. It goes by the number of particles, since no result may depend on that of the ranks.
pub struct Scheme {
    pub replicas: usize,
    /// A factor on the examples that are drawn.
    pub work: usize,
    peak_rate: f32,
}

impl Scheme {
    /// Many particles can use many ranks, and dwarf the training's work. So they get more replicas, which learn about as
    /// much in half the steps: their mean has less noise, and so bears a higher rate.
    pub fn for_particles(count: usize) -> Self {
        match count {
            ..1024 => Self { replicas: 8, work: 1, peak_rate: 5e-3 },
            _ => Self { replicas: 32, work: 2, peak_rate: 1e-2 },
        }
    }
}

/// An example's importance is split evenly between how often it is drawn and how hard it pulls.
struct TrainingSet<'a> {
    surrogate: &'a Surrogate,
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
    pub fn train_if_due(
        &mut self,
        ensemble: &Ensemble,
        particles: &[Particle],
        stage: u64,
        alpha: f64,
    ) -> Result<()> {
        let columns = self.columns(ensemble.model);
        let known = self.examples.len() / columns.len();
        if known == 0 || (self.new_examples as usize) < (known / 2).min(WORTHWHILE) {
            return Ok(());
        }
        let mut importance =
            self.importance(columns, alpha, mean_log_likelihood(ensemble.comm, particles), 2);
        self.standardise(columns, &self.perceptron(columns, ensemble.simd), &importance, RECENT);
        self.examples_at(ensemble, particles).for_each(|index| importance[index] = 0.0);
        train(self, ensemble, &importance, PASSES * (self.new_examples as usize).min(NEW_EXAMPLES), stage)
    }

    /// For all alphas at once, given the posterior's `typical` log-likelihood. An example's importance is then about
    /// the alpha at which it is typical.
    pub fn train_for_path(&mut self, ensemble: &Ensemble, typical: f64, stage: u64) -> Result<()> {
        let columns = self.columns(ensemble.model);
        let importance = self.importance(columns, 1.0, typical, 1);
        if importance.is_empty() {
            return Ok(());
        }
        self.standardise(columns, &self.perceptron(columns, ensemble.simd), &importance, importance.len());
        train(
            self,
            ensemble,
            &importance,
            PATH_PASSES * importance.len().min(self.new_examples as usize),
            stage,
        )
    }

    /// Of each example, given the particles' `typical` log-likelihood. The surrogate only has to know that poor
    /// points are poor, so they count for less.
    fn importance(&self, columns: Columns, alpha: f64, typical: f64, power: usize) -> Vec<f32> {
        let importance = |example: &[f32]| {
            let shortfall = (alpha * (typical - f64::from(example[columns.len() - 1]))).max(0.0);
            let factor = 1.0 + shortfall / (TOLERANCE * columns.parameters as f64);
            std::iter::repeat_n(factor, power).product::<f64>().recip().max(1e-30) as f32
        };
        self.examples.chunks(columns.len()).map(importance).collect()
    }

    /// The examples at which any rank has a particle. A perceptron that had seen those would know just
    /// how lucky each particle is, and its moves would no longer leave the target unchanged.
    fn examples_at(
        &self,
        ensemble: &Ensemble,
        particles: &[Particle],
    ) -> impl Iterator<Item = usize> + use<> {
        let (first, length) = (&ensemble.model.priors()[0], self.columns(ensemble.model).len());
        let key = |own: &Particle| {
            [first.to_standard(own.point[0]), own.log_likelihood].map(|x| (x as f32).to_bits())
        };
        let own: HashSet<_> = particles.iter().map(key).collect();
        let is_own = |example: &[f32]| own.contains(&[example[0], example[length - 1]].map(f32::to_bits));
        let mut counts: Vec<u64> = self.examples.chunks(length).map(is_own).map(u64::from).collect();
        ensemble.comm.sum(&mut counts);
        (0..counts.len()).filter(move |&index| counts[index] > 0)
    }
}

/// Draws about this many `examples`.
fn train(
    surrogate: &mut Surrogate,
    ensemble: &Ensemble,
    importance: &[f32],
    examples: usize,
    stage: u64,
) -> Result<()> {
    let Ensemble { comm, seed, simd: path, model, .. } = *ensemble;
    let columns = surrogate.columns(model);
    let replica = |index| {
        let perceptron = surrogate.perceptron(columns, path);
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
    let scheme = Scheme::for_particles(ensemble.size());
    let shares = ensemble.balance.divide(scheme.replicas);
    let mut replicas: Vec<_> = shares.part(comm.rank()).map(replica).collect();
    let trainers = comm.split((!replicas.is_empty()).then_some(0));
    surrogate.new_examples = 0;
    let examples = if replicas.is_empty() { 0 } else { scheme.work * examples };
    let (rounds, mut total) = (examples.div_ceil(scheme.replicas * BATCH * STEPS), 0.0);
    let running_total = |&importance: &f32| {
        total += f64::from(importance).sqrt();
        total
    };
    let cumulative: Vec<f64> = importance.iter().map(running_total).collect();
    for round in 0..rounds {
        let set = TrainingSet { surrogate, columns, importance, cumulative: &cumulative };
        let mut workers = vec![(); ensemble.threads()];
        threads::for_each_batch(&mut workers, &mut replicas, 1, |(), _, own| {
            let replica = &mut own[0];
            replica.perceptron.weights.copy_from_slice(&set.surrogate.weights);
            for step in 0..STEPS {
                if step % STALE_STEPS == 0 {
                    replica.perceptron.transpose();
                }
                // Up while Adam's means settle, and down to nothing, which takes the noise out of the weights.
                let progress = (round * STEPS + step + 1) as f32 / (rounds * STEPS + 1) as f32;
                replica.find_gradient(&set);
                path.run(Adam {
                    replica,
                    rate: scheme.peak_rate * (progress / 0.2).min((1.0 - progress) / 0.8),
                });
            }
            Result::<()>::Ok(())
        })?;
        average(&trainers, &replicas, scheme.replicas, &mut surrogate.weights);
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
    fn find_gradient(&mut self, &TrainingSet { surrogate, columns, importance, cumulative }: &TrainingSet) {
        let Self { perceptron, pass, stream, gradient, .. } = self;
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
            // An error that is larger than the examples' own spread pulls no harder.
            let weight =
                (importance[index] / (1.0 + (squares + EMPHASIS * excess * excess) / SPREAD as f32)).sqrt();
            let pull = 2.0 * EMPHASIS * excess * scale / scales[rest];
            for (error, (found, wanted)) in errors.iter_mut().zip(pairs) {
                *error = weight * ((found - wanted) / scale + pull * found);
            }
            errors[columns.directions] = weight * EMPHASIS * excess;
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
